"""How far the cells of a workbook's sheets reach, found before the library makes room for every one of them."""

import io
import posixpath
import re
import zipfile
from collections.abc import Collection
from typing import NamedTuple
from xml.parsers import expat

from regfit.support.errors import InputError, Place

_MOST_CELLS = 50_000_000
# Up to this many cells cost little, however few are filled.
_FEW_CELLS = 2_000_000
# A larger sheet may span this many cells for each that is filled.
_CELLS_PER_FILLED = 20
# A cell that an .ods file repeats counts as no more than this many filled ones.
_MOST_REPEATS_COUNTED = 100
_CELL = re.compile(rb'[<:]c [^>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^>]*(?<!/)>')
ODS_CONTENT = "content.xml"


class Extent(NamedTuple):
    """The lowest and the rightmost filled cell, as row and column; and the bytes of the sheet in an .ods file."""

    lowest: tuple[int, int] = (0, 0)
    rightmost: tuple[int, int] = (0, 0)
    filled: int = 0
    span: tuple[int, int] = (0, 0)

    @property
    def is_too_large(self) -> bool:
        area = self.lowest[0] * self.rightmost[1]
        return area > _MOST_CELLS or area > max(_FEW_CELLS, _CELLS_PER_FILLED * self.filled)

    def with_cells(self, row: int, column: int, count: int) -> "Extent":
        rightmost = (row, column) if column > self.rightmost[1] else self.rightmost
        return Extent(max(self.lowest, (row, column)), rightmost, self.filled + count, self.span)

    def refusal(self, name: str, title: str) -> InputError:
        cells = " and ".join(dict.fromkeys(_cell_name(*cell) for cell in (self.lowest, self.rightmost)))
        cause = f"has a sheet of {self.lowest[0]:,} rows by {self.rightmost[1]:,} columns: {title} reaches to {cells}"
        return InputError(cause, Place(name), "Delete any stray cells, read another SHEET, or export the data as CSV.")


def _cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _elements(xml: bytes, tag: str) -> list[dict[str, str]]:
    """The attributes of each element with this tag, whatever its namespace."""
    found: list[dict[str, str]] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.rpartition(":")[2] == tag:
            found.append({key.rpartition(":")[2]: value for key, value in attributes.items()})

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(xml, True)
    return found


def xlsx_extent(archive: zipfile.ZipFile, title: str) -> Extent:
    relationships = _elements(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
    targets = {each["Id"]: each["Target"] for each in relationships}
    sheets = _elements(archive.read("xl/workbook.xml"), "sheet")
    target = next(targets[each["id"]] for each in sheets if each["name"] == title)
    last_rows: dict[bytes, bytes] = {}
    filled = 0
    for cell in _CELL.finditer(archive.read(posixpath.join("xl", target).lstrip("/"))):
        last_rows[cell[1]] = cell[2]
        filled += 1
    extent = Extent(filled=filled)
    for letters, row in last_rows.items():
        extent = extent.with_cells(int(row), _column_number(letters), 0)
    return extent


def ods_extents(content: bytes) -> dict[str, Extent]:
    extents: dict[str, Extent] = {}
    title = ""
    row = column = 0
    height = 1  # how many times the current row is repeated
    opened = 0  # the byte at which the current sheet's content starts
    parser = expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal title, row, column, height, opened
        if name == "table:table":
            title, row, opened = attributes.get("table:name", ""), 0, 0
            extents[title] = Extent()
        elif name == "table:table-row":
            height = int(attributes.get("table:number-rows-repeated", 1))
            column = 0
            row += height
        elif name in ("table:table-cell", "table:covered-table-cell"):
            count = int(attributes.get("table:number-columns-repeated", 1))
            column += count
            if "office:value-type" in attributes or "office:value" in attributes or "table:formula" in attributes:
                extents[title] = extents[title].with_cells(row, column, min(count * height, _MOST_REPEATS_COUNTED))
        if name != "table:table" and title in extents and not opened:
            opened = parser.CurrentByteIndex

    def end(name: str) -> None:
        if name == "table:table" and opened:
            extents[title] = extents[title]._replace(span=(opened, parser.CurrentByteIndex))

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.Parse(content, True)
    return extents


def without_cells(archive: zipfile.ZipFile, emptied: Collection[Extent]) -> bytes:
    """An .ods file with these sheets emptied, since the library loads all its sheets on opening it."""
    content, copy = archive.read(ODS_CONTENT), io.BytesIO()
    for start, end in sorted((each.span for each in emptied), reverse=True):
        content = content[:start] + content[end:]
    with zipfile.ZipFile(copy, "w") as written:
        for name in archive.namelist():
            written.writestr(name, content if name == ODS_CONTENT else archive.read(name))
    return copy.getvalue()
