"""Files that leave X out, and state its start and its step: LabVIEW's .lvm, oscilloscopes' CSV and their like."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from regfit.data.cells.numeric import is_number, read_numbers
from regfit.data.remarks import SteppedX
from regfit.data.several_tables import choose, entry
from regfit.data.table import Reading, Table
from regfit.data.text.routes import read_single_table
from regfit.data.text.source import Source
from regfit.support.errors import InputError, Place

_SCOPE = re.compile(r"\s*(?P<names>[^\n]*?)(?P<mark>[,;\t])Start(?P=mark)Increment(?P=mark)?[ \t]*\n(?P<values>[^\n]*)")
_SCOPE_CHARACTERS = 2000
# A start and a step are sought in so many characters above the records.
_PREAMBLE_CHARACTERS = 20_000
# A setting's name goes in the braces. Its value, which is the group, may follow a unit.
_SETTING = r"(?im)(?:^|[,;])\W*(?:{})\s*(?:[(\[][^\n]{{1,10}}[)\]])?[ \t:=,;\"]+"
_SETTING += r"([-+]?[.,]?[0-9][-+.0-9eE]*(?:,[0-9][-+0-9eE]*)?)"
# A name that speaks of X wins over a bare Start, which may count the points.
_STARTS = (r"x0|t0|x[ _]?(?:start|org|origin)|(?:start|first)[ _]?x", r"start(?:[ _]?(?:angle|value))?")
_STEPS = (
    r"d[xt]|delta[ _]?[xt]|[xt][ _]?(?:step|inc(?:rement)?)",
    r"step(?:[ _]?size)?|increment|sampl(?:e|ing)[ _]?interval",
)


def _number(cell: str) -> float | None:
    if not is_number(cell):
        return None
    decimal = "," if "," in cell else "."
    return float(read_numbers([cell], decimal, set()).values[0])


def _with_x(table: Table, heading: str, start: float, step: float, replaces: bool) -> Table:
    """The table with X as its first column, in place of the one that is there if it `replaces` that."""
    first_kept = 1 if replaces else 0
    counts = table.numbers(0).values if replaces and table.is_numeric(0) else np.arange(float(len(table)))
    with np.errstate(all="ignore"):
        columns = [start + step * counts, *table.columns[first_kept:]]
    headings = [[heading, *map(table.heading, range(first_kept, table.width))]] if table.headings else []

    def locate(row: int, column: int) -> Place:
        return table.place(row, max(column - 1 + first_kept, 0))

    return Table(table.name, columns, headings, table.reading, [*table.remarks, SteppedX(start, step)], locate)


def _setting(text: str, names: Sequence[str]) -> float | None:
    """The value that the text gives to the first of these patterns of a name that it has."""
    for name in names:
        if found := re.search(_SETTING.format(name), text):
            return _number(found[1])
    return None


def with_stated_x(table: Table, source: Source) -> Table:
    """A lone column of values, with the X that the lines above it state, if they do."""
    above = source.between(source.first_line, table.place(0, 0).line).text[-_PREAMBLE_CHARACTERS:]
    start, step = _setting(above, _STARTS), _setting(above, _STEPS)
    if start is None or not step:
        return table
    headings = [row[:1] for row in table.headings]
    lone = Table(table.name, table.columns[:1], headings, table.reading, table.remarks, table.locate)
    return _with_x(lone, "x", start, step, replaces=False)


def read_oscilloscope(source: Source, reading: Reading) -> Table | None:
    """Read a CSV whose header ends with Start and Increment. The line below has their values after the units."""
    found = _SCOPE.match(source.text, 0, _SCOPE_CHARACTERS)
    if not found:
        return None
    names = found["names"].split(found["mark"])
    line = source.first_line + found[0].count("\n")
    stated = found["values"].strip("\r").split(found["mark"])[len(names) :]
    start = _number(stated[0]) if stated else None
    step = _number(stated[1]) if len(stated) > 1 else None
    if start is None or step is None:
        raise InputError("Start and Increment have no numbers below them", Place(source.name, line))

    def table() -> Table:
        read = read_single_table(source.between(line + 1), reading._replace(delimiter=found["mark"]))
        if read.width != len(names):
            raise InputError(
                f"the records have {read.width} columns, but the header names {len(names)}", read.place(0, 0)
            )
        return _with_x(read.headed([names]), "time (s)", start, step, replaces=names[0].strip().upper() == "X")

    return choose([entry("", 0, table)], source.name, reading)


def read_labview(source: Source, reading: Reading) -> Table | None:
    """Read an .lvm file. Each segment has its own X0 and Delta_X, and then names that begin with X_Value."""
    if not (source.text.lstrip().startswith("LabVIEW Measurement") and "\nX_Value" in source.text):
        return None
    after_name = source.text.index("\nX_Value") + len("\nX_Value")
    mark = source.text[after_name : after_name + 1]
    segments = source.cut_at(re.compile(r"Channels[\t,;]")) or [source]
    reading = reading._replace(delimiter=mark if mark in ("\t", ",", ";") else None)
    entries = [entry("", each.text.count("\n"), partial(_segment, each, reading)) for each in segments]
    return choose(entries, source.name, reading)


def _segment(segment: Source, reading: Reading) -> Table:
    def stated(label: str) -> Sequence[float]:
        """The distinct values that the channels have under this label."""
        line = re.search(rf"(?m)^{label}[\t,;](.*)", segment.text)
        numbers = map(_number, line[1].split(reading.delimiter or "\t")) if line else ()
        return list(dict.fromkeys(number for number in numbers if number is not None))

    top = next((number for number, line in segment.lines() if line.startswith("X_Value")), segment.first_line)
    table = read_single_table(segment.between(top), reading)
    if table.heading(table.width - 1) == "Comment" and not any(table.labels(table.width - 1)):
        table.columns = table.columns[:-1]
        table.headings = [row[:-1] for row in table.headings]
    if table.is_numeric(0):
        return table
    starts, steps = stated("X0"), stated("Delta_X")
    if len(starts) != 1 or len(steps) != 1:
        cause = "has no X values, and its channels do not share one X0 and one Delta_X"
        raise InputError(cause, Place(segment.name, top), "Save it with one X column for each channel.")
    return _with_x(table, "X_Value", starts[0], steps[0], replaces=True)
