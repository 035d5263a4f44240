"""Descend with a region that bounds the relative change of each unknown, and not its effect.

Moré's scaling lets an unknown with little effect take long steps. Far from the minimum such a step
can give it a huge effect, and then the region shrinks for all (Transtrum and Sethna, 2012).
"""

from collections.abc import Iterator

import numpy as np

from regfit.solve.events import Event, Move, MoveNote, Progress, SearchReason, Work
from regfit.solve.local.descent import descend
from regfit.solve.search import tuning
from regfit.solve.search.state import Search, with_exact_model, with_rough_model


def attempt(search: Search) -> Iterator[Event]:
    problem, best = search.problem, search.best
    if best is None or search.reason is not SearchReason.NO_MINIMUM:
        return
    if best.offset**2 < tuning.RESCALED_LEAST_PROMISE * best.s or problem.linear.any():
        return
    point = with_rough_model(best)
    total = search.budget.steps(tuning.RESCALED_STEPS)
    for done in range(0, total, tuning.RESCALED_STRETCH):
        yield Progress(Work.DESCENDING, done, total)
        s_before = point.s
        least_sizes = tuning.RESCALED_LEAST_SIZE * np.minimum(problem.typical, np.abs(point.a).max())
        sizes = np.maximum(np.abs(point.a), least_sizes)
        point, steps = descend(point, projected=False, most_steps=tuning.RESCALED_STRETCH, scale=1 / sizes)
        if steps < tuning.RESCALED_STRETCH or point.s > tuning.RESCALED_MOST_LEFT * s_before:
            break
    found = with_exact_model(point, best)
    if search.accepts(found):
        yield search.adopt(found, MoveNote(Move.RESCALED))
