"""Which of several like terms gets which name. Exchanging their values leaves the curve as it is.

Each name has an aim: where an earlier fit left it, or else its start. A term has stayed at an aim if the two are
within the lesser of their reaches. As many names as can be go to terms that have stayed, each to the nearest in place
and width, and the others take the remaining terms in the order of their aims. Together that is an assignment problem.

A first fit in which some term has not stayed goes by order alone. The library's starts rise, so its names do too.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.formula.codegen import array_function
from regfit.library.guesses import span
from regfit.library.placed_terms import SPAN, PlacedTerm, placed_terms, roles_of
from regfit.library.shapes import SHAPES
from regfit.problem import Problem
from regfit.solve.local.descent import descend
from regfit.solve.point import Point, point_at
from regfit.spec.model import Whereabouts
from regfit.support.arrays import Floats, Ints, Mask

# A name's cost at a term that has stayed is the square of the shift, in reaches, plus this times the square of the
# logarithm of the two reaches' ratio. That tells a narrow peak from a broad one with the same centre.
_WIDTH_WEIGHT = 0.25
# It is at most the first of these, and so below the second, which is the cost at any other term.
_MOST_IF_STAYED, _COST_OF_MOVING = 4.0, 10.0
# The sum of the squared shifts is least when the order is kept. With this weight it only decides between equals.
_ORDER_WEIGHT = 1e-3
# A name that the last fit did not have counts for this much, so that it never takes an older name's term.
_NEWCOMER_WEIGHT = 0.1
# The cost of a term whose values the name's limits do not allow.
_FORBIDDEN = 1e6
# Two points have one curve if their S differ by no more than this fraction, beyond rounding.
_SAME_S = 1e-8
# The steps of the descent that shows an exchanged point to be a minimum within the constraints.
_SETTLING_STEPS = 20


class Family(NamedTuple):
    """Terms that can exchange their values. `slots` has those of each one's own unknowns, as [term, slot, set].

    Where every one of those unknowns has the same groups, each group is a set and is arranged by itself. Otherwise
    there is one set.
    """

    terms: list[PlacedTerm]
    slots: Ints


def unknowns_of_terms(problem: Problem) -> list[int]:
    """The slots of the unknowns that say where a term is, and how wide."""
    trees = (tree for term in placed_terms(problem.spec) for tree in (*term.place, term.reach))
    names = {name for tree in trees for name in tree.names}
    return [slot for k, slots in problem.model.slots.items() if f"A{k}" in names for slot in slots]


def _families(problem: Problem, is_first_fit: bool) -> Iterator[Family]:
    terms = [term for term in placed_terms(problem.spec) if term.unknown in problem.model.slots]
    if is_first_fit:
        terms = [term for term in terms if term.name or _is_numbered(problem, term)]
    if len({term.model for term in terms}) == len(terms):
        return
    for members in _alike_terms(problem, terms):
        yield Family([term for term, _ in members], _table_of_slots(problem, [own for _, own in members]))


def _alike_terms(problem: Problem, terms: list[PlacedTerm]) -> list[list[tuple[PlacedTerm, list[int]]]]:
    """The sets of terms that may exchange their values. With each term are the numbers of its own free unknowns."""
    slots, columns = problem.model.slots, problem.data.group_columns
    unknowns = {each.number: each for each in problem.model.unknowns}

    def treatment(k: int) -> tuple[object, ...]:
        unknown = unknowns[k]
        if unknown.fixed:
            return ("fixed", unknown.start)
        return columns.get(k), (unknown.prior_sigma, unknown.prior_centre) if unknown.prior_sigma else None

    alike: dict[object, list[tuple[PlacedTerm, list[int]]]] = {}
    for term, role in zip(terms, roles_of(terms, problem.spec.model.functions), strict=True):
        if term.unknown in role.own:
            free = [k for k in role.own if k in slots]
            alike.setdefault((role.setting, *map(treatment, role.own)), []).append((term, free))
    return [members for members in alike.values() if len(members) > 1]


def _table_of_slots(problem: Problem, own_unknowns: list[list[int]]) -> Ints:
    """The slots by term, unknown and group. Unknowns that are not all grouped alike are laid out as one group."""
    slots, columns = problem.model.slots, problem.data.group_columns
    if len({columns.get(k) for k in own_unknowns[0]}) == 1:
        return np.array([[slots[k] for k in own] for own in own_unknowns])
    return np.array([[[slot] for k in own for slot in slots[k]] for own in own_unknowns])


def _is_numbered(problem: Problem, term: PlacedTerm) -> bool:
    """Whether a term that is written out is named as the library names it, with k1 for the first rate."""
    name = problem.model.free[problem.model.slots[term.unknown][0]].name
    return bool(re.match(rf"{SHAPES[term.model].order}[0-9]+_*(\[|$)", name))


def whereabouts_of(problem: Problem, term: PlacedTerm, a: Floats) -> Floats:
    """A term's place and then its reach, as [row, group], in each group of the unknown that is its place."""
    model, columns = problem.model, problem.data.group_columns
    trees = (*term.place, term.reach)
    names = frozenset().union(*(tree.names for tree in trees))
    values = model.constants | {f"Q{each.number}": np.float64(each.value) for each in problem.spec.model.constants}
    for k, slots in model.slots.items():
        if f"A{k}" in names:
            values[f"A{k}"] = a[slots] if columns.get(k) == columns.get(term.unknown) else a[slots].mean()
    if SPAN in names:
        along = [
            x
            for each, x in zip(problem.spec.variables, problem.records.x, strict=True)
            if f"X{each.number}" in term.tree.names
        ]
        values[SPAN] = np.float64(span(along[0]) if along else np.nan)
    rows = np.array([np.broadcast_to(row, len(model.slots[term.unknown])) for row in array_function(trees)(values)])
    rows[-1] = np.abs(rows[-1])
    if SHAPES[term.model].order == "frequency":  # a wave of the other sign is the same wave
        rows[0] = np.abs(rows[0])
    return rows


