"""Cells of text -> numbers: decimal marks, thousands marks, and the spellings of 'missing'."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import filterfalse, islice, repeat
from typing import NamedTuple

import numpy as np

from regfit.data.cells.spans import WIDEST, Spans
from regfit.data.remarks import InUnit, ReadAs, TimeSince
from regfit.formula.parser import to_float
from regfit.support.arrays import Floats

MISSING = frozenset(
    {"", "NAN", "-NAN", "+NAN", "NA", "N/A", "N.A.", "#N/A", "#NA", "#NV", "NULL", "NONE", "<NA>", "-", "--"}
    | {"#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!", "#WERT!", "#ZAHL!"}
)
UNIT = (
    r"°[CF]?|a\.?u\.?|counts|cps|sec|seconds|min|hr?|days?|pp[mb]|rpm|dBm?|Å"
    r"|[fpnuµμmckMG]?(?:s|m|g|l|L|M|V|A|K|N|J|W|F|T|S|Pa|Hz|eV|mol|bar|Ω|[oO]hm)"
)
_QUANTITY = re.compile(
    rf"([+-]?[.,]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?) ?((?:{UNIT})(?:[/*·](?:{UNIT}))*(?:\^-?[0-9]|[²³])?)"
)

NUMBER_STARTS = b"0123456789+-.,"
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_OTHER = {".": ",", ",": "."}
_LOOKALIKES = str.maketrans("OolI", "0011")


class Stored(str):
    """A cell that a workbook holds as a number, so that no decimal mark is in question."""

    __slots__ = ()


class Fault(NamedTuple):
    cause: str
    hint: str = ""
    # The cell has two readings, and the user must choose.
    ambiguous: bool = False


class Column(NamedTuple):
    """`values` is NaN where a cell is missing or has a fault. `note` says how they were read."""

    values: Floats
    faults: dict[int, Fault]
    note: ReadAs | TimeSince | InUnit | None = None


def is_missing(cell: str) -> bool:
    return cell.upper() in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = cell.removesuffix("%").rstrip()
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def without_unit(cell: str) -> str:
    """3.5 for '3.5 mV'. Any other cell stays as it is."""
    return found[1] if cell[-1:] > "9" and (found := _QUANTITY.fullmatch(cell)) else cell


def are_quantities(cells: Sequence[str]) -> bool:
    """Whether most cells are a number with a unit. One such cell among plain numbers is a slip."""
    return sum(without_unit(cell) != cell for cell in cells) > len(cells) / 2


def _read_quantities(cells: Sequence[str], decimal: str | None, marks_in_file: set[str]) -> Column:
    numbers = list(map(without_unit, cells))
    units = [cell[len(number) :].strip() for cell, number in zip(cells, numbers, strict=True)]
    unit = Counter(filter(None, units)).most_common(1)[0][0]
    values, faults, _ = read_numbers(numbers, decimal, marks_in_file | decimal_marks(numbers[:200]))
    for row, own in enumerate(units):
        if own != unit and (own or values[row]) and not math.isnan(values[row]):
            cause = (
                f"{cells[row][:40]} {f'is in {own}' if own else 'has no unit'}, but the rest of its column is in {unit}"
            )
            values[row], faults[row] = math.nan, Fault(cause, f"Write every value in {unit}.", ambiguous=True)
    return Column(values, faults, InUnit(unit))


def is_mistyped(cell: str) -> bool:
    """Whether a cell that is not a number was probably meant as one. 2theta and 260nm are names."""
    if not any(map(str.isalpha, cell)):
        return any(map(str.isdigit, cell)) and not cell.startswith(("[", "("))
    return bool(re.match(r"[+-]?[.,]?[0-9](?!.*[^\W\d]{2})[^\s/]*$", cell))


def is_word(cell: str) -> bool:
    """Whether a cell cannot be a number, even with a slip in it."""
    is_infinity = cell.lower().lstrip("+-") in ("inf", "infinity")
    return any(map(str.isalpha, cell)) and not (re.search("[0-9]|^[Ool]$", cell) or is_infinity)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be read with: 0,75 shows a comma, and 1,334 nothing."""
    shown: set[str] = set()
    for cell in cells:
        if isinstance(cell, Stored) or not any(mark in cell and mark not in shown for mark in _NUMBER):
            continue
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fits) == 1:
            shown.update(fits)
    return shown


