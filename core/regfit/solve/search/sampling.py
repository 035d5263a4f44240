"""Which records of large data stand in for the rest, and whether they have done so fairly.

A sample's minimum lies within a few of its own sigmas of the whole's, wherever S is nearly a parabola there.
"""

import math

import numpy as np

from regfit.problem import Problem
from regfit.records.records import members
from regfit.solve.point import Point, point_at
from regfit.support.arrays import Floats, Ints

_WORKING_RECORDS = 8192
_SEARCH_RECORDS = 600


def working_problem(whole: Problem) -> Problem:
    """A sample of large data, on which the early steps are as good and much cheaper."""
    size = max(_WORKING_RECORDS, 200 * len(whole.start))
    return whole.sample(size) if whole.observations > 6 * size and not whole.linear.all() else whole


def nearer_to_whole(sampled: Point, whole: Problem) -> Floats:
    """One step on a larger sample, which is cheap, and mostly saves a pass over all the records."""
    if len(whole.records) < 32 * len(sampled.problem.records):
        return sampled.a
    larger = point_at(whole.sample(len(whole.records) // 8), sampled.a)
    if larger is None or not scatters_alike(sampled, larger):
        return sampled.a
    is_short = (np.abs(larger.gauss_newton) < 0.05 * np.abs(larger.a))[~whole.linear].all()
    return whole.clip(larger.a + larger.gauss_newton) if is_short else sampled.a


def search_problem(problem: Problem) -> Problem:
    """A small sample for restarts."""
    if problem.model.is_separable and len(problem.records) > search_size(problem) and not problem.partition:
        return problem.with_records(problem.records.take(spread_rows(problem, search_size(problem))))
    return problem.with_records(problem.records)


def search_size(problem: Problem) -> int:
    return max(_SEARCH_RECORDS, 20 * len(problem.start))


def spread_rows(problem: Problem, size: int) -> Ints:
    """With the ends of each X, where a function is likeliest to be undefined, and some of every group."""
    records = problem.records
    parts = [records.sample_rows(size)]
    parts += [np.array([x.argmin(), x.argmax()]) for x in records.x]
    for index in records.groups.values():
        parts += [rows[:: max(len(rows) // 8, 1)] for rows in members(index)] if problem.model.has_groups else []
    return np.unique(np.concatenate(parts))


def scatters_alike(sampled: Point, whole: Point) -> bool:
    """Whether the curve that fits a sample fits the other records about as well."""
    left = math.sqrt(max(whole.s - whole.offset**2, 0.0) / whole.problem.observations)
    return left <= 1.1 * sampled.residual_sigma + whole.rounding_error


def is_firm(point: Point) -> bool:
    """Whether S is a parabola within three sigmas. It is not where an unknown rests on a handful of records."""
    conditioning = point.conditioning
    if conditioning.rank < len(point.a):
        return False
    lengths = conditioning.unit_sigmas
    for k in np.flatnonzero((point.residual_sigma * lengths > 0.05 * np.abs(point.a)) & ~point.problem.linear):
        step = 3 * point.residual_sigma * conditioning.root @ conditioning.root[k] / lengths[k]
        for a in (point.a + step, point.a - step):
            surprise = point.s_at(a) - point.s + point.linear.gain(a - point.a)
            if not abs(surprise) <= 2 * point.residual_sigma**2 + point.s_tolerance:
                return False
    return True
