"""Descend with a region that bounds the relative change of each unknown, and not its effect.

Moré's scaling lets an unknown with little effect take long steps. Far from the minimum such a step
can give it a huge effect, and then the region shrinks for all (Transtrum and Sethna, 2012).
"""

from collections.abc import Iterator

import numpy as np

from regfit.solve.events import Event, Move, MoveNote, Progress, SearchReason, Work
from regfit.solve.local.descent import descend
from regfit.solve.search.state import Search, exactly, roughly

_STRETCH, _STEPS = 15, 150


def attempt(search: Search) -> Iterator[Event]:
    best = search.best
    if (
        not (best and search.doubt is SearchReason.NO_MINIMUM)
        or best.offset**2 < 0.5 * best.s
        or search.problem.linear.any()
    ):
        return
    point, total = roughly(best), search.budget.steps(_STEPS)
    for done in range(0, total, _STRETCH):
        yield Progress(Work.DESCENDING, done, total)
        before, sizes = (
            point.s,
            np.maximum(np.abs(point.a), 0.1 * np.minimum(search.problem.typical, np.abs(point.a).max())),
        )
        point, steps = descend(point, False, _STRETCH, scale=1 / sizes)
        if steps < _STRETCH or point.s > 0.9 * before:
            break
    if search.accepts(found := exactly(point, best)):
        yield search.adopt(found, MoveNote(Move.RESCALED))
