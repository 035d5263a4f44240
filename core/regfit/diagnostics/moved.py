"""Components that are not where the last fit left them, so that their names stand for other features of the data."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.inference.solution import Solution
from regfit.spec.model import Whereabouts

# Limits at this share of a term's reach, on each side of its place, keep it there.
_LEEWAY = 0.5


class Moved(NamedTuple):
    """A term whose place, the `unknown` at this position, `was` elsewhere. Of groups, it is the first that moved.

    The places of all its groups were from `lowest` to `highest`, and within `leeway` of those it would have stayed.
    """

    name: str
    unknown: int
    was: float
    lowest: float
    highest: float
    leeway: float
    more_groups: int


def check(solution: Solution, whereabouts: Whereabouts) -> Iterator[Moved]:
    from regfit.library.naming import aims_of, shift_in_reaches, whereabouts_of
    from regfit.library.placed_terms import placed_terms, unknown_number
    from regfit.library.shapes import SHAPES

    problem = solution.problem
    if solution.point is None or solution.is_prediction:
        return
    earlier = np.array([whereabouts.values.get(name, np.nan) for name in problem.names])
    aims = aims_of(problem, whereabouts)
    terms = {term.unknown: term for term in reversed(placed_terms(problem.spec)) if term.unknown in problem.model.slots}
    counts = Counter(term.model for k, term in terms.items() if not np.isnan(earlier[problem.model.slots[k]]).all())
    for term in reversed(terms.values()):
        # A lone peak or wave can land on another feature. A lone rate stood for all of the decay, wherever it goes.
        shape = SHAPES[term.model]
        if counts[term.model] < 2 and shape.reach == shape.order:
            continue
        was, wanted, now = (whereabouts_of(problem, term, a) for a in (earlier, aims, solution.values))
        # A term that has gone to its new start has done what was asked.
        groups = np.flatnonzero((shift_in_reaches(was, now) > 1) & (shift_in_reaches(wanted, now) > 1))
        if not len(groups):
            continue
        group = groups[0]
        row = int(np.abs(was - now)[:-1, group].argmax())
        slots = problem.model.slots.get(unknown_number(term.place[row]))
        if not slots or len(slots) != was.shape[1]:
            row, slots = 0, problem.model.slots[term.unknown]
        place = float(was[row, group])
        reach = float(was[-1, group] if was[-1, group] > 0 else abs(now[row, group] - place))
        name = term.name or f"One {term.model} term"
        ends = float(np.nanmin(was[row])), float(np.nanmax(was[row]))
        yield Moved(name, slots[group], place, *ends, _LEEWAY * reach, len(groups) - 1)
