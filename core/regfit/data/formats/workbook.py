"""A sheet of an .xlsx, .xls or .ods workbook -> Table."""

import datetime
import io
import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from regfit.data import several_tables
from regfit.data.cells.numeric import Stored
from regfit.data.formats import sheet_extents
from regfit.data.layout import grid
from regfit.data.remarks import OtherSheets, SheetMargin
from regfit.data.table import Reading, Table
from regfit.disk.files import plain_typography
from regfit.support import caps
from regfit.support.errors import InputError, Place, did_you_mean, listing, printable


class _Sheet(NamedTuple):
    """The rows that hold something, with their numbers, and how many empty columns were cut from the left."""

    title: str
    numbers: list[int]
    rows: list[list[str]]
    margin: int


def read_workbook(raw: bytes, name: str, reading: Reading) -> Table:
    try:
        sheets = list(_sheets(raw, name, reading))
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a damaged file can make the library panic, which is no Exception
        raise InputError(f"is not a workbook that can be read: {error}", Place(name), "Export it as CSV.") from None
    candidates = _sheets_with_data(sheets, name)
    sheet = (candidates or sheets or [_Sheet("", [], [], 0)])[0]

    def locate(row: int, column: int) -> Place:
        return Place(f"{name}[{sheet.title}]", sheet.numbers[row], sheet.margin + column + 1)

    table = several_tables.choose(grid.entries_of(sheet.rows, sheet.numbers, name, reading, locate), name, reading)
    if len(candidates) > 1:
        table.remarks.append(OtherSheets([printable(each.title) for each in candidates]))
    if sheet.margin:
        table.remarks.append(SheetMargin(sheet.margin))
    return table


def _sheets_with_data(sheets: Sequence[_Sheet], name: str) -> list[_Sheet]:
    """The sheets that hold a table, or else those that hold any numbers."""
    layouts = [(sheet, layout) for sheet in sheets if (layout := grid.layout_of(sheet.rows, name))]
    # A cover sheet may have a date or a number on it, but hardly two columns of them.
    tables = [sheet for sheet, layout in layouts if len(layout.numeric) > 1 and len(sheet.rows) > layout.first + 1]
    return tables or [sheet for sheet, _ in layouts]


def _sheets(raw: bytes, name: str, reading: Reading) -> Iterator[_Sheet]:
    """The sheet that was asked for, or else every sheet that is not hidden."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    raw, extent_of = _opened(raw, name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    shown = [
        each.name
        for each in book.sheets_metadata
        if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet
    ]
    titles = shown if reading.sheet is None else [_chosen(book.sheet_names, reading.sheet, name)]
    for title in titles:
        extent = extent_of(title)
        if extent.is_too_large:
            raise extent.refusal(name, title)
        yield _sheet(title, book.get_sheet_by_name(title).to_python(skip_empty_area=False), reading.skip or 0)


def _sheet(title: str, cells: Sequence[Sequence[object]], skip: int) -> _Sheet:
    rows: dict[int, list[str]] = {}
    for number, values in enumerate(cells, 1):
        if number > skip and values.count("") < len(values):
            row = list(map(_text, values))
            if any(row) and not row[0].startswith("# "):
                rows[number] = row
    margin = min((next(k for k, cell in enumerate(row) if cell) for row in rows.values()), default=0)
    return _Sheet(title, list(rows), [row[margin:] for row in rows.values()], margin)


def _opened(raw: bytes, name: str) -> tuple[bytes, Callable[[str], sheet_extents.Extent]]:
    """The bytes that are safe to give the library, and how far a sheet reaches."""
    if not raw.startswith(b"PK"):  # an .xls file, which is no zip archive
        return raw, lambda _: sheet_extents.Extent()
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(entry.file_size for entry in archive.infolist()) > caps.WORKBOOK_BYTES:
        raise InputError("unpacks to more than the limit of 1 GiB", Place(name), "Export it as CSV.")
    if sheet_extents.ODS_CONTENT in archive.namelist():
        found = sheet_extents.ods_extents(archive.read(sheet_extents.ODS_CONTENT))
        large = [each for each in found.values() if each.is_too_large]
        if large:
            raw = sheet_extents.without_cells(archive, large)
        return raw, lambda title: found.get(title, sheet_extents.Extent())
    if not any(part.startswith("xl/") for part in archive.namelist()):
        raise InputError("is a zip archive, and not a workbook", Place(name), "Unpack it, and name the files in it.")
    if "xl/workbook.xml" not in archive.namelist():
        return raw, lambda _: sheet_extents.Extent()
    return raw, partial(sheet_extents.xlsx_extent, archive)


def _chosen(titles: list[str], sheet: int | str, name: str) -> str:
    fitting = [title for title in titles if title.upper() == str(sheet).upper()]
    if not fitting and isinstance(sheet, int) and 1 <= sheet <= len(titles):
        fitting = [titles[sheet - 1]]
    if not fitting:
        hint = did_you_mean(str(sheet), titles) or f"Its sheets are {listing(titles)}."
        raise InputError(f"has no sheet {sheet}", Place(name), hint)
    return fitting[0]


def _text(cell: object) -> str:
    if isinstance(cell, float) and math.isfinite(cell):
        return Stored(repr(cell).removesuffix(".0"))
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return plain_typography(str(cell)).strip()
