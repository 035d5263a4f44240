"""REGRESS's plain data: a stream of numbers, cut into records of NCOL wherever the lines break."""

import itertools
import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from regfit.data.cells.numeric import is_missing, read_numbers
from regfit.data.remarks import OtherLineLength, TableRemark, WrappedLine
from regfit.data.table import Reading, Table
from regfit.data.text.source import Line, Source, plain_blocks
from regfit.data.text.split_line import COMMENT_LINE, TRAILING_COMMENT
from regfit.disk.files import plain_typography
from regfit.formula.parser import NUMBER, to_float
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, Place, counted

# A closing semicolon is sought in so many of the last characters.
_TAIL_CHARACTERS = 200
_LINES_TO_SHOW_WRAPPING = 4


class NotAStream(Exception):
    """The text holds more than numbers. `error` is what to say if it is no table either.

    It `meets_statement` where the data runs on into an assignment.
    """

    def __init__(self, error: InputError, meets_statement: bool = False) -> None:
        super().__init__(error)
        self.error = error
        self.meets_statement = meets_statement


def read_stream(source: Source, reading: Reading, ncol: int) -> Table:
    text = _without_comments(source.text)
    bare = Source(text, source.name, source.first_line)

    def place(position: int) -> Place:
        """Where the number at this position in the stream stands."""
        token = next(itertools.islice(re.finditer(r"\S+", text), position, None))
        above = text.count("\n", 0, token.start())
        column = token.start() - text.rfind("\n", 0, token.start())
        return Place(source.name, source.first_line + above, column, source.text.split("\n", above + 1)[above])

    if blocks := plain_blocks(bare, 0, None):
        values = np.concatenate([block.ravel() for block in blocks])
        lengths = {block.shape[1] for block in blocks}
    else:
        values = _convert(text.split(), place)
        lengths = {len(line.split()) for line in text.split("\n")} - {0}
    if not len(values):
        raise InputError("holds no records of numbers", Place(source.name))
    remarks: list[TableRemark] = []
    if lengths != {ncol}:
        lines = bare.lines()
        if lines and ncol > 1 and all(line.count("\t") == ncol - 1 for _, line in lines):
            # Tabs mark the records, whose cells may be empty or have blanks between their thousands.
            raise NotAStream(InputError(f"this line does not hold NCOL={ncol} numbers", place(0)))
        if len(values) % ncol:
            raise _incomplete_record_error(source, lines, len(values), ncol)
        remarks = _line_length_remarks(lines, lengths, ncol)
    columns = [np.ascontiguousarray(values[k::ncol]) for k in range(ncol)]
    return Table(source.name, columns, (), reading, remarks, lambda row, column: place(row * ncol + column))


def _without_comments(text: str) -> str:
    """The text with nothing but its numbers, each on the line and in the column where it was."""
    if not text.isascii():
        text = plain_typography(text)
    if any(mark in text for mark in "!/#"):
        lines = text.split("\n")
        text = "\n".join("" if COMMENT_LINE.match(line) else TRAILING_COMMENT.sub("", line) for line in lines)
    if text[-_TAIL_CHARACTERS:].rstrip().endswith(";"):  # as data cut from a .PAR file does
        text = text.rstrip().removesuffix(";")
    return text


def _uneven_lines(lines: Sequence[Line], ncol: int) -> list[int]:
    """The numbers of the lines that do not hold whole records."""
    return [number for number, line in lines if len(line.split()) % ncol]


def _incomplete_record_error(source: Source, lines: Sequence[Line], count: int, ncol: int) -> InputError:
    uneven = _uneven_lines(lines, ncol)
    # Where records wrap as a rule, the first uneven line is no fault, so the last is shown.
    records_wrap = len(uneven) >= len(lines) / 2 and len(lines) >= _LINES_TO_SHOW_WRAPPING
    line = uneven[-1] if records_wrap else uneven[0]
    cause = f"the data has {counted(count, 'number')}, which do not make whole records of NCOL={ncol}"
    place = Place(source.name, line, 1, source.text.split("\n")[line - source.first_line])
    return InputError(cause, place, "Mend this line, or set NCOL to the numbers in a record.")


def _line_length_remarks(lines: Sequence[Line], lengths: set[int], ncol: int) -> list[TableRemark]:
    """What to say of lines that are not all one record long. `lengths` are their counts of numbers."""
    if len(lengths) == 1:
        return [OtherLineLength(min(lengths), ncol)]
    uneven = _uneven_lines(lines, ncol)
    if uneven and any(len(line.split()) == ncol for _, line in lines):
        return [WrappedLine(uneven[0], ncol)]
    return []


def _convert(tokens: list[str], place: Callable[[int], Place]) -> Floats:
    values = np.empty(len(tokens))
    for position, token in enumerate(tokens):
        if NUMBER.fullmatch(token):
            values[position] = to_float(token)
        elif is_missing(token) and token.strip("-"):
            values[position] = math.nan
        else:
            meets_statement = "=" in token
            if meets_statement:
                hint = "End the data with a semicolon."
            else:
                fault = read_numbers([token], ".", set()).faults.get(0)
                hint = fault.hint if fault else ""
            raise NotAStream(InputError(f"{token[:40]} is not a number", place(position), hint), meets_statement)
    return values
