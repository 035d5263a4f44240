"""Put each step in its best gap between records, which no gradient can do. `solve/gaps.py` tries the gaps."""

from collections.abc import Iterator

from regfit.solve.events import Event, Move, MoveNote
from regfit.solve.local.change_points import in_best_gaps
from regfit.solve.search.state import Search


def attempt(search: Search) -> Iterator[Event]:
    best = search.best
    if best and search.problem.model.change_point_count and (scanned := in_best_gaps(best)).s < best.s:
        yield search.adopt(scanned, MoveNote(Move.SCANNED_GAPS))
