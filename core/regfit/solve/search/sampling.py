"""Which records of large data stand in for the rest, and whether they have done so fairly.

A sample's minimum lies within a few of its own sigmas of the whole's, wherever S is nearly a parabola there.
"""

import math

import numpy as np

from regfit.problem import Problem
from regfit.records.records import members
from regfit.solve.point import Point, point_at
from regfit.solve.search import tuning
from regfit.support.arrays import Floats, Ints

# S is taken to be a parabola in an unknown over this part of its value.
_SHORT = 0.05
# Elsewhere it must be one to within this many variances, at this many sigmas to each side.
_PARABOLA_SLACK = 2
_PARABOLA_SIGMAS = 3
# The other records may scatter this many times as widely as the sample does.
_ALIKE_SCATTER = 1.1


def working_problem(whole: Problem) -> Problem:
    """A sample of large data, on which the early steps are as good and much cheaper."""
    size = max(tuning.WORKING_RECORDS, tuning.WORKING_RECORDS_PER_UNKNOWN * len(whole.start))
    if whole.observations > tuning.WORTH_SAMPLING * size and not whole.linear.all():
        return whole.sample(size)
    return whole


def nearer_to_whole(sampled: Point, whole: Problem) -> Floats:
    """The unknowns after one step on a larger sample, which is cheap, and mostly saves a pass over all the records."""
    if len(whole.records) < tuning.WORTH_MIDDLE_SAMPLE * len(sampled.problem.records):
        return sampled.a
    larger = point_at(whole.sample(len(whole.records) // tuning.MIDDLE_SAMPLE_ONE_IN), sampled.a)
    if larger is None or not scatters_alike(sampled, larger):
        return sampled.a
    is_short = (np.abs(larger.gauss_newton) < _SHORT * np.abs(larger.a))[~whole.linear].all()
    return whole.clip(larger.a + larger.gauss_newton) if is_short else sampled.a


def search_problem(problem: Problem) -> Problem:
    """A small sample for restarts."""
    if problem.model.is_separable and len(problem.records) > search_size(problem) and not problem.partition:
        return problem.with_records(problem.records.take(spread_rows(problem, search_size(problem))))
    return problem.with_records(problem.records)


def search_size(problem: Problem) -> int:
    return max(tuning.SEARCH_RECORDS, tuning.SEARCH_RECORDS_PER_UNKNOWN * len(problem.start))


def spread_rows(problem: Problem, size: int) -> Ints:
    """An even sample, some of every group, and the ends of each X, where a function is likeliest to be undefined."""
    records = problem.records
    parts = [records.sample_rows(size)]
    parts += [np.array([x.argmin(), x.argmax()]) for x in records.x]
    if problem.model.has_groups:
        for index in records.groups.values():
            for rows in members(index):
                spacing = max(len(rows) // tuning.SEARCH_RECORDS_PER_GROUP, 1)
                parts.append(rows[::spacing])
    return np.unique(np.concatenate(parts))


def scatters_alike(sampled: Point, whole: Point) -> bool:
    """Whether the curve that fits a sample fits the other records about as well."""
    s_after_step = max(whole.s - whole.offset**2, 0.0)
    scatter = math.sqrt(s_after_step / whole.problem.observations)
    return scatter <= _ALIKE_SCATTER * sampled.residual_sigma + whole.rounding_error


def is_parabolic(point: Point) -> bool:
    """Whether S is a parabola within a few sigmas. It is not where an unknown rests on a handful of records."""
    conditioning = point.conditioning
    if conditioning.rank < len(point.a):
        return False
    unit_sigmas = conditioning.unit_sigmas
    may_bend = (point.residual_sigma * unit_sigmas > _SHORT * np.abs(point.a)) & ~point.problem.linear
    for k in np.flatnonzero(may_bend):
        # This unknown moves by so many of its sigmas, and the others follow it at their best.
        step = _PARABOLA_SIGMAS * point.residual_sigma * conditioning.root @ conditioning.root[k] / unit_sigmas[k]
        for a in (point.a + step, point.a - step):
            unpredicted = point.s_at(a) - point.s + point.linear.gain(a - point.a)
            if not abs(unpredicted) <= _PARABOLA_SLACK * point.residual_sigma**2 + point.s_tolerance:
                return False
    return True
