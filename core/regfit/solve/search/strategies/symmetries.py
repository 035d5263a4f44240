"""Of the minima that give one curve, choose the one nearest the user's start.

A change of sign, a half turn of a phase, or an exchange of like terms may leave S as it is. Each is
tried with the linear unknowns solved for, and kept if it brings the logarithms nearer the start's.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from regfit.solve.budget import Budget
from regfit.solve.events import Event, Move, MoveNote
from regfit.solve.local.descent import project, solved_linear
from regfit.solve.point import Point
from regfit.solve.search.state import Search
from regfit.support.arrays import Floats

_MOST_UNKNOWNS = 12


def attempt(search: Search) -> Iterator[Event]:
    problem, point = search.problem, search.best
    if point is None:
        return
    if problem.partition:
        if (alike := _with_usual_signs(point)) is not point:
            yield search.adopt(alike, MoveNote(Move.REARRANGED))
        return
    sign_differs = (np.sign(point.a) * np.where(problem.started, problem.start, 1.0) < 0)[~problem.linear].any()
    if (sign_differs or point is not search.first) and (
        nearest := nearest_equivalent(point, search.budget)
    ) is not point:
        yield search.adopt(nearest, MoveNote(Move.REARRANGED))


def _with_usual_signs(point: Point) -> Point:
    """Among many groups only signs are tried, each for all the groups at once."""
    problem = point.problem
    for slots in (slots for slots in problem.model.slots.values() if not problem.linear[slots[0]]):
        a = point.a.copy()
        a[slots] = np.copysign(a[slots], problem.start[slots])
        if not np.array_equal(a, point.a) and np.array_equal(problem.clip(a), a):
            other = project(problem, a)
            point = other if other and other.s <= point.s * (1 + 1e-6) + point.s_tolerance else point
    return point


def nearest_equivalent(point: Point, budget: Budget) -> Point:
    """The equivalent minimum nearest the start; for an unknown with none, nearest its typical size."""
    problem = point.problem
    aim = np.where(problem.started, problem.start, problem.typical)
    nonlinear = np.flatnonzero(~problem.linear).tolist()[:_MOST_UNKNOWNS]

    def distances(a: Floats) -> Floats:
        apart = np.abs(np.log(np.maximum(np.abs(a), 1e-300)) - np.log(np.abs(aim))) + 5.0 * (np.sign(a) != np.sign(aim))
        costs = np.where(problem.started, apart**2, 1e-3 * np.where(problem.linear, 2.0 * (a < 0), apart))
        return np.asarray(costs.sum(axis=-1))

    def nearer(point: Point) -> Point | None:
        changes = list(_symmetries(point.a, aim, nonlinear))
        now, *others = distances(np.array([point.a, *(a for a, _ in changes)])).tolist()
        for (a, is_turn), distance in zip(changes, others, strict=True):
            # Half a turn may be worth taking only for the sign that it gives an amplitude.
            if (is_turn or distance < now - 1e-9) and np.array_equal(problem.clip(a), a):
                a, s = (solved_linear(problem, a) or (a, math.inf)) if problem.linear.any() else (a, point.s_at(a))
                # The S that a linear solution predicts has the rounding of the whole data in it.
                if s <= 1.01 * point.s + 1e-8 * problem.magnitude**2 + point.s_tolerance and distances(a) < now - 1e-9:
                    other = project(problem, a)
                    if other and other.s <= point.s * (1 + 1e-6) + point.s_tolerance:
                        return other
        return None

    for _ in range(3 * len(nonlinear) if budget.steps_left else 1):
        if (other := nearer(point)) is None:
            break
        point = other
    return point


def _symmetries(a: Floats, aim: Floats, unknowns: list[int]) -> Iterator[tuple[Floats, bool]]:
    """The unknowns after each change that may be a symmetry, and whether it is a turn of a phase."""

    def changed(which: list[int], values: Floats | float) -> Floats:
        other = a.copy()
        other[which] = values
        return other

    for count in (1, 2):
        for which in map(list, itertools.combinations(unknowns, count)):
            yield changed(which, -a[which]), False
    for length in (1, 2, 3):
        for i, j in itertools.combinations(range(len(unknowns) - length + 1), 2):
            if j >= i + length:
                one, other = unknowns[i : i + length], unknowns[j : j + length]
                yield changed(one + other, a[other + one]), False
    for k in unknowns:
        if 0.1 < abs(aim[k]) < 10:  # the size of an angle
            below = math.floor((aim[k] - a[k]) / math.pi)
            yield from ((changed([k], a[k] + turns * math.pi), True) for turns in (below, below + 1) if turns)
