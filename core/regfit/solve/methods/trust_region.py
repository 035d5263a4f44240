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

_GRADIENT_TOLERANCE = EPSILON ** (1 / 3)
_STEP_TOLERANCE = _CHANGE_TOLERANCE = EPSILON ** (2 / 3)


def solve(run: Run, start: Point) -> Iterations:
    problem, spec, tally = run.problem, run.spec.trust_region, run.problem.tally
    usual = 1 / np.maximum(np.abs(start.a), problem.typical)
    scale = np.array([unknown.scale or each for unknown, each in zip(problem.model.free, usual, strict=True)])
    region = TrustRegion(scale=scale, radius=spec.radius or _cauchy_length(start, scale))
    region.longest = run.spec.longest_step or 1000 * max(norm(scale * start.a), norm(scale))
    long_steps = 0
    previous: Point | None = None

    def step(point: Point) -> Point | Stop:
        nonlocal long_steps, previous
        sizes = np.maximum(np.abs(point.a), 1 / scale)
        tests = {
            Stop.SMALL_S: point.s < (spec.small_s or 0.0),
            Stop.SMALL_GRADIENT: (np.abs(point.gradient) * sizes)[point.free].max(initial=0)
            < (spec.gradient_tolerance or _GRADIENT_TOLERANCE) * point.s / 2,
            Stop.SMALL_STEP: previous
            and (np.abs(point.a - previous.a) / sizes).max() < (spec.step_tolerance or _STEP_TOLERANCE),
            Stop.SMALL_CHANGE: previous
            and max(abs(previous.s - point.s), point.offset**2)
            <= (spec.change_tolerance or _CHANGE_TOLERANCE) * point.s,
            Stop.UNBOUNDED: long_steps >= 5,
            Stop.EVALUATIONS: tally.evaluations - tally.jacobians >= spec.most_evaluations,
            Stop.JACOBIANS: tally.jacobians >= spec.most_jacobians,
        }
        moved = next((stop for stop, met in tests.items() if met), None) or region.step(point, run.spec.step_factor)
        if isinstance(moved, Point):
            long_steps = long_steps + 1 if norm(scale * (moved.a - point.a)) >= 0.99 * region.longest else 0
            previous = point
        return moved

    return iterate(run, start, step)


def _cauchy_length(point: Point, scale: Floats) -> float:
    gradient = -point.gradient / scale
    length = norm(gradient)
    bend = point.linear.image_length(gradient / length / scale) if length else 0.0
    return length / bend / bend if bend else 1.0
