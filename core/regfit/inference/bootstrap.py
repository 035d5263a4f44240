"""The bootstrap: refit to records that the noise model resamples, and read the percentiles (Efron, 1979).

Each refit has a random stream of its own, from the seed and its number, so it can run anywhere.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from regfit.executors import Executor
from regfit.inference.solution import Solution
from regfit.noise.interface import Resampler
from regfit.problem import Problem
from regfit.problem_stack import ProblemStack, can_stack, members_at_a_time
from regfit.solve.events import Progress, Work
from regfit.solve.local.change_points import in_best_gaps
from regfit.solve.local.descent import descend
from regfit.solve.local.hessian import newton_minimum
from regfit.solve.local.nonsmooth import corner_minimum
from regfit.solve.local.stacked_descent import descend_all
from regfit.solve.point import point_at
from regfit.solve.search.triggers import is_sound
from regfit.support.arrays import Floats
from regfit.support.distributions import two_sided_t

# Fewer estimates give no sigma and no interval.
_FEWEST = 20
# A refit gets this many plain steps. If they find no minimum, it gets more, with the linear unknowns projected out.
_STEPS = 20
_FURTHER_STEPS = 100


@dataclass
class Bootstrap:
    """The estimates of the refits. It fills as they finish, so a bootstrap that is stopped keeps what it has."""

    solution: Solution
    wanted: int
    estimates: list[Floats] = field(default_factory=list)
    failed: int = 0

    def _column(self, k: int) -> Floats:
        return np.fromiter((a[k] for a in self.estimates), float, len(self.estimates))

    def sigma(self, k: int) -> float:
        return float(np.std(self._column(k), ddof=1)) if len(self.estimates) >= _FEWEST else math.nan

    def interval(self, k: int) -> tuple[float, float]:
        if len(self.estimates) < _FEWEST:
            return math.nan, math.nan
        solution = self.solution
        level = solution.spec.statistics.confidence / 100
        value = solution.values[k]
        ends = np.quantile(self._column(k), [(1 - level) / 2, (1 + level) / 2], method="weibull")
        # Percentiles take the scatter as known. With few points it is not, so they widen as t does.
        ends = value + (ends - value) * solution.coverage_factor / two_sided_t(level, math.inf)
        low, high = np.clip(ends, solution.problem.lower[k], solution.problem.upper[k]).tolist()
        return low, high


def run_bootstrap(solution: Solution, tally: Bootstrap, executor: Executor) -> Generator[Progress, None, None]:
    problem = solution.problem.fresh()
    with np.errstate(all="ignore"):
        resample = problem.noise.resampler(solution.fitted)
    refit = partial(_refit_all, problem, solution.values, resample, math.sqrt(solution.variances.s))
    for estimates in executor.map_stacks(refit, range(tally.wanted), tally.wanted, members_at_a_time(problem)):
        for estimate in estimates:
            if estimate is None:
                tally.failed += 1
            else:
                tally.estimates.append(estimate)
            yield Progress(Work.BOOTSTRAP, len(tally.estimates) + tally.failed, tally.wanted)


@np.errstate(all="ignore")
def _refit_all(
    problem: Problem, start: Floats, resample: Resampler, prior_scale: float, numbers: Sequence[int]
) -> list[Floats | None]:
    generators = [np.random.default_rng([problem.spec.statistics.seed, number]) for number in numbers]
    ys = resample(generators)
    priors = problem.priors
    # A prior is one more observation, so it is drawn again too.
    draws = np.zeros((len(numbers), 0))
    if priors:
        draws = np.array([each.standard_normal(len(priors)) for each in generators])
    centres = start[[prior.slot for prior in priors]] + prior_scale * draws * [prior.sigma for prior in priors]

    def alone(k: int) -> Floats | None:
        drawn = [prior._replace(centre=centre) for prior, centre in zip(priors, centres[k].tolist(), strict=True)]
        return _refit(problem.with_records(replace(problem.records, y=list(ys[:, k]))).with_priors(drawn), start)

    if not can_stack(problem) or problem.model.change_point_count:
        return [alone(k) for k in range(len(numbers))]
    stack = ProblemStack(problem, len(numbers), replace(problem.records, y=list(ys)), prior_centres=centres)
    ends = descend_all(stack, np.tile(start, (len(numbers), 1)), False, _STEPS)
    return [ends.a[k] if is_done else alone(k) for k, is_done in enumerate(ends.sound.tolist())]


def _refit(problem: Problem, start: Floats) -> Floats | None:
    """The estimate from one set of resampled records; None if no minimum is found."""
    point = point_at(problem, start)
    if point is None:
        return None
    point = descend(point, False, _STEPS)[0]
    if not is_sound(point):
        point = descend(point, True, _FURTHER_STEPS)[0]
    if problem.model.change_point_count:
        point = in_best_gaps(point, nearby=True)
    if problem.constraints:
        return point.a if point.s < math.inf and is_sound(point) and not point.unsolved else None
    if is_sound(point):
        return None if point.unsolved else point.a
    minimum = newton_minimum(point) or corner_minimum(point)
    return minimum.a if minimum else None
