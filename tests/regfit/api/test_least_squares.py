import math

import numpy as np
import pytest
from scipy import optimize

import regfit

X = np.linspace(0, 10, 21)
Y = 2 * np.exp(-X / 3) + np.random.default_rng(1).normal(0, 0.02, len(X))
SCHEMES = ["forward", "central", "five-point"]


def residuals(a):
    return a[0] * np.exp(-a[1] * X) + a[2] - Y


def jacobian(a):
    return np.column_stack([np.exp(-a[1] * X), -a[0] * X * np.exp(-a[1] * X), np.ones(len(X))])


def oracle(function=residuals, start=(2, 0.3, 0), slopes=jacobian, **options):
    found = optimize.least_squares(function, start, slopes, xtol=1e-15, ftol=1e-15, gtol=1e-15, **options)
    covariance = np.linalg.inv(found.jac.T @ found.jac) * 2 * found.cost / (len(X) - len(start))
    return found.x, np.sqrt(np.diag(covariance))


def assert_agrees(result, expected, offset=0.0, within=1e-4):
    values, sigmas = expected
    assert (result.status, result.notes) == ("converged", [])
    assert (np.array(result.values) - offset - values) / sigmas == pytest.approx(0, abs=within)
    assert np.array(result.sigmas) == pytest.approx(sigmas, rel=within)


@pytest.mark.parametrize("differences", SCHEMES)
class TestDifferences:
    @pytest.mark.parametrize("start", [[1, 1, 1], [0, 0, 0], [1, 1, 1e-14], [1, 1e-20, 1e-300]])
    def test_a_start_near_zero(self, differences, start):
        assert_agrees(regfit.least_squares(residuals, start, differences=differences), oracle())

    def test_a_solution_at_zero(self, differences):
        y = 1000 + (X - 5) ** 2
        result = regfit.least_squares(lambda a: a[0] + a[1] * (X - 5) - y, [1, 1], differences=differences)
        values, covariance = np.polyfit(X - 5, y, 1, cov=True)
        assert_agrees(result, (values[::-1], np.sqrt(np.diag(covariance))[::-1]))

    def test_a_timestamp(self, differences):
        def peak(a, origin=0.0):
            return a[0] * np.exp(-((X + origin - a[1]) ** 2) / a[2] ** 2) - 2 * np.exp(-((X - 4) ** 2)) - 0.02 * Y

        result = regfit.least_squares(lambda a: peak(a, 1.7e9), [1, 1.7e9 + 4.5, 1.2], differences=differences)
        assert_agrees(result, oracle(peak, (2, 4, 1), "cs"), np.array([0, 1.7e9, 0]), within=1e-3)

    def test_tiny_units(self, differences):
        units = np.array([1e-12, 1e9, 1e-12])
        result = regfit.least_squares(
            lambda a: 1e-12 * residuals(a / units), units * [1, 1, 0], differences=differences
        )
        assert_agrees(result, [each * units for each in oracle()])

    def test_a_singular_problem_is_seen_as_such(self, differences):
        result = regfit.least_squares(lambda a: a[0] * np.exp(a[2] - a[1] * X) - Y, [1, 1, 1], differences=differences)
        assert (result.status, result.rank) == ("singular", 2)
        assert np.isnan(result.sigmas).tolist() == [True, False, True]

    def test_no_call_goes_past_a_limit(self, differences):
        seen = []
        result = regfit.least_squares(
            lambda a: seen.append(a[2]) or residuals(a), [1, 1, 1], differences=differences, amin=[None, -np.inf, 0.1]
        )
        expected, _ = oracle(start=(2, 0.3, 1), bounds=([-np.inf, -np.inf, 0.1], np.inf))
        assert min(seen) == 0.1
        assert np.array(result.values) == pytest.approx(expected, rel=1e-6)


def test_single_precision_and_integers():
    result = regfit.least_squares(lambda a: residuals(a).astype(np.float32), np.array([1, 1, 1]))
    assert_agrees(result, oracle(), within=1e-2)


def test_a_function_that_hides_a_large_offset():
    result, (values, sigmas) = regfit.least_squares(lambda a: (residuals(a) + 1e6) - 1e6, [1, 1, 1]), oracle()
    assert np.array([result.values, result.sigmas]) == pytest.approx(np.array([values, sigmas]), rel=1e-3)


def test_a_right_jacobian_is_verified():
    assert_agrees(regfit.least_squares(residuals, [1, 200, 0], jacobian, verify=True), oracle())


def test_a_jacobian_that_is_right_only_at_the_start_is_caught():
    with pytest.raises(regfit.InputError, match="wrong for k"):
        regfit.least_squares(residuals, {"a": 1, "k": 1, "c": 0}, lambda a: jacobian([1, *a[1:]]), verify=True)


def test_a_jacobian_of_the_wrong_sign_does_not_pass_as_converged():
    assert regfit.least_squares(residuals, [1, 1, 1], lambda a: -jacobian(a), search="N").status == "not_converged"


