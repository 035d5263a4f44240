"""A stack gives what its members would give alone, whatever their company."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import regfit
from regfit import problem_stack as stacking
from regfit.formula.functions import FUNCTIONS
from regfit.problem_stack import ProblemStack, can_stack
from regfit.solve.local.stacked_descent import descend_all

X = np.linspace(0, 10, 30)
Y = 5 * np.exp(-0.6 * X) + 1 + np.random.default_rng(0).normal(0, 0.05, len(X))
DECAY = "y = a*exp(-k*x) + c"
STARTS = np.random.default_rng(1).uniform([1, 0.1, 0.2], [9, 3, 2], (12, 3))


def problem_of(model=DECAY, data=None, start=None, **keywords):
    data = data or {"x": X, "y": Y}
    return regfit.fit(model, data, start, search="N", **keywords)._analysis.problem.fresh()


@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize("limits", [{}, {"cmin": 1.1}, {"kmax": 0.5, "amax": 4.5}])
def test_every_member_reaches_the_minimum_that_scipy_finds(projected, limits):
    problem = problem_of(start=[4, 0.4, 1.5], **limits)
    bounds = problem.lower, problem.upper
    best = least_squares(lambda p: p[0] * np.exp(-p[1] * X) + p[2] - Y, [4, 0.4, 1.5], bounds=bounds, xtol=1e-14).x
    ends = descend_all(ProblemStack(problem, len(STARTS)), problem.clip(STARTS), projected, 100, 1e-6)
    assert ends.sound.all()
    assert ends.a == pytest.approx(np.tile(best, (len(STARTS), 1)), rel=1e-5)


@pytest.mark.parametrize("projected", [False, True])
def test_a_member_ends_on_the_same_bits_in_any_company(projected):
    problem = problem_of(start=[5, 1, 1], cmin=0)
    starts = np.vstack([STARTS, [1, -900, 1], [0, 0, 0]])
    with np.errstate(all="ignore"):
        together = descend_all(ProblemStack(problem, len(starts)), starts, projected, 50)
        alone = [descend_all(ProblemStack(problem, 1), start[None], projected, 50) for start in starts]
    assert together.s[-2] == np.inf
    np.testing.assert_array_equal(together.a, [each.a[0] for each in alone])


@pytest.mark.parametrize(
    ("model", "amplitudes"),
    [
        (DECAY, {1: 0}),
        ("y = a*x/(k + x) - c*exp(-x*k^2)", None),
        ("y = (a + c*x)/(k + x)", None),
        ("y = a*sin(x) + exp(-k*x) + c", {}),
        ("y = (a + 1)*exp(-k*x) + c", None),
    ],
)
def test_one_evaluation_projects_where_each_derivative_has_one_amplitude(model, amplitudes):
    problem = regfit.fit(model, {"x": X, "y": Y})._analysis.problem
    stack, everyone = ProblemStack(problem, len(STARTS)), np.arange(len(STARTS))
    assert stack.amplitudes == amplitudes
    if amplitudes is not None:
        order = np.argsort(~problem.linear, kind="stable")
        a, factors = stack.projected(STARTS, everyone, order)
        assert a == pytest.approx(stack.solved_linear(STARTS, everyone)[0])
        rows = stack.rows(a, everyone, order).transpose(1, 0, 2)
        assert factors.swapaxes(1, 2) @ factors == pytest.approx(rows @ rows.swapaxes(1, 2), abs=1e-8)


GROUPED = {"x": X, "y": Y, "z": np.where(X < 8, 2 * Y, np.nan), "g": np.arange(30) % 3, "n": np.round(10 * Y)}


@pytest.mark.parametrize(
    ("model", "keywords"),
    [
        ("y = a*x^k + c", {}),
        (DECAY, {"loss": "huber", "loss_scale": 0.05}),
        (DECAY, {"sigy": "F", "siga0": {"k": 0.1}, "k": 0.5}),
        ("n = a*exp(-k*x) + c", {"noise": "poisson"}),
        (DECAY, {"each": {"a": "g", "k": "g"}}),
        ("y = a*exp(-k*x) + c; z = b*exp(-k*x)", {}),
        ("y = re(a/(1 + 1j*k*x)) + if(x < 3, c, 2*c)", {}),
        ("y = voigt(x, a, 1, k, c)", {}),
        ("y = a*besselj(k, x + 1) + gammainc(c, x + 1) + betainc(c, k, x/11)", {}),
        *(
            (f"y = a*{name}(k*(x + 1)/40) + c", {})
            for name, function in FUNCTIONS.items()
            if name.isupper() and "{1}" not in function.code and "{0}" in function.code and name not in ("ACOSH", "NOT")
        ),
    ],
)
def test_a_stack_has_the_factor_of_each_member_alone(model, keywords):
    problem = problem_of(model, GROUPED, numitmax=1, method="gauss-newton", **keywords)
    points = np.random.default_rng(2).uniform(0.5, 1.5, (4, len(problem.start)))
    assert can_stack(problem)
    with np.errstate(all="ignore"):
        factors = ProblemStack(problem, 4).factors(points, np.arange(4), np.arange(points.shape[1]))
    for a, factor in zip(points, factors, strict=True):
        alone, gram = problem.linearise(a), factor.T @ factor
        assert gram[-1, -1] == pytest.approx(alone.s, rel=1e-10)
        assert gram[:-1, :-1] == pytest.approx(alone.triangular.T @ alone.triangular, rel=1e-7, abs=1e-9)
        assert -gram[-1, :-1] == pytest.approx(alone.gradient, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("keywords", [{}, {"loss": "soft_l1"}, {"siga0": {"k": 0.02}}, {"cmin": 0.99}])
def test_bootstraps_and_profiles_agree_with_refits_made_one_by_one(keywords, monkeypatch):
    def intervals():
        result = regfit.fit(DECAY, {"x": X, "y": Y}, [5, 0.6, 1], bootstrap=60, profile="Y", **keywords).to_json()
        return np.array([each["bootstrap_interval"] + each["profile_interval"] for each in result["unknowns"]])

    stacked = intervals()
    monkeypatch.setattr(stacking, "_STACK_NUMBERS", 7 * 90)
    np.testing.assert_array_equal(intervals(), stacked)
    monkeypatch.setattr("regfit.noise.interface.Noise.can_stack", False)
    assert intervals() == pytest.approx(stacked, rel=2e-4)
