"""Table: records in columns. A cell is judged only when its column is used."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import filterfalse, islice
from typing import Any, NamedTuple

import numpy as np

from regfit.data.cells import dates, numeric
from regfit.data.cells.labels import group_numbers, group_texts, labels_of
from regfit.data.cells.numeric import SAMPLE_CELLS, Column, Fault
from regfit.data.cells.spans import Spans
from regfit.data.remarks import ColumnRemark, ReadingFinding, TableRemark
from regfit.support.arrays import Floats, Ints, Mask
from regfit.support.errors import InputError, Place, did_you_mean, listing, printable
from regfit.support.lazy import lazy_pattern

_UNIT = lazy_pattern(r"\s*(\(.*\)|\[.*\]|\{.*\})\s*$")
_DATE_HEADING = lazy_pattern(r"(?<![a-z])(?:dates?|datum|datetime|yyyymmdd)(?![a-z])", re.IGNORECASE)
# A name is made from no more of a heading than this.
_HEADING_CHARACTERS = 200
# The file's decimal mark is sought in so many of the first columns.
_SAMPLE_COLUMNS = 200
# A part of a table keeps the places of so many of each column's faults.
_PLACES_KEPT = 20
# The position of a column that every table has: the record's number, from 1.
ROW = -1


class Reading(NamedTuple):
    """The keywords that say how a data file is to be read."""

    ncol: int | None = None
    ftype: str = "A"
    sheet: int | str | None = None
    skip: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    dates: str | None = None
    timeunit: str | None = None
    table: int | str | None = None
    transpose: str = "N"
    # Whatever follows this many records cannot be at fault.
    nrec: int | None = None


class TableEntry(NamedTuple):
    """One of the tables in a file, with about `size` records. It is read when it is wanted."""

    title: str
    size: int
    read: Callable[[], Table]


@lru_cache(maxsize=1024)
def identifier(heading: str) -> str:
    """A heading as a name for formulas: 'Dose rate (Gy/h)' is Dose_rate."""
    heading = heading[:_HEADING_CHARACTERS]
    name = re.sub(r"\W+", "_", _UNIT.sub("", heading) or heading).strip("_")
    return f"_{name}" if name[:1].isdigit() else name


def _without_units(heading: str) -> list[str]:
    """The shorter names of a heading: Re_Z for 'Re(Z)/Ohm'; Position_Run_1 and Position for 'Position (m) Run #1'."""
    heading = heading[:_HEADING_CHARACTERS]
    names = [heading.rpartition("/")[0]]
    around_unit = re.split(r"\s[(\[][^()\[\]]*[)\]]\s+(?=\S)", heading, maxsplit=1)
    if len(around_unit) > 1 and len(around_unit[0]) > 2:
        names += [" ".join(around_unit), around_unit[0]]
    return [re.sub(r"\W+", "_", name).strip("_").upper() for name in names]


def _in_capitals(text: str) -> str:
    return text.strip().upper()


def _identifier_in_capitals(text: str) -> str:
    return identifier(text).upper()


def _quantity_in_capitals(heading: str) -> str:
    """TIME, for 'time / s' and 'time in s'."""
    return identifier(re.split(r"\s*/|\s+in\s", heading)[0]).upper()


# The forms in which a name and a heading are compared, the strictest first.
_COMPARISONS: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
    (str.strip, str.strip),
    (identifier, identifier),
    (_in_capitals, _in_capitals),
    (_identifier_in_capitals, _identifier_in_capitals),
    (str.upper, _quantity_in_capitals),
)


def _are_moments(column: Sequence[str]) -> bool:
    filled = column.take(column.lengths > 0) if isinstance(column, Spans) else column
    sample = list(islice(filterfalse(numeric.is_missing, filled), SAMPLE_CELLS))
    return sum(dates.is_moment(cell) and not numeric.is_number(cell) for cell in sample) > len(sample) / 2


@dataclass(eq=False)
class Table:
    """Columns of numbers or of text, with what is known of where they came from.

    `headings` has the header first, then any other row that could name the columns.
    """

    name: str
    columns: Sequence[Floats | Sequence[str]]
    headings: Sequence[Sequence[str]] = ()
    reading: Reading = field(default_factory=Reading)
    remarks: list[TableRemark] = field(default_factory=list)
    locate: Callable[[int, int], Place] | None = None
    # The rows that the file's records are, where this table is a part of it.
    rows: Ints | None = None
    # Reads a column as text, where it went straight to numbers: 1.10 and 1.1 are two labels.
    as_typed: Callable[[int], Sequence[str] | None] | None = None
    findings: Sequence[ReadingFinding] = ()
    # All the tables of a file that has several, and which of them this is, from 1; 0 if it is all of them.
    entries: Sequence[TableEntry] = ()
    number: int = 0
    # The tables that were stacked to make this one.
    parts: Sequence[Table] = ()
    # The column that the file's format says holds the sigma of Y.
    sigma_column: int | None = None
    # The records that each line of the file makes: more than one where replicates are pooled.
    copies: int = 1
    _read: dict[int, Column] = field(default_factory=dict, repr=False)
    # This table with new columns, by all that their values depend on.
    extensions: dict[object, Table] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def original(self) -> Table:
        """The table without any new columns."""
        return self

    def positions(self) -> list[int]:
        """Those of the file's columns, and then those of any new ones."""
        return list(range(self.width))

    def definition(self, column: int) -> str:
        """For a new column, its name and formula."""
        return ""

    def made_from(self, column: int) -> tuple[int, ...]:
        """The file's columns that a column's values come from."""
        return (column,)

    def undefined(self, column: int) -> Mask | None:
        """For a new column, the rows in which its formula has no value."""
        return None

    def marked(self, column: int, code: float) -> Mask:
        """The rows in which the file has this code in the column, or in one that it is made from."""
        is_marked: Mask = self.numbers(column).values == code
        return is_marked

    def readings(self, column: int) -> list[ColumnRemark]:
        """How the column was read, or those that it is made from, where that needs saying."""
        note = self.numbers(column).note
        return [ColumnRemark(self.describe(column), note)] if note else []

    def headed(self, headings: Sequence[Sequence[str]]) -> Table:
        """A copy with these rows of headings, or those of them that have its width."""
        table = copy(self)
        table.headings = [row for row in headings if len(row) == self.width]
        table._read, table.extensions = {}, {}
        return table

    def heading(self, column: int) -> str:
        if column == ROW:
            return "row"
        return printable(" ".join(self.headings[0][column].split())) if self.headings else ""

    def identifiers(self) -> list[str]:
        """Each column's name for formulas, which is empty where it has no heading."""
        return [identifier(self.heading(k)) for k in range(max(self.positions(), default=-1) + 1)]

    def describe(self, column: int) -> str:
        if column == ROW:
            return "the record's number"
        if definition := self.definition(column):
            return f"column {column + 1} ({printable(definition)})"
        heading = self.heading(column)
        return f"column {column + 1} ({heading[:40]})" if heading else f"column {column + 1}"

    def find(self, name: str, rows: slice = slice(None)) -> int | None:
        """The column with this name: as written if there is one, else ignoring case and a unit."""
        for row in self.headings[rows]:
            for name_form, heading_form in _COMPARISONS:
                wanted = name_form(name)
                fitting = [k for k, heading in enumerate(row) if wanted and heading_form(heading) == wanted]
                if len(fitting) == 1:
                    return fitting[0]
                if fitting:
                    cause = f"{name} could be {listing([self.describe(k) for k in fitting], joint='or')}"
                    raise InputError(cause, Place(self.name), "Give its number with XCOL or YCOL.")
            fitting = [k for k, heading in enumerate(row) if name and name.upper() in _without_units(heading)]
            if len(fitting) == 1:
                return fitting[0]
        return None

    def has_name_like(self, name: str) -> bool:
        """Whether a name that was not found could be a column's, misspelt."""
        return bool(self.headings and did_you_mean(name, self.identifiers()))

    def suggest(self, name: str) -> str:
        """A hint for a column's name that was not found."""
        if not self.headings:
            return "The data has no header, so give a column's number."
        names = self.identifiers()
        return did_you_mean(name, names) or f"The columns are {listing([n for n in names if n])}."

    def numbers(self, column: int) -> Column:
        if column == ROW:
            return Column(np.arange(1.0, len(self) + 1), {})
        if column not in self._read:
            read = self._convert(self.columns[column])
            if self.headings and not read.note and _DATE_HEADING.search(self.headings[0][column]):
                read = dates.read_day_numbers(read, self.reading.timeunit)
            self._read[column] = read
        return self._read[column]

    def _convert(self, column: Floats | Sequence[str]) -> Column:
        if isinstance(column, np.ndarray):
            infinite = np.flatnonzero(np.isinf(column)).tolist()
            faults = {row: Fault(f"{column[row]} is not a finite number") for row in infinite}
            return Column(np.where(np.isinf(column), math.nan, column) if faults else column, faults)
        if _are_moments(column):
            return dates.read_moments(column, self.reading.dates, self.reading.timeunit)
        return numeric.read_numbers(column, self.reading.decimal, self._decimal_marks)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        texts = (each[:SAMPLE_CELLS] for each in self.columns[:_SAMPLE_COLUMNS] if not isinstance(each, np.ndarray))
        return numeric.decimal_marks(cell for each in texts for cell in each)

    def is_numeric(self, column: int) -> bool:
        """Whether more of a column's cells are numbers, ambiguous ones included, than are not."""
        if 0 <= column < len(self.columns) and column not in self._read:
            cells = self.columns[column]
            if isinstance(cells, Spans) and numeric.are_mostly_words(cells) and not _are_moments(cells):
                return False  # this spares making a fault of every cell
        values, faults, _ = self.numbers(column)
        ambiguous = sum(fault.ambiguous for fault in faults.values())
        return bool(np.isfinite(values).sum() + ambiguous > len(faults) - ambiguous)

    def typed(self, column: int) -> Floats | Sequence[str]:
        """A column's cells as they were typed, or its numbers if it never was text."""
        return (self.as_typed and self.as_typed(column)) or self.columns[column]

    def labels(self, column: int) -> list[str]:
        """A column as text."""
        cells = self.typed(column)
        return labels_of(cells) if isinstance(cells, np.ndarray) else list(map(str, cells))

    def grouping(self, column: int) -> tuple[list[str], Ints]:
        """The distinct labels as typed, in order of first appearance, and each row's position among them."""
        cells = self.typed(column)
        if isinstance(cells, np.ndarray):
            return group_numbers(cells)
        return cells.grouping() if isinstance(cells, Spans) else group_texts(cells)

    def lacking(self, column: int) -> Mask | None:
        """In a table of several files, the rows from those that have no such column, if any do not."""
        return None

    def place(self, row: int, column: int) -> Place:
        return self.locate(row, max(column, 0)) if self.locate else Place(self.name)

    def part(self, chosen: Ints) -> Table:
        """Some of the rows, read as they are in the whole, and small enough to send to a worker."""
        rows = chosen.tolist()
        part = Table(self.name, [], self.headings, self.reading, self.remarks, rows=chosen, findings=self.findings)
        part.columns = [c[chosen] if isinstance(c, np.ndarray | Spans) else [c[r] for r in rows] for c in self.columns]
        places: dict[tuple[int, int], Place] = {}
        for column in range(self.width):
            values, faults, note = self.numbers(column)
            own = {new: faults[old] for new, old in enumerate(rows) if old in faults}
            part._read[column] = Column(values[chosen], own, note)
            if own and len(own) < len(rows):
                places |= {(row, column): self.place(rows[row], column) for row in islice(own, _PLACES_KEPT)}
        part.locate = _KnownPlaces(self.name, places)
        return part