@pytest.mark.parametrize("slopes", [None, jacobian])
def test_a_fixed_unknown(slopes):
    result = regfit.least_squares(residuals, {"a": 1, "k": 0.3, "c": 0}, slopes, afix={"k": True})
    a, c = np.polyfit(np.exp(-0.3 * X), Y, 1)
    assert (dict(result.values), result.dof) == (pytest.approx({"a": a, "k": 0.3, "c": c}), len(X) - 2)


@pytest.mark.parametrize("root", [math.sqrt, lambda value: float(value) ** 0.5])
def test_steps_back_from_where_python_finds_no_real_value(root):
    assert regfit.least_squares(lambda a: [root(a[0]) - 0.01, root(a[0]) - 0.03], [4]).values[0] == pytest.approx(4e-4)


def test_a_root_at_zero():
    result = regfit.least_squares(lambda a: [a[0], a[1], a[0] + a[1] ** 2], [3, -1])
    assert (result.status, list(result.values.values())) == ("converged", pytest.approx([0, 0], abs=1e-30))


def test_linear_unknowns_are_found_by_trial():
    """Meyer's function from NIST's far start (MGH10), which takes thousands of steps unless A1 is projected out."""
    x = np.arange(50, 130, 5)
    y = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]
    result = regfit.least_squares(lambda a: a[0] * np.exp(a[1] / (x + a[2])) - y, [2, 400_000, 25_000])
    assert np.array(result.values) == pytest.approx([5.6096364710e-3, 6.1813463463e3, 3.4522363462e2], rel=1e-7)


def test_freudenstein_and_roth_is_not_left_in_its_local_minimum():
    def equations(a):
        return [-13 + a[0] + ((5 - a[1]) * a[1] - 2) * a[1], -29 + a[0] + ((a[1] + 1) * a[1] - 14) * a[1]]

    assert np.array(regfit.least_squares(equations, [0.5, -2]).values) == pytest.approx([5, 4])


def test_rosenbrock():
    result = regfit.least_squares(lambda a: [10 * (a[1] - a[0] ** 2), 1 - a[0]], [-1.2, 1])
    assert np.array(result.values) == pytest.approx([1, 1], rel=1e-10)


def test_the_decompositions_rebuild_the_jacobian():
    result = regfit.least_squares(residuals, [1, 1, 1], jacobian)
    j, v = jacobian(np.array(result.values)), result.singular_vectors
    assert result.r_factor.T @ result.r_factor == pytest.approx(j.T @ j)
    assert v * result.singular_values**2 @ v.T == pytest.approx(j.T @ j)
    assert result.residuals == pytest.approx(residuals(np.array(result.values)))


def test_a_short_rank_gives_the_pseudo_inverse():
    design = np.column_stack([np.ones(len(X)), 2 * np.ones(len(X)), X, 0 * X])
    result = regfit.least_squares(lambda a: design @ a - Y, [1, 1, 1, 1], lambda a: design)
    variance = np.polyfit(X, Y, 1, full=True)[1][0] / (len(X) - 2)
    assert result.covariance == pytest.approx(variance * np.linalg.pinv(design.T @ design), abs=1e-12)


def test_residuals_are_those_of_the_time_of_the_fit():
    y = Y.copy()
    result = regfit.least_squares(lambda a: a[0] - y, [1])
    y += 5
    assert result.residuals == pytest.approx(Y.mean() - Y)


@pytest.mark.parametrize("calls", [3, 10, 40])
def test_the_function_can_stop_the_fit(calls):
    seen = []

    def stopping(a):
        seen.append(a)
        if len(seen) > calls:
            raise regfit.StopFit
        return residuals(a)

    result = regfit.least_squares(stopping, [1, 1, 1])
    assert result.status == "not_converged"
    assert "it was stopped" in result.report()
    if calls > 3:
        assert result.residuals == pytest.approx(residuals(np.array(result.values)))
        assert result.s <= np.sum(residuals([1, 1, 1]) ** 2) * (1 + 1e-12)


def test_a_callback_can_stop_the_fit():
    seen = []
    result = regfit.least_squares(
        residuals, [1, 1, 1], callback=lambda values, _: seen.append(values) or len(seen) == 3
    )
    assert (result.status, result.values) == ("not_converged", seen[2])


def test_a_fault_in_the_function_is_not_hidden():
    with pytest.raises(IndexError):
        regfit.least_squares(residuals, [1, 1])


def test_a_function_with_no_finite_value_fails():
    result = regfit.least_squares(lambda a: residuals(a) * np.nan, [1, 1, 1])
    assert result.status == "failed"
    assert np.isnan(result.covariance).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"start": []}, "one or more"),
        ({"start": "abc"}, "must be numbers"),
        ({"start": [1, np.nan, 1]}, "finite"),
        ({"amin": [0, 0]}, "2 limits for 3"),
        ({"amin": 2, "amax": 1}, "above"),
        ({"loss": "huber"}, "does not apply"),
        ({"differences": "backward"}, "five-point"),
        ({"jacobian": lambda a: jacobian(a).T}, "shape"),
        ({"residuals": lambda a: "text"}, "real residuals"),
        ({"residuals": lambda a: residuals(a)[: 20 + (a[0] == 1)]}, "21 residuals at first"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(regfit.InputError, match=cause):
        regfit.least_squares(**{"residuals": residuals, "start": [1, 1, 1], **arguments})
