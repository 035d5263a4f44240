"""How well each Y is fitted: variance reduction, RMS, runs, the evaluation set and replicates.

Replicates split S into pure error and lack of fit, whose mean squares have the ratio F
(Draper and Smith, Applied Regression Analysis, chapter 2).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regfit.inference.runs import MINIMUM_POINTS, NoRuns, Runs, runs_test
from regfit.inference.solution import Solution
from regfit.linalg.interface import by_unknown, images
from regfit.problem import Problem
from regfit.records import replicates
from regfit.spec.noise import Sigma
from regfit.support import distributions
from regfit.support.arrays import Floats

# Large data is summed in blocks of this many records.
_BLOCK = 1 << 15
# Degrees of freedom are sums of leverages. Within this of a whole number, they are that number.
_WHOLE_DOF = 1e-6
# The test of lack of fit needs this many.
_FEWEST_DOF = 0.5


class Evaluation(NamedTuple):
    """How well the records that were held back are predicted.

    `fss` is the fraction with the same sign, `fss_chance` what chance would give, and `fss_p` the test against that.
    """

    variance_reduction: float
    rms: float
    fss: float
    fss_chance: float
    fss_p: float
    records: int


class LackOfFit(NamedTuple):
    f: float
    dof: float
    pure_error_dof: int

    @property
    def p(self) -> float:
        return distributions.f_tail(self.f, self.dof, self.pure_error_dof)


class EqualVariances(NamedTuple):
    """Bartlett's test, across the settings of X that have replicates."""

    chi_square: float
    dof: int

    @property
    def p(self) -> float:
        return distributions.chi_square_tail(self.chi_square, self.dof)


@dataclass
class ResponseSummary:
    """The figures of one Y. `s` and `constant_s` are the weighted sums of squares about the fit and about the mean."""

    name: str
    count: int
    variance_reduction: float = math.nan
    rms: float = math.nan
    weighted_rms: float = math.nan
    s: float = math.nan
    constant_s: float = math.nan
    runs: Runs | None = None
    no_runs: NoRuns | None = None
    evaluation: Evaluation | None = None
    lack_of_fit: LackOfFit | None = None
    equal_variances: EqualVariances | None = None


def _square(values: Floats) -> float:
    return float(np.einsum("i,i", values, values))


def _about_mean(y: Floats) -> float:
    """The sum of squares about the mean; in blocks, since a fresh array for large data costs more than the sum."""
    mean = y.mean()
    return sum(_square(y[first : first + _BLOCK] - mean) for first in range(0, len(y), _BLOCK))


def _reduction(about_fit: float, about_mean: float) -> float:
    return 100 * (1 - about_fit / about_mean) if about_mean else math.nan


def summarise(solution: Solution) -> list[ResponseSummary]:
    problem = solution.problem
    responses = [
        ResponseSummary(name, count) for name, count in zip(problem.response_names, problem.counts, strict=False)
    ]
    if responses and solution.point and not solution.is_prediction:
        with np.errstate(all="ignore"):
            _fill(responses, problem, solution)
    return responses


def _fill(responses: list[ResponseSummary], problem: Problem, solution: Solution) -> None:
    records = problem.records
    held = problem.data.evaluation
    labels = replicates.settings_of(records) if problem.noise.splits_by_response else None
    sigmas = problem.noise.sigma_y(records, solution.calculated)
    predicted = problem.calculate(solution.values, held) if held else None
    shares = _shares(solution) if labels is not None else []
    for i, response in enumerate(responses):
        present = slice(None) if response.count == len(records) else ~np.isnan(records.y[i])
        y = records.y[i][present]
        sigma = sigmas[i]
        if isinstance(sigma, np.ndarray):
            sigma = sigma[present]
        residuals = y - solution.calculated[i][present]
        _measure_misfit(response, y, residuals, sigma)
        if solution.point and solution.point.residuals_are_rounding:
            response.no_runs = NoRuns.EXACT
        else:
            _test_runs(response, [x[present] for x in records.x], residuals)
        if labels is not None and np.all(sigma):
            found = replicates.scatter(labels[present], y, sigma)
            unknowns, prior_s = shares[i]
            response.lack_of_fit = _lack_of_fit(found, response.s + prior_s, unknowns)
            response.equal_variances = _bartlett(found)
        if held and predicted is not None:
            response.evaluation = _evaluate(held.y[i], predicted[i])


