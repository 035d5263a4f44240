"""A sheet of an .xlsx, .xls or .ods workbook -> Table."""

import datetime
import io
import zipfile

from regfit import limits
from regfit.data import grid
from regfit.data.layout import SAMPLE_ROWS, find_layout
from regfit.data.table import Reading, Table
from regfit.errors import InputError, Place, did_you_mean, listing
from regfit.files import plain_typography

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


def read_workbook(raw: bytes, name: str, reading: Reading) -> Table:
    sheets = _sheets(raw, name, reading)
    filled = [title for title, rows in sheets.items() if find_layout([row for _, row in rows[:SAMPLE_ROWS]])]
    title = (filled or list(sheets) or [""])[0]
    rows = sheets.get(title, [])

    def locate(row: int, column: int) -> Place:
        return Place(f"{name}[{title}]", rows[row][0], column + 1)

    table = grid.to_table([row for _, row in rows], name, reading, locate, padded=True)
    if len(filled) > 1:
        table.notes.append(f"Read sheet '{title}', the first of {listing(filled)}. SHEET='{filled[1]}' reads another.")
    return table


def _sheets(raw: bytes, name: str, reading: Reading) -> dict[str, list[tuple[int, list[str]]]]:
    """The numbered rows of the sheet that was asked for, or of every sheet."""
    from python_calamine import CalamineWorkbook

    try:
        if raw.startswith(_ZIP):
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            if unpacked > limits.WORKBOOK_BYTES:
                raise InputError("unpacks to more than the limit of 1 GiB", Place(name), "Export it as CSV.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {}
        for title in _chosen(book.sheet_names, reading.sheet, name):
            cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            rows = [(number, [_text(cell) for cell in row]) for number, row in enumerate(cells, 1)][reading.skip :]
            rows = [(number, row) for number, row in rows if any(row) and not row[0].startswith("# ")]
            margin = min((next(k for k, cell in enumerate(row) if cell) for _, row in rows), default=0)
            sheets[title] = [(number, row[margin:]) for number, row in rows]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can make the library panic, which is no Exception
        raise InputError(f"is not a workbook that can be read: {error}", Place(name), "Export it as CSV.") from None
    return sheets


def _chosen(titles: list[str], sheet: int | str | None, name: str) -> list[str]:
    if sheet is None:
        return titles
    fitting = [title for title in titles if title.upper() == str(sheet).upper()]
    if not fitting and isinstance(sheet, int) and 1 <= sheet <= len(titles):
        fitting = [titles[sheet - 1]]
    if not fitting:
        mend = did_you_mean(str(sheet), titles) or f"Its sheets are {listing(titles)}."
        raise InputError(f"has no sheet {sheet}", Place(name), mend)
    return fitting[:1]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return plain_typography(str(cell)).strip()