def read_numbers(cells: Sequence[str], decimal: str | None, marks_in_file: set[str]) -> Column:
    """Read a column. `decimal` is the user's ruling; without one, the cells must settle it."""
    if isinstance(cells, Spans):
        return _read_by_shape(cells, decimal, marks_in_file) or read_numbers(cells[:], decimal, marks_in_file)
    has_points = (decimal or marks_in_file) in (".", {"."})
    if has_points and (plain := _all_plain(cells)) is not None:
        return Column(plain, {})
    filled = [cell for cell in cells if not is_missing(cell)]
    if are_quantities(filled[:200]):
        return _read_quantities(cells, decimal, marks_in_file)
    note = None
    if filled and all(cell.endswith("%") for cell in filled):
        cells, note = [cell.removesuffix("%").rstrip() for cell in cells], ReadAs.PERCENT
        if has_points and (plain := _all_plain(cells)) is not None:
            return Column(plain, {}, note)
    mark, doubted = (decimal, "") if decimal else _settle_mark(cells, repeat(1), marks_in_file)
    return _read_each(cells, mark, doubted)._replace(note=note)


def _read_each(cells: Sequence[str], mark: str, doubted: str) -> Column:
    values = np.full(len(cells), math.nan)
    faults: dict[int, Fault] = {}
    strip_marks = str.maketrans({_OTHER[mark]: None, " ": None, "'": None, mark: "."})
    for row, cell in enumerate(cells):
        if isinstance(cell, Stored):
            values[row] = float(cell)
        elif not _NUMBER[mark].fullmatch(cell):
            if not is_missing(cell):
                faults[row] = _fault(cell, mark)
        elif doubted and (found := [each for each in doubted if each in cell]):
            faults[row] = Fault(
                f"{cell[:40]} is ambiguous: its '{found[0]}' could mark decimals or thousands",
                "Set DECIMAL=',' or DECIMAL='.'.",
                ambiguous=True,
            )
        elif math.isinf(value := to_float(cell.translate(strip_marks))):
            faults[row] = Fault(f"{cell[:40]} is too large a number")
        else:
            values[row] = value
    return Column(values, faults)


def _read_by_shape(cells: Spans, decimal: str | None, marks_in_file: set[str]) -> Column | None:
    """The quick way for a long column: one cell of each shape is judged, and numpy converts the rest.

    None for a column that may have units or be in percent.
    """
    examples, shapes = cells.shapes()
    sample = list(islice(filterfalse(is_missing, cells.take(cells.lengths > 0)), 200))
    is_percent = sample and all(cell.endswith("%") for cell in sample)
    if is_percent or are_quantities(sample) or any(cell != cell.strip() for cell in examples):
        return None
    mark, doubted = (decimal, "") if decimal else _settle_mark(examples, np.bincount(shapes).tolist(), marks_in_file)
    is_sound = ~np.isnan(_read_each(examples, mark, doubted).values) & [len(cell) <= WIDEST for cell in examples]
    # The digit in #DIV/0! is not a part of its shape.
    is_gap = np.array([is_missing(cell) and "0" not in cell for cell in examples], dtype=bool)
    values, sound = np.full(len(cells), math.nan), is_sound.take(shapes)
    scales = np.array([_scale(cell, mark) for cell in examples]).take(shapes)
    short = sound & (scales != 0)
    values[short] = _digits(cells.take(short)) / scales[short]
    values[sound & ~short] = _converted(cells.take(sound & ~short), mark)
    rest = np.flatnonzero(~np.isfinite(values) & ~is_gap.take(shapes))
    values[rest], faults, _ = _read_each(cells[rest], mark, doubted)
    return Column(values, {int(rest[k]): fault for k, fault in faults.items()})


