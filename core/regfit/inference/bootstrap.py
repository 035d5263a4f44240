"""The residual bootstrap: add resampled residuals to the fitted curve, refit, and read the percentiles.

Each refit has a random stream of its own, from SEED and its number, so it can run anywhere.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from regfit.arrays import Floats
from regfit.executors import Executor
from regfit.inference.curve import problem_of
from regfit.inference.distributions import coverage_factor, two_sided_t
from regfit.model.problem import Problem
from regfit.par.settings import Key
from regfit.solve.events import Progress
from regfit.solve.plain import effective_sigmas
from regfit.solve.search import is_sound
from regfit.solve.solution import Solution
from regfit.solve.trust import descend

_FEWEST = 20


@dataclass
class Bootstrap:
    """It fills as the refits finish, so one that is stopped keeps what it has."""

    solution: Solution
    wanted: int
    estimates: list[Floats] = field(default_factory=list)
    failed: int = 0

    def sigma(self, k: int) -> float:
        return float(np.std([a[k] for a in self.estimates], ddof=1)) if len(self.estimates) >= _FEWEST else math.nan

    def interval(self, k: int) -> tuple[float, float]:
        if len(self.estimates) < _FEWEST:
            return math.nan, math.nan
        solution = self.solution
        level, value = solution.spec.get("CONFIDENCE") / 100, solution.values[k]
        ends = np.quantile([a[k] for a in self.estimates], [(1 - level) / 2, (1 + level) / 2], method="weibull")
        # Percentiles take the scatter as known. With few points it is not, so they widen as t does.
        ends = value + (ends - value) * coverage_factor(solution) / two_sided_t(level, math.inf)
        low, high = np.clip(ends, solution.problem.lower[k], solution.problem.upper[k]).tolist()
        return low, high


def run_bootstrap(solution: Solution, tally: Bootstrap, executor: Executor) -> Generator[Progress, None, None]:
    problem, fitted = problem_of(solution), solution.calculated
    y = np.array(problem.records.y)
    with np.errstate(all="ignore"):
        sigmas = effective_sigmas(problem, solution.values)
        weighted = (y - fitted) / sigmas
    # Residuals are smaller than the errors, since the fit has followed them.
    inflation = math.sqrt(problem.observations / max(solution.dof, 1))
    pools = [row[np.isfinite(row)] for row in weighted]
    pools = [(pool - pool.mean()) * inflation for pool in pools]
    if solution.is_absolute and solution.s_per_dof > 0:
        pools = [pool / math.sqrt(solution.s_per_dof) for pool in pools]
    curve = np.where(np.isnan(y), np.nan, fitted)
    refit = partial(_refit, problem, solution.values, curve, sigmas, pools, math.sqrt(solution.variance))
    for done, estimate in enumerate(executor.map(refit, range(tally.wanted), tally.wanted), 1):
        if estimate is None:
            tally.failed += 1
        else:
            tally.estimates.append(estimate)
        yield Progress("bootstrap", done, tally.wanted)


def _refit(
    problem: Problem, start: Floats, curve: Floats, sigmas: Floats, pools: list[Floats], spread: float, number: int
) -> Floats | None:
    generator = np.random.default_rng([problem.spec.get("SEED"), number])
    y = [row + sigma * generator.choice(pool, len(row)) for row, sigma, pool in zip(curve, sigmas, pools, strict=True)]
    # A Bayesian estimator is one more observation, so it is drawn again too.
    centres = {
        Key("ACENTRE", unknown.number): start[slot] + spread * (unknown.prior_sigma or 0) * generator.standard_normal()
        for slot, unknown in problem.priors
    }
    twin = Problem(problem.spec.with_settings(centres), replace(problem.records, y=y), problem.source)
    point = twin.linearise(start)
    point = descend(point, False, 20)[0] if point else None
    if point and not is_sound(point):
        point = descend(point, True, 100)[0]
    return point.a if point and is_sound(point) else None
