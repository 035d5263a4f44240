"""AUTO from poor starts, in odd units, and on data that a sample would misrepresent."""

import re

import numpy as np
import pytest
from scipy import optimize

import regfit
from regfit.report.estimates import estimates
from tests.helpers.fits import analysis_of, rows

X = np.linspace(0, 10, 41)
MODELS = {
    "y = a*exp(-k*x) + c": (lambda x, a, k, c: a * np.exp(-k * x) + c, [3, 0.6, 1]),
    "y = a*exp(-x/u)": (lambda x, a, u: a * np.exp(-x / u), [3, 2]),
    "y = a*exp(-(x - m)^2/w^2)": (lambda x, a, m, w: a * np.exp(-((x - m) ** 2) / w**2), [3, 6.5, 0.7]),
    "y = a*sin(w*x + p)": (lambda x, a, w, p: a * np.sin(w * x + p), [3, 4.1, 1]),
    "y = a/(x - b)": (lambda x, a, b: a / (x - b), [2, 4.4]),
    "y = a*log(x + b)": (lambda x, a, b: a * np.log(x + b), [2, 0.05]),
    "y = a*x^h/(e^h + x^h)": (lambda x, a, h, e: a * x**h / (e**h + x**h), [4, 2.5, 3]),
}


def noisy(values, sigma=0.03):
    return values + np.random.default_rng(1).normal(0, sigma, len(values))


def solved(model, x=X):
    """Data for a model, with the minimum that scipy reaches from the truth."""
    function, truth = MODELS[model]
    y = noisy(function(x, *truth))
    return y, optimize.curve_fit(function, x, y, truth, xtol=1e-15, ftol=1e-15)[0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("start", [None, 0, 1])
def test_needs_no_start(model, start):
    y, expected = solved(model)
    result = regfit.fit(model, {"x": X, "y": y}, None if start is None else [start] * len(expected))
    assert result.status == "converged"
    assert np.array(result.values) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-12, 1e-30), (1e15, 1e40), (1e-100, 1e100)])
@pytest.mark.parametrize("start", ["none", "ones", "scaled"])
def test_units_do_not_change_the_fit(x_unit, y_unit, start):
    y, expected = solved("y = a*exp(-k*x) + c")
    units = np.array([y_unit, 1 / x_unit, y_unit])
    starts = {"none": None, "ones": np.ones(3), "scaled": units}
    result = regfit.fit("y = a*exp(-k*x) + c", {"x": X * x_unit, "y": y * y_unit}, starts[start])
    assert np.array(result.values) / units == pytest.approx(expected, rel=1e-7)


