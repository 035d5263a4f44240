"""Comparing two fits of the same records: AICc, BIC, and the F test for nested models."""

import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regfit.errors import InputError
from regfit.inference import distributions
from regfit.model.problem import Problem
from regfit.solve.solution import Solution


class Score(NamedTuple):
    """All that a comparison needs of a fit. `records` and `weights` are checksums."""

    status: str
    s: float
    observations: int
    unknowns: int
    absolute: bool
    records: str
    weights: str

    def _criterion(self, penalty: float) -> float:
        if self.absolute:
            return self.s + penalty
        n = self.observations
        return n * math.log(self.s / n) + penalty if self.s > 0 else math.nan

    @property
    def _estimated(self) -> int:
        """The variance counts as one more unknown, unless the sigmas are absolute."""
        return self.unknowns + (not self.absolute)

    @property
    def aicc(self) -> float:
        k, spare = self._estimated, self.observations - self._estimated - 1
        return self._criterion(2 * k + 2 * k * (k + 1) / spare) if spare > 0 else math.nan

    @property
    def bic(self) -> float:
        return self._criterion(self._estimated * math.log(self.observations))


@dataclass(frozen=True)
class Comparison:
    """Pairs are (first, second). `f` and `p` test whether the larger model is needed, if the two are nested."""

    aicc: tuple[float, float]
    bic: tuple[float, float]
    f: float
    p: float
    preferred: int | None
    conclusion: str


def _checksum(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


def score(solution: Solution, checksums: bool = True) -> Score:
    problem, records, weights = solution.problem, "", ""
    if checksums and isinstance(problem, Problem):
        data, spec = problem.records, problem.spec
        records = _checksum(data.numbers, *data.y)
        priors = [(unknown.prior_sigma, unknown.prior_centre) for _, unknown in problem.priors]
        loss = problem.loss and (problem.loss, spec.get("LOSS_SCALE"))
        x_errors = [sigma for sigma in data.sigma_x if np.any(sigma)]
        kinds = problem.is_odr, problem.by_calculated and _checksum(solution.calculated)
        weights = _checksum(*data.sigma_y, *x_errors, priors, loss, kinds, solution.is_absolute)
    rank = solution.conditioning.rank
    return Score(solution.status, solution.s, problem.observations, rank, solution.is_absolute, records, weights)


def compare_scores(first: Score, second: Score) -> Comparison:
    # Bayesian estimators count as observations, but belong with the weights.
    if first.records != second.records or (not first.records and first.observations != second.observations):
        raise InputError("these fits cannot be compared: they use different records", hint="Fit both to the same.")
    if first.weights != second.weights:
        hint = "Give both the same sigmas, loss and Bayesian estimators."
        raise InputError("these fits cannot be compared: they use different weights", hint=hint)
    if {first.status, second.status} & {"failed", "not_converged"}:
        raise InputError("these fits cannot be compared: one is not at a minimum")
    small, large = sorted((first, second), key=lambda each: each.unknowns)
    extra, dof = large.unknowns - small.unknowns, large.observations - large.unknowns
    f = p = math.nan
    if extra and dof > 0 and 0 < large.s <= small.s * (1 + 1e-9):
        f = max(small.s - large.s, 0.0) / extra / (large.s / dof)
        p = distributions.f_tail(f, extra, dof)
    lead = first.aicc - second.aicc
    if math.isnan(lead):
        preferred, conclusion = None, "AICc is undefined: there are too few records, or a fit is exact."
    elif abs(lead) < 2:
        preferred, conclusion = None, "AICc does not tell the two apart: they differ by less than 2."
    else:
        preferred = int(lead > 0)
        conclusion = f"AICc prefers the {('first', 'second')[preferred]}, by {abs(lead):.3g}."
    return Comparison((first.aicc, second.aicc), (first.bic, second.bic), f, p, preferred, conclusion)
