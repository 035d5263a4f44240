"""Where a date falls in a column of dates, which holds the time since its earliest."""

from datetime import UTC, datetime
from typing import NamedTuple

from regfit.data.cells.dates import SECONDS_IN, read_moment
from regfit.data.cells.numeric import Column
from regfit.data.remarks import ReadAs, TimeSince

_SPREADSHEET_ORIGIN = datetime(1899, 12, 30, tzinfo=UTC)


class Clock(NamedTuple):
    """The moment that is 0 in a column, and the seconds that are 1."""

    origin: datetime
    unit: float

    def time_of(self, moment: datetime) -> float:
        return (moment - self.origin).total_seconds() / self.unit


def clock_of(column: Column) -> Clock | None:
    """None unless the column holds dates. Times of day alone are none."""
    note = column.note
    if note is ReadAs.DAY_SERIALS:
        return Clock(_SPREADSHEET_ORIGIN, SECONDS_IN["days"])
    if isinstance(note, TimeSince) and note.has_dates:
        return Clock(read_moment(note.origin, None), SECONDS_IN[note.unit])
    return None