def test_a_peak_among_timestamps():
    y, expected = solved("y = a*exp(-(x - m)^2/w^2)")
    result = regfit.fit("y = a*exp(-(x - m)^2/w^2)", {"x": X + 1.7e9, "y": y})
    assert np.array(result.values) - [0, 1.7e9, 0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("eps", [0.5, 1e-3, 1e-15])
def test_eps_does_not_limit_the_digits(eps):
    y, _ = solved("y = a*exp(-x/u)")

    def slope(u):
        shape = np.exp(-X / u)
        return (y - shape * (shape @ y) / (shape @ shape)) @ (X * shape)

    result = regfit.fit("y = a*exp(-x/u)", {"x": X, "y": y}, [1, 1], eps=eps)
    assert result.values["u"] == pytest.approx(optimize.brentq(slope, 1, 3, xtol=1e-15), rel=1e-10)


def test_keeps_the_order_of_like_terms_that_the_start_has():
    y = noisy(2 * np.exp(-0.2 * X) + 3 * np.exp(-2 * X), 0.003)
    for start, rates in (([1, 0.1, 1, 5], [0.2, 2]), ([1, 5, 1, 0.1], [2, 0.2])):
        result = regfit.fit("y = a*exp(-k*x) + b*exp(-m*x)", {"x": X, "y": y}, start, search="Y")
        assert [result.values["k"], result.values["m"]] == pytest.approx(rates, rel=0.02)


def test_search_can_be_refused_and_is_logged_when_used():
    y, expected = solved("y = a*sin(w*x + p)")
    local, searched = (regfit.fit("y = a*sin(w*x + p)", {"x": X, "y": y}, [1, 1, 1], search=each) for each in "NA")
    assert abs(local.values["w"] - expected[1]) > 0.5
    assert local.notes
    assert any("restarts" in row["note"] for row in searched.to_json()["iterations"])


def test_search_gives_the_same_on_any_number_of_workers():
    data = {"x": X, "y": solved("y = a*sin(w*x + p)")[0]}
    one, two = (regfit.fit("y = a*sin(w*x + p)", data, search="Y", bootstrap=20, jobs=jobs) for jobs in (1, 2))
    assert one.to_json() == two.to_json()


def test_a_minimum_at_a_kink():
    y = noisy(2 * np.maximum(X - 4, 0)) - 0.5 * (X == 4)
    result = regfit.fit("y = c + a*max(x - b, 0)", {"x": X, "y": y}, {"a": 1, "b": 3})
    slope, level = np.polyfit(np.maximum(X - 4, 0), y, 1)
    assert result.status == "converged"
    assert np.array(result.values) == pytest.approx([level, slope, 4], rel=1e-7)
    assert "corner or edge in b" in result.notes[0]


def test_a_minimum_at_the_edge_of_a_root():
    y = noisy(2 * np.sqrt(X)) - 0.5 * (X == 0)
    result = regfit.fit("y = a*sqrt(x - b)", {"x": X + 5, "y": y}, [1, 3])
    assert np.array(result.values) == pytest.approx([np.sqrt(X) @ y / X.sum(), 5], rel=1e-7)
    assert (result.status, "edge in b" in result.notes[0]) == ("converged", True)


def test_a_descent_that_crosses_zero_keeps_the_sign_of_the_start():
    result = regfit.fit("y = a*sin(w*x)", {"x": X[:20:2], "y": np.sin(2 * X[:20:2])}, [1, 4.55], search="N")
    assert np.array(result.values) == pytest.approx([1, 2])


@pytest.mark.parametrize("count", [5_000, 100_000])
@pytest.mark.parametrize("started", [True, False])
def test_finds_a_peak_that_covers_a_few_records_of_many(count, started):
    x, width = np.linspace(0, 1000, count), 4000 / count
    y = noisy(1 + x / 500 + 3 * np.exp(-(((x - 412.3) / width) ** 2)), 0.1)
    start = {"a": 1, "m": 412.3 + width / 2, "w": 2 * width} if started else None
    values = regfit.fit("y = c + b*x + a*exp(-(x - m)^2/w^2)", {"x": x, "y": y}, start).values
    assert [values["a"], values["m"] - 412.3 + width, values["w"]] == pytest.approx([3, width, width], rel=0.1)


def test_a_threshold_just_below_large_data():
    x = np.linspace(5, 1005, 60_000)
    result = regfit.fit("y = a*sqrt(x - b)", {"x": x, "y": noisy(2 * np.sqrt(x - 4.999))}, [1, 100])
    assert np.array(result.values) == pytest.approx([2, 4.999], rel=1e-3)
    assert "start could not be used" in result.notes[-1]


def test_a_rare_group_in_large_data():
    x = np.linspace(0, 10, 60_000)
    rare = np.arange(len(x)) % 15_000 == 7_000
    data = {"x": x, "y": noisy(2 * np.exp(-np.where(rare, 0.5, 0.2) * x), 1e-3), "g": np.where(rare, "rare", "usual")}
    assert np.array(regfit.fit("y = a*exp(-k*x)", data, each={"k": "g"}).values) == pytest.approx(
        [2, 0.2, 0.5], rel=1e-2
    )


def test_a_minimum_with_a_pole_between_records_is_suspect(published):
    x, y, _, _, values, _ = certified(published / "nist-nls" / "Thurber.dat")
    model = "y = (a + b*x + c*x^2 + d*x^3)/(1 + e*x + f*x^2 + g*x^3)"
    starts = values * 10 ** np.random.default_rng(0).uniform(-1, 1, (12, 7))
    local = [regfit.fit(model, {"x": x, "y": y}, start, search="N") for start in starts]
    trapped = [np.array(each.values) for each in local if not each.notes and each.s > 6000]
    assert trapped
    assert np.array(regfit.fit(model, {"x": x, "y": y}, trapped[0]).values) == pytest.approx(values, rel=1e-8)


def certified(path):
    lines = path.read_text().splitlines()
    table = [line.split("=")[1].split() for line in lines[:60] if re.match(r"\s*b\d+\s*=", line)]
    y, x = np.loadtxt(lines[60:]).T
    return x, y, *np.array(table, dtype=float).T


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("BoxBOD", "A1*(1-EXP(-A2*X))"),
        ("MGH09", "A1*(X^2+X*A2)/(X^2+X*A3+A4)"),
        ("MGH10", "A1*EXP(A2/(X+A3))"),
        ("MGH17", "A1+A2*EXP(-X*A4)+A3*EXP(-X*A5)"),
        ("Rat43", "A1/(1+EXP(A2-A3*X))^(1/A4)"),
        ("Lanczos1", "A1*EXP(-A2*X)+A3*EXP(-A4*X)+A5*EXP(-A6*X)"),
        ("Eckerle4", "(A1/A2)*EXP(-0.5*((X-A3)/A2)^2)"),
    ],
)
def test_every_printed_digit_of_the_hard_nist_problems(published, name, formula):
    x, y, start, _, values, sigmas = certified(published / "nist-nls" / f"{name}.dat")
    starts = " ".join(f"A0({k})={value}" for k, value in enumerate(start, 1))
    solution = analysis_of(f"NCOL=2 {starts} F='{formula}';\n{rows(x, y)}").solution
    assert solution.values == pytest.approx(values, rel=1e-8)
    for row, value, sigma in zip(estimates(solution), values, sigmas, strict=True):
        for shown, exact in ((row.shown_value, value), (row.shown_sigma, sigma)):
            digits = len(shown.partition("e")[0].replace(".", "").lstrip("-0"))
            assert float(shown) == pytest.approx(
                exact, abs=0.6 * 10.0 ** (np.floor(np.log10(abs(exact))) + 1 - min(digits, 10))
            )