def shift_in_reaches(one: Floats, other: Floats) -> Floats:
    """How far apart two whereabouts are, which are along the first axis. Up to 1, a term has stayed."""
    distance = np.sqrt(np.square(one[:-1] - other[:-1]).sum(axis=0))
    return np.asarray(np.where(distance == 0, 0.0, distance / np.fmin(one[-1], other[-1])))


def aims_of(problem: Problem, whereabouts: Whereabouts | None) -> Floats:
    """Where each unknown is wanted; NaN for one that has neither a start nor an earlier value."""
    aims = np.where(problem.started, problem.start, np.nan)
    if whereabouts:
        for slot, name in enumerate(problem.names):
            if name in whereabouts.values and name not in whereabouts.restarted:
                aims[slot] = whereabouts.values[name]
    return aims


@np.errstate(all="ignore")
def with_names_kept(point: Point, whereabouts: Whereabouts | None) -> Point:
    """The point with the values of like terms exchanged, so that each name is nearest to its aim."""
    problem = point.problem
    aims = aims_of(problem, whereabouts)
    for family in _families(problem, is_first_fit=whereabouts is None):
        wanted, found = (
            np.stack([whereabouts_of(problem, term, a) for term in family.terms], 1) for a in (aims, point.a)
        )
        if family.slots.shape[2] == 1:
            wanted, found = wanted.mean(axis=2, keepdims=True), found.mean(axis=2, keepdims=True)
        weights = np.array([_weight_of_name(problem, term, whereabouts) for term in family.terms])
        a = point.a.copy()
        for k in range(family.slots.shape[2]):
            slots = family.slots[:, :, k]
            allowed = _allowed(problem, point.a, slots)
            chosen = _arrangement(wanted[:, :, k], found[:, :, k], allowed, weights, whereabouts is None)
            a[slots] = point.a[slots[chosen]]
        if not np.array_equal(a, point.a):
            point = _same_curve_at(point, a) or point
    return point


