"""Ordinary least-squares twins of a problem whose weights move with its unknowns, or that has a robust loss."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regfit.arrays import Floats
from regfit.data.records import Sigma
from regfit.model.objective import Objective
from regfit.model.problem import Problem
from regfit.par.settings import Key


def effective_sigmas(problem: Problem, a: Floats) -> Floats:
    """The sigma of each residual at these unknowns, X errors included, as [response, record]."""
    records = problem.records
    table = problem.model.evaluate(a, records, by_x=problem.has_x_errors)
    variances = np.array([np.broadcast_to(s, len(records)) for s in problem.sigma_y(records, table[:, -1])]) ** 2
    for k, sigma in enumerate(records.sigma_x if problem.has_x_errors else ()):
        variances += (table[:, k] * sigma) ** 2
    return np.asarray(np.sqrt(variances))


def with_fixed_weights(problem: Problem, sigmas: Sequence[Sigma], *cleared: str) -> Problem:
    """A twin with these sigmas of Y, none of X, and the named keywords at their defaults."""
    spec = problem.spec.with_settings({Key(name): None for name in ("WEIGHTS", "XERRORS", *cleared)})
    records = replace(problem.records, sigma_y=list(sigmas), sigma_x=[0.0 for _ in problem.records.x])
    return Problem(spec, records, problem.source).with_limits(problem.lower, problem.upper)


def ordinary(problem: Objective) -> Problem | None:
    """A twin that is easier to search, since its linear unknowns can be solved for. None if it would be the same."""
    if not isinstance(problem, Problem) or not (problem.reweighted or problem.is_odr or problem.loss):
        return None
    return with_fixed_weights(problem, [s if np.all(s) else 1.0 for s in problem.records.sigma_y], "LOSS")
