"""Problem: a Model with its records, weights and Bayesian estimators, evaluated in blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from regfit.arrays import Floats, Mask
from regfit.data.records import Records, Sigma
from regfit.data.table import Table
from regfit.lazy import lazy
from regfit.linalg.factoring import PANEL, guided_factor, triangular_factor
from regfit.model import weights
from regfit.model.model import Model, list_unknowns
from regfit.model.objective import Objective, Point, Scale
from regfit.model.scales import find_scales
from regfit.model.system import build_system
from regfit.par.settings import Spec

_BLOCK_RECORDS = 32 * PANEL
_BLOCK_NUMBERS = 1 << 21


@dataclass(frozen=True)
class Source:
    """Where a problem's records came from, and those that stay out of the fit."""

    responses: list[int]
    labels: Mapping[int, Sequence[str]] = field(default_factory=dict)
    table: Table | None = None
    columns: Mapping[str, int] = field(default_factory=dict)
    evaluation: Records | None = None
    omitted: Records | None = None
    notes: tuple[str, ...] = ()


class _Undefined(Exception):
    pass


class Problem(Objective):
    def __init__(self, spec: Spec, records: Records, source: Source) -> None:
        self.spec = spec
        self.records = records
        self.source = source
        system = build_system(spec)
        self.model = model = Model(spec, system, source.responses, list_unknowns(spec, system, source.labels))
        self.names = [unknown.name for unknown in model.free]
        self.start = np.array([unknown.start for unknown in model.free], dtype=float)
        self.lower = np.array([unknown.lower for unknown in model.free], dtype=float)
        self.upper = np.array([unknown.upper for unknown in model.free], dtype=float)
        self.priors = [(slot, unknown) for slot, unknown in enumerate(model.free) if unknown.prior_sigma]
        self.counts = [len(y) - int(np.count_nonzero(np.isnan(y))) for y in records.y]
        self.complete = all(count == len(records) for count in self.counts)
        self.observations = sum(self.counts) + len(self.priors)
        self.has_x_errors = any(sigma.any() if isinstance(sigma, np.ndarray) else sigma for sigma in records.sigma_x)
        self.is_odr = self.has_x_errors and spec.get("XERRORS") == "ODR"
        self.by_calculated = spec.get("WEIGHTS") == "CALCULATED"
        self.reweighted = self.by_calculated or (self.has_x_errors and not self.is_odr)
        self.loss: str | None = None if spec.get("LOSS") == "SQUARES" else spec.get("LOSS")
        self.noise = max(model.noise, 1e-13 if self.is_odr else 0.0)
        self.rank_tolerance = min(max(self.rank_tolerance, 20 * model.noise), 1e-7)
        self.cost = 12 if system.integrals else 6 if system.recursive or self.is_odr else 1
        self.magnitude = math.sqrt(sum(map(_weighted_square, records.y, records.sigma_y)))
        fitting = _BLOCK_NUMBERS // (len(records.y) * (len(self.start) + 1))
        self.block = max(PANEL, min(_BLOCK_RECORDS, fitting // PANEL * PANEL))
        self._guide: Problem | None = None
        self._scales: list[Scale] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Generated code cannot be sent to a worker, so the worker builds it again."""
        bare = Source(self.source.responses, self.source.labels)
        return Problem, (self.spec, self.records, bare), {"lower": self.lower, "upper": self.upper}

    def __copy__(self) -> Problem:
        twin = object.__new__(Problem)
        twin.__dict__.update(self.__dict__)
        return twin

    @property
    def response_names(self) -> list[str]:
        single = self.source.responses == [1] and not self.spec.aliases["dependent"]
        return ["Y" if single else self.spec.name_of("dependent", k) for k in self.source.responses]

    @property
    def x_names(self) -> list[str]:
        return [self.spec.name_of("independent", k + 1) for k in range(len(self.records.x))]

    @lazy
    def linear(self) -> Mask:
        plain = not (self.reweighted or self.is_odr or self.loss)
        return self.model.linear & plain

    @lazy
    def started(self) -> Mask:
        return np.array([self.spec.get("A0", unknown.number) != 0 for unknown in self.model.free], dtype=bool)

    def with_records(self, records: Records, note: str = "") -> Problem:
        source = replace(self.source, notes=(*self.source.notes, note)) if note else self.source
        return Problem(self.spec, records, source).with_limits(self.lower, self.upper)

    def sample(self, size: int) -> Problem:
        if len(self.records) <= size:
            return self.with_records(self.records)
        return self.with_records(self.records.take(self.records.sample_rows(size)))

    def scales(self) -> list[Scale]:
        if self._scales is None:
            self._scales = find_scales(self.model, self.records)
        return self._scales

    def blocks(self, records: Records | None = None) -> Iterator[Records]:
        records = self.records if records is None else records
        if len(records) <= self.block:
            yield records
        else:
            yield from (records.take(slice(k, k + self.block)) for k in range(0, len(records), self.block))

    def calculate(self, a: Floats, records: Records | None = None) -> Floats:
        """The calculated Y, as [response, record]."""
        records = self.records if records is None else records
        calculated = np.empty((len(records.y), len(records)))
        for k, block in enumerate(self.blocks(records)):
            calculated[:, k * self.block : (k + 1) * self.block] = self.model.evaluate(a, block)[:, -1]
        return calculated

    def sigma_y(self, records: Records, calculated: Floats) -> list[Sigma]:
        """The sigma of each Y. With WEIGHTS='CALCULATED', it follows the calculated Y."""
        if not self.by_calculated:
            return records.sigma_y
        spec = self.spec
        return [
            weights.sigma_of(3 if spec.get("SYTYPE", k) == 3 else 4, spec.get("CY", k), values)
            for k, values in zip(self.source.responses, calculated, strict=True)
        ]

    def rows(self, a: Floats, records: Records, jacobian: bool, weights_at: Floats | None = None) -> Floats:
        """[response, row, record]: the weighted derivatives (with `jacobian`), then the weighted residual."""
        with np.errstate(all="ignore"):
            if self.reweighted or self.is_odr:
                return self._reweighted_rows(a, records, jacobian, a if weights_at is None else weights_at)
            table = self.model.evaluate(a, records, jacobian)
            for rows, y, sigma in zip(table, records.y, records.sigma_y, strict=True):
                np.subtract(y, rows[-1], out=rows[-1])
                if isinstance(sigma, np.ndarray) or sigma != 1:
                    rows /= sigma
                if not self.complete:
                    rows[:, np.isnan(y)] = 0
            return table

    def _reweighted_rows(self, a: Floats, records: Records, jacobian: bool, weights_at: Floats) -> Floats:
        evaluate = self.model.evaluate
        frozen = evaluate(weights_at, records, by_x=self.has_x_errors)
        sigma_y, y = self.sigma_y(records, frozen[:, -1]), np.array(records.y)
        by_x = frozen[:, :-1] if self.has_x_errors else np.zeros((len(y), len(records.x), len(records)))
        if self.is_odr:
            shifts = weights.best_shifts(lambda moved: evaluate(a, moved, by_x=True), records, sigma_y)
            records = replace(records, x=list(np.array(records.x) + shifts))
            by_x = evaluate(a, records, by_x=True)[:, :-1]
            y = y + (by_x * shifts).sum(axis=1)
        table = evaluate(a, records, jacobian)
        table[:, -1] = y - table[:, -1]
        missing = np.isnan(records.y)
        matrices = weights.covariances(sigma_y, records.sigma_x, by_x, missing)
        return weights.whiten(np.where(missing[:, None], 0.0, table), matrices)

    def _loss_rows(self, a: Floats, jacobian: bool, weights_at: Floats | None, lost: list[int]) -> Iterator[Floats]:
        for records in self.blocks():
            table = self.rows(a, records, jacobian, weights_at)
            if self.model.system.recursive:
                failed = ~np.isfinite(table).all(axis=(0, 1))
                table[:, :, failed] = 0
                lost.append(int(failed.sum()))
            if self.loss:
                weights.soften(table, self.loss, self.spec.get("LOSS_SCALE"))
            if not math.isfinite(table[:, -1].sum()):
                raise _Undefined
            yield from table

    def _inflation(self, lost: list[int]) -> float:
        """A recursion may fail at a third of the records. S is scaled up, so that failing gains nothing."""
        if not lost:
            return 1.0
        if 3 * sum(lost) > len(self.records):
            raise _Undefined
        return len(self.records) / (len(self.records) - sum(lost))

    def prior_rows(self, a: Floats) -> Floats:
        rows = np.zeros((len(a) + 1, len(self.priors)))
        for column, (slot, unknown) in enumerate(self.priors):
            rows[[slot, -1], column] = np.array([1.0, unknown.prior_centre - a[slot]]) / (unknown.prior_sigma or 1.0)
        return rows

    def factor(self, a: Floats) -> Floats | None:
        lost: list[int] = []
        try:
            with np.errstate(all="ignore"):
                factor = self._guided_factor(a)
                if factor is None:
                    factor = triangular_factor(self._loss_rows(a, True, None, lost), len(a) + 1)
                factor *= math.sqrt(self._inflation(lost))
                return triangular_factor([factor.T, self.prior_rows(a)], len(a) + 1) if self.priors else factor
        except (_Undefined, np.linalg.LinAlgError):
            return None

    def _guided_factor(self, a: Floats) -> Floats | None:
        if len(self.records) < 4 * self.block or self.cost > 1 or len(a) > 30:
            return None
        if self._guide is None:
            self._guide = self.sample(8 * PANEL)
        guide = triangular_factor(self._guide._loss_rows(a, True, None, []), len(a) + 1)
        return guided_factor(self._loss_rows(a, True, None, []), guide)

    def sum_of_squares(self, a: Floats, weights_at: Floats | None = None) -> float:
        lost: list[int] = []
        try:
            with np.errstate(all="ignore"):
                total = sum(float(rows[0] @ rows[0]) for rows in self._loss_rows(a, False, weights_at, lost))
                return total * self._inflation(lost) + float(np.square(self.prior_rows(a)[-1]).sum())
        except _Undefined:
            return math.inf

    def weighted_residuals(self, a: Floats) -> Floats:
        """As [response, record]; zero where Y is missing."""
        return np.concatenate([self.rows(a, block, False)[:, 0] for block in self.blocks()], axis=1)

    def hessian(self, point: Point) -> Floats | None:
        if self.reweighted or self.is_odr or self.loss:
            return super().hessian(point)
        half = point.r.T @ point.r
        for records in self.blocks():
            rows = self.rows(point.a, records, False)[:, 0]
            pulls = np.nan_to_num([row / sigma for row, sigma in zip(rows, records.sigma_y, strict=True)])
            if (second := self.model.second_derivatives(point.a, records, pulls)) is None:
                return super().hessian(point)
            half = half - second
        return half

    def undefined_records(self, a: Floats) -> Mask:
        return np.concatenate([~np.isfinite(self.rows(a, block, True)).all(axis=(0, 1)) for block in self.blocks()])

    def why_undefined(self, a: Floats) -> str:
        rows = np.flatnonzero(self.undefined_records(a))
        if not len(rows):
            return "the residuals or derivatives are too large to square"
        record = self.records.take(rows[:1])
        others = f" (and {len(rows) - 1:,} more of the {len(self.records):,})" if len(rows) > 1 else ""
        return f"at record {record.numbers[0]}{others}, {self.model.why_undefined(a, record)}"

    def misfits(self, a: Floats) -> bool:
        for residuals, y, sigma in zip(self.weighted_residuals(a), self.records.y, self.records.sigma_y, strict=True):
            present = np.isfinite(y) & np.isfinite(residuals)
            residuals, total = residuals[present], float(np.sum(residuals[present] ** 2))
            if len(residuals) < 3 or total <= (1e3 * self.noise * self.magnitude) ** 2:
                continue
            if not self.reweighted and total > 0.3 * _weighted_square(y - np.mean(y[present]), sigma):
                return True
            for x in self.records.x:
                along = residuals[np.argsort(x[present], kind="stable")]
                if (along[1:] @ along[:-1]) / total * math.sqrt(len(along)) > (1.0 if len(along) < 30 else 2.0):
                    return True
        return False


def _weighted_square(values: Floats, sigma: Sigma) -> float:
    with np.errstate(all="ignore"):
        scaled = values / sigma if isinstance(sigma, np.ndarray) or sigma != 1 else values
        total = float(np.einsum("i,i", scaled, scaled))
        return total if math.isfinite(total) else float(np.sum(scaled[np.isfinite(scaled)] ** 2))
