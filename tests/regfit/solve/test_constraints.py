"""Fits with constraints, against the same model with an unknown eliminated, and against scipy's SLSQP."""

import numpy as np
import pytest
from scipy import optimize, stats

import regfit
from regfit.binding.bind import bind
from regfit.binding.sources import Tables
from regfit.fitting.fit import Fit
from regfit.par.reader import read
from regfit.support.errors import InputError
from tests.helpers.fits import rows

RANDOM = np.random.default_rng(22)
P, Q = RANDOM.uniform(0, 1, (2, 30))
PLANE = {"p": P, "q": Q, "y": 0.75 * P + 0.45 * Q + 0.1 + 0.02 * RANDOM.standard_normal(30)}
T = np.linspace(0, 10, 60)
NOISE = 0.01 * RANDOM.standard_normal(60)
DECAYS = {"t": T, "y": 3 * np.exp(-2 * T) + 2 * np.exp(-0.3 * T) + NOISE}
FLAT = "y = a*p + b*q + c"
TWO = "y = a*exp(-k1*t) + b*exp(-k2*t)"


def fitted(model, data=PLANE, start=None, **keywords):
    found = regfit.fit(model, data, start, **keywords).to_json()
    found["by_name"] = {each["name"]: each for each in found["unknowns"]}
    found["a"] = np.array([each["value"] for each in found["unknowns"]])
    found["sigma"] = np.array([each["sigma"] for each in found["unknowns"]], dtype=float)
    found["kinds"] = [each["kind"] for each in found["warnings"]]
    return found


def reference(residuals, start, **options):
    found = optimize.least_squares(residuals, start, xtol=1e-15, ftol=1e-15, gtol=1e-15, jac="3-point", **options)
    s = 2 * found.cost
    return found.x, s, np.linalg.inv(found.jac.T @ found.jac) * s / (len(found.fun) - len(start))


def on_sum(y=PLANE["y"]):
    """a and c, where b = 1 - a."""
    return reference(lambda v: v[0] * P + (1 - v[0]) * Q + v[1] - y, [0.5, 0])


@pytest.mark.parametrize(
    "stated", ["a + b == 1", "1e-12*a + 1e-12*b == 1e-12", "a + b == 1; 2*b == 2 - 2*a", "exp(a + b) == exp(1)"]
)
def test_an_equality_is_the_eliminated_form(stated):
    (a, c), s, covariance = on_sum()
    found = fitted(f"{FLAT}; {stated}")
    assert (found["status"], found["dof"], found["rank"]) == ("converged", 28, 2)
    assert found["a"] == pytest.approx([a, 1 - a, c], rel=1e-7)
    assert found["s"] == pytest.approx(s, rel=1e-9)
    assert found["iterations"][-1]["s_per_dof"] == pytest.approx(s / 28)
    assert found["sigma"] == pytest.approx(np.sqrt(np.diag(covariance))[[0, 0, 1]], rel=1e-6)


def test_a_binding_inequality_warns_and_keeps_the_free_sigmas():
    (a, c), s, _ = on_sum()
    found = fitted(FLAT, constraint=["0 < a + b <= 1"])
    design = np.column_stack([P, Q, np.ones(30)])
    assert found["a"] == pytest.approx([a, 1 - a, c], rel=1e-7)
    assert found["sigma"] == pytest.approx(np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * s / 27))
    (warning,) = [each for each in found["warnings"] if each["kind"] == "limit"]
    assert "a + b <= 1" in warning["text"]
    assert warning["try"] == "CONSTRAINT(1)=NONE"
    assert [(each["holds"], each["binds"]) for each in found["constraints"]] == [(True, False), (True, True)]


def test_a_slack_inequality_changes_nothing():
    free, held = fitted(TWO, DECAYS), fitted(f"{TWO}; a + b < 10", DECAYS)
    assert all(held[field] == free[field] for field in ("unknowns", "s", "dof", "warnings", "iterations"))


@pytest.mark.parametrize(("unit", "radius"), [(1, 0.8), (1e-9, 0.2), (1e9, 3.0)])
def test_a_circle_in_any_units(unit, radius):
    def residuals(v):
        return radius * (np.cos(v[0]) * P + np.sin(v[0]) * Q) + v[1] - PLANE["y"]

    (angle, c), s, _ = min((reference(residuals, [turn, 0]) for turn in range(6)), key=lambda each: each[1])
    found = fitted(f"{FLAT}; (a*{unit})^2 + b^2 == {radius**2}", PLANE | {"p": P * unit})
    assert found["status"] == "converged"
    assert found["a"] == pytest.approx([radius * np.cos(angle) / unit, radius * np.sin(angle), c], rel=1e-6)
    assert found["s"] == pytest.approx(s, rel=1e-9)


