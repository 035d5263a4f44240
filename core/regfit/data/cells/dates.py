"""Cells of text -> dates and times, as the time since the earliest of them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from regfit.data.cells.numeric import Column, Fault, is_missing
from regfit.data.remarks import ReadAs, TimeSince
from regfit.support.lazy import lazy_pattern

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})(?:r?uary|ch|il|e|y|ust|t|(?:t?em|o)?ber)?"
_PART = rf"[0-9]{{1,4}}|{_MONTH}"
_DATE = (
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},? )?(?P<first>{_PART})(?:st|nd|rd|th)?(?P<mark>[-/. ]) ?"
    rf"(?P<second>{_PART})(?:st|nd|rd|th)?(?:(?P=mark)|, ?| (?=[0-9]{{4}})) ?(?P<third>[0-9]{{4}}|[0-9]{{1,2}})"
)
_YEAR_AND_MONTH = lazy_pattern(
    rf"(?:19|20)[0-9]{{2}}-(?:0[1-9]|1[0-2])|(?P<name>{_MONTH} (?:19|20)[0-9]{{2}})", re.IGNORECASE
)
# A date with blanks in it, which is one cell even where blanks separate the cells.
SPELT_DATE = rf"(?i:(?:[0-3]?[0-9] {_MONTH}|{_MONTH} [0-3]?[0-9],) (?:19|20)[0-9]{{2}})"
_TIME = (
    r"(?P<hour>[0-9]{1,4}):(?P<minute>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|(?P<sign>[+-])(?P<zone_hour>[01][0-9]):?(?P<zone_minute>[0-5][0-9])?)?"
)
_MOMENT = lazy_pattern(rf"(?:{_DATE}(?:$|t|,? +))?(?:{_TIME})?", re.IGNORECASE)
_UNITS = {"S": (1, "seconds"), "MIN": (60, "minutes"), "H": (3600, "hours"), "D": (86400, "days")}
SECONDS_IN = {name: seconds for seconds, name in _UNITS.values()}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HALF_A_DAY = timedelta(hours=12)
# The values of DATES that say what a short time, such as 10:30, is. The others give the order of a date's parts.
_CLOCK_ORDERS = ("HHMM", "MMSS")
# A year of two digits below this is in the 2000s, as for strptime.
_FIRST_SHORT_YEAR = 69
# Numbers that could be dates: as YYYYMMDD, from 1900 to 2199; as a spreadsheet's days, from 1954 to 2119.
_YYYYMMDD_RANGE = (19_000_000, 22_000_000)
_DAY_SERIAL_RANGE = (20_000, 80_000)


def _match(cell: str) -> re.Match[str] | None:
    if month := _YEAR_AND_MONTH.fullmatch(cell):
        cell = f"1 {cell}" if month["name"] else f"{cell}-01"
    match = _MOMENT.fullmatch(cell) if cell else None
    if match and match["first"] and (match["first"] + match["second"]).isdigit():
        between = cell[match.end("second") : match.start("third")]
        if match["mark"] == " " or not between.startswith(match["mark"]):
            return None  # numbers such as 1.5,20
    return match


def is_moment(cell: str) -> bool:
    return _match(cell) is not None


def is_time_of_day(cell: str) -> bool:
    match = _match(cell)
    return bool(match and not match["first"])


def read_day_numbers(numbers: Column, unit: str | None) -> Column:
    """Read a column that is headed as dates, but holds numbers: 20240131, or a spreadsheet's 45322."""
    filled = numbers.values[np.isfinite(numbers.values)]
    if numbers.faults or not len(filled):
        return numbers

    def all_between(low: int, high: int) -> bool:
        return bool(filled.min() > low and filled.max() < high)

    if all_between(*_YYYYMMDD_RANGE) and not (filled % 1).any():
        return read_moments([_with_hyphens(value) for value in numbers.values.tolist()], "YMD", unit)
    if all_between(*_DAY_SERIAL_RANGE):
        return numbers._replace(note=ReadAs.DAY_SERIALS)
    return numbers


def _with_hyphens(yyyymmdd: float) -> str:
    if math.isnan(yyyymmdd):
        return ""
    digits = f"{yyyymmdd:.0f}"
    return f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"


class _ColumnStyle(NamedTuple):
    """How a column writes its dates and times. A *short* time has two parts, and no date, am or pm."""

    has_dates: bool
    has_zones: bool
    date_order: str | None
    # For each cell, whether it is a short time.
    is_short: list[bool]
    short_is_minutes: bool
    # Neither the user nor the column says whether a short time starts with hours or with minutes.
    short_is_ambiguous: bool


def read_moments(cells: Sequence[str], order: str | None, unit: str | None) -> Column:
    """Read a column of dates, times or both. `order` and `unit` are the user's DATES and TIMEUNIT."""
    matches = [_match(cell) for cell in cells]
    style = _style_of(matches, order)
    moments, faults = _moments_and_faults(cells, matches, style)
    values = np.full(len(cells), math.nan)
    if not moments:
        return Column(values, faults)
    earliest_row = min(moments, key=moments.__getitem__)
    earliest = moments[earliest_row]
    are_whole_days = style.has_dates and all(map(_is_midnight, moments.values()))
    unit_seconds, unit_name = _UNITS[unit or ("D" if are_whole_days else "S")]
    values[list(moments)] = [(moment - earliest).total_seconds() / unit_seconds for moment in moments.values()]
    if style.has_dates:
        origin = earliest.date().isoformat() if are_whole_days else earliest.replace(tzinfo=None).isoformat(" ")
        if style.has_zones:
            origin += " UTC"
    else:
        origin = f"{cells[earliest_row]} ({'minutes' if style.short_is_minutes else 'hours'} first)"
    could_be_minutes = style.short_is_ambiguous and earliest - _EPOCH < timedelta(hours=1)
    return Column(values, faults, TimeSince(unit_name, origin, could_be_minutes, style.has_dates))


