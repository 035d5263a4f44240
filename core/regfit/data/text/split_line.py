"""One line of text -> its cells."""

import csv
import re
from collections.abc import Iterator, Sequence

from regfit.data.cells.dates import SPELT_DATE, is_moment, is_time_of_day
from regfit.data.cells.numeric import is_number
from regfit.data.text.source import Line
from regfit.disk.files import plain_typography
from regfit.support.errors import Place
from regfit.support.lazy import lazy_pattern

# The delimiter that stands for any run of blanks.
BLANKS = " "
# The delimiter that stands for a tab, or a run of two or more blanks.
GAPS = "  "
SPACED = (BLANKS, GAPS)

# Excel's #N/A, #DIV/0! and ### are cells, and # or % can head a column.
COMMENT_LINE = lazy_pattern(
    r"\s*\"?(?:#(?!N/?A\b|NV\b|[A-Z/0]+[!?]|[,;]\w|##+ *[\t,;]|##+ +[-+.0-9]+\s*$)|//|!|%(?![\t,;])|sep=.\"?[,;\s]*$)"
)
# The slips in 12!5 and 12#5 start no comment.
TRAILING_COMMENT = lazy_pattern(r"(?<=[0-9.])(?<!/0)(?:[ \t]+(?:#(?![#A-Z0-9])|!|//)|(?:!|//)(?![0-9.])).*")
_SPACED_CELL = lazy_pattern(rf"\"([^\"]*)\"|({SPELT_DATE}(?!\S)|\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]))?)")
_NOT_PLAIN = lazy_pattern(r"[\"(\[]|[A-Za-z]{3}")
_MOST_LINES_IN_A_CELL = 20


def split(line: str, delimiter: str) -> list[str]:
    if not line.isascii():
        line = plain_typography(line)
    may_have_comment = "!" in line or "//" in line or "#" in line
    if delimiter in SPACED:
        if may_have_comment and '"' not in line:
            line = TRAILING_COMMENT.sub("", line)
        line = line.rstrip().removesuffix(";").removesuffix(",") or line
        return _at_blanks(line) if delimiter == BLANKS else re.split(r"\s{2,}|\t", line.strip())
    try:
        quoted = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        quoted = None
    cells = [cell.strip().strip("'") for cell in quoted or line.split(delimiter)]
    return _before_comment(cells) if may_have_comment else cells


def _before_comment(cells: list[str]) -> list[str]:
    """The cells up to a comment, which can only follow a number."""
    for k, cell in enumerate(cells):
        bare = TRAILING_COMMENT.sub("", cell)
        if bare != cell and is_number(bare):
            return [*cells[:k], bare]
    return cells


def _at_blanks(line: str) -> list[str]:
    """Split at blanks. Quoted text, a name with its unit, and a date with its time each stay whole."""
    cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)] if _NOT_PLAIN.search(line) else line.split()
    if ":" not in line:
        return cells
    for k in range(len(cells) - 1, 0, -1):
        joined = f"{cells[k - 1]} {cells[k]}"
        if (is_time_of_day(cells[k]) or cells[k].isalpha()) and is_moment(joined):
            cells[k - 1 : k + 1] = [joined]
    return cells


def uncommented(line: str) -> str:
    """The text of a comment line."""
    return line.lstrip(" \t#!/%")


def with_quotes_closed(line: str, remaining: Iterator[Line], delimiter: str) -> str | None:
    """The line, joined with those that a quoted cell runs on into. None if the quote is left open."""
    for _ in range(_MOST_LINES_IN_A_CELL):
        if line.count('"') % 2 == 0 or not re.search(rf'(?:^|[{delimiter}]) *"(?:[^"]|"")*+$', line):
            return line
        following = next(remaining, (0, ""))[1]
        before_quote = following.split('"')[0]
        is_record = sum(map(is_number, before_quote.split(delimiter))) > 1
        if not following or is_record:
            break
        line += " " + following
    return None


def place_in(name: str, line: Line, cells: Sequence[str], column: int) -> Place:
    """Where in its line a cell starts."""
    number, text = line
    start = end = 0
    for cell in cells[: column + 1]:
        start = max(text.find(cell, end), end)
        end = start + len(cell)
    return Place(name, number, start + 1, text)
