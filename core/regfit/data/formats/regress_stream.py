"""REGRESS's plain data: a stream of numbers, cut into records of NCOL wherever the lines break."""

import itertools
import math
import re
from collections.abc import Callable

import numpy as np

from regfit.data.cells.numeric import is_missing, read_numbers
from regfit.data.remarks import OtherLineLength, TableRemark, WrappedLine
from regfit.data.table import Reading, Table
from regfit.data.text.source import Source, plain_blocks
from regfit.data.text.split_line import COMMENT_LINE, TRAILING_COMMENT
from regfit.disk.files import plain_typography
from regfit.formula.parser import NUMBER, to_float
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, Place, counted


class NotAStream(Exception):
    """The text holds more than numbers. `error` is what to say if it is no table either.

    It `meets_statement` where the data runs on into an assignment.
    """

    def __init__(self, error: InputError, meets_statement: bool = False) -> None:
        super().__init__(error)
        self.error = error
        self.meets_statement = meets_statement


def read_stream(source: Source, reading: Reading, ncol: int) -> Table:
    text = source.text if source.text.isascii() else plain_typography(source.text)
    if any(mark in text for mark in "!/#"):
        text = "\n".join(
            "" if COMMENT_LINE.match(line) else TRAILING_COMMENT.sub("", line) for line in text.split("\n")
        )
    if text[-200:].rstrip().endswith(";"):  # as data cut from a .PAR file does
        text = text.rstrip().removesuffix(";")
    bare = Source(text, source.name, source.first_line)

    def place(position: int) -> Place:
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
    lines = bare.lines() if lengths != {ncol} else []
    if lines and ncol > 1 and all(line.count("\t") == ncol - 1 for _, line in lines):
        # Tabs mark the records, whose cells may be empty or have blanks between their thousands.
        raise NotAStream(InputError(f"this line does not hold NCOL={ncol} numbers", place(0)))
    odd = [number for number, line in lines if len(line.split()) % ncol]
    if len(values) % ncol:
        line = odd[0] if len(odd) < len(lines) / 2 or len(lines) < 4 else odd[-1]
        cause = f"the data has {counted(len(values), 'number')}, which do not make whole records of NCOL={ncol}"
        where = Place(source.name, line, 1, source.text.split("\n")[line - source.first_line])
        raise InputError(cause, where, "Mend this line, or set NCOL to the numbers in a record.")
    remarks: list[TableRemark] = []
    if len(lengths) == 1 and lengths != {ncol}:
        remarks.append(OtherLineLength(min(lengths), ncol))
    elif odd and any(len(line.split()) == ncol for _, line in lines):
        remarks.append(WrappedLine(odd[0], ncol))
    columns = [np.ascontiguousarray(values[k::ncol]) for k in range(ncol)]
    return Table(source.name, columns, (), reading, remarks, lambda row, column: place(row * ncol + column))


def _convert(tokens: list[str], place: Callable[[int], Place]) -> Floats:
    values = np.empty(len(tokens))
    for position, token in enumerate(tokens):
        if NUMBER.fullmatch(token):
            values[position] = to_float(token)
        elif is_missing(token) and token.strip("-"):
            values[position] = math.nan
        else:
            fault = read_numbers([token], ".", set()).faults.get(0)
            hint = "End the data with a semicolon." if "=" in token else fault.hint if fault else ""
            raise NotAStream(InputError(f"{token[:40]} is not a number", place(position), hint), "=" in token)
    return values