@dataclass
class _KnownPlaces:
    """A `locate` that can be pickled, and does not hold the file's text."""

    name: str
    places: dict[tuple[int, int], Place]

    def __call__(self, row: int, column: int) -> Place:
        return self.places.get((row, column), Place(self.name))


def from_columns(data: Mapping[str, Any], name: str = "data") -> Table:
    """A table from named sequences, such as a dict of arrays or a data frame."""
    columns: list[Floats | Sequence[str]] = []
    headings = list(data)
    for heading in headings:
        values = data[heading]
        array = np.asarray(values)
        if array.ndim != 1 or array.dtype.kind == "c":
            raise InputError(f"{heading} is not one column of real numbers", Place(name))
        if columns and len(array) != len(columns[0]):
            cause = f"{heading} has {len(array)} values, but {headings[0]} has {len(columns[0])}"
            raise InputError(cause, Place(name))
        if array.dtype.kind in "biuf":
            array = array.astype(np.float64, copy=False)
            columns.append(np.where(values.mask, math.nan, array) if np.ma.isMaskedArray(values) else array)
        else:
            texts = array.astype("datetime64[us]").astype(str) if array.dtype.kind == "M" else array
            columns.append(["" if value is None or str(value) == "NaT" else str(value) for value in texts])
    return Table(name, columns, [[str(heading) for heading in headings]])
