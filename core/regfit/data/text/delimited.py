"""Delimited text -> its tables, each to be read when it is wanted."""

from functools import partial

from regfit.data.layout import grid
from regfit.data.layout.header import is_value
from regfit.data.remarks import SkippedFooter
from regfit.data.several_tables import entry
from regfit.data.table import Reading, Table, TableEntry
from regfit.data.text.cell_routes import CutByNumpy, SplitLineByLine
from regfit.data.text.delimiter import DelimitedText, with_delimiter
from regfit.data.text.routes import choose_route, read_single_table
from regfit.data.text.source import Source
from regfit.data.text.split_line import COMMENT_LINE, place_in, split, uncommented


def read_delimited(source: Source, reading: Reading) -> tuple[list[TableEntry], TableEntry | None]:
    """The file's tables; and all of them as one, if they look like the parts of one."""
    if reading.transpose == "Y":
        return [entry("", 0, partial(_read_transposed, with_delimiter(source, reading), reading))], None
    route = choose_route(source, reading, may_hold_several=True)
    if isinstance(route, Table):
        return [entry("", len(route), lambda: route)], None
    return _tables_along(route, reading)


def _tables_along(route: CutByNumpy | SplitLineByLine, reading: Reading) -> tuple[list[TableEntry], TableEntry | None]:
    source, delimiter = route.source, route.delimiter
    line_numbers, sections = route.sections()

    def part(start: int, end: int) -> Source:
        """The text of these rows, with the comments above them."""
        first_line = int(line_numbers[start - 1]) + 1 if start else source.first_line
        end_line = int(line_numbers[end - 1]) + 1 if end < len(line_numbers) else None
        return source.between(first_line, end_line)

    def read(start: int, end: int) -> Table:
        own = part(start, end)
        scan = route.scan if isinstance(route, CutByNumpy) and own is source else None
        table = read_single_table(own, reading, delimiter, scan)
        if end == sections[-1].end and end < len(line_numbers):
            table.remarks.append(SkippedFooter(line_numbers[end:].tolist()))
        return table

    has_several = len(sections) > 1
    entries = []
    for section in sections:
        title = _title(part(section.start, section.first + 1), delimiter) if has_several else ""
        entries.append(entry(title, section.size, partial(read, section.start, section.end)))
    if has_several and all(section.repeats for section in sections[1:]):
        return entries, entry("", 0, partial(read, 0, sections[-1].end))
    return entries, None


def _title(through_first_record: Source, delimiter: str) -> str:
    """The line above a table's header, or else the first comment above the table, or else the header."""
    lines = [line for _, line in through_first_record.lines()[:-1]]
    rows = [split(line, delimiter) for line in lines if not COMMENT_LINE.match(line)]
    texts = [" ".join(row) for row in rows if sum(map(is_value, row)) < 2]
    comments = [uncommented(line) for line in lines if COMMENT_LINE.match(line)]
    if len(texts) > 1:
        return texts[-2]
    if comments:
        return comments[0]
    return texts[0] if texts else ""


def _read_transposed(text: DelimitedText, reading: Reading) -> Table:
    name = text.source.name
    lines = [each for each in text.source.lines() if not COMMENT_LINE.match(each[1])]
    rows = [split(line, text.delimiter) for _, line in lines]
    return grid.transposed(rows, name, reading, lambda row, k: place_in(name, lines[row], rows[row], k))
