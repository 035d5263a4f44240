import datetime
import io
import math
import random
import zipfile

import numpy as np
import openpyxl
import pytest

from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.report.wording.remarks import table_remark_text
from regfit.support.errors import InputError

ROWS = [["time", "counts"], [0, 1.334], [0.75, 979], [1.5, -7.25e-9]]
COLUMNS = [[0, 0.75, 1.5], [1.334, 979, -7.25e-9]]


def xlsx(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def ods(**sheets):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    tables = "".join(
        f'<table:table table:name="{title}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        + "</table:table>"
        for title, rows in sheets.items()
    )
    prefix = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{prefix}:{name}:1.0"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f'<manifest:manifest xmlns:manifest="{prefix}:manifest:1.0"/>')
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{tables}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return stream.getvalue()


def table_of(raw, **keywords):
    return read_table(raw, "book", Reading(**keywords))


def columns(table):
    return [table.numbers(table.find(name)).values.tolist() for name in ROWS[0]]


@pytest.mark.parametrize("save", [xlsx, ods])
@pytest.mark.parametrize("rows", [ROWS, [["Run 7"], ROWS[0], ["s", "1/s"], *ROWS[1:], ["Total", 980.334]]])
def test_a_workbook_gives_its_values(save, rows):
    assert columns(table_of(save(data=rows))) == COLUMNS


@pytest.mark.parametrize("save", [xlsx, ods])
def test_the_choice_of_sheet(save):
    raw = save(cover=[["Operator", "Ann"], ["Runs", 2]], first=ROWS, second=[ROWS[0], [1, 2], [3, 4]])
    assert columns(table_of(raw)) == COLUMNS
    assert "SHEET='second'" in table_remark_text(table_of(raw).remarks[0])
    assert columns(table_of(raw, sheet="SECOND")) == columns(table_of(raw, sheet=3)) == [[1, 3], [2, 4]]
    with pytest.raises(InputError, match="Did you mean second"):
        table_of(raw, sheet="secnd")


def test_a_hidden_sheet_is_passed_over():
    assert columns(table_of(xlsx(["old"], old=[ROWS[0], [1, 2], [3, 4]], new=ROWS))) == COLUMNS


@pytest.mark.parametrize("decimal", [None, ","])
def test_stored_numbers_do_not_depend_on_the_decimal_mark_of_text(decimal):
    rows = [ROWS[0], [0, 1.334], ["0,75", 979], [1.5, -7.25e-9]]
    assert columns(table_of(xlsx(data=rows), decimal=decimal)) == COLUMNS


def test_a_fault_is_placed_at_its_cell():
    table = table_of(xlsx(data=[[], *([None, None, *row] for row in [*ROWS, [2, "8O.1"]])]))
    (row,) = table.numbers(1).faults
    assert str(table.place(row, 1)) == "book[data]:6:4"
    assert "column 3 of the sheet" in table_remark_text(table.remarks[0])


def test_empty_and_error_cells_are_missing():
    table = table_of(xlsx(data=[ROWS[0], [0, None], [1, "#N/A"], [2, 5], [3, 6]]))
    np.testing.assert_array_equal(columns(table), [[0, 1, 2, 3], [math.nan, math.nan, 5, 6]])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([datetime.date(2024, 2, 1), datetime.date(2024, 3, 1)], 29),
        ([datetime.datetime(2024, 2, 1), datetime.datetime(2024, 2, 1, 0, 1, 30)], 90),
        ([datetime.time(9), datetime.time(9, 30)], 1800),
        ([datetime.timedelta(hours=1), datetime.timedelta(hours=26)], 90_000),
    ],
)
def test_dates_and_times(cells, expected):
    assert columns(table_of(xlsx(data=[ROWS[0], *([cell, 1] for cell in cells)])))[0] == [0, expected]


def test_a_stray_cell_far_away_is_refused():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CZ600000"] = 1
    book.save(stream := io.BytesIO())
    with pytest.raises(InputError, match="600,000 rows by 104 columns: Sheet reaches to CZ600000"):
        table_of(stream.getvalue())


def test_a_stray_cell_on_a_hidden_sheet_blocks_no_other():
    book = openpyxl.load_workbook(io.BytesIO(xlsx(hidden=["notes"], notes=[["a"]], data=ROWS)))
    book["notes"]["CZ600000"] = "note"
    book.save(stream := io.BytesIO())
    assert columns(table_of(stream.getvalue())) == columns(table_of(xlsx(data=ROWS)))


def test_a_stray_cell_in_an_ods_file_is_named_and_blocks_only_its_own_sheet():
    far = (
        '<table:table-row table:number-rows-repeated="1048574"><table:table-cell/></table:table-row><table:table-row>'
        '<table:table-cell table:number-columns-repeated="89"/>'
        '<table:table-cell office:value-type="string"><text:p>note</text:p></table:table-cell></table:table-row>'
    )
    plain = zipfile.ZipFile(io.BytesIO(ods(notes=[["a"]], data=ROWS)))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in plain.namelist():
            archive.writestr(name, plain.read(name).decode().replace("</table:table>", far + "</table:table>", 1))
    with pytest.raises(InputError, match=r"notes reaches to CL1048576"):
        table_of(stream.getvalue())
    assert columns(table_of(stream.getvalue(), sheet="data")) == columns(table_of(ods(data=ROWS)))


def test_tables_one_below_another_on_a_sheet():
    raw = xlsx(data=[["t", "v"], [1, 2], [2, 3], [3, 5], [], ["f", "z"], [1, 7], [2, 8], [3, 9]])
    assert len(table_of(raw)) == 3 and table_of(raw).findings
    assert table_of(raw, table=2).numbers(1).values.tolist() == [7, 8, 9]


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_truncated_workbook_is_an_input_error(save):
    raw = save(data=ROWS)
    for size in random.Random(0).sample(range(4, len(raw) - 30), 20):
        with pytest.raises(InputError, match="not a workbook that can be read"):
            table_of(raw[:size])
