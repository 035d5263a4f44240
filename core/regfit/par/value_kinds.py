"""The kinds of value that a keyword takes: how each is read from text and written back."""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from regfit.disk.names import escaped, unescaped
from regfit.formula.arithmetic import arithmetic_value
from regfit.formula.parser import NAME, NUMBER, FormulaError, parse, to_float
from regfit.support.dates import DATE as DATE
from regfit.support.errors import listing
from regfit.support.lazy import lazy_pattern

SIGMA_LETTERS = "ZUCFS"


class Tagged(NamedTuple):
    """A formula with what its left side adds: the t of dC/dt, the 0 of C(0), or all of LOG(C) or bump(u, s)."""

    tag: str
    text: str


Value = int | float | str | Tagged
# The lowest and the highest value, each a number or a date.
Range = tuple[float | str, float | str]


class ValueKind(NamedTuple):
    """A kind of value. `read` raises ValueError for text that is not what `wants` describes."""

    wants: str
    read: Callable[[str], Value]
    choices: tuple[str, ...] = ()


def read_number(text: str) -> float:
    if not NUMBER.fullmatch(text.strip()) or not math.isfinite(value := to_float(text)):
        raise ValueError(text)
    return value


def read_arithmetic(text: str) -> float:
    """A number, or a formula of numbers such as 2*10^7."""
    if NUMBER.fullmatch(text.strip()) or DATE.search(text):
        return read_number(text)
    # 0.2 +- 0.01 is a value with its error, and no sum.
    value = None if "+-" in text else arithmetic_value(text)
    if value is None:
        raise ValueError(text)
    return value


def real(wants: str = "a number", allowed: Callable[[float], bool] = math.isfinite) -> ValueKind:
    def read(text: str) -> float:
        if not allowed(value := read_arithmetic(text)):
            raise ValueError(text)
        return value

    return ValueKind(wants, read)


def whole(low: int, high: int = 10**9) -> ValueKind:
    def read(text: str) -> int:
        value = read_number(text)
        if not (value.is_integer() and low <= value <= high):
            raise ValueError(text)
        return int(value)

    return ValueKind(f"a whole number from {low} to {high:,}" if high < 10**9 else f"a whole number from {low}", read)


def choice(*choices: str, **spellings: str) -> ValueKind:
    def read(text: str) -> str:
        word = text.strip().upper()
        word = spellings.get(word, word)
        for each in choices:
            if each.replace("-", "_") == word.replace("-", "_"):
                return each
        raise ValueError(text)

    return ValueKind(listing([repr(each) for each in choices], 10, "or"), read, choices)


def _column(text: str) -> int | str:
    return int(whole(0).read(text)) if NUMBER.fullmatch(text.strip()) else _text(text)  # type: ignore[arg-type]


def _sigma_type(text: str) -> int:
    letter = text.strip().upper()
    return list(SIGMA_LETTERS).index(letter) if letter.isalpha() else list("01234").index(letter)


def _text(text: str) -> str:
    if not text or ("'" in text and '"' in text):
        raise ValueError(text)
    return unescaped(text)


def plain_comparisons(text: str) -> str:
    """In a .PAR file, != would begin a comment."""
    return text.replace("!=", "<>")


def _formula(text: str) -> str:
    parse(text)
    return plain_comparisons(text.strip())


def _items(text: str) -> list[str]:
    return re.sub(r"\s*(\.\.|:)\s*", r"\1", text).replace(",", " ").split()


def record_ranges(text: str) -> list[tuple[int, int]]:
    """'3, 7-9' as first and last records."""
    ranges = []
    for item in _items(re.sub(r"\s*-\s*", "..", text)):
        first, dots, last = item.partition("..")
        ranges.append((int(first), int(last if dots else first)))
    if not ranges or any(not 1 <= first <= last < 10**12 for first, last in ranges):
        raise ValueError(text)
    return ranges


def _number_or_date(text: str, read: Callable[[str], float] = read_number) -> float | str:
    """A date stays text, since its time depends on the data."""
    return text.strip() if DATE.fullmatch(text.strip()) else read(text)


def _with_joined_dates(text: str) -> str:
    """A list in which each date has no quotes round it, and no blank before its time."""
    return re.sub(rf"(['\"]?)({DATE.pattern})\1", lambda date: date[2].replace(" ", "T"), text)


def written_ranges(text: str) -> list[Range]:
    """'2..5, 9..' as lowest and highest values, which may be dates; either end may be left open."""
    ranges = []
    for item in _items(re.sub(r"\.\.\s*,", "..+inf,", re.sub(r",\s*\.\.", ",-inf..", _with_joined_dates(text)))):
        low, dots, high = item.partition("..")
        if not dots:
            high = low
        lowest = -math.inf if low in ("", "-inf") else _number_or_date(low)
        highest = math.inf if high in ("", "+inf") else _number_or_date(high)
        if not (isinstance(lowest, str) or isinstance(highest, str)) and lowest > highest:
            raise ValueError(text)
        ranges.append((lowest, highest))
    if not ranges:
        raise ValueError(text)
    return ranges


