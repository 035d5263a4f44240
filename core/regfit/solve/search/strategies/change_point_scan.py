"""Put each change point in its best gap between records, which no gradient can do. See `local/change_points.py`."""

from collections.abc import Iterator

from regfit.solve.events import Event, Move, MoveNote
from regfit.solve.local.change_points import in_best_gaps
from regfit.solve.search.state import Search


def attempt(search: Search) -> Iterator[Event]:
    best = search.best
    if best is None or not search.problem.model.change_point_count:
        return
    scanned = in_best_gaps(best)
    if scanned.s < best.s:
        yield search.adopt(scanned, MoveNote(Move.SCANNED_GAPS))
