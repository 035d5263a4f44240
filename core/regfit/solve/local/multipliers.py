"""The method of multipliers: the nearest minimum that obeys the constraints (Nocedal and Wright, 2006, section 17.3).

Each round finds the least of S with a penalty's rows, and then moves the shifts by the excess that is left. A row's
weight is the `stiffness` over the change in its excess that a step would make if it moved the residuals by one, so
the units of neither the unknowns nor the constraint count. A round leaves about 1 / stiffness^2 of the excess.
"""

import math
from collections.abc import Callable

import numpy as np

from regfit.model.constraints import Constraints, Penalty
from regfit.problem import Problem
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats, Mask, norm

_MOST_ROUNDS = 40
# The stiffness grows by this factor in each round, up to the usual one. A soft penalty lets a descent cut the corners
# of a curved constraint, and a stiff one ends sooner.
_GROWTH = 10.0
_USUAL_STIFFNESS = 300.0
# Beyond that it grows only after a round that leaves more than this part of the error, and the last is given up.
_SLOW = 0.25
_MOST_STIFFNESS = 1e7
# The shifts have settled when their change moves the rows by less than this many sigmas.
_SETTLED = 1e-7
# Newton's steps that then put the point on its constraints, to the last digit.
_RESTORING_STEPS = 4


def penalty_at(point: Point, constraints: Constraints, stiffness: float) -> Penalty:
    """A penalty with no shifts, whose weights suit the place of a point that has none."""
    spreads = np.ones(len(constraints.of_rows))
    # Where a constraint is flat or undefined, its slope at the unknowns' typical sizes stands in.
    for a in (point.problem.typical, point.a):
        here = np.hypot.reduce(constraints.excess(a).gradients / point.least_norms, axis=1, initial=0.0)
        spreads = np.where((here > 0) & np.isfinite(here), here, spreads)
    return Penalty(constraints, stiffness / spreads, np.zeros(len(spreads)))


def constrained_minimum(start: Point, descent: Callable[[Point], Point], stiffness: float) -> Point | None:
    """The minimum near a point of a problem with constraints, or None if no point that obeys them is reached.

    `descent` finds the minimum of a problem that has a penalty in their place.
    """
    problem, constraints = start.problem, start.problem.constraints
    assert constraints
    point, penalty = start, penalty_at(start, constraints, stiffness)
    last_error = math.inf
    for _ in range(_MOST_ROUNDS):
        penalised = point_at(problem.with_penalty(penalty), point.a)
        if penalised is None:
            return None
        penalised = descent(penalised)
        shifts = penalty.shifted(constraints.excess(penalised.a).values)
        moved = norm(penalty.weights * (shifts - penalty.shifts))
        if moved <= _SETTLED * penalised.residual_sigma + penalised.resolution:
            a = _restored(problem, penalised.a, constraints.is_equality | (shifts > 0), point.least_norms)
            settled = point_at(problem, a)
            if settled and not settled.unmet.any():
                return settled.judged_as(penalised)
        error = moved / stiffness
        if stiffness < _USUAL_STIFFNESS or error > _SLOW * last_error:
            stiffness *= _GROWTH
        reached = point_at(problem, penalised.a)
        if reached is None or stiffness > _MOST_STIFFNESS:
            return None
        point, last_error = reached, error
        stiffer = penalty_at(point, constraints, stiffness)
        # The multipliers stay as they are.
        penalty = stiffer._replace(shifts=shifts * (penalty.weights / stiffer.weights) ** 2)
    return None


def _restored(problem: Problem, a: Floats, active: Mask, scale: Floats) -> Floats:
    """The unknowns after the least change that leaves the `active` rows no excess."""
    assert problem.constraints
    for _ in range(_RESTORING_STEPS):
        excess = problem.constraints.excess(a)
        is_inside = (a > problem.lower) & (a < problem.upper)
        scaled = np.where(is_inside, excess.gradients / scale, 0.0)
        lengths = np.hypot.reduce(scaled, axis=1, initial=0.0)
        rows = active & (lengths > 0) & np.isfinite(lengths + excess.values)
        if not excess.values[rows].any():
            break
        step = np.linalg.lstsq(scaled[rows] / lengths[rows, None], -excess.values[rows] / lengths[rows])[0]
        a = problem.clip(a + step / scale)
    return a
