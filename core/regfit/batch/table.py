"""A batch's rows as a text table whose widths are known beforehand, so that each can be printed when it is done."""

from collections.abc import Sequence

from regfit.batch.work import Batch, Row
from regfit.report.numbers import brief, show
from regfit.support.errors import printable

# The least widths of the columns. A longer heading widens its column, and a longer cell pushes the rest along.
_ROW_NUMBER_WIDTH = 4
_GROUP_WIDTH = 7
_SIGMA_WIDTH = 9
_VALUE_WIDTH = 11
# The column of files is as wide as the longest name, up to this.
_MAX_FILE_WIDTH = 40
_SIGMA_DIGITS = 3


def _width(heading: str) -> int:
    if heading == "group":
        return _GROUP_WIDTH
    return max(len(heading), _SIGMA_WIDTH if heading.startswith("sigma(") else _VALUE_WIDTH)


def _line(batch: Batch, number: str, cells: Sequence[str]) -> str:
    """The cells in their columns, without the last: the notes get lines of their own."""
    file, *middle, verdict, _ = cells
    file_width = min(max(len("file"), batch.longest_name), _MAX_FILE_WIDTH)
    aligned = (cell.rjust(_width(name)) for cell, name in zip(middle, batch.headings[1:], strict=False))
    line = "  ".join([number.rjust(_ROW_NUMBER_WIDTH), file.ljust(file_width), *aligned, verdict])
    return printable(line.replace("\n", " "))


def heading(batch: Batch) -> str:
    return _line(batch, "row", batch.headings)


def row_lines(batch: Batch, number: int, row: Row) -> list[str]:
    """A row, and under it a line for each of its warnings."""
    cells = batch.cells(row)
    s_per_dof_column = len(cells) - 3  # before the verdict and the notes
    # A fit's own row has each number with only its sure digits.
    sure = {(each["name"], each["value"]): each["shown"] for each in row["unknowns"] if "shown" in each}
    texts = []
    for k, (name, cell) in enumerate(zip(batch.headings, cells, strict=True)):
        if not isinstance(cell, float):
            texts.append(str(cell))
        elif name.startswith("sigma("):
            texts.append(brief(cell, _SIGMA_DIGITS))
        elif (name, cell) in sure:
            texts.append(sure[name, cell][0])
        elif k == s_per_dof_column:
            texts.append(row.get("s_per_dof_shown") or show(cell))
        else:
            sigma = cells[k + 1]
            texts.append(show(cell, sigma) if isinstance(sigma, float) else show(cell))
    return [_line(batch, str(number), texts), *(printable(f"        ! {note}") for note in row["notes"])]


def whole_table(batch: Batch, rows: Sequence[Row]) -> list[str]:
    return [heading(batch), *(line for number, row in enumerate(rows, 1) for line in row_lines(batch, number, row))]