def _weight_of_name(problem: Problem, term: PlacedTerm, whereabouts: Whereabouts | None) -> float:
    name = problem.names[problem.model.slots[term.unknown][0]]
    return _NEWCOMER_WEIGHT if whereabouts and name not in whereabouts.values else 1.0


def _allowed(problem: Problem, a: Floats, slots: Ints) -> Mask:
    """Whether each name could have each term's values, as [name, term]. A value that a limit holds must stay held."""
    values, lower, upper = a[slots], problem.lower[slots], problem.upper[slots]
    is_within = (lower[:, None] <= values) & (values <= upper[:, None])
    is_released = ((values == lower) & (lower[:, None] != lower)) | ((values == upper) & (upper[:, None] != upper))
    return np.asarray((is_within & ~is_released).all(axis=2) | np.eye(len(slots), dtype=bool))


def _arrangement(wanted: Floats, found: Floats, allowed: Mask, weights: Floats, is_first_fit: bool) -> Ints:
    """The term for each name, given the whereabouts of the aims and of the terms as [row, term]."""
    shifts = shift_in_reaches(wanted[:, :, None], found[:, None, :])
    has_stayed = shifts <= 1
    widening = np.nan_to_num(np.log(wanted[-1][:, None] / found[-1]), posinf=0.0, neginf=0.0)
    of_staying = np.minimum(shifts**2 + _WIDTH_WEIGHT * widening**2, _MOST_IF_STAYED)

    aims = np.sort(found[0]) if np.isnan(wanted[0]).all() else wanted[0]
    squares = np.nan_to_num(np.square(aims[:, None] - found[0]))
    of_order = np.where(allowed, _ORDER_WEIGHT * squares / (squares.max() or 1.0), _FORBIDDEN)

    chosen = _least_costly(weights[:, None] * np.where(has_stayed, of_staying, _COST_OF_MOVING) + of_order)
    if is_first_fit and not has_stayed[np.arange(len(chosen)), chosen].all():
        return _least_costly(of_order)
    return chosen


def _least_costly(costs: Floats) -> Ints:
    """The column for each row that makes the sum of the costs least. Where that is no gain, each keeps its own."""
    rows = np.arange(len(costs))
    chosen = costs.argmin(axis=1)
    if len(set(chosen.tolist())) < len(chosen):
        from scipy.optimize import linear_sum_assignment

        chosen = linear_sum_assignment(costs)[1]
    return chosen if costs[rows, chosen].sum() < costs.trace() else rows


def _same_curve_at(point: Point, a: Floats) -> Point | None:
    other = point_at(point.problem, a)
    if other and point.problem.constraints:
        other = _under_same_constraints(point, other)
    if other is None or abs(other.s - point.s) > _SAME_S * point.s + point.s_tolerance:
        return None
    other.is_curved_minimum = point.is_curved_minimum
    return other


def _under_same_constraints(point: Point, other: Point) -> Point | None:
    """The other point as a minimum within the constraints, if it obeys them and just the same ones bind there."""
    constraints, typical = point.problem.constraints, point.problem.typical
    assert constraints
    binding = constraints.binding(point.a, typical)
    if other.unmet.any() or not np.array_equal(binding, constraints.binding(other.a, typical)):
        return None
    return descend(other, False, _SETTLING_STEPS)[0] if (binding | constraints.is_equality).any() else other


def keep_order_of_starts(problem: Problem, ends: Floats) -> Mask:
    """Which of some first fits, a row each, have their like terms in the order of the starts."""
    keeps = np.ones(len(ends), dtype=bool)
    for family in _families(problem, is_first_fit=True):
        places = np.array([problem.model.slots[term.unknown][0] for term in family.terms])
        rising = places[np.argsort(problem.start[places], kind="stable")]
        keeps &= (np.diff(ends[:, rising]) > 0).all(axis=1)
    return keeps