# `saving` is the least factor by which an allowance of 50 evaluations must cut the work of the whole fit. Some work is
# done whatever the allowance: the first descent, the polish, and a set of starts whose scoring has begun. So the factor
# is small where the unbounded search is short: four unknowns go from about 800 to 300, and six from 1,800 to 230.
@pytest.mark.parametrize(("more", "saving"), [("", 2), (" + A5*COS(A6*X)", 5)])
def test_the_strategies_share_one_budget(monkeypatch, more, saving):
    x = np.linspace(0, 10, 40)
    par = f"NCOL=2 SEARCH='Y' F='A1*SIN(A2*X) + A3*EXP(-A4*X){more}';\n{rows(x, np.sin(x * x))}"
    unbounded = analysis_of(par).problem.tally.work
    monkeypatch.setattr("regfit.model.interface.Model.allowance", 50)
    assert analysis_of(par).problem.tally.work < unbounded / saving


def test_one_nonlinear_unknown_is_searched_by_a_scan():
    wavy = regfit.fit("y = a*x^k + c", {"x": X + 1, "y": X**2 + 3 * np.sin(2 * X)}, {"k": 2}).to_json()
    assert any(row["note"].startswith("a scan for other minima") for row in wavy["iterations"])
    far = regfit.fit("y = a*sin(w*x) + b*cos(w*x)", {"x": X, "y": np.sin(7 * X + 1)}, {"w": 0.5})
    assert far.values["w"] == pytest.approx(7)
