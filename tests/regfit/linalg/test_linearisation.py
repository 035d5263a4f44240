"""What every kind of Linearisation must do, against numpy on the whole Jacobian."""

import numpy as np
import pytest

from regfit.linalg.dense import Dense
from regfit.linalg.factoring import triangular_factor

GENERATOR = np.random.default_rng(4)
J = GENERATOR.normal(size=(30, 4)) * [1, 100, 0.01, 5]
R = GENERATOR.normal(size=30)
STEP = GENERATOR.normal(size=4) / [1, 100, 0.01, 5]
ALL, SOME = np.ones(4, dtype=bool), np.array([True, False, True, True])
NORMS = np.linalg.norm(J, axis=0)


def dense(jacobian):
    return Dense(triangular_factor([np.vstack([jacobian.T, R])], 5), 1e-13)


pytestmark = pytest.mark.parametrize("linearise", [dense])


def least_squares(jacobian, residuals):
    return np.linalg.lstsq(jacobian, residuals, rcond=None)[0]


def test_it_predicts_the_linear_model(linearise):
    linear = linearise(J)
    assert (linear.s, linear.image_length(STEP)) == pytest.approx((R @ R, np.linalg.norm(J @ STEP)))
    assert linear.gradient == pytest.approx(-J.T @ R)
    assert linear.column_norms == pytest.approx(NORMS)
    assert linear.s - linear.gain(STEP) == pytest.approx(np.sum((R - J @ STEP) ** 2))
    assert linear.after(STEP).gradient == pytest.approx(-J.T @ (R - J @ STEP))


def test_some_columns_are_solved_after_a_step_of_the_others(linearise):
    taken = STEP * ~SOME
    assert linearise(J).solve(SOME, taken) == pytest.approx(least_squares(J[:, SOME], R - J @ taken))
    basis, projection = linearise(J).directions(SOME)
    assert (basis @ projection)[SOME] == pytest.approx(least_squares(J[:, SOME], R))


def test_damping_solves_marquardts_equations(linearise):
    wanted = np.linalg.solve(J.T @ J + 3 * np.diag(NORMS**2), J.T @ R)
    assert linearise(J).solve_damped(ALL, None, NORMS, 3) == pytest.approx(wanted)


def test_a_bounded_step_is_a_damped_one_that_reaches_the_radius(linearise):
    step = linearise(J).solve_within(ALL, None, NORMS, 0.1)
    dampings = J.T @ (R - J @ step) / (NORMS**2 * step)
    assert 0.1 <= np.linalg.norm(NORMS * step) <= 0.105
    assert dampings == pytest.approx(np.full(4, dampings[0]))


def test_eliminated_unknowns_follow_the_others(linearise):
    assert linearise(J).eliminating(~SOME).solve(SOME, None) == pytest.approx(least_squares(J, R)[SOME])


def test_rank_and_covariance(linearise):
    full = linearise(J).conditioning(~ALL, NORMS)
    assert full.root @ full.root.T == pytest.approx(np.linalg.inv(J.T @ J))
    short = linearise(np.column_stack([J[:, :3], 2 * J[:, 0]])).conditioning(~ALL, NORMS)
    assert (short.rank, short.collinear) == (3, [[0, 3]])
    assert short.unit_sigmas[1:3] == pytest.approx(np.sqrt(np.diag(np.linalg.inv(J[:, :3].T @ J[:, :3])))[1:])
