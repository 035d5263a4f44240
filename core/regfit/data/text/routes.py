"""The four routes through delimited text, and the choice among them. The fastest comes first:

1. `read_names_over_numbers`: a line of names, and then only plain numbers. Nothing has to be searched for.
2. `read_preamble_and_numbers`: a long text with only plain numbers below its preamble. Only its head is split.
3. `CutByNumpy`: many lines, which may hold words, gaps or decimal commas. Numpy cuts them all at once.
4. `SplitLineByLine`: any text.
"""

import re
from functools import partial

from regfit.data.table import Reading, Table
from regfit.data.text.cell_routes import CutByNumpy, SplitLineByLine, sections_of_lines
from regfit.data.text.delimiter import HEAD_CHARACTERS, DelimitedText, with_delimiter
from regfit.data.text.number_routes import read_names_over_numbers, read_preamble_and_numbers
from regfit.data.text.numpy_rows import Scan, is_worth_scanning
from regfit.data.text.source import Source

# A blank line with more below it.
_GAP = re.compile(r"\n[ \t]*\n\s*\S")
# The search for a gap below the head starts this many characters before the head's end.
_OVERLAP = 1000


def choose_route(
    source: Source,
    reading: Reading,
    delimiter: str = "",
    scan: Scan | None = None,
    *,
    may_hold_several: bool = False,
    keeps_text: bool = False,
) -> Table | CutByNumpy | SplitLineByLine:
    """The fastest route that the text allows. The first two are tried by reading, and so give the table itself.

    `delimiter` and `scan` are those of this text, where they are known. If it `may_hold_several` tables, the first
    two routes are taken only where nothing hints at a second. They are not taken if the caller `keeps_text` in cells.
    """
    has_gap = may_hold_several and _has_gap(source.text)
    if not keeps_text and not has_gap:
        table = read_names_over_numbers(source, reading, partial(_read_as_text, reading))
        if table:
            return table

    text = with_delimiter(source, reading, delimiter)
    is_long = len(text.source.text) > HEAD_CHARACTERS
    # Taking the quotes off whole lines may have left some blank.
    may_have_gap = has_gap or text.source is not source
    if not keeps_text and is_long and (not may_hold_several or _seems_one_table(text, may_have_gap)):
        table = read_preamble_and_numbers(text, reading, partial(_read_as_text, reading))
        if table:
            return table

    if scan is None and is_worth_scanning(text.source, text.delimiter):
        scan = Scan(text.source, text.delimiter)
    # A scan cannot read a cell that runs over the end of its line, though it can still find where the tables lie.
    if scan and (may_hold_several or not scan.has_open_quote()):
        return CutByNumpy(text.source, scan)
    return SplitLineByLine(text.source, text.delimiter)


def read_single_table(
    source: Source, reading: Reading, delimiter: str = "", scan: Scan | None = None, keeps_text: bool = False
) -> Table:
    """Read a text that is known to hold one table."""
    route = choose_route(source, reading, delimiter, scan, keeps_text=keeps_text)
    return route if isinstance(route, Table) else route.table(reading)


def _read_as_text(reading: Reading, source: Source, delimiter: str) -> Table:
    return read_single_table(source, reading, delimiter, keeps_text=True)


def _seems_one_table(text: DelimitedText, may_have_gap: bool) -> bool:
    """Whether the head holds one table, and no blank line below the head could start another."""
    if may_have_gap and _has_gap(text.source.text, HEAD_CHARACTERS - _OVERLAP):
        return False
    _, sections = sections_of_lines(text.head, text.delimiter)
    return len(sections) == 1


def _has_gap(text: str, start: int = 0) -> bool:
    # One character is found many times faster than two, and two faster than a pattern.
    may_have_blank_line = any(end in text and text.find(end + "\n", start) >= 0 for end in "\n \t")
    return may_have_blank_line and bool(_GAP.search(text, start))