def value_ranges(text: str) -> list[tuple[float, float]]:
    """Ranges that have no date."""
    return [(float(low), float(high)) for low, high in written_ranges(text)]


def spell_ranges(ranges: Iterable[Range]) -> str:
    """Ranges as text, in which an open end is left blank."""

    def spelt(end: float | str) -> str:
        if isinstance(end, str):
            return end
        return "" if math.isinf(end) else spell_value(end)

    return ", ".join(f"{spelt(low)}..{spelt(high)}" for low, high in dict.fromkeys(ranges))


def written_points(text: str) -> list[list[float | str]]:
    """'1.5, 2' as two points; the coordinates of one point, which may be dates, are joined by colons."""
    coordinate = rf"(?:^|:)({DATE.pattern}(?=:|$)|[^:]*)"
    items = _items(_with_joined_dates(text))
    if not items or any(item.startswith(":") for item in items):
        raise ValueError(text)
    return [[_number_or_date(part) for part in re.findall(coordinate, item)] for item in items]


def points(text: str) -> list[list[float]]:
    """Points that have no date."""
    return [[float(part) for part in point] for point in written_points(text)]


def names(text: str) -> list[str]:
    """'amb, flow' as two names."""
    found = _items(text)
    if not found or not all(re.fullmatch(NAME, name) for name in found):
        raise ValueError(text)
    return found


def doses(text: str) -> list[tuple[str, int, str]]:
    """'gut += amt, c += iv/v' as each state, with the offset and the text of its amount."""
    heads = list(re.finditer(rf"(?:^|[,;])\s*({NAME})\s*\+=", text))
    if not heads or heads[0].start():
        raise ValueError(text)
    found = [
        (head[1], head.end(), text[head.end() : end])
        for head, end in zip(heads, [*(each.start() for each in heads[1:]), len(text)], strict=True)
    ]
    for _, offset, amount in found:
        try:
            parse(amount)
        except FormulaError as fault:
            raise FormulaError(fault.cause, fault.offset + offset, fault.hint) from None
    return found


def _condition(text: str) -> str:
    if not parse(text).mentions or ("'" in text and '"' in text):
        raise ValueError(text)
    return unescaped(plain_comparisons(text.strip()))


# The words and marks that join or negate comparisons.
LOGIC = lazy_pattern(r"(?i)\b(?:and|or|not)\b|[&|]")


def _constraint(text: str) -> str:
    if len(sides_of(text)) < 3 or LOGIC.search(text):
        raise ValueError(text)
    return _formula(text)


def sides_of(relation: str) -> list[str]:
    """'0 <= c < 5' as its sides and the comparisons between them: 0, <=, c, < and 5."""
    parts, start, depth = [], 0, 0
    for match in re.finditer(r"[(\[{]|[)\]}]|[<>=!]=|<>|[<>]", relation):
        if match[0] in "([{":
            depth += 1
        elif match[0] in ")]}":
            depth -= 1
        elif depth == 0:
            parts += [relation[start : match.start()].strip(), match[0]]
            start = match.end()
    return [*parts, relation[start:].strip()]


def _checked(wants: str, check: Callable[[str], object]) -> ValueKind:
    def read(text: str) -> str:
        check(text)
        return text.strip()

    return ValueKind(wants, read)


REAL = real()
REAL_OR_DATE = ValueKind("a number", lambda text: _number_or_date(text, read_arithmetic))
POSITIVE = real("a number above 0", lambda value: value > 0)
NOT_NEGATIVE = real("a number from 0", lambda value: value >= 0)
FLAG = choice("Y", "N", YES="Y", NO="N", TRUE="Y", FALSE="N", **{"1": "Y", "0": "N"})
COLUMN = ValueKind("a column's number or name", _column)
SIGMA_TYPE = ValueKind("0 to 4, or Z, U, C, F or S", _sigma_type, tuple(SIGMA_LETTERS))
TEXT = ValueKind("text", _text)
FORMULA = ValueKind("a formula", _formula)
RECORDS = _checked("records, as in '3, 7-9'", record_ranges)
RANGES = _checked("ranges, as in '2..5, 9..'", written_ranges)
NAMES = _checked("names, as in 'amb, flow'", names)
DOSES = _checked("doses, as in 'gut += amt'", doses)
CONDITION = ValueKind("a condition on columns", _condition)
CONSTRAINT = ValueKind("a comparison of unknowns, as in 'a + b <= 1'", _constraint)
POINTS = _checked("numbers, as in '1.5, 2'", points)
POINTS_OR_DATES = _checked(POINTS.wants, written_points)
DATED_KINDS = (REAL_OR_DATE, RANGES, POINTS_OR_DATES)


def spell_value(value: Value) -> str:
    """A value as .PAR text that reads back the same."""
    if isinstance(value, Tagged):
        value = value.text
    if isinstance(value, str):
        value = escaped(value)
        return f'"{value}"' if "'" in value else f"'{value}'"
    return repr(value).removesuffix(".0")
