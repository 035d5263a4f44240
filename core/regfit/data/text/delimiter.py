"""Which delimiter a text has: the one that the user gives, or else the one that cuts its first lines best."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from regfit.data.cells.numeric import is_missing, is_number, without_unit
from regfit.data.layout.header import SAMPLE_ROWS, is_value
from regfit.data.table import Reading
from regfit.data.text.source import Line, Source
from regfit.data.text.split_line import BLANKS, COMMENT_LINE, GAPS, split

# The head of a text, from which its delimiter and its layout are found, is about this long.
HEAD_CHARACTERS = 1 << 16
# So many of the head's last lines are tested for quotes round the whole line.
_LINES_TO_SHOW_QUOTES = 20
# So many lines are split with each delimiter in turn.
_TRIAL_LINES = 50
_SPELT_OUT = {"TAB": "\t", "SPACE": BLANKS}


class DelimitedText(NamedTuple):
    """A text without quotes round whole lines, the lines of its head, and its delimiter."""

    source: Source
    head: list[Line]
    delimiter: str


def with_delimiter(source: Source, reading: Reading, known: str = "") -> DelimitedText:
    """The text, ready to be cut. `known` is its delimiter, if it is a part of a text that has been through this."""
    end = source.text.find("\n", HEAD_CHARACTERS)
    head = replace(source, text=source.text if end < 0 else source.text[:end]).lines()
    if known:
        return DelimitedText(source, head, known)
    if _is_quoted_whole([line for _, line in head[-_LINES_TO_SHOW_QUOTES:]]):
        text = re.sub(r'(?m)^"(.*)"[ \t]*$', lambda line: line[1].replace('""', '"'), source.text)
        source = replace(source, text=text)
        head = replace(source, text=text[:HEAD_CHARACTERS]).lines()
    delimiter = given_delimiter(source, reading) or _find_delimiter([line for _, line in head], reading.decimal)
    return DelimitedText(source, head, delimiter)


def given_delimiter(source: Source, reading: Reading) -> str:
    """The delimiter that DELIMITER or FTYPE sets; empty if they set none."""
    if reading.delimiter:
        return _SPELT_OUT.get(reading.delimiter, reading.delimiter)
    return "\t" if reading.ftype == "E" and "\t" in source.text else ""


def _is_quoted_whole(lines: Sequence[str]) -> bool:
    """Whether each line is in quotes, as a spreadsheet saves it after taking it for one cell."""
    records = [line for line in lines if not COMMENT_LINE.match(line)]
    return len(records) > 1 and all(re.fullmatch(r'"(?:[^"]|"")*+"\s*', line) for line in records)


def _find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """The delimiter that leaves the most digits in cells that are values."""
    if lines and (declared := re.match(r"\"?sep=([,;|\t])", lines[0])):
        return declared[1]
    with_digits = [line for line in lines if re.search("[0-9]", line) and not COMMENT_LINE.match(line)]
    records = _likeliest_records(with_digits)
    rows = {mark: [split(line, mark) for line in records] for mark in ("\t", ";", "|", ",", BLANKS)}
    digits = {mark: _digits_in_values(each, mark) for mark, each in rows.items()}
    if decimal == "," and not any('"' in line for line in records):
        digits[","] = 0
    if _tabs_only_align(rows["\t"], rows[BLANKS]):
        digits["\t"] = 0
    for mark in "\t;|":
        if digits[mark] and digits[mark] >= digits[","]:
            return mark
    if digits[","] and (digits[","] >= digits[BLANKS] or _mostly_have_stray_commas(rows[BLANKS])):
        return ","
    return GAPS if _has_blanks_in_text(with_digits[-SAMPLE_ROWS:]) else BLANKS


def _likeliest_records(lines: Sequence[str]) -> Sequence[str]:
    """Lines well below any preamble, and of those the ones with no words, if there are several."""
    later = lines[(len(lines) - 1) // 2 :][-SAMPLE_ROWS:]
    wordless = [line for line in later if re.search(r"[0-9][\s,;|]", line) and not re.search("[A-Za-z]{2}", line)]
    likeliest = wordless if len(wordless) > 1 else later
    return likeliest[-_TRIAL_LINES:]


def _tabs_only_align(at_tabs: Sequence[Sequence[str]], at_blanks: Sequence[Sequence[str]]) -> bool:
    """Whether tabs do no more than line up columns that any blank separates."""
    only_tabs_vary = len(set(map(len, at_tabs))) > 1 and len(set(map(len, at_blanks))) == 1
    return _all_values(at_blanks) and (only_tabs_vary or not _all_values(at_tabs))


def _mostly_have_stray_commas(rows: Sequence[Sequence[str]]) -> bool:
    count = sum(any("," in cell and not is_value(cell) for cell in row) for row in rows)
    return count > len(rows) / 2


def _has_blanks_in_text(lines: Sequence[str]) -> bool:
    """Whether wide gaps cut the lines alike where single blanks do not, and join nothing but text."""
    at_gaps = [(line, split(line, GAPS)) for line in lines]
    records = [(line, cells) for line, cells in at_gaps if len(cells) > 1 and any(map(is_value, cells))]
    if len(records) <= len(lines) / 2 or len({len(cells) for _, cells in records}) != 1:
        return False
    if len({len(split(line, BLANKS)) for line, _ in records}) == 1:
        return False
    joined = (cell for _, cells in records for cell in cells if " " in cell)
    return all(re.search("[A-Za-z]{2}|[A-Za-z] [A-Za-z]", cell) for cell in joined)


def _digits_in_values(rows: Sequence[Sequence[str]], mark: str) -> int:
    if sum(len(row) > 1 for row in rows) < len(rows) / 2:
        return 0
    values = [cell for row in rows for cell in map(without_unit, row) if is_value(cell)]
    if mark == ",":  # commas cut '0,75 979,35' into what could pass for 75 979
        values = [cell for cell in values if not (" " in cell and is_number(cell))]
    return sum(map(str.isdigit, "".join(values)))


def _all_values(rows: Sequence[Sequence[str]]) -> bool:
    return all(is_value(cell) or is_missing(cell) for row in rows for cell in row)
