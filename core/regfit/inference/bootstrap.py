"""The bootstrap: refit to records that the noise model resamples, and read the percentiles (Efron, 1979).

Each refit has a random stream of its own, from the seed and its number, so it can run anywhere.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from regfit.arrays import Floats
from regfit.distributions import two_sided_t
from regfit.executors import Executor
from regfit.inference.solution import Solution
from regfit.noise.interface import Resampler
from regfit.problem import Problem
from regfit.solve.corners import corner_minimum
from regfit.solve.curvature import newton_minimum
from regfit.solve.doubts import is_sound
from regfit.solve.events import Progress, Work
from regfit.solve.gaps import in_best_gaps
from regfit.solve.point import point_at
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
        level, value = solution.spec.statistics.confidence / 100, solution.values[k]
        ends = np.quantile([a[k] for a in self.estimates], [(1 - level) / 2, (1 + level) / 2], method="weibull")
        # Percentiles take the scatter as known. With few points it is not, so they widen as t does.
        ends = value + (ends - value) * solution.coverage_factor / two_sided_t(level, math.inf)
        low, high = np.clip(ends, solution.problem.lower[k], solution.problem.upper[k]).tolist()
        return low, high


def run_bootstrap(solution: Solution, tally: Bootstrap, executor: Executor) -> Generator[Progress, None, None]:
    problem = solution.problem.fresh()
    with np.errstate(all="ignore"):
        resample = problem.noise.resampler(solution.fitted)
    refit = partial(_refit, problem, solution.values, resample, math.sqrt(solution.variances.s))
    for done, estimate in enumerate(executor.map(refit, range(tally.wanted), tally.wanted), 1):
        if estimate is None:
            tally.failed += 1
        else:
            tally.estimates.append(estimate)
        yield Progress(Work.BOOTSTRAP, done, tally.wanted)


def _refit(problem: Problem, start: Floats, resample: Resampler, prior_scale: float, number: int) -> Floats | None:
    generator = np.random.default_rng([problem.spec.statistics.seed, number])
    records = resample(generator)
    # A prior is one more observation, so it is drawn again too.
    priors = [
        prior._replace(centre=start[prior.slot] + prior_scale * prior.sigma * generator.standard_normal())
        for prior in problem.priors
    ]
    point = point_at(problem.with_records(records).with_priors(priors), start)
    point = descend(point, False, 20)[0] if point else None
    if point and not is_sound(point):
        point = descend(point, True, 100)[0]
    if point and problem.model.discrete.any():
        point = in_best_gaps(point, nearby=True)
    if point and not is_sound(point):
        point = newton_minimum(point) or corner_minimum(point)
        return point.a if point else None
    return point.a if point and not point.unsolved else None