@pytest.mark.parametrize("start", [None, {"a": 9, "b": 9, "k1": 3, "k2": 0.1}])
def test_several_constraints_and_a_limit_match_slsqp(start):
    def s_of(v):
        return np.sum((v[0] * np.exp(-v[1] * T) + v[2] * np.exp(-v[3] * T) - DECAYS["y"]) ** 2)

    conditions = [lambda v: 4.8 - v[0] - v[2], lambda v: 0.5 - v[1] * v[3], lambda v: v[1] - v[3], lambda v: v[2] - 2.1]
    constraints = [{"type": "ineq", "fun": each} for each in conditions]
    best = optimize.minimize(
        s_of, [2, 1.5, 2.2, 0.3], method="SLSQP", jac="3-point", constraints=constraints, tol=1e-15
    )
    found = fitted(f"{TWO}; a + b <= 4.8; k1*k2 <= 0.5; k1 > k2; b >= 2.1", DECAYS, start)
    assert found["a"] == pytest.approx(best.x, rel=1e-6)
    assert min(each(found["a"]) for each in conditions) > -1e-14


@pytest.mark.parametrize(("order", "fast"), [("k1 > k2", "k1"), ("k1 < k2", "k2"), ("a < b", "k2")])
@pytest.mark.parametrize("start", [None, {"k1": 2, "k2": 0.3}, {"k1": 0.3, "k2": 2}])
def test_an_order_picks_among_equal_minima(order, fast, start):
    found = fitted(f"{TWO}; {order}", DECAYS, start)
    assert found["by_name"][fast]["value"] == pytest.approx(2, rel=0.02)
    assert "limit" not in found["kinds"]


def test_terms_are_still_numbered_where_a_constraint_treats_them_alike():
    found = fitted(f"{TWO}; a + b == 4.9", DECAYS)
    free = fitted(TWO, DECAYS)
    assert (found["status"], found["constraints"][0]["holds"]) == ("converged", True)
    assert found["a"] == pytest.approx(free["a"], rel=0.1)


def test_the_lowest_feasible_minimum_is_not_the_one_beside_the_free_fit():
    y = 2 * np.sin(1.0 * T) + 1.5 * np.sin(4.0 * T)
    (a, w), _, _ = reference(lambda v: v[0] * np.sin(v[1] * T) - y, [1.5, 4])
    found = fitted("y = a*sin(w*t); w^2 >= 1.7; 0 < w < 10", {"t": T, "y": y}, {"w": 1})
    assert found["a"] == pytest.approx([a, w], rel=1e-6)


def test_an_equality_makes_a_singular_model_identifiable():
    (slope, c), _, covariance = reference(lambda v: v[0] * P + v[1] - PLANE["y"], [1, 0])
    found = fitted("y = (a + b)*p + c; a == 2*b")
    assert (found["status"], found["dof"]) == ("converged", 28)
    assert found["a"] == pytest.approx([2 * slope / 3, slope / 3, c], rel=1e-7)
    assert found["sigma"][1] == pytest.approx(np.sqrt(covariance[0, 0]) / 3, rel=1e-6)
    assert fitted("y = (a + b)*p + c + d*q; c == 2*d")["status"] == "singular"


def test_constants_ties_fixed_unknowns_and_names():
    (a, c), _, _ = on_sum()
    found = fitted("y = a*p + b*q + c*d; total = a + b; total == d", start={"d": 1}, afix={"d": True})
    assert found["a"] == pytest.approx([a, 1 - a, c, 1], rel=1e-7)
    assert found["derived"][0]["value"] == pytest.approx(1, abs=1e-14)
    assert found["derived"][0]["sigma"] < 1e-12


@pytest.mark.parametrize(
    ("stated", "a", "b"),
    [("max(a, b) <= 0.4", 0.4, 0.4), ("0.1 - 2*abs(a) >= abs(b)*3", 0.05, 0), ("min(a, b) > 1", 1, 1)],
)
def test_a_minimum_at_a_corner_of_a_constraint(stated, a, b):
    found = fitted(f"{FLAT}; {stated}")
    assert (found["status"], found["kinds"].count("limit")) == ("converged", 1)
    assert found["a"] == pytest.approx([a, b, np.mean(PLANE["y"] - a * P - b * Q)], abs=1e-9)


