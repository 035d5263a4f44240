"""Trust-region Levenberg-Marquardt, with IMSL's scaling, stopping tests and limits.

A step solves (J'J + mu T^2) d = J'r, with mu = 0 if that gives |T d| <= radius and else the mu that
reaches the radius. T is ASCALE. The first radius is the scaled Cauchy step's length.

IMSL's defaults of 1 for the scale and 1e-20 for a small S hold only in everyday units. Here the scale
comes from each unknown's start and typical size, and S is small when it is only rounding.
"""

import numpy as np

from regfit.arrays import EPSILON, Floats, norm
from regfit.model.callables import free_numbers
from regfit.model.objective import Point
from regfit.solve.events import Iterations, Run, Stop, iterate
from regfit.solve.trust import TrustRegion

_DEFAULTS = {
    "GRADEPS": EPSILON ** (1 / 3),
    "STEPEPS": EPSILON ** (2 / 3),
    "SSEEPS": max(1e-20, EPSILON ** (2 / 3)),
    "SSEABS": 0.0,
}


def solve(run: Run, start: Point) -> Iterations:
    problem, spec = run.problem, run.spec
    usual = 1 / np.maximum(np.abs(start.a), problem.typical)
    scale = np.array([spec.get("ASCALE", k) or each for k, each in zip(free_numbers(problem), usual, strict=True)])
    region = TrustRegion(scale=scale, radius=spec.get("RADIUS") or _cauchy_length(start, scale))
    region.longest = spec.get("MAXSTEP") or 1000 * max(norm(scale * start.a), norm(scale))
    tolerance = {name: spec.get(name) or default for name, default in _DEFAULTS.items()}
    long_steps = 0
    previous: Point | None = None

    def step(point: Point) -> Point | Stop:
        nonlocal long_steps, previous
        sizes = np.maximum(np.abs(point.a), 1 / scale)
        tests = {
            Stop.SMALL_S: point.s < tolerance["SSEABS"],
            Stop.SMALL_GRADIENT: (np.abs(point.downhill) * sizes)[point.free].max(initial=0)
            < tolerance["GRADEPS"] * point.s / 2,
            Stop.SMALL_STEP: previous and (np.abs(point.a - previous.a) / sizes).max() < tolerance["STEPEPS"],
            Stop.SMALL_CHANGE: previous
            and max(abs(previous.s - point.s), point.offset**2) <= tolerance["SSEEPS"] * point.s,
            Stop.UNBOUNDED: long_steps >= 5,
            Stop.EVALUATIONS: problem.evaluations - problem.jacobians >= spec.get("MAXEVAL"),
            Stop.JACOBIANS: problem.jacobians >= spec.get("MAXJAC"),
        }
        moved = next((stop for stop, met in tests.items() if met), None) or region.step(point, run.caf)
        if isinstance(moved, Point):
            long_steps = long_steps + 1 if norm(scale * (moved.a - point.a)) >= 0.99 * region.longest else 0
            previous = point
        return moved

    return iterate(run, start, step)


def _cauchy_length(point: Point, scale: Floats) -> float:
    gradient = point.downhill / scale
    length = norm(gradient)
    bend = norm(point.r @ (gradient / length / scale)) if length else 0.0
    return length / bend / bend if bend else 1.0
