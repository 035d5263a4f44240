"""A line of text -> cells, and which delimiter does that best."""

import csv
import re
from collections.abc import Sequence

from regfit.data.cells.dates import SPELT_DATE, is_moment, is_time_of_day
from regfit.data.cells.numeric import is_missing, is_number, without_unit
from regfit.data.layout.header import SAMPLE_ROWS, is_value
from regfit.disk.files import plain_typography

# Delimiters for any run of blanks, and for a run of two or more.
BLANKS, GAPS = " ", "  "

# Excel's #N/A, #DIV/0! and ### are cells, and # or % can head a column.
COMMENT_LINE = re.compile(
    r"\s*\"?(?:#(?!N/?A\b|NV\b|[A-Z/0]+[!?]|[,;]\w|##+ *[\t,;]|##+ +[-+.0-9]+\s*$)|//|!|%(?![\t,;])|sep=.\"?[,;\s]*$)"
)
# The slips in 12!5 and 12#5 start no comment.
TRAILING_COMMENT = re.compile(r"(?<=[0-9.])(?<!/0)(?:[ \t]+(?:#(?![#A-Z0-9])|!|//)|(?:!|//)(?![0-9.])).*")
_SPACED_CELL = re.compile(rf"\"([^\"]*)\"|({SPELT_DATE}(?!\S)|\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]))?)")
_NOT_PLAIN = re.compile(r"[\"(\[]|[A-Za-z]{3}")


def split(line: str, delimiter: str) -> list[str]:
    if not line.isascii():
        line = plain_typography(line)
    may_have_comment = "!" in line or "//" in line or "#" in line
    if delimiter in (BLANKS, GAPS):
        line = TRAILING_COMMENT.sub("", line) if may_have_comment and '"' not in line else line
        line = line.rstrip().removesuffix(";").removesuffix(",") or line
        return _at_blanks(line) if delimiter == BLANKS else re.split(r"\s{2,}|\t", line.strip())
    try:
        quoted = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        quoted = None
    cells = [cell.strip().strip("'") for cell in quoted or line.split(delimiter)]
    for k, cell in enumerate(cells if may_have_comment else ()):
        if (bare := TRAILING_COMMENT.sub("", cell)) != cell and is_number(bare):
            return [*cells[:k], bare]
    return cells


def _at_blanks(line: str) -> list[str]:
    """Quoted text, a name with its unit, and a date with its time each stay whole."""
    cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)] if _NOT_PLAIN.search(line) else line.split()
    for k in range(len(cells) - 1 if ":" in line else 0, 0, -1):
        joined = f"{cells[k - 1]} {cells[k]}"
        if (is_time_of_day(cells[k]) or cells[k].isalpha()) and is_moment(joined):
            cells[k - 1 : k + 1] = [joined]
    return cells


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """The delimiter that leaves the most digits in cells that are values."""
    if lines and (declared := re.match(r"\"?sep=([,;|\t])", lines[0])):
        return declared[1]
    every = [line for line in lines if re.search("[0-9]", line) and not COMMENT_LINE.match(line)]
    lines = _likeliest_records(every)
    rows = {mark: [split(line, mark) for line in lines] for mark in ("\t", ";", "|", ",", BLANKS)}
    digits = {mark: _digits_in_values(each, mark) for mark, each in rows.items()}
    if decimal == "," and not any('"' in line for line in lines):
        digits[","] = 0
    # A tab may do no more than line the columns up.
    tabs_vary = len(set(map(len, rows["\t"]))) > 1 and len(set(map(len, rows[BLANKS]))) == 1
    if _all_values(rows[BLANKS]) and (tabs_vary or not _all_values(rows["\t"])):
        digits["\t"] = 0
    for mark in "\t;|":
        if digits[mark] and digits[mark] >= digits[","]:
            return mark
    with_stray_comma = sum(any("," in cell and not is_value(cell) for cell in row) for row in rows[BLANKS])
    if digits[","] and (digits[","] >= digits[BLANKS] or with_stray_comma > len(lines) / 2):
        return ","
    return GAPS if _has_blanks_in_text(every[-SAMPLE_ROWS:]) else BLANKS


def _likeliest_records(lines: Sequence[str]) -> Sequence[str]:
    """Lines well below any preamble, and of those the ones with no words, if there are several."""
    later = lines[(len(lines) - 1) // 2 :][-SAMPLE_ROWS:]
    wordless = [line for line in later if re.search(r"[0-9][\s,;|]", line) and not re.search("[A-Za-z]{2}", line)]
    return (wordless if len(wordless) > 1 else later)[-50:]


def _has_blanks_in_text(lines: Sequence[str]) -> bool:
    """Whether wide gaps cut the lines alike where single blanks do not, and join nothing but text."""
    rows = [(line, cells) for line in lines if len(cells := split(line, GAPS)) > 1 and any(map(is_value, cells))]
    return (
        len(rows) > len(lines) / 2
        and len({len(cells) for _, cells in rows}) == 1
        and len({len(split(line, BLANKS)) for line, _ in rows}) > 1
        and all(re.search("[A-Za-z]{2}|[A-Za-z] [A-Za-z]", cell) for _, cells in rows for cell in cells if " " in cell)
    )


def _digits_in_values(rows: Sequence[Sequence[str]], mark: str) -> int:
    if sum(len(row) > 1 for row in rows) < len(rows) / 2:
        return 0
    cells = (cell for row in rows for cell in map(without_unit, row) if is_value(cell))
    # Commas cut '0,75 979,35' into what could pass for 75 979.
    return sum(sum(map(str.isdigit, cell)) for cell in cells if not (mark == "," and " " in cell and is_number(cell)))


def _all_values(rows: Sequence[Sequence[str]]) -> bool:
    return all(is_value(cell) or is_missing(cell) for row in rows for cell in row)
