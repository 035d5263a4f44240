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
from regfit.support.lazy import lazy_pattern

MISSING = frozenset(
    {"", "NAN", "-NAN", "+NAN", "NA", "N/A", "N.A.", "#N/A", "#NA", "#NV", "NULL", "NONE", "<NA>", "-", "--"}
    | {"#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!", "#WERT!", "#ZAHL!"}
)
UNIT = (
    r"°[CF]?|a\.?u\.?|counts|cps|sec|seconds|min|hr?|days?|pp[mb]|rpm|dBm?|Å"
    r"|[fpnuµμmckMG]?(?:s|m|g|l|L|M|V|A|K|N|J|W|F|T|S|Pa|Hz|eV|mol|bar|Ω|[oO]hm)"
)
_QUANTITY = lazy_pattern(
    rf"([+-]?[.,]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?) ?((?:{UNIT})(?:[/*·](?:{UNIT}))*(?:\^-?[0-9]|[²³])?)"
)

# So many of a column's first cells show what kind of column it is.
SAMPLE_CELLS = 200
# A whole number of this many digits is exact in a double, and so is this power of ten.
_EXACT_DIGITS = 15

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
    """Why a cell has no value. It is an error only if its record is used."""

    cause: str
    hint: str = ""
    # The cell has two readings, and the user must choose.
    ambiguous: bool = False


class Column(NamedTuple):
    """A column as numbers, which are NaN where a cell is missing or has a fault. `note` says how they were read."""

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
    # Letters sort after the digits, so this spares most cells the pattern.
    found = _QUANTITY.fullmatch(cell) if cell[-1:] > "9" else None
    return found[1] if found else cell


def are_quantities(cells: Sequence[str]) -> bool:
    """Whether most cells are a number with a unit. One such cell among plain numbers is a slip."""
    return sum(without_unit(cell) != cell for cell in cells) > len(cells) / 2


def _read_quantities(cells: Sequence[str], decimal: str | None, marks_in_file: set[str]) -> Column:
    numbers = list(map(without_unit, cells))
    units = [cell[len(number) :].strip() for cell, number in zip(cells, numbers, strict=True)]
    unit = Counter(filter(None, units)).most_common(1)[0][0]
    values, faults, _ = read_numbers(numbers, decimal, marks_in_file | decimal_marks(numbers[:SAMPLE_CELLS]))
    for row, own in enumerate(units):
        if own == unit or math.isnan(values[row]):
            continue
        if own or values[row] != 0:  # zero needs no unit
            problem = f"is in {own}" if own else "has no unit"
            cause = f"{cells[row][:40]} {problem}, but the rest of its column is in {unit}"
            values[row] = math.nan
            faults[row] = Fault(cause, f"Write every value in {unit}.", ambiguous=True)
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
    has_points = decimal == "." if decimal else marks_in_file == {"."}
    if has_points and (plain := _all_plain(cells)) is not None:
        return Column(plain, {})
    filled = [cell for cell in cells if not is_missing(cell)]
    if are_quantities(filled[:SAMPLE_CELLS]):
        return _read_quantities(cells, decimal, marks_in_file)
    note = None
    if filled and all(cell.endswith("%") for cell in filled):
        cells = [cell.removesuffix("%").rstrip() for cell in cells]
        note = ReadAs.PERCENT
        if has_points and (plain := _all_plain(cells)) is not None:
            return Column(plain, {}, note)
    mark, ambiguous_marks = (decimal, "") if decimal else _infer_mark(cells, repeat(1), marks_in_file)
    return _read_each(cells, mark, ambiguous_marks)._replace(note=note)


