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
_SETTING = r"(?im)(?:^|[,;])\W*(?:{})\s*(?:[(\[][^\n]{{1,10}}[)\]])?[ \t:=,;\"]+"
_SETTING += r"([-+]?[.,]?[0-9][-+.0-9eE]*(?:,[0-9][-+0-9eE]*)?)"
# A name that speaks of X wins over a bare Start, which may count the points.
_STARTS = (r"x0|t0|x[ _]?(?:start|org|origin)|(?:start|first)[ _]?x", r"start(?:[ _]?(?:angle|value))?")
_STEPS = (
    r"d[xt]|delta[ _]?[xt]|[xt][ _]?(?:step|inc(?:rement)?)",
    r"step(?:[ _]?size)?|increment|sampl(?:e|ing)[ _]?interval",
)


def _number(cell: str) -> float | None:
    return float(read_numbers([cell], "," if "," in cell else ".", set()).values[0]) if is_number(cell) else None


def _stepped(table: Table, heading: str, start: float, step: float, replaces: bool) -> Table:
    """The table with X as its first column, in place of the one that is there if it `replaces` that."""
    counts = table.numbers(0).values if replaces and table.is_numeric(0) else np.arange(float(len(table)))
    names = [heading, *map(table.heading, range(replaces, table.width))] if table.headings else []
    with np.errstate(all="ignore"):
        columns = [start + step * counts, *table.columns[replaces:]]
    remarks = [*table.remarks, SteppedX(start, step)]
    return Table(
        table.name,
        columns,
        [names] * bool(names),
        table.reading,
        remarks,
        lambda row, k: table.place(row, max(k - (not replaces), 0)),
    )


def with_stated_x(table: Table, source: Source) -> Table:
    """A lone column of values gets the X that the lines above it state, if they do."""
    above = source.between(source.first_line, table.place(0, 0).line).text[-20_000:]
    start, step = (
        next((_number(found[1]) for name in names if (found := re.search(_SETTING.format(name), above))), None)
        for names in (_STARTS, _STEPS)
    )
    if start is None or not step:
        return table
    lone = Table(
        table.name, table.columns[:1], [row[:1] for row in table.headings], table.reading, table.remarks, table.locate
    )
    return _stepped(lone, "x", start, step, False)


def read_oscilloscope(source: Source, reading: Reading) -> Table | None:
    """The header ends with Start and Increment, and the line below has their values after the units."""
    found = _SCOPE.match(source.text, 0, 2000)
    if not found:
        return None
    names, line = found["names"].split(found["mark"]), source.first_line + found[0].count("\n")
    start, step, *_ = [*map(_number, found["values"].strip("\r").split(found["mark"])[len(names) :]), None, None]
    if start is None or step is None:
        raise InputError("Start and Increment have no numbers below them", Place(source.name, line))

    def table() -> Table:
        read = read_single_table(source.between(line + 1), reading._replace(delimiter=found["mark"]))
        if read.width != len(names):
            raise InputError(
                f"the records have {read.width} columns, but the header names {len(names)}", read.place(0, 0)
            )
        return _stepped(read.headed([names]), "time (s)", start, step, names[0].strip().upper() == "X")

    return choose([entry("", 0, table)], source.name, reading)


def read_labview(source: Source, reading: Reading) -> Table | None:
    """Each segment has its own X0 and Delta_X, and then names that begin with X_Value."""
    if not (source.text.lstrip().startswith("LabVIEW Measurement") and "\nX_Value" in source.text):
        return None
    mark = source.text[source.text.index("\nX_Value") + 8 :][:1]
    segments = source.cut_at(re.compile(r"Channels[\t,;]")) or [source]
    reading = reading._replace(delimiter=mark if mark in ("\t", ",", ";") else None)
    entries = [entry("", each.text.count("\n"), partial(_segment, each, reading)) for each in segments]
    return choose(entries, source.name, reading)


def _segment(segment: Source, reading: Reading) -> Table:
    def stated(label: str) -> Sequence[float]:
        line = re.search(rf"(?m)^{label}[\t,;](.*)", segment.text)
        numbers = map(_number, line[1].split(reading.delimiter or "\t")) if line else ()
        return list(dict.fromkeys(number for number in numbers if number is not None))

    top = next((number for number, line in segment.lines() if line.startswith("X_Value")), segment.first_line)
    table = read_single_table(segment.between(top), reading)
    if table.heading(table.width - 1) == "Comment" and not any(table.labels(table.width - 1)):
        table.columns, table.headings = table.columns[:-1], [row[:-1] for row in table.headings]
    if table.is_numeric(0):
        return table
    starts, steps = stated("X0"), stated("Delta_X")
    if len(starts) != 1 or len(steps) != 1:
        cause = "has no X values, and its channels do not share one X0 and one Delta_X"
        raise InputError(cause, Place(segment.name, top), "Save it with one X column for each channel.")
    return _stepped(table, "X_Value", starts[0], steps[0], True)
