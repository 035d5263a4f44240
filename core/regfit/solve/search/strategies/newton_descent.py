"""Finish with Newton's method, where the residuals are too large for Gauss-Newton's. See `local/hessian.py`."""

from collections.abc import Iterator

from regfit.solve.events import Event, Move, MoveNote, SearchReason
from regfit.solve.local.hessian import newton_minimum
from regfit.solve.search.state import Search


def attempt(search: Search) -> Iterator[Event]:
    if search.best is None or search.reason is not SearchReason.NO_MINIMUM:
        return
    if minimum := newton_minimum(search.best):
        yield search.adopt(minimum, MoveNote(Move.NEWTON))