def _scale(number: str, mark: str) -> float:
    """What divides a number's digits to give it. Both are exact, so the quotient is rounded rightly; or else 0."""
    if sum(map(str.isdigit, number)) > 15 or any(map(str.isalpha, number)) or len(number) > WIDEST:
        return 0.0
    return math.copysign(10 ** min(len(number.partition(mark)[2]), 15), -number.startswith("-"))


def _digits(numbers: Spans) -> Floats:
    """Each cell's digits as one whole number."""
    whole = np.zeros(len(numbers))
    for digits in np.ascontiguousarray(numbers.matrix().T[: numbers.lengths.max(initial=0)]) - np.uint8(ord("0")):
        is_digit = digits < 10
        whole *= is_digit * np.uint8(9) + np.uint8(1)
        whole += digits * is_digit
    return whole


def _converted(numbers: Spans, mark: str) -> Floats:
    matrix = numbers.matrix()
    raw, kind = matrix.tobytes(), f"S{matrix.shape[1]}"
    plain = raw.translate(bytes.maketrans(f"{mark}{_OTHER[mark]}'dD".encode(), b".  ee"))
    texts = np.frombuffer(plain, kind)
    with np.errstate(all="ignore"):
        return (np.strings.replace(texts, b" ", b"") if b" " in plain else texts).astype(np.float64)


def are_mostly_words(cells: Spans) -> bool:
    """Whether at least half of the filled cells cannot be numbers, as far as a glance tells."""
    maybe = cells.begin_with(NUMBER_STARTS + b" \t")
    labels, index = cells.take(~maybe & (cells.lengths <= WIDEST)).grouping()
    is_gap = np.array([is_missing(label.removesuffix("%").rstrip()) for label in labels], dtype=bool)
    return bool(len(cells) - np.count_nonzero(is_gap.take(index)) >= 2 * np.count_nonzero(maybe))


def _all_plain(cells: Sequence[str]) -> Floats | None:
    """The quick way, for a column in which every cell is as Python writes numbers."""
    joined = "".join(cells)
    if not joined.isascii() or "_" in joined:
        return None
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _settle_mark(cells: Sequence[str], counts: Iterable[int], marks_in_file: set[str]) -> tuple[str, str]:
    """The column's decimal mark, and the marks that are in doubt where they appear. Each cell stands for a count."""
    own = decimal_marks(cells)
    if len(own) == 2:  # the rarer one is the slip
        shown = [(decimal_marks([cell]), count) for cell, count in zip(cells, counts, strict=False)]
        commas, points = (sum(count for marks, count in shown if mark in marks) for mark in ",.")
        return (",", ".") if commas > points else (".", ",")
    if own:
        mark = own.pop()
        grouped = any(_OTHER[mark] in cell and decimal_marks([cell]) for cell in cells)
        return mark, "" if grouped else _OTHER[mark]
    if marks_in_file == {","}:
        return ",", "."
    if marks_in_file == {"."}:
        return ".", ""
    # Beside 979, and with nothing in the file to go by, 1.334 may well be 1334.
    has_hundreds = any(len(digits := cell.lstrip("+-")) == 3 and digits.isdigit() for cell in cells)
    return ".", ",." if has_hundreds else ","


def _fault(cell: str, mark: str) -> Fault:
    if _NUMBER[_OTHER[mark]].fullmatch(cell):
        cause = f"{cell} has the decimal mark '{_OTHER[mark]}', but this column is read with '{mark}'"
        return Fault(cause, "Mend the cell, or set DECIMAL.")
    mended = cell.translate(_LOOKALIKES)
    return Fault(f"{cell[:40]} is not a number", f"Did you mean {mended}?" if is_number(mended) else "")
