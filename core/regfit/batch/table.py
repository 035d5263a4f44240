"""A batch's rows as a text table whose widths are known beforehand, so that each can be printed when it is done."""

from collections.abc import Sequence

from regfit.batch.work import Batch, Row
from regfit.report.numbers import brief, show
from regfit.support.errors import printable


def _line(batch: Batch, number: str, cells: Sequence[str]) -> str:
    widths = [
        max(len(heading), 7 if heading == "group" else 9 if heading.startswith("sigma(") else 11)
        for heading in batch.headings
    ]
    first = cells[0].ljust(min(max(4, batch.longest_name), 40))
    middle = (cell.rjust(width) for cell, width in zip(cells[1:-2], widths[1:], strict=False))
    return printable("  ".join([number.rjust(4), first, *middle, cells[-2]]).replace("\n", " "))


def heading(batch: Batch) -> str:
    return _line(batch, "row", batch.headings)


def row_lines(batch: Batch, number: int, row: Row) -> list[str]:
    """A row, and under it whatever casts doubt on it."""
    cells, texts = batch.cells(row), []
    # A fit's own row has each number with only its sure digits.
    sure = {(each["name"], each["value"]): each["shown"] for each in row["unknowns"] if "shown" in each}
    for k, (name, cell) in enumerate(zip(batch.headings, cells, strict=True)):
        if not isinstance(cell, float):
            texts.append(str(cell))
        elif name.startswith("sigma("):
            texts.append(brief(cell, 3))
        elif (name, cell) in sure:
            texts.append(sure[name, cell][0])
        elif k == len(cells) - 3:
            texts.append(row.get("s_per_dof_shown") or show(cell))
        else:
            sigma = cells[k + 1]
            texts.append(show(cell, sigma) if isinstance(sigma, float) else show(cell))
    return [_line(batch, str(number), texts), *(printable(f"        ! {note}") for note in row["notes"])]


def whole_table(batch: Batch, rows: Sequence[Row]) -> list[str]:
    return [heading(batch), *(line for number, row in enumerate(rows, 1) for line in row_lines(batch, number, row))]
