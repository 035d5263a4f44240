"""A Python function of the unknowns as a problem, with derivatives given or taken by differences."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from regfit.arrays import EPSILON, Floats, norm
from regfit.errors import InputError
from regfit.model.factoring import triangular_factor
from regfit.model.objective import Objective, Prospect

# For each scheme: the multiples of the step, their weights, and the order of its error.
DIFFERENCES = {
    "forward": ((0, 1), (-1.0, 1.0), 1),
    "central": ((-1, 1), (-0.5, 0.5), 2),
    "five-point": ((-2, -1, 1, 2), (1 / 12, -8 / 12, 8 / 12, -1 / 12), 4),
}
_ONE_SIDED = (0, 1, 2), (-1.5, 2.0, -0.5)
_STEP_TRIES = 8


class CallableProblem(Objective):
    def __init__(
        self,
        residuals: Callable[[Floats], Any],
        jacobian: Callable[[Floats], Any] | None,
        names: list[str],
        start: Floats,
        limits: tuple[Floats, Floats],
        differences: str,
    ) -> None:
        if differences not in DIFFERENCES:
            raise InputError(f"differences takes 'forward', 'central' or 'five-point', not {differences!r}")
        self.function = residuals
        self.given_jacobian = jacobian
        self.names = names
        self.lower, self.upper = limits
        self.start = self.clip(start)
        self.scheme = DIFFERENCES[differences]
        with np.errstate(all="ignore"):
            first = np.asarray(residuals(self.start.copy()))
        if first.dtype.kind not in "biuf" or not first.size:
            raise InputError("the function must return one or more real residuals")
        self.observations = first.size
        # Single-precision results need longer steps, and allow a coarser minimum.
        self.noise = max(EPSILON, float(np.finfo(first.dtype).eps) if first.dtype.kind == "f" else 0.0)
        self.magnitude = 0.0
        order = self.scheme[2]
        self.rank_tolerance = max(self.rank_tolerance, 0 if jacobian else 10 * self.noise ** (order / (order + 1)))
        self.cost = 1 if jacobian else 2

    def residuals(self, a: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = np.array(self.function(a.copy()), dtype=float).ravel()
        except (ArithmeticError, ValueError):
            return np.full(self.observations, math.nan)
        if len(values) != self.observations:
            raise InputError(f"the function returned {self.observations} residuals at first, and now {len(values)}")
        return values

    def jacobian(self, a: Floats, here: Floats) -> Floats:
        if self.given_jacobian is None:
            return self.differences(a, here)
        with np.errstate(all="ignore"):
            matrix = np.asarray(self.given_jacobian(a.copy()), dtype=float)
        if matrix.shape != (len(here), len(a)) and not (len(a) == 1 and matrix.size == len(here)):
            raise InputError(f"the Jacobian has shape {matrix.shape}, not {(len(here), len(a))}")
        return matrix.reshape(len(here), len(a))

    def differences(self, a: Floats, here: Floats) -> Floats:
        """Each step is relative to its unknown, but never so short that rounding swamps the change."""
        fraction = self.noise ** (1 / (self.scheme[2] + 1))
        steps = fraction * np.where(a == 0, 1e-3, np.abs(a))
        columns = [self._column(a, here, k, steps[k]) for k in range(len(a))]
        terms = norm(here) + sum(abs(value) * norm(column) for value, column in zip(a, columns, strict=True))
        for k in range(len(a)):
            for _ in range(_STEP_TRIES):
                change = norm(columns[k]) * steps[k]
                longer = steps[k] * min(fraction * terms / change if change else math.inf, 1e4)
                reach = max(abs(a[k]), abs(self.start[k])) if abs(a[k]) > 1e-4 * abs(self.start[k]) > 0 else math.inf
                if not change < 1e-2 * fraction * terms or longer > reach * math.sqrt(fraction):
                    break
                column = self._column(a, here, k, longer)
                # Past the error of rounding, a column that changes with the step has met curvature.
                if not norm(column - columns[k]) * steps[k] <= 100 * self.noise * terms:
                    break
                columns[k], steps[k] = column, longer
        return np.array(columns).T

    def _column(self, a: Floats, here: Floats, k: int, step: float) -> Floats:
        step = min(step, (self.upper[k] - self.lower[k]) / 4) or step
        for multiples, factors, sign in ((*self.scheme[:2], 1), (*_ONE_SIDED, 1), (*_ONE_SIDED, -1)):
            exact = (a[k] + sign * step) - a[k]
            places = [a[k] + multiple * exact for multiple in multiples]
            if self.lower[k] == self.upper[k] or (self.lower[k] <= min(places) and max(places) <= self.upper[k]):
                samples = (here if at == a[k] else self.residuals(np.r_[a[:k], at, a[k + 1 :]]) for at in places)
                column: Floats = sum(f * (sample - here) for f, sample in zip(factors, samples, strict=True)) / exact
                if np.isfinite(column).all():
                    return column
        return np.full(len(here), math.nan)

    def verify(self) -> None:
        """Compare the given Jacobian with differences, at the start and near it: 0 and 1 hide mistakes."""
        nudge = 0.013 * np.arange(1, len(self.start) + 1) / len(self.start)
        for a in (self.start, self.clip(self.start * (1 + nudge) + nudge * (self.start == 0) / 10)):
            here = self.residuals(a)
            with np.errstate(all="ignore"):
                given, estimate = self.jacobian(a, here), self.differences(a, here)
            for k, name in enumerate(self.names):
                error = np.abs(given[:, k] - estimate[:, k])
                if error.max() > max(1e-4, 100 * math.sqrt(self.noise)) * np.abs(estimate[:, k]).max() + 1e-300:
                    row = int(error.argmax())
                    found = f"it gives {given[row, k]:.6g}, and differences give {estimate[row, k]:.6g}"
                    raise InputError(f"the Jacobian is wrong for {name}, in row {row}, column {k}: {found}")

    def factor(self, a: Floats) -> Floats | None:
        if not np.isfinite(here := self.residuals(a)).all():
            return None
        with np.errstate(all="ignore"):
            rows = np.vstack([self.jacobian(a, here).T, -here])
            return triangular_factor([rows], len(a) + 1) if np.isfinite(rows).all() else None

    def sum_of_squares(self, a: Floats, weights_at: Floats | None = None) -> float:
        with np.errstate(all="ignore"):
            total = float(np.square(self.residuals(a)).sum())
        return total if math.isfinite(total) else math.inf

    def why_undefined(self, a: Floats) -> str:
        bad = np.flatnonzero(~np.isfinite(self.residuals(a)))
        return f"residual {bad[0]} has no finite value" if len(bad) else "a derivative has no finite value"

    def prospects(self) -> list[Prospect]:
        return [Prospect(abs(value) or 1.0) for value in self.start.tolist()]
