"""How a date is spelt in a formula or a value. What number it stands for depends on the data."""

import re
from collections.abc import Mapping

_YEAR_FIRST = r"[0-9]{4}(?:-[0-9]{1,2}-|/[0-9]{1,2}/)[0-9]{1,2}"
_YEAR_LAST = r"[0-9]{1,2}(?:-[0-9]{1,2}-|/[0-9]{1,2}/)[0-9]{4}"
# With a year of two digits every part must have two, so that 1/24/60 is no date.
_SHORT = r"[0-3][0-9](?:-[0-3][0-9]-|/[0-3][0-9]/)[0-9]{2}(?![0-9])"
_DAY = rf"(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_SHORT})"
_TIME = r"[T ][0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?"
# As in 2023-05-21, 21/05/2023 or 2023-05-21T14:30.
DATE = re.compile(rf"{_DAY}(?:{_TIME})?")
DATE_AND_TIME = _DAY + _TIME
# A date with no quotes and no time is also arithmetic, and is surely that if it is a factor, a divisor or a power,
# or has a year of four digits that is not from 1800 to 2199.
_WITH_LIKELY_YEAR = rf"(?=(?:[0-9]{{1,2}}[-/][0-9]{{1,2}}[-/])?(?:18|19|20|21)[0-9]{{2}}|{_SHORT})"
_IN_FORMULA = (
    rf"(?P<quoted>\"[^\"\n]*\"|'[^'\n]*')|(?P<timed>{DATE_AND_TIME})"
    rf"|(?<![\w.*/^])(?P<bare>{_WITH_LIKELY_YEAR}{_DAY})(?![\w.])"
)


def plain_dates(formula: str) -> list[str]:
    """The dates that can be nothing else: those in quotes, or with a time."""
    found = (match[0].strip("'\"") for match in re.finditer(_IN_FORMULA, formula) if not match["bare"])
    return [text for text in found if DATE.fullmatch(text)]


def bare_dates(formula: str) -> list[str]:
    """The dates that could be arithmetic."""
    return [match[0] for match in re.finditer(_IN_FORMULA, formula) if match["bare"]]


def with_dates_quoted(formula: str) -> str:
    return re.sub(_IN_FORMULA, lambda match: f'"{match[0]}"' if match["bare"] else match[0], formula)


def with_numbers(formula: str, times: Mapping[str, float]) -> str:
    """The formula with each of these dates replaced by its time."""

    def spelt(match: re.Match[str]) -> str:
        time = times.get(match[0].strip("'\""))
        return match[0] if time is None else f"({time!r})"

    return re.sub(_IN_FORMULA, spelt, formula)
