"""Trust-region Levenberg-Marquardt, with IMSL's scaling, stopping tests and limits.

A step solves (J'J + mu T^2) d = J'r, with mu = 0 if that gives |T d| <= radius and else the mu that
reaches the radius. T holds the unknowns' scales. The first radius is the scaled Cauchy step's length.

IMSL's defaults of 1 for the scale and 1e-20 for a small S hold only in everyday units. Here the scale
comes from each unknown's start and typical size, and S is small when it is only rounding.
"""

import numpy as np

from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.local.descent import TrustRegion
from regfit.solve.point import Point
from regfit.support.arrays import EPSILON, Floats, norm

# IMSL's defaults. The longest step is a multiple of the scaled start's length.
_GRADIENT_TOLERANCE = EPSILON ** (1 / 3)
_STEP_TOLERANCE = _CHANGE_TOLERANCE = EPSILON ** (2 / 3)
_LONGEST_STEP = 1000
# S seems to have no minimum after this many steps in a row that are almost the longest allowed.
_MOST_LONG_STEPS = 5
_ALMOST = 0.99


def solve(run: Run, start: Point) -> Iterations:
    problem, spec, tally = run.problem, run.spec.trust_region, run.problem.tally
    usual = 1 / np.maximum(np.abs(start.a), problem.typical)
    scale = np.array([unknown.scale or each for unknown, each in zip(problem.model.free, usual, strict=True)])
    region = TrustRegion(scale=scale, radius=spec.radius or _cauchy_length(start, scale))
    region.longest = run.spec.longest_step or _LONGEST_STEP * max(norm(scale * start.a), norm(scale))
    gradient_tolerance = spec.gradient_tolerance or _GRADIENT_TOLERANCE
    step_tolerance = spec.step_tolerance or _STEP_TOLERANCE
    change_tolerance = spec.change_tolerance or _CHANGE_TOLERANCE
    long_steps = 0
    previous: Point | None = None

    def reason_to_stop(point: Point) -> Stop | None:
        """The first of IMSL's tests that is met."""
        sizes = np.maximum(np.abs(point.a), 1 / scale)
        if spec.small_s and point.s < spec.small_s:
            return Stop.SMALL_S
        scaled_gradient = (np.abs(point.gradient) * sizes)[point.free].max(initial=0)
        if scaled_gradient < gradient_tolerance * point.s / 2:
            return Stop.SMALL_GRADIENT
        if previous:
            if (np.abs(point.a - previous.a) / sizes).max() < step_tolerance:
                return Stop.SMALL_STEP
            # Both the last change in S, and the one that the next step promises.
            if max(abs(previous.s - point.s), point.offset**2) <= change_tolerance * point.s:
                return Stop.SMALL_CHANGE
        if long_steps >= _MOST_LONG_STEPS:
            return Stop.UNBOUNDED
        if tally.evaluations - tally.jacobians >= spec.most_evaluations:
            return Stop.EVALUATIONS
        if tally.jacobians >= spec.most_jacobians:
            return Stop.JACOBIANS
        return None

    def step(point: Point) -> Point | Stop:
        nonlocal long_steps, previous
        moved = reason_to_stop(point) or region.step(point, run.spec.step_factor)
        if isinstance(moved, Point):
            is_long = norm(scale * (moved.a - point.a)) >= _ALMOST * region.longest
            long_steps = long_steps + 1 if is_long else 0
            previous = point
        return moved

    return iterate(run, start, step)


def _cauchy_length(point: Point, scale: Floats) -> float:
    """The scaled length of the step to the least of the linear model along the gradient."""
    gradient = -point.gradient / scale
    length = norm(gradient)
    bend = point.linear.image_length(gradient / length / scale) if length else 0.0
    return length / bend / bend if bend else 1.0
