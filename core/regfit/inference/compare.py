"""Comparing two fits of the same records: AICc, BIC, and the F test for nested models.

The criteria are those of Burnham and Anderson (2002), and F = (extra S / extra unknowns) / (S / dof).
Where the noise model has a deviance, it takes the place of S, as in McCullagh and Nelder (1989).
"""

import hashlib
import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.support import distributions

# A smaller difference in AICc does not tell two models apart.
_CLEAR_LEAD = 2.0
# Weights that follow the slope can leave a larger model's S above a nested one's by about this many variances.
_SLIGHT = 1.0


class Score(NamedTuple):
    """All that a comparison needs of a fit. `records` and `weights` are checksums."""

    status: str
    s: float
    observations: int
    unknowns: int
    absolute: bool
    records: str
    weights: str
    # What the noise model compares in place of N ln(S/N), if anything, and its rise at one sigma.
    deviance: float | None = None
    unit: float | None = None
    # Whether the weights depend on the fitted curve in a way that no deviance allows for.
    own_weights: bool = False

    def criteria(self, unit: float | None = None) -> tuple[float, float]:
        """AICc and BIC. A deviance whose unit is estimated has them only in a `unit` that two fits share."""
        n = self.observations
        # The variance counts as one more unknown, unless the sigmas are absolute.
        k = self.unknowns if self.absolute else self.unknowns + 1
        if self.absolute:
            misfit = self.misfit / (self.unit or 1.0)
        elif self.deviance is None:
            misfit = n * math.log(self.s / n) if self.s > 0 else math.nan
        else:
            misfit = self.deviance / (unit or math.nan)
        small_sample = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.nan
        return misfit + 2 * k + small_sample, misfit + k * math.log(n)

    @property
    def misfit(self) -> float:
        return self.s if self.deviance is None else self.deviance


class Comparison(NamedTuple):
    """Two fits compared, in pairs (first, second). `preferred` is the position of the one that AICc clearly favours.

    `p` tests whether the larger model is needed, if the two are nested: by `chi_square` where the
    scatter is known, and by `f` where it is estimated.
    """

    aicc: tuple[float, float]
    bic: tuple[float, float]
    f: float
    p: float
    preferred: int | None
    chi_square: float


class Incomparable(Enum):
    NO_EARLIER_FIT = auto()
    RECORDS = auto()
    WEIGHTS = auto()
    CURVE_WEIGHTS = auto()
    NO_SCALE = auto()
    NO_MINIMUM = auto()


def _checksum(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


def score(solution: Solution, checksums: bool = True) -> Score:
    problem = solution.problem
    records = weights = ""
    own_weights = False
    if checksums and problem.spec.responses:
        data = problem.records
        records = _checksum(data.numbers, *data.y)
        priors = [(prior.sigma, prior.centre) for prior in problem.priors]
        x_errors = [sigma for sigma in data.sigma_x if np.any(sigma)]
        loss, orthogonal, basis = problem.noise.signature(solution.fitted)
        own_weights = basis is solution.calculated
        # Saved sessions hold this checksum, so its parts keep their form.
        kinds = orthogonal, False if basis is None else _checksum(basis)
        weights = _checksum(*data.sigma_y, *x_errors, priors, loss, kinds, solution.is_absolute)
    with np.errstate(all="ignore"):
        deviance = problem.noise.deviance(solution.fitted) if solution.point else None
    return Score(
        status=solution.status,
        s=solution.s,
        observations=problem.observations,
        unknowns=solution.conditioning.rank,
        absolute=solution.is_absolute,
        records=records,
        weights=weights,
        deviance=deviance,
        unit=None if deviance is None else solution.variances.s,
        own_weights=own_weights,
    )


def why_incomparable(first: Score, second: Score) -> Incomparable | None:
    # Bayesian estimators count as observations, but belong with the weights.
    if first.records != second.records or (not first.records and first.observations != second.observations):
        return Incomparable.RECORDS
    if first.weights != second.weights:
        return Incomparable.CURVE_WEIGHTS if first.own_weights and second.own_weights else Incomparable.WEIGHTS
    if any(each.status in ("failed", "not_converged") for each in (first, second)):
        return Incomparable.NO_MINIMUM
    return None


def _shared_unit(small: Score, large: Score, dof: int) -> float | None:
    """The rise in misfit at one sigma, by which both fits are judged; None if a deviance has no such scale."""
    if large.deviance is not None:
        # The better fit's scatter is the nearer to that of the errors.
        for each in sorted((large, small), key=lambda each: each.misfit):
            if each.unit and each.unit > 0:
                return each.unit
    if large.absolute:
        return 1.0
    if large.deviance is not None:
        return None
    return large.s / dof if dof > 0 else math.nan


def compare_scores(first: Score, second: Score) -> Comparison | Incomparable:
    if refusal := why_incomparable(first, second):
        return refusal
    small, large = sorted((first, second), key=lambda each: each.unknowns)
    extra_unknowns = large.unknowns - small.unknowns
    dof = large.observations - large.unknowns
    unit = _shared_unit(small, large, dof)
    if unit is None:
        return Incomparable.NO_SCALE

    fall = (small.misfit - large.misfit) / unit if unit > 0 else math.nan
    f = chi_square = p = math.nan
    may_be_nested = extra_unknowns > 0 and fall > -_SLIGHT
    if may_be_nested and large.absolute:
        chi_square = max(fall, 0.0)
        p = distributions.chi_square_tail(chi_square, extra_unknowns)
    elif may_be_nested and dof > 0:
        f = max(fall, 0.0) / extra_unknowns
        p = distributions.f_tail(f, extra_unknowns, dof)

    aicc, bic = zip(first.criteria(unit), second.criteria(unit), strict=True)
    lead_of_second = aicc[0] - aicc[1]
    preferred = None
    if abs(lead_of_second) >= _CLEAR_LEAD:
        preferred = 1 if lead_of_second > 0 else 0
    return Comparison(aicc, bic, f, p, preferred, chi_square)