def read_moment(text: str, order: str | None) -> datetime:
    """One date, with any time. Raises LookupError if it is ambiguous, and ValueError if it is no date."""
    match = _match(text)
    if not (match and match["first"]):
        raise ValueError(text)
    if order is None or order in _CLOCK_ORDERS:
        reads_alike = len(match["third"]) == 4 and match["first"].lstrip("0") == match["second"].lstrip("0")
        order = "DMY" if reads_alike else _order_shown([match])
    return _moment(match, order)


def _is_midnight(moment: datetime) -> bool:
    return not (moment.hour or moment.minute or moment.second or moment.microsecond)


def _style_of(matches: Sequence[re.Match[str] | None], order: str | None) -> _ColumnStyle:
    found = [match for match in matches if match]
    has_dates = any(match["first"] for match in found)
    has_zones = any(match["zone"] for match in found)
    has_seconds = any(match["seconds"] for match in found)
    is_short = [bool(match and not (has_dates or match["seconds"] or match["half"])) for match in matches]
    if order in _CLOCK_ORDERS:
        return _ColumnStyle(has_dates, has_zones, _order_shown(matches), is_short, order == "MMSS", False)
    short_is_minutes = has_seconds and is_short[0] and _is_stopwatch(matches, is_short)
    short_is_ambiguous = any(is_short) and not has_seconds
    date_order = order or _order_shown(matches)
    return _ColumnStyle(has_dates, has_zones, date_order, is_short, short_is_minutes, short_is_ambiguous)


def _moments_and_faults(
    cells: Sequence[str], matches: Sequence[re.Match[str] | None], style: _ColumnStyle
) -> tuple[dict[int, datetime], dict[int, Fault]]:
    has_dates, has_zones, date_order, is_short, short_is_minutes, _ = style
    moments: dict[int, datetime] = {}
    faults: dict[int, Fault] = {}
    previous = None
    for row, (cell, match) in enumerate(zip(cells, matches, strict=True)):
        if not match or bool(match["first"]) != has_dates or bool(match["zone"]) != has_zones:
            if not is_missing(cell):
                faults[row] = Fault(f"{cell[:40]} is not a date or time like the others in its column")
            continue
        try:
            moment = _moment(match, date_order)
        except (ValueError, OverflowError):
            faults[row] = Fault(f"{cell} is not a date of the calendar", "Mend it, or set DATES.")
            continue
        except LookupError:
            faults[row] = Fault(f"{cell} is ambiguous as a date", "Set DATES='DMY', 'MDY' or 'YMD'.", ambiguous=True)
            continue
        if short_is_minutes and is_short[row]:
            moment = _EPOCH + (moment - _EPOCH) / 60
        if not has_dates and previous and previous - moment > _HALF_A_DAY:
            faults[row] = Fault(f"{cell} could be on the next day", "Give each time its date.")
        moments[row] = previous = moment
    return moments, faults


def _is_stopwatch(matches: Sequence[re.Match[str] | None], is_short: Sequence[bool]) -> bool:
    """Whether the short times all come first, and the first long one would go back unless they were minutes.

    A stopwatch adds the hours only once it gets to them.
    """
    short = [int(match["hour"]) for match, own in zip(matches, is_short, strict=True) if match and own]
    after = next((match for match in matches[len(short) :] if match), None)
    return all(is_short[: len(short)]) and after is not None and 0 < int(after["hour"] or 0) < max(short) < 60


def _order_shown(matches: Sequence[re.Match[str] | None]) -> str | None:
    """The order of a date's parts, if a day past the twelfth shows it. With points, the day is always first."""
    for match in matches:
        if match and match["first"] and len(match["third"]) == 4 and (match["first"] + match["second"]).isdigit():
            if int(match["first"]) > 12 or match["mark"] == ".":
                return "DMY"
            if int(match["second"]) > 12:
                return "MDY"
    return None


def _day(match: re.Match[str], order: str | None) -> datetime:
    """The midnight that starts a date. Raises LookupError where the order of its parts is needed and unknown."""
    parts = match["first"], match["second"], match["third"]
    if parts[0].isalpha():
        order = "MDY"
    elif len(parts[0]) == 4:
        order = "YMD"
    elif parts[1].isalpha() and order != "YMD":
        order = "DMY"
    elif order is None:
        raise LookupError(match[0])
    named = dict(zip(order, parts, strict=True))
    month = MONTHS.index(named["M"][:3].lower()) + 1 if named["M"].isalpha() else int(named["M"])
    year = int(named["Y"])
    if len(named["Y"]) <= 2:
        year += 2000 if year < _FIRST_SHORT_YEAR else 1900
    return datetime(year, month, int(named["D"]), tzinfo=UTC)


def _moment(match: re.Match[str], order: str | None) -> datetime:
    """A date and time in UTC. A time with no date counts from the epoch, and may pass 24 hours."""
    day = _day(match, order) if match["first"] else _EPOCH
    hour = int(match["hour"] or 0)
    if match["first"] and hour > 24:
        raise ValueError(match[0])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(match[0])
        hour %= 12
        if match["half"].lower() == "pm":
            hour += 12
    seconds = float((match["seconds"] or "0").replace(",", "."))
    clock = timedelta(hours=hour, minutes=int(match["minute"] or 0), seconds=seconds)
    zone_offset = timedelta(hours=int(match["zone_hour"] or 0), minutes=int(match["zone_minute"] or 0))
    return day + clock + (zone_offset if match["sign"] == "-" else -zone_offset)
