"""Cells of text -> dates and times, as the time since the earliest of them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from regfit.data.cells.numeric import Column, Fault, is_missing
from regfit.data.remarks import ReadAs, TimeSince

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})(?:r?uary|ch|il|e|y|ust|t|(?:t?em|o)?ber)?"
_PART = rf"[0-9]{{1,4}}|{_MONTH}"
_DATE = (
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},? )?(?P<first>{_PART})(?:st|nd|rd|th)?(?P<mark>[-/. ]) ?"
    rf"(?P<second>{_PART})(?:st|nd|rd|th)?(?:(?P=mark)|, ?| (?=[0-9]{{4}})) ?(?P<third>[0-9]{{4}}|[0-9]{{1,2}})"
)
_YEAR_AND_MONTH = re.compile(
    rf"(?:19|20)[0-9]{{2}}-(?:0[1-9]|1[0-2])|(?P<name>{_MONTH} (?:19|20)[0-9]{{2}})", re.IGNORECASE
)
# A date with blanks in it, which is one cell even where blanks separate the cells.
SPELT_DATE = rf"(?i:(?:[0-3]?[0-9] {_MONTH}|{_MONTH} [0-3]?[0-9],) (?:19|20)[0-9]{{2}})"
_TIME = (
    r"(?P<hour>[0-9]{1,4}):(?P<minute>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|(?P<sign>[+-])(?P<zone_hour>[01][0-9]):?(?P<zone_minute>[0-5][0-9])?)?"
)
_MOMENT = re.compile(rf"(?:{_DATE}(?:$|t|,? +))?(?:{_TIME})?", re.IGNORECASE)
_UNITS = {"S": (1, "seconds"), "MIN": (60, "minutes"), "H": (3600, "hours"), "D": (86400, "days")}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HALF_A_DAY = timedelta(hours=12)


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
    if filled.min() > 19_000_000 and filled.max() < 22_000_000 and not (filled % 1).any():
        digits = ["" if math.isnan(value) else f"{value:.0f}" for value in numbers.values.tolist()]
        return read_moments([each and f"{each[:4]}-{each[4:6]}-{each[6:]}" for each in digits], "YMD", unit)
    if filled.min() > 20_000 and filled.max() < 80_000:
        return numbers._replace(note=ReadAs.DAY_SERIALS)
    return numbers


def read_moments(cells: Sequence[str], order: str | None, unit: str | None) -> Column:
    """Read a column of dates, times or both. `order` and `unit` are the user's DATES and TIMEUNIT."""
    matches = [_match(cell) for cell in cells]
    dated = any(match and match["first"] for match in matches)
    zoned = any(match and match["zone"] for match in matches)
    is_short = [bool(match and not (dated or match["seconds"] or match["half"])) for match in matches]
    has_long = any(match and match["seconds"] for match in matches)
    # A stopwatch adds the hours only once it gets to them.
    in_minutes = order == "MMSS" or (
        order != "HHMM" and has_long and any(is_short[:1]) and _has_only_minutes(matches, is_short)
    )
    is_open = order not in ("HHMM", "MMSS") and any(is_short) and not has_long
    order = (order if order not in ("HHMM", "MMSS") else None) or _order_shown(matches)
    moments: dict[int, datetime] = {}
    faults: dict[int, Fault] = {}
    last = None
    for row, (cell, match) in enumerate(zip(cells, matches, strict=True)):
        if match and bool(match["first"]) == dated and bool(match["zone"]) == zoned:
            try:
                moment = _moment(match, order)
                moments[row] = moment = _EPOCH + (moment - _EPOCH) / 60 if in_minutes and is_short[row] else moment
            except (ValueError, OverflowError):
                faults[row] = Fault(f"{cell} is not a date of the calendar", "Mend it, or set DATES.")
            except LookupError:
                faults[row] = Fault(f"{cell} is ambiguous as a date", "Set DATES='DMY', 'MDY' or 'YMD'.", True)
            else:
                if not dated and last and last - moment > _HALF_A_DAY:
                    faults[row] = Fault(f"{cell} could be on the next day", "Give each time its date.")
                last = moment
        elif not is_missing(cell):
            faults[row] = Fault(f"{cell[:40]} is not a date or time like the others in its column")
    values = np.full(len(cells), math.nan)
    if not moments:
        return Column(values, faults)
    first = min(moments, key=moments.__getitem__)
    whole_days = dated and all(not (m.hour or m.minute or m.second or m.microsecond) for m in moments.values())
    size, word = _UNITS[unit or ("D" if whole_days else "S")]
    values[list(moments)] = [(moment - moments[first]).total_seconds() / size for moment in moments.values()]
    origin = moments[first].replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00" if whole_days else "")
    origin = origin + " UTC" * zoned if dated else f"{cells[first]} ({'minutes' if in_minutes else 'hours'} first)"
    return Column(values, faults, TimeSince(word, origin, is_open and moments[first] - _EPOCH < timedelta(hours=1)))


def _has_only_minutes(matches: Sequence[re.Match[str] | None], is_short: Sequence[bool]) -> bool:
    """Whether the short times all come first, and the first long one would otherwise go back."""
    short = [int(match["hour"]) for match, own in zip(matches, is_short, strict=True) if match and own]
    after = next((match for match in matches[len(short) :] if match), None)
    return all(is_short[: len(short)]) and after is not None and 0 < int(after["hour"] or 0) < max(short) < 60


def _order_shown(matches: Sequence[re.Match[str] | None]) -> str | None:
    """A day past the twelfth shows which part is the day; with points, it is always the first."""
    for match in matches:
        if match and match["first"] and len(match["third"]) == 4 and (match["first"] + match["second"]).isdigit():
            if int(match["first"]) > 12 or match["mark"] == ".":
                return "DMY"
            if int(match["second"]) > 12:
                return "MDY"
    return None


def _moment(match: re.Match[str], order: str | None) -> datetime:
    """Raises LookupError where the order of the date's parts is needed and unknown."""
    day = _EPOCH
    if match["first"]:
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
            year += 2000 if year < 69 else 1900
        day = datetime(year, month, int(named["D"]), tzinfo=UTC)
    hour = int(match["hour"] or 0)
    if (match["first"] and hour > 24) or (match["half"] and not 1 <= hour <= 12):
        raise ValueError(match[0])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    seconds = float((match["seconds"] or "0").replace(",", "."))
    ahead = timedelta(hours=int(match["zone_hour"] or 0), minutes=int(match["zone_minute"] or 0))
    clock = timedelta(hours=hour, minutes=int(match["minute"] or 0), seconds=seconds)
    return day + clock + (ahead if match["sign"] == "-" else -ahead)
