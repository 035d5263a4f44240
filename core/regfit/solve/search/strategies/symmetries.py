"""Of the minima that give one curve, choose the one nearest the user's start.

A change of sign, a half turn of a phase, or an exchange of like terms may leave S as it is. Each is
tried with the linear unknowns solved for, and kept if it brings the logarithms nearer the start's.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from regfit.problem import Problem
from regfit.solve.budget import Budget
from regfit.solve.events import Event, Move, MoveNote
from regfit.solve.local.descent import project, solved_linear
from regfit.solve.point import Point
from regfit.solve.search.state import Search
from regfit.support.arrays import Floats

# The most nonlinear unknowns that are rearranged, and the most changes that are made for each of them.
_MOST_UNKNOWNS = 12
_CHANGES_PER_UNKNOWN = 3
# How many unknowns may change sign together, and how many in a row may make up a term.
_SIGNS_AT_ONCE = (1, 2)
_TERM_LENGTHS = (1, 2, 3)
# An unknown may be an angle if its start lies between these sizes.
_LEAST_ANGLE, _MOST_ANGLE = 0.1, 10
# Two points give one curve if their S differ by no more than this fraction.
_SAME_S = 1e-6
# A first look at S, as a linear solution predicts it, allows this factor. That S has the rounding of the whole data in
# it, for which this part of the data's sum of squares is allowed too.
_PREDICTED_S_FACTOR = 1.01
_PREDICTED_S_OF_DATA = 1e-8

# Distances are between natural logarithms, and the other sign adds this much.
_OTHER_SIGN = 5.0
# An unknown with no start has so little weight that it only breaks ties. If it is linear, only a negative sign counts.
_UNSTARTED_WEIGHT = 1e-3
_NEGATIVE_AMPLITUDE = 2.0
# Stands for zero, which has no logarithm.
_TINY = 1e-300
# A distance must fall by more than this, so that rounding cannot make two arrangements take turns.
_NEARER = 1e-9


def attempt(search: Search) -> Iterator[Event]:
    problem, point = search.problem, search.best
    if point is None:
        return
    if problem.partition:
        rearranged = _with_usual_signs(point)
    elif _has_changed_sign(point, problem) or point is not search.first:
        rearranged = nearest_equivalent(point, search.budget)
    else:
        return
    if rearranged is not point:
        yield search.adopt(rearranged, MoveNote(Move.REARRANGED))


def _has_changed_sign(point: Point, problem: Problem) -> bool:
    """Whether a nonlinear unknown has the other sign from its start, or is negative where it had none."""
    wanted = np.where(problem.started, problem.start, 1.0)
    return bool((np.sign(point.a) * wanted < 0)[~problem.linear].any())


def _fits_as_well(other: Point, point: Point) -> bool:
    return other.s <= point.s * (1 + _SAME_S) + point.s_tolerance


def _with_usual_signs(point: Point) -> Point:
    """The point with the signs of the start, where they fit as well. Each is tried for all the groups at once."""
    problem = point.problem
    for slots in problem.model.slots.values():
        if problem.linear[slots[0]]:
            continue
        a = point.a.copy()
        a[slots] = np.copysign(a[slots], problem.start[slots])
        if not np.array_equal(a, point.a) and np.array_equal(problem.clip(a), a):
            other = project(problem, a)
            if other and _fits_as_well(other, point):
                point = other
    return point


def nearest_equivalent(point: Point, budget: Budget) -> Point:
    """The equivalent minimum nearest the start; for an unknown with none, nearest its typical size."""
    problem = point.problem
    aim = np.where(problem.started, problem.start, problem.typical)
    nonlinear = np.flatnonzero(~problem.linear).tolist()[:_MOST_UNKNOWNS]
    most_changes = _CHANGES_PER_UNKNOWN * len(nonlinear) if budget.steps_left else 1
    for _ in range(most_changes):
        nearer = _nearer_equivalent(point, aim, nonlinear)
        if nearer is None:
            break
        point = nearer
    return point


def equivalents(point: Point) -> Iterator[Point]:
    """The points that one symmetry leads to, and that fit as well."""
    problem = point.problem
    nonlinear = np.flatnonzero(~problem.linear).tolist()[:_MOST_UNKNOWNS]
    for a, _ in _symmetries(point.a, problem.typical, nonlinear):
        other = project(problem, a) if np.array_equal(problem.clip(a), a) else None
        if other and _fits_as_well(other, point):
            yield other


def _distances(problem: Problem, a: Floats, aim: Floats) -> Floats:
    """How far a vector of unknowns is from the aim, or each row of an array of them."""
    apart = np.abs(np.log(np.maximum(np.abs(a), _TINY)) - np.log(np.abs(aim)))
    apart += np.where(np.sign(a) != np.sign(aim), _OTHER_SIGN, 0.0)
    of_amplitudes = np.where(a < 0, _NEGATIVE_AMPLITUDE, 0.0)
    of_unstarted = _UNSTARTED_WEIGHT * np.where(problem.linear, of_amplitudes, apart)
    return np.asarray(np.where(problem.started, apart**2, of_unstarted).sum(axis=-1))


def _nearer_equivalent(point: Point, aim: Floats, nonlinear: list[int]) -> Point | None:
    """The point after the first symmetry that fits as well and is nearer the aim, if there is one."""
    problem = point.problem
    changes = list(_symmetries(point.a, aim, nonlinear))
    present, *distances = _distances(problem, np.array([point.a, *(a for a, _ in changes)]), aim).tolist()
    to_beat = present - _NEARER
    for (a, is_turn), distance in zip(changes, distances, strict=True):
        # Half a turn may be worth taking only for the sign that it gives an amplitude.
        may_be_nearer = is_turn or distance < to_beat
        if not (may_be_nearer and np.array_equal(problem.clip(a), a)):
            continue
        if problem.linear.any():
            a, s = solved_linear(problem, a) or (a, math.inf)
        else:
            s = point.s_at(a)
        allowed_s = _PREDICTED_S_FACTOR * point.s + _PREDICTED_S_OF_DATA * problem.magnitude**2 + point.s_tolerance
        if s <= allowed_s and _distances(problem, a, aim) < to_beat:
            other = project(problem, a)
            if other and _fits_as_well(other, point):
                return other
    return None


def _symmetries(a: Floats, aim: Floats, unknowns: list[int]) -> Iterator[tuple[Floats, bool]]:
    """The unknowns after each change that may be a symmetry, and whether it is a turn of a phase."""

    def changed(which: list[int], values: Floats | float) -> Floats:
        other = a.copy()
        other[which] = values
        return other

    for count in _SIGNS_AT_ONCE:
        for which in map(list, itertools.combinations(unknowns, count)):
            yield changed(which, -a[which]), False
    for length in _TERM_LENGTHS:
        for i, j in itertools.combinations(range(len(unknowns) - length + 1), 2):
            if j >= i + length:  # the two terms do not overlap
                one, other = unknowns[i : i + length], unknowns[j : j + length]
                yield changed(one + other, a[other + one]), False
    for k in unknowns:
        if _LEAST_ANGLE < abs(aim[k]) < _MOST_ANGLE:
            # The numbers of half turns that lead to just below the aim, and to just above it.
            below = math.floor((aim[k] - a[k]) / math.pi)
            for half_turns in (below, below + 1):
                if half_turns:
                    yield changed([k], a[k] + half_turns * math.pi), True
