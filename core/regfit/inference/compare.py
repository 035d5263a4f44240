"""Comparing two fits of the same records: AICc, BIC, and the F test for nested models.

The criteria are those of Burnham and Anderson (2002), and F = (extra S / extra unknowns) / (S / dof).
"""

import hashlib
import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from regfit.inference import distributions
from regfit.inference.solution import Solution

# A smaller difference in AICc does not tell two models apart.
_CLEAR_LEAD = 2.0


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


class Comparison(NamedTuple):
    """Pairs are (first, second). `f` and `p` test whether the larger model is needed, if the two are nested.

    `preferred` is the position of the fit that AICc clearly favours.
    """

    aicc: tuple[float, float]
    bic: tuple[float, float]
    f: float
    p: float
    preferred: int | None


class Incomparable(Enum):
    NO_EARLIER_FIT = auto()
    RECORDS = auto()
    WEIGHTS = auto()
    NO_MINIMUM = auto()


def _checksum(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


def score(solution: Solution, checksums: bool = True) -> Score:
    problem, records, weights = solution.problem, "", ""
    if checksums and problem.spec.responses:
        data = problem.records
        records = _checksum(data.numbers, *data.y)
        priors = [(prior.sigma, prior.centre) for prior in problem.priors]
        x_errors = [sigma for sigma in data.sigma_x if np.any(sigma)]
        loss, orthogonal, curve = problem.noise.signature(solution.fitted)
        # Saved sessions hold this checksum, so its parts keep their form.
        kinds = orthogonal, curve is not None and _checksum(curve)
        weights = _checksum(*data.sigma_y, *x_errors, priors, loss, kinds, solution.is_absolute)
    rank = solution.conditioning.rank
    return Score(solution.status, solution.s, problem.observations, rank, solution.is_absolute, records, weights)


def compare_scores(first: Score, second: Score) -> Comparison | Incomparable:
    # Bayesian estimators count as observations, but belong with the weights.
    if first.records != second.records or (not first.records and first.observations != second.observations):
        return Incomparable.RECORDS
    if first.weights != second.weights:
        return Incomparable.WEIGHTS
    if {first.status, second.status} & {"failed", "not_converged"}:
        return Incomparable.NO_MINIMUM
    small, large = sorted((first, second), key=lambda each: each.unknowns)
    extra, dof = large.unknowns - small.unknowns, large.observations - large.unknowns
    f = p = math.nan
    if extra and dof > 0 and 0 < large.s <= small.s * (1 + 1e-9):
        f = max(small.s - large.s, 0.0) / extra / (large.s / dof)
        p = distributions.f_tail(f, extra, dof)
    lead = first.aicc - second.aicc
    preferred = int(lead > 0) if abs(lead) >= _CLEAR_LEAD else None
    return Comparison((first.aicc, second.aicc), (first.bic, second.bic), f, p, preferred)