def test_a_robust_loss_counts_an_equality_as_an_unknown_fewer():
    robust = {"loss": "HUBER", "loss_scale": 0.02}
    held, eliminated = fitted(f"{FLAT}; a + b == 1", **robust), fitted("y = a*p + (1 - a)*q + c", **robust)
    assert held["sigma"][[0, 2]] == pytest.approx(eliminated["sigma"], rel=1e-6)


def test_an_equality_sets_the_scale_of_an_implicit_line():
    points = np.column_stack([T, 2 * T + 1]) + 10 * np.column_stack([NOISE, NOISE[::-1]])
    _, singular, axes = np.linalg.svd(points - points.mean(axis=0))
    found = fitted("0 = A*u + B*v + C; A^2 + B^2 == 1", {"u": points[:, 0], "v": points[:, 1]})
    assert (found["status"], found["s"]) == ("converged", pytest.approx(singular[1] ** 2))
    assert np.abs(found["a"][:2]) == pytest.approx(np.abs(axes[1]))


def test_an_equality_across_two_responses():
    fade = np.exp(-0.5 * T)
    data = {"t": T, "y": 3 * fade + NOISE, "z": 2 * (1 - fade) + NOISE[::-1]}

    def residuals(v):
        return np.append(v[0] * np.exp(-v[1] * T) - data["y"], (4.9 - v[0]) * (1 - np.exp(-v[1] * T)) - data["z"])

    (a, k), s, _ = reference(residuals, [3, 0.5])
    found = fitted("y = a*exp(-k*t); z = b*(1 - exp(-k*t)); a + b == 4.9", data)
    assert [*found["a"], found["s"]] == pytest.approx([a, k, 4.9 - a, s], rel=1e-7)


def test_a_long_chain_of_orders_is_least_squares_on_positive_gaps():
    design = np.random.default_rng(1).uniform(0, 1, (100, 12))
    y = design @ np.random.default_rng(2).standard_normal(12)
    summing = np.tril(np.ones((12, 12)))
    gaps = optimize.lsq_linear(design @ summing, y, bounds=([-np.inf] + [0] * 11, np.inf), method="bvls").x
    model = "y = " + " + ".join(f"w{k}*u{k}" for k in range(12))
    data = {f"u{k}": column for k, column in enumerate(design.T)} | {"y": y}
    found = fitted(model, data, constraint=" <= ".join(f"w{k}" for k in range(12)))
    assert found["a"] == pytest.approx(summing @ gaps, abs=1e-8)


def test_a_python_function_takes_constraints():
    def plane(p, q, a, b, c):
        return np.array([float(a) * each for each in p]) + b * q + c

    (a, c), _, _ = on_sum()
    assert fitted(plane, constraint="a + b == 1")["a"] == pytest.approx([a, 1 - a, c], rel=1e-6)


def test_profiles_and_bootstraps_obey_an_equality():
    (a, _), _, covariance = on_sum()
    reach = stats.t.ppf(0.975, 28) * np.sqrt(covariance[0, 0])
    found = regfit.fit(f"{FLAT}; a + b == 1", PLANE, profile=True, bootstrap=40)
    assert found.to_json()["unknowns"][1]["profile_interval"] == pytest.approx([1 - a - reach, 1 - a + reach])
    estimates = np.array(found._analysis.resampling.estimates)
    assert estimates[:, :2].sum(axis=1) == pytest.approx(np.ones(40), abs=1e-13)


def test_a_profile_ends_where_the_constraints_end():
    found = fitted(f"{FLAT}; a + b <= 1.2; b >= 0.45", profile=True)
    assert found["by_name"]["a"]["profile_interval"][1] == pytest.approx(0.75, abs=1e-6)


@pytest.mark.parametrize("count", [3, 41])
def test_groups(count):
    group = np.repeat(np.arange(count), 30)
    noise = 0.02 * np.random.default_rng(count).standard_normal((count, 30))
    y = PLANE["y"] + noise
    data = {"p": np.tile(P, count), "q": np.tile(Q, count), "y": y.ravel(), "g": group}
    shared = fitted(f"{FLAT}; each c by g; a + b == 1", data)
    best, _, covariance = reference(lambda v: (v[0] * P + (1 - v[0]) * Q + v[1:, None] - y).ravel(), np.ones(count + 1))
    assert shared["a"] == pytest.approx([best[0], 1 - best[0], *best[1:]], rel=1e-6)
    assert shared["sigma"][1:] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-6)
    own = fitted(f"{FLAT}; each a, b, c by g; a + b == 1; WHERE='g < 14'", data)
    assert own["dof"] == 28 * len(y[:14])
    assert own["a"][: len(y[:14])] == pytest.approx([on_sum(each)[0][0] for each in y[:14]], rel=1e-6)