def _read_each(cells: Sequence[str], mark: str, ambiguous_marks: str) -> Column:
    values = np.full(len(cells), math.nan)
    faults: dict[int, Fault] = {}
    strip_marks = str.maketrans({_OTHER[mark]: None, " ": None, "'": None, mark: "."})
    for row, cell in enumerate(cells):
        if isinstance(cell, Stored):
            values[row] = float(cell)
        elif not _NUMBER[mark].fullmatch(cell):
            if not is_missing(cell):
                faults[row] = _fault(cell, mark)
        elif ambiguous_marks and (found := [each for each in ambiguous_marks if each in cell]):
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
    sample = list(islice(filterfalse(is_missing, cells.take(cells.lengths > 0)), SAMPLE_CELLS))
    is_percent = sample and all(cell.endswith("%") for cell in sample)
    if is_percent or are_quantities(sample) or any(cell != cell.strip() for cell in examples):
        return None
    if decimal:
        mark, ambiguous_marks = decimal, ""
    else:
        mark, ambiguous_marks = _infer_mark(examples, np.bincount(shapes).tolist(), marks_in_file)
    example_values = _read_each(examples, mark, ambiguous_marks).values
    shape_is_number = ~np.isnan(example_values) & [len(cell) <= WIDEST for cell in examples]
    # The digit in #DIV/0! is not a part of its shape.
    shape_is_missing = np.array([is_missing(cell) and "0" not in cell for cell in examples], dtype=bool)
    divisors = np.array([_exact_divisor(cell, mark) for cell in examples]).take(shapes)
    is_valid = shape_is_number.take(shapes)
    is_short = is_valid & (divisors != 0)
    is_long = is_valid & ~is_short
    values = np.full(len(cells), math.nan)
    values[is_short] = _digits(cells.take(is_short)) / divisors[is_short]
    values[is_long] = _converted(cells.take(is_long), mark)
    rest = np.flatnonzero(~np.isfinite(values) & ~shape_is_missing.take(shapes))
    values[rest], faults, _ = _read_each(cells[rest], mark, ambiguous_marks)
    return Column(values, {int(rest[k]): fault for k, fault in faults.items()})


def _exact_divisor(number: str, mark: str) -> float:
    """The signed power of ten that divides a number's digits to give it; 0 if it has an exponent or too many digits.

    The digits and the power are both exact, so their quotient is rounded rightly.
    """
    if sum(map(str.isdigit, number)) > _EXACT_DIGITS or any(map(str.isalpha, number)) or len(number) > WIDEST:
        return 0.0
    decimals = len(number.partition(mark)[2])
    power = float(10 ** min(decimals, _EXACT_DIGITS))
    return -power if number.startswith("-") else power


def _digits(numbers: Spans) -> Floats:
    """Each cell's digits as one whole number."""
    whole = np.zeros(len(numbers))
    by_position = np.ascontiguousarray(numbers.matrix().T[: numbers.lengths.max(initial=0)])
    for digits in by_position - np.uint8(ord("0")):
        is_digit = digits < 10
        # Horner's rule, passing over signs and marks: the factor is 10 at a digit, and 1 elsewhere.
        whole *= is_digit * np.uint8(9) + np.uint8(1)
        whole += digits * is_digit
    return whole


def _converted(numbers: Spans, mark: str) -> Floats:
    """The cells as numpy reads them, once they have a point, no thousands marks, and e for Fortran's D."""
    matrix = numbers.matrix()
    plain = matrix.tobytes().translate(bytes.maketrans(f"{mark}{_OTHER[mark]}'dD".encode(), b".  ee"))
    texts = np.frombuffer(plain, f"S{matrix.shape[1]}")
    if b" " in plain:
        texts = np.strings.replace(texts, b" ", b"")
    with np.errstate(all="ignore"):
        return texts.astype(np.float64)


def are_mostly_words(cells: Spans) -> bool:
    """Whether at least half of the filled cells cannot be numbers, as far as a glance tells."""
    may_be_number = cells.begin_with(NUMBER_STARTS + b" \t")
    labels, index = cells.take(~may_be_number & (cells.lengths <= WIDEST)).grouping()
    is_gap = np.array([is_missing(label.removesuffix("%").rstrip()) for label in labels], dtype=bool)
    filled = len(cells) - np.count_nonzero(is_gap.take(index))
    return bool(filled >= 2 * np.count_nonzero(may_be_number))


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


def _infer_mark(cells: Sequence[str], counts: Iterable[int], marks_in_file: set[str]) -> tuple[str, str]:
    """The column's decimal mark, and the marks that are ambiguous in it. Each cell stands for a count of cells."""
    own = decimal_marks(cells)
    if len(own) == 2:  # the rarer one is the slip
        shown = [(decimal_marks([cell]), count) for cell, count in zip(cells, counts, strict=False)]
        commas = sum(count for marks, count in shown if "," in marks)
        points = sum(count for marks, count in shown if "." in marks)
        return (",", ".") if commas > points else (".", ",")
    if own:
        mark = own.pop()
        shows_thousands = any(_OTHER[mark] in cell and decimal_marks([cell]) for cell in cells)
        return mark, "" if shows_thousands else _OTHER[mark]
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
