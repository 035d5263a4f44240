"""The user's own functions, ties, left sides, WHERE and several files, in a .PAR file and in a one-line model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import regfit
from regfit.binding.bind import bind
from regfit.binding.sources import Tables
from regfit.par.reader import read
from regfit.support.errors import InputError
from tests.helpers.fits import each, json_of, rows

X = np.linspace(0.5, 10, 40)
NOISE = np.random.default_rng(3).standard_normal(80)


def pair(x, a, p, w, b, q):
    return a * np.exp(-(((x - p) / w) ** 2)) + b * np.exp(-(((x - q) / w) ** 2))


Y = pair(X, 5, 3, 1, 2, 7) + 0.05 * NOISE[:40]
DATA, STARTS = {"x": X, "y": Y}, {"a": 4, "p": 3.2, "w": 1.2, "b": 1, "q": 6.8}
BEST, COVARIANCE = curve_fit(pair, X, Y, list(STARTS.values()), xtol=1e-14, ftol=1e-14)
HEAD = "unknown a, p, w, b, q; a=4 p=3.2 w=1.2 b=1 q=6.8\n"
BLOCK = ";\n" + rows(X, Y)


@pytest.mark.parametrize(
    "model",
    [
        "bump(u) = exp(-(u/w)^2); y = a*bump(x - p) + b*bump(x - q)",
        "f(x) = exp(-x^2); g(h, c) = h*f((x - c)/w)/f(0); y = g(a, p) + g(b, q)",
        "y = first + b*sinc((x - q)/w); first = a*sinc((x - p)/w); sinc(u) = exp(-u*u)",
        "f(x) = a*exp(-((x - p)/w)^2) + b*exp(-((x - q)/w)^2)",
        "y = pseudo-voigt(x, a, p, w*2*sqrt(log(2)), 0) + b*exp(-((x - q)/w)^2)",
        "y(x) = gaussian(x, a, p, w/sqrt(2)) + gaussian(x, b, q, w/sqrt(2))",
    ],
)
def test_own_functions_in_one_line(model):
    assert [regfit.fit(model, DATA, STARTS).values[name] for name in STARTS] == pytest.approx(BEST, rel=1e-6)


def test_own_functions_and_names_in_a_file(tmp_path):
    (tmp_path / "lab.par").write_text("! Shared\nbump(u, s) = EXP(-(u/s)^2);\nother(u) = u*nothing; cl = k*w;\n")
    text = HEAD + "INCLUDE='lab' gap = q - p; radius() = 2*w; F='a*bump(X - p, w) + b*bump(X - p - gap, w)'" + BLOCK
    (tmp_path / "fit.par").write_text(text)
    gap, radius = regfit.run(tmp_path / "fit.par")[0].to_json()["derived"]
    slopes = np.array([0, -1, 0, 0, 1])
    assert (gap["formula"], radius["formula"]) == ("gap", "radius")
    assert (gap["value"], gap["sigma"]) == pytest.approx(
        (BEST @ slopes, np.sqrt(slopes @ COVARIANCE @ slopes)), rel=1e-5
    )


def test_a_tie_takes_an_unknown_out_and_a_start_puts_it_back():
    text = "F='gaussian 2' width2 = width1;\n" + rows(X, Y) + "; width2=1"
    tied, free = json_of(text), json_of(text, 1)
    wanted, _ = curve_fit(lambda x, *a: pair(x, *a[:5]) + a[5], X, Y, [*BEST, 0])
    assert each(tied, "value") == pytest.approx(wanted / [1, 1, np.sqrt(2), 1, 1, 1], abs=1e-5)
    assert (tied["derived"][0]["formula"], free["dof"], free["derived"]) == ("width2", tied["dof"] - 1, [])
    assert regfit.fit("gaussian 2", DATA, width2="width1").s == pytest.approx(tied["s"])
    assert regfit.fit("gaussian 2; width2 = width1", DATA).s == pytest.approx(tied["s"])


@pytest.mark.parametrize(
    ("left", "function", "slope"),
    [
        ("log(y)", np.log, np.reciprocal),
        ("1/y", np.reciprocal, lambda y: y**-2),
        ("sqrt(y + 1)", lambda y: np.sqrt(y + 1), lambda y: 0.5 / np.sqrt(y + 1)),
    ],
)
def test_a_left_side_carries_the_given_sigmas(left, function, slope):
    y, sigma = 9 * np.exp(-0.2 * X + 0.02 * NOISE[:40]), 0.1 + X / 50
    data = {"x": X, "y": y, "s": sigma}
    for keywords, weights in (({}, np.ones(40)), ({"sycol": "s"}, 1 / (sigma * slope(y)))):
        wanted, covariance = np.polyfit(X, function(y), 1, w=weights, cov=True)
        result = regfit.fit(f"{left} = a*x + b", data, **keywords)
        assert [*result.values.values(), *result.sigmas.values()] == pytest.approx(
            [*wanted, *np.sqrt(np.diag(covariance))]
        )


def test_a_left_side_may_divide_by_x():
    x = X + 1
    assert regfit.fit("y/x = a", {"x": x, "y": Y}).values["a"] == pytest.approx(np.mean(Y / x))


def test_a_left_side_in_a_file_lasts_until_the_function_is_given_again():
    text = "LOG(Y) = A1 + A2*X;\n" + rows(X, np.exp(X / 5)) + "; F='A1 + A2*X'"
    assert each(json_of(text), "value") == pytest.approx([0, 0.2], abs=1e-12)
    assert each(json_of(text, 1), "value") == pytest.approx(np.polyfit(X, np.exp(X / 5), 1)[::-1])


STATES = {"x": X, "y": Y, "state": ["on", "off"] * 20, "run": np.where(X > 9, np.nan, X // 3)}


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ('state == "on" AND x > 2', (np.arange(40) % 2 == 0) & (X > 2)),
        ("state != 'on' or y > 1", (np.arange(40) % 2 == 1) | (Y > 1)),
        ("NOT 1 <= run <= 2", X < 3),
    ],
)
def test_where(where, kept):
    assert np.array(regfit.fit("y = a*x + b", STATES, where=where).values) == pytest.approx(
        np.polyfit(X[kept], Y[kept], 1)
    )


@pytest.fixture
def two_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(*texts):
        for name, text in zip(("run2.csv", "run10.csv"), texts, strict=True):
            (tmp_path / name).write_text(text)
        return "run*.csv"

    return save


def test_files_are_stacked_by_name_each_with_its_own_decimal_mark(two_files):
    pattern = two_files("t (s),Y\n1,2.5\n2,4.5\n", "y;extra;t (s)\n3,5;0;1\n5,5;0;2\n")
    result = regfit.fit("y = a*t + b; each b by file", pattern)
    assert result.values == pytest.approx({"a": 2, "b[run2.csv]": 0.5, "b[run10.csv]": 1.5})
    assert regfit.fit("y = a*t + b", ["run2.csv", "run10.csv"], where='file == "run10.csv"').values[
        "b"
    ] == pytest.approx(1.5)


def test_files_with_no_header_keep_y_last(two_files):
    result = regfit.fit("y = a*x + b; each b by file", two_files("1 2.5\n2 4.5\n", "1 3.5\n2 5.5\n"))
    assert list(result.values.values()) == pytest.approx([2, 0.5, 1.5])


def test_a_file_needs_only_the_columns_of_its_own_response(two_files):
    result = regfit.fit("u = k*t; v = k*t + b*z", two_files("t,u\n1,2\n2,4\n", "t,z,v\n1,1,5\n2,3,13\n"))
    assert (result.values, result.dof) == (pytest.approx({"k": 2, "b": 3}), 2)
    assert not any("Left out" in note for note in result.notes)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("a,b\n1,2\n3,4\n", "run10.csv: has no column in common with run2.csv"),
        ("t (min),y\n1,2\n3,4\n", r"has t \(min\), but run2.csv has t \(s\)"),
        ("1,2\n3,4\n", "has no header"),
        ("t (s),y\n1,2\n3,4\n5,6\n7,8O\n", "run10.csv:5:3"),
    ],
)
def test_files_that_do_not_stack(two_files, second, words):
    with pytest.raises(InputError, match=words):
        regfit.fit("y = a*t", two_files("t (s),y\n1,2\n2,4\n", second))


DOUBLING = "f0(u) = u*a; " + "".join(f"f{k + 1}(u) = f{k}(u + 1) + f{k}(2*u); " for k in range(40))


@pytest.mark.parametrize(
    ("model", "keywords", "place", "words"),
    [
        ("g(u) = u*g(u - 1); y = a*g(x)", {}, ":1:10:", "g calls itself"),
        ("g(u) = h(u); h(u) = 2*g(u); y = a*g(x)", {}, ":1:23:", "g calls itself, through h"),
        ("g(u, s) = u*s; y = a*g(x)", {}, ":1:22:", "g takes 2 arguments, not 1"),
        ("y = gaussian(x, a, b)", {}, ":1:5:", "gaussian takes 4 arguments, not 3"),
        ("y = a/(1 + 1j*x)", {}, ":1:5:", "is complex, and a response must be real"),
        ("y = MAX(a*1j, x)", {}, ":1:5:", "MAX needs real numbers"),
        ("y = a*x", {"where": "x > 99"}, "", "no record meets"),
        ("y = a*x", {"where": 'state == "On"'}, "", 'it has "on" and "off"'),
        ("y = a*x", {"where": "state > 1"}, "", "holds text"),
        ("log(y) = a*x", {}, "", "log(y) is undefined at -"),
        ("log(y) = a*x", {"noise": "poisson"}, "", "only log(y)"),
        ("log(y) = a*x + y", {}, ":1:16:", "cannot stand on the right"),
        ("y/k = a*x", {}, ":1:1:", "cannot be the left side"),
        ("r = u^2; y = INTEGRAL(a*r*x, u, 0, 1)", {}, ":1:30:", "is used outside it too"),
        ("y = CONV(a*x, irf)", {}, "", "no column irf"),
        ("dc/dx = -k*c; c(0) = 1; y = BROADEN(c, s)", {}, ":1:29:", "has a differential equation"),
        ("gausian 2 + line", {}, ":1:1:", "Did you mean gaussian?"),
        ("line + constant", {}, "", "has its constant in line"),
        (DOUBLING + "y = f40(x)", {}, "", "over 20,000 parts"),
    ],
)
def test_refusals(model, keywords, place, words):
    with pytest.raises(InputError) as caught:
        regfit.fit(model, STATES, **keywords)
    assert place in str(caught.value)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("CAFF=0.5", "Did you mean CAF"),
        ("SIGYY='F'", "Did you mean SIGY"),
        ("OMT='3-5'", "Did you mean OMIT"),
        ("XCOL(i)=2", "A subscript is a number"),
    ],
)
def test_a_slip_in_a_keyword_defines_nothing(statement, words):
    with pytest.raises(InputError, match=words):
        read(statement, "t.par")


@pytest.mark.parametrize("name", ["tau1", "nrep", "halflife"])
def test_a_name_that_looks_like_a_keyword_may_use_one_that_is_defined_after_it(name):
    text = f"unknown k; {name} = 2*later; later = 1/k; F='k*X' NCOL=2; 1 2.1 2 3.9 3 6"
    derived = {each["formula"]: each["value"] for each in json_of(text)["derived"]}
    assert derived[name] == pytest.approx(2 / (27.9 / 14))


def test_released_formulas_keep_their_meaning():
    data = {"power": X, "j1": X**2, "y": 3 + X}
    assert regfit.fit("power + line", data).values == pytest.approx({"line": 3})
    result = regfit.fit(
        "y = dose*power + not + if*j1 + 0*inf*i*re*and", data, dose=2, afix={"inf": 1, "i": 1, "re": 1, "and": 1}
    )
    assert [result.values[name] for name in ("dose", "not", "if")] == pytest.approx([1, 3, 0], abs=1e-9)
    # The intermediate z was Y1, so the second sigma column is that of y.
    result = regfit.fit("z = a*x; y = z + b", DATA | {"s": X}, sycol=[None, "s"])
    assert np.array(result.values) == pytest.approx(np.polyfit(X, Y, 1, w=1 / X))


WORDS = [
    *[
        "a",
        "b",
        "X",
        "Y",
        "u",
        "1",
        "2.5",
        "1j",
        "INF",
        "(",
        "(",
        ")",
        ")",
        ",",
        ",",
        ";",
        "=",
        "=",
        "+",
        "*",
        "^",
        "<",
        "==",
        "AND",
        "NOT",
        "'",
        '"',
        "IF(",
        "RE(",
        "g(",
        "g(u)",
        "LOG(Y)",
        "INTEGRAL(",
        "CONV(",
        "BROADEN(",
    ],
    *[
        "gaussian(",
        "gaussian 2",
        "+ line",
        "WHERE=",
        "DOSE='Y += X'",
        "dY/dX=",
        "Y(0)=1",
        "F=",
        "F=a*",
        "gap=",
        "np.",
        "~",
    ],
]


@given(st.lists(st.sampled_from(WORDS), max_size=12).map(" ".join))
def test_any_jumble_of_the_language_is_posed_or_refused(text):
    try:
        par_set = read(f"unknown a, b; g(u) = u*b; F='a*X'\n{text}\n;\n1 2\n2 3\n3 5", "t.par").sets[-1]
        assert bind(par_set.settings, Tables(None).table_for(par_set)).spec.unknowns
        assert regfit.fit(text, {"X": X[:5], "Y": Y[:5]}, search="N", numitmax=0).status
    except InputError as error:
        assert error.cause


def test_each_group_is_convolved_with_its_own_response():
    t = np.arange(60.0)
    responses = [np.exp(-0.5 * ((t - centre) / 1.5) ** 2) for centre in (6, 11)]
    decays = [
        size * np.convolve(each / each.sum(), np.exp(-t / 7))[:60] for size, each in zip((5, 3), responses, strict=True)
    ]
    order = np.random.default_rng(0).permutation(120)
    data = {
        "t": np.tile(t, 2),
        "g": np.repeat([1, 2], 60),
        "irf": np.concatenate(responses),
        "y": np.concatenate(decays),
    }
    result = regfit.fit(
        "y = CONV(a*STEP(t)*EXP(-t/tau), irf); each a by g",
        {name: each[order] for name, each in data.items()},
        {"tau": 5},
    )
    assert result.values == pytest.approx({"a[1]": 5, "a[2]": 3, "tau": 7})