def problem_of(text):
    par_set = read(f"{text} F='A1*EXP(-A2*X) + A3';\n{rows(T, DECAYS['y'])}", "fit.par").sets[0]
    return bind(par_set.settings, Tables(None).table_for(par_set))


def test_a_fit_can_wait_at_every_iteration_or_be_stopped_at_any():
    whole = Fit(problem_of("A01=1 A02=3 CONSTRAINT='A1 + A3 == 4'")).complete().solution
    fit = Fit(problem_of("NUMITMAX=1 A01=1 A02=3 CONSTRAINT='A1 + A3 == 4'"))
    while not fit.finished:
        list(fit)
        assert fit.analysis().solution.status != "converged" or not fit.waiting
        fit.solver.grant()
    assert fit.analysis().solution.values.tolist() == whole.values.tolist()
    fit = Fit(problem_of("A01=1 A02=3 CONSTRAINT='A1 + A3 == 4'"))
    next(fit), next(fit)
    fit.stop()
    assert (fit.analysis().solution.status, fit.analysis().solution.unmet) == ("not_converged", [0])


@pytest.mark.parametrize(
    ("stated", "named"),
    [
        ("a + b <= 1; a >= 2; b >= 0; c > 0; a > c", "a + b <= 1, a >= 2 and b >= 0 cannot all hold"),
        ("a + b == 1; 2*a + 2*b == 3; a < c", "a + b == 1 and 2*a + 2*b == 3 cannot both hold"),
        ("a^2 + b^2 <= 1; a + b >= 1.5", "a^2 + b^2 <= 1 and a + b >= 1.5 cannot both hold"),
        ("a*b >= 1; a == 0", "a*b >= 1 and a == 0 (fixed) cannot both hold"),
        ("exp(a) + b^2 < -1", "can never hold"),
        ("a/b > 2; 0 < a < 1; b >= 1", "cannot all hold"),
    ],
)
def test_impossible_constraints_are_named(stated, named):
    with pytest.raises(InputError) as raised:
        fitted(f"{FLAT}; {stated}")
    assert named in str(raised.value)


@pytest.mark.parametrize(
    "stated",
    [
        "a + b <= 0.3; a >= 0.1; b >= 0.2",
        "a + 1000 == 1000.001; a >= 0.001",
        "a*b >= 1e6; b <= 1e-3; b > 0",
        "a + b <= 1; b + a >= 1",
        "log(-a) > b",
    ],
)
def test_barely_possible_constraints_are_met(stated):
    found = fitted(f"{FLAT}; {stated}")
    assert found["status"] == "converged"
    assert all(each["holds"] for each in found["constraints"])


def test_what_is_impossible_without_a_proof_is_no_converged_fit():
    found = fitted(f"{FLAT}; sin(a) + cos(a) >= 1.9")
    assert (found["status"], found["constraints"][0]["holds"]) == ("not_converged", False)
    assert "constraint" in found["kinds"]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"constraint": "a <> b"}, "cannot be held to <>"),
        ({"constraint": "STEP(a) < b"}, "cannot jump"),
        ({"constraint": "1 < 2"}, "compares no unknown"),
        ({"constraint": "a < p"}, "cannot be used here"),
        ({"constraint": "a < b", "method": "MARQUARDT"}, "only METHOD='AUTO'"),
        ({"constraint": "a < b", "axes": True}, "AXES cannot"),
    ],
)
def test_refusals(keywords, cause):
    with pytest.raises(InputError, match=cause):
        fitted(FLAT, **keywords)


def test_an_unknown_that_the_functions_lack_is_refused():
    with pytest.raises(InputError, match="uses A4, and the functions do not"):
        problem_of("CONSTRAINT='A1 < A4'")


def test_least_squares_refuses_a_constraint():
    with pytest.raises(InputError):
        regfit.least_squares(lambda v: v - 1, {"a": 0, "b": 0}, constraint="a < b")