def _measure_misfit(response: ResponseSummary, y: Floats, residuals: Floats, sigma: Sigma) -> None:
    about_fit, about_mean = _square(residuals), _about_mean(y)
    response.variance_reduction = _reduction(about_fit, about_mean)
    response.rms = math.sqrt(about_fit / len(y))
    if isinstance(sigma, np.ndarray):
        weighted_mean = np.sum(y / sigma**2) / np.sum(sigma**-2.0)
        response.s = _square(residuals / sigma)
        response.constant_s = _square((y - weighted_mean) / sigma)
    elif sigma:
        response.s = about_fit / sigma**2
        response.constant_s = about_mean / sigma**2
    response.weighted_rms = math.sqrt(response.s / len(y))


def _shares(solution: Solution) -> list[tuple[float, float]]:
    """For each response: the degrees of freedom that the fit takes from it, and its part of the priors' term of S.

    A response gives up the sum of its leverages. A prior is one more observation of its unknown, and
    is shared among the responses as their information about that unknown is.
    """
    problem, root = solution.problem, solution.unit_root
    prior_squares = np.square(problem.prior_residuals(solution.values))
    if len(problem.counts) == 1:
        return [(solution.conditioning.rank - len(problem.priors), float(prior_squares.sum()))]
    taken = np.zeros(len(problem.counts))
    information = np.zeros((len(problem.counts), len(root)))
    for block in problem.blocks():
        table = problem.noise.quadratic.rows(problem.model.fresh(), solution.anchor_values, block, True, None)
        slots = problem.model.slots_of(block)
        for i, rows in enumerate(table[:, :-1]):
            taken[i] += np.square(images(root, rows, slots)).sum()
            information[i] += by_unknown(np.square(rows), slots, len(root))
    with_prior = [prior.slot for prior in problem.priors]
    prior_sigmas = np.array([prior.sigma for prior in problem.priors])
    prior_leverages = np.square(root[with_prior]).sum(axis=1) / prior_sigmas**2
    shares = np.nan_to_num(information / information.sum(axis=0))[:, with_prior]
    taken -= shares @ (1 - prior_leverages)
    return list(zip(taken.tolist(), (shares @ prior_squares).tolist(), strict=True))


def _test_runs(response: ResponseSummary, xs: list[Floats], residuals: Floats) -> None:
    if len(residuals) < MINIMUM_POINTS:
        response.no_runs = NoRuns.TOO_FEW
    elif len(xs) != 1:
        response.no_runs = NoRuns.SEVERAL_X
    elif (xs[0][1:] >= xs[0][:-1]).all() or (xs[0][1:] <= xs[0][:-1]).all():
        response.runs = runs_test(residuals)
    else:
        response.no_runs = NoRuns.UNSORTED


def _lack_of_fit(found: replicates.Scatter, s: float, unknowns: float) -> LackOfFit | None:
    pure_error = float(found.squares.sum())
    dof = len(found.counts) - unknowns
    if abs(dof - round(dof)) < _WHOLE_DOF:
        dof = round(dof)
    if dof < _FEWEST_DOF or found.dof < 1 or not pure_error > 0:
        return None
    f = max(s - pure_error, 0.0) / dof / (pure_error / found.dof)
    return LackOfFit(f, dof, found.dof)


def _bartlett(found: replicates.Scatter) -> EqualVariances | None:
    usable = (found.counts > 1) & (found.squares > 0)
    dofs, squares = found.counts[usable] - 1, found.squares[usable]
    if len(dofs) < 2:
        return None
    statistic = dofs.sum() * math.log(squares.sum() / dofs.sum()) - np.sum(dofs * np.log(squares / dofs))
    correction = 1 + (np.sum(1 / dofs) - 1 / dofs.sum()) / (3 * (len(dofs) - 1))
    return EqualVariances(float(statistic / correction), len(dofs) - 1)


def _evaluate(y: Floats, predicted: Floats) -> Evaluation | None:
    present = ~np.isnan(y)
    y, predicted = y[present], predicted[present]
    if not len(y):
        return None
    agreeing = int(np.count_nonzero(np.sign(y) == np.sign(predicted)))
    chance = sum(float(np.mean(np.sign(y) == sign) * np.mean(np.sign(predicted) == sign)) for sign in (-1, 0, 1))
    p = math.nan
    if y.min() < 0 < y.max():
        from scipy.special import bdtrc

        # The binomial chance of so many agreements or more.
        p = float(bdtrc(agreeing - 1, len(y), min(chance, 1.0)))
    rms = math.sqrt(_square(y - predicted) / len(y))
    return Evaluation(_reduction(len(y) * rms**2, _about_mean(y)), rms, agreeing / len(y), chance, p, len(y))
