"""Finish with Newton's method, where the residuals are too large for Gauss-Newton's. See `solve/curvature.py`."""

from collections.abc import Iterator

from regfit.solve.events import Event, Move, MoveNote, SearchReason
from regfit.solve.local.hessian import newton_minimum
from regfit.solve.search.state import Search


def attempt(search: Search) -> Iterator[Event]:
    if search.best and search.doubt is SearchReason.NO_MINIMUM and (minimum := newton_minimum(search.best)):
        yield search.adopt(minimum, MoveNote(Move.NEWTON))
