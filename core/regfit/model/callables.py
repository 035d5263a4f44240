"""A Python function of the unknowns as a problem, with derivatives given or taken by differences."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from regfit.arrays import EPSILON, Floats, norm
from regfit.errors import InputError
from regfit.lazy import lazy
from regfit.linalg.factoring import triangular_factor
from regfit.model.differences import STENCILS, Differences
from regfit.model.model import Unknown
from regfit.model.objective import Objective, Point, Scale
from regfit.model.problem import Problem

Function = Callable[[Floats], Any]


class CallablePoint(Point):
    """It keeps its residuals, since a function that has stopped the fit cannot be asked again."""

    residuals: Floats


class CallableProblem(Objective):
    """The functions take every unknown, the fixed ones too."""

    def __init__(
        self, function: Function, jacobian: Function | None, unknowns: list[Unknown], differences: str
    ) -> None:
        if differences not in STENCILS:
            raise InputError(f"differences takes 'forward', 'central' or 'five-point', not {differences!r}")
        self.function = function
        self.given_jacobian = jacobian
        self.stencil = STENCILS[differences]
        self.unknowns = unknowns
        self.slots = [k for k, unknown in enumerate(unknowns) if not unknown.fixed]
        free = [unknowns[k] for k in self.slots]
        self.names = [unknown.name for unknown in free]
        self.start = np.array([unknown.start for unknown in free], dtype=float)
        self.lower = np.array([unknown.lower for unknown in free], dtype=float)
        self.upper = np.array([unknown.upper for unknown in free], dtype=float)
        with np.errstate(all="ignore"):
            first = np.asarray(function(self._with_fixed(self.start)))
        if first.dtype.kind not in "biuf" or not first.size:
            raise InputError("the function must return one or more real residuals")
        self.observations = first.size
        # Single-precision results need longer steps, and allow a coarser minimum.
        self.noise = max(EPSILON, float(np.finfo(first.dtype).eps) if first.dtype.kind == "f" else 0.0)
        # The size of the data is hidden. This is only where to stop when the solution is all zeros.
        self.magnitude = 1e-100
        if jacobian is None:
            order = self.stencil.order
            self.rank_tolerance = min(30 * self.noise ** (order / (order + 1)), 1e-3)
            self.cost = 2
        self._latest = np.zeros(0)

    def _with_fixed(self, a: Floats) -> Floats:
        every = np.array([unknown.start for unknown in self.unknowns], dtype=float)
        every[self.slots] = a
        return every

    def _call(self, function: Function, a: Floats) -> Floats | None:
        """None where Python's arithmetic finds the function undefined, as in math.log(-1) or (-1) ** 0.5."""
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(function(self._with_fixed(a)))
        except (ArithmeticError, ValueError):
            return None
        return None if values.dtype.kind == "c" else values.astype(float)

    def residuals(self, a: Floats) -> Floats:
        if (values := self._call(self.function, a)) is None:
            return np.full(self.observations, math.nan)
        if values.size != self.observations:
            raise InputError(f"the function returned {self.observations} residuals at first, and now {values.size}")
        return values.ravel()

    def _differences(self, a: Floats, here: Floats) -> Differences:
        return Differences(self.residuals, a, here, (self.lower, self.upper), self.noise)

    def columns(self, a: Floats, here: Floats) -> Floats:
        """The Jacobian, as [free unknown, residual]."""
        if self.given_jacobian is None:
            slopes = self._differences(a, here).derivatives(self.stencil)
            return np.array([slope.column for slope in slopes]).reshape(len(a), len(here))
        shape = len(here), len(self.unknowns)
        if (matrix := self._call(self.given_jacobian, a)) is None:
            matrix = np.full(shape, math.nan)
        if matrix.shape != shape and not (min(shape) == 1 and matrix.size == max(shape)):
            raise InputError(f"the Jacobian has shape {matrix.shape}, not {shape}")
        return matrix.reshape(shape).T[self.slots]

    def verify(self) -> None:
        """Compare the given Jacobian with differences, at the start and near it: 0 and 1 hide mistakes."""
        nudge = 0.013 * np.arange(1, len(self.start) + 1) / max(len(self.start), 1)
        for a in (self.start, self.clip(self.start * (1 + nudge) + nudge * (self.start == 0) / 10)):
            here = self.residuals(a)
            differences = self._differences(a, here)
            with np.errstate(all="ignore"):
                slopes = differences.derivatives(STENCILS["central"])
                for k, (given, slope) in enumerate(zip(self.columns(a, here), slopes, strict=True)):
                    error = np.abs(given - slope.column)
                    if norm(error) * slope.step > 1e-4 * slope.change + 10 * slope.bend + 100 * differences.rounding:
                        row = int(error.argmax())
                        where = f"for {self.names[k]}, in row {row}, column {self.slots[k]}"
                        found = f"it gives {given[row]:.6g}, and differences give {slope.column[row]:.6g}"
                        raise InputError(f"the Jacobian is wrong {where}: {found}")

    def factor(self, a: Floats) -> Floats | None:
        self._latest = here = self.residuals(a)
        if not np.isfinite(here).all():
            return None
        with np.errstate(all="ignore"):
            rows = np.vstack([self.columns(a, here), -here])
            return triangular_factor([rows], len(a) + 1) if np.isfinite(rows).all() else None

    def point(self, a: Floats, factor: Floats) -> Point:
        point = CallablePoint(self, a, factor)
        point.residuals = self._latest
        return point

    def sum_of_squares(self, a: Floats, weights_at: Floats | None = None) -> float:
        with np.errstate(all="ignore"):
            total = float(np.square(self.residuals(a)).sum())
        return total if math.isfinite(total) else math.inf

    def why_undefined(self, a: Floats) -> str:
        bad = np.flatnonzero(~np.isfinite(self.residuals(a)))
        return f"residual {bad[0]} has no finite value" if len(bad) else "a derivative has no finite value"

    def survey(self, start: Point) -> None:
        """A start too small to have any effect, such as 1e-20, says no more about an unknown's size than 0."""
        with np.errstate(all="ignore"):
            telling = np.fmin((math.sqrt(start.s) + np.abs(start.a) @ start.norms) / start.norms, 1.0)
        self.started = np.abs(start.a) > 1e-6 * np.where(start.norms > 0, telling, 0.0)
        self._sizes = np.where(self.started, np.abs(start.a), np.where(telling > 0, telling, 1.0))

    def find_linear(self, point: Point) -> None:
        here, linear = self.residuals(point.a), np.zeros(len(point.a), dtype=bool)
        # Past zero, since ABS and the like are straight on either side of it.
        sizes = np.where(point.a == 0, self._sizes, point.a)
        beyond = self.clip(-sizes * np.linspace(0.6, 1.1, len(sizes)))
        for k in range(len(linear)):
            linear[k] = True
            end = np.where(linear, beyond, point.a)
            rise, part = (self.residuals(a) - here for a in (end, point.a + 0.3 * (end - point.a)))
            alone = norm(self.residuals(np.where(np.arange(len(linear)) == k, beyond, point.a)) - here)
            linear[k] = norm(part - 0.3 * rise) < 1e4 * self.noise * alone < math.inf
        self.linear = linear

    @lazy
    def _sizes(self) -> Floats:
        return np.where(self.started, np.abs(self.start), 1.0)

    def scales(self) -> list[Scale]:
        return [Scale(size) for size in self._sizes.tolist()]


def all_unknowns(problem: Objective) -> list[Unknown]:
    """Those of a formula or of a function, with the fixed ones."""
    assert isinstance(problem, Problem | CallableProblem)
    return problem.model.unknowns if isinstance(problem, Problem) else problem.unknowns


def free_numbers(problem: Objective) -> list[int]:
    """The subscript that each free unknown has in a keyword."""
    return [unknown.number for unknown in all_unknowns(problem) if not unknown.fixed]
