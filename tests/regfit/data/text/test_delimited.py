"""Text files as people save them."""

import math

import numpy as np
import pytest

from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.report.wording.remarks import read_as_text, table_remark_text
from regfit.support import caps
from regfit.support.errors import InputError

TIME = [0, 0.75, 1.5, 2.25]
COUNTS = [1334.65, 979.35, -720.5, 531]
BODY = "0,1334.65\n0.75,979.35\n1.5,-720.5\n2.25,531\n"
PLAIN = "time,counts\n" + BODY
NAN = math.nan


def table_of(text, **keywords):
    return read_table(text if isinstance(text, bytes) else text.encode(), "d.csv", Reading(**keywords))


def values(table, column):
    """A column's numbers, or the error that using it raises."""
    column = table.find(column) if isinstance(column, str) else column
    read = table.numbers(column)
    for row, (cause, hint, _) in read.faults.items():
        raise InputError(cause, table.place(row, column), hint)
    return read.values.tolist()


def using(delimiter, decimal=".", text=PLAIN):
    return text.translate(str.maketrans({",": delimiter, ".": decimal}))


def each_line(form, text=PLAIN):
    return "".join(form.format(*line.split(","), line=line) + "\n" for line in text.splitlines())


def labelled(*labels, delimiter=","):
    rows = zip(["note", *labels * 4], PLAIN.splitlines(), strict=False)
    return "".join(f"{label}{delimiter}{using(delimiter, text=line)}\n" for label, line in rows)


SAVED = {
    "plain": PLAIN,
    **{f"{d!r} with {m!r}": using(d, m) for d in (";", "\t", "|", " ", "   ", " ; ", "\t\t") for m in ".,"},
    "comma and blank": using(", "),
    "comma and tab": using(",\t"),
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("time (µs),counts\n" + BODY.replace("-", "–")).encode("cp1252"),
    "mark and stray byte": b"\xef\xbb\xbf# caf\xe9\n" + PLAIN.encode(),
    **{f"line end {end!r}": PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\u2028", "\x85")},
    "no last line end": PLAIN.rstrip(),
    "ctrl-z": PLAIN + "\x1a",
    "quoted": each_line('"{}","{}"'),
    "quoted decimal commas": each_line('"{}","{}"').replace(".", ","),
    "typographic": each_line("“{}”,“{}”").replace("-", "−"),
    "full width": PLAIN.replace("1334.65", "１３３４．６５"),
    "whole lines quoted": each_line('"{line}"'),
    "trailing delimiter": each_line("{line},"),
    "trailing delimiter on records": "time,counts\n" + each_line("{line},", BODY),
    "blanks and a closing semicolon": each_line("{} {};"),
    "leading delimiter": each_line(",{line}"),
    "sep line": "sep=;\n" + using(";"),
    "title": "Decay of sample 7\n\n" + PLAIN,
    "title with comma": "Decay of sample 7, recorded in May\n" + PLAIN,
    "padded title": "Decay,\n2026-03-02,\n7,\n,\n" + PLAIN,
    "numbers in the title": "Lab\n2026-03-02\n10:15\n12\n" + labelled("ab"),
    "long preamble": "".join(f"setting {k},{k}\n" for k in range(40)) + PLAIN,
    "very long preamble": "remark\n" * 400 + PLAIN,
    "two-row header": "Details,Values\n" + PLAIN,
    "comments": "# one\n! two\n" + PLAIN.replace("979.35", "979.35 # odd, 3\n// three"),
    "comments between blanks": using(" ").replace("979.35", "979.35 ! odd 3"),
    "header as comment": "# run 7\n# " + using(" "),
    "header and units as comments": "# time counts\n# s 1/s\n" + using(" ", text=BODY),
    **{
        f"units {units}": f"time,counts\n{units}\n{BODY}" for units in ("s,cps", "[s],[1]", "s,1", "(s),", "s,furlongs")
    },
    "units in the header": "Time (s)  Counts [1/s]\n" + using(" ", text=BODY),
    "rule": "time counts\n---- ------\n" + using(" ", text=BODY),
    "markdown": each_line("| {} | {} |").replace("|\n", "|\n|---|--:|\n", 1),
    "blanks in the header, tabs below": "time counts\n" + using("\t", text=BODY),
    "R": '"time" "counts"\n' + "".join(f'"{k}" {t} {c}\n' for k, (t, c) in enumerate(zip(TIME, COUNTS, strict=True))),
    "thousands": PLAIN.replace("1334.65", '"1,334.65"'),
    "thousands with points": using(";", ",").replace("1334", "1.334"),
    "thousands with blanks": using("\t", ",").replace("1334", "1\u202f334"),
    "fortran": PLAIN.replace("1334.65", "1.33465D+03"),
    "text": labelled("a", "b c", "Zürich"),
    "text with numbers": labelled("run 7 of 9000 12345678"),
    "text with numbers, tabs": labelled("run 7 12345678", delimiter="\t"),
    "text with comment marks": labelled("run 2! good", "sample 2 # 3", "http://a"),
    "text with blanks, aligned": labelled("a b c", "xyz", delimiter="    "),
    "text with line break": labelled('"a\nb, c"', '"say ""no"""'),
    "footer": PLAIN + "\nEnd of data\n(4 rows)\n",
    "total": PLAIN + "Total,2124.5\nSD,3\n",
    "total under labels": labelled("a") + "Mean,1.125,531.125\n",
    "header repeated": PLAIN.replace("1.5,", "time,counts\n1.5,"),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_saved_file_gives_the_values_of_the_clean_one(kind):
    table = table_of(SAVED[kind])
    assert (values(table, "time"), values(table, "counts")) == (TIME, COUNTS)


@pytest.mark.parametrize("ncol", [None, 2])
@pytest.mark.parametrize("title", ["", "Decay of the seventh sample\n", "# run 7\n"])
@pytest.mark.parametrize("form", [",.", ";,", "\t.", "\t,", " .", " ,"])
def test_a_file_with_no_header(form, title, ncol):
    table = table_of(title + using(*form, BODY), ncol=ncol)
    assert (values(table, 0), values(table, 1), table.width) == (TIME, COUNTS, 2)


def test_decimal_commas_between_blanks_are_not_taken_for_thousands():
    table = table_of("1,25 979,35\n2,75 720,5\n3,5 531,25\n")
    assert (values(table, 0), values(table, 1)) == ([1.25, 2.75, 3.5], [979.35, 720.5, 531.25])


def test_the_manuals_excel_file():
    for gap in ("\t", "    "):
        table = table_of(using(gap, text="10,a b c,21\n11.2,xyz,33\n-5,###,100\n"), ftype="E")
        assert (values(table, 0), values(table, 2)) == ([10, 11.2, -5], [21, 33, 100])


@pytest.mark.parametrize("header", ["2theta,counts", "260nm,280nm", "I,V", "l,I", "x1,y2", "t,Na", "#,N", "%RH,mass"])
def test_names_that_look_like_something_else(header):
    table = table_of(f"{header}\n{BODY}")
    assert (values(table, 0), table.heading(1)) == (TIME, header.split(",")[1])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("time,25\n" + BODY, "Line 1 holds a number"),
        (SAVED["total"], "skipped: line 6 and 7"),
        (SAVED["header repeated"], "again, on line 4"),
    ],
)
def test_a_skipped_line_that_might_matter_is_named(text, note):
    assert note in " ".join(map(table_remark_text, table_of(text).remarks))


@pytest.mark.parametrize("cell", ["", "NaN", "nan", "#N/A", "n/a", "NA", "—"])
@pytest.mark.parametrize("row", [0, 1, 3])
@pytest.mark.parametrize("header", ["", "time,counts\n"])
def test_a_missing_cell_keeps_its_record(cell, row, header):
    cells = [cell if k == row else count for k, count in enumerate(COUNTS)]
    table = table_of(header + "".join(f"{t},{c}\n" for t, c in zip(TIME, cells, strict=True)))
    np.testing.assert_array_equal(values(table, 1), [NAN if k == row else c for k, c in enumerate(COUNTS)])
    assert values(table, 0) == TIME


@pytest.mark.parametrize("typo", ["8O.1", "l2", "1..5", "12!5", "12#5", "1_000", "x0.5", "<0.1", "inf", "O"])
@pytest.mark.parametrize(("header", "ncol"), [("", None), ("", 2), ("time,counts\n", None)])
@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_a_typo_is_an_error_at_its_line(typo, header, ncol, delimiter):
    for row, column in np.ndindex(4, 2):
        cells = [line.split(",") for line in BODY.splitlines()]
        cells[row][column] = typo
        text = using(delimiter, text="\n" + header + "".join(",".join(line) + "\n" for line in cells))
        with pytest.raises(InputError) as raised:
            values(table_of(text, ncol=ncol), column)
        place = raised.value.place
        assert (place.line, typo in raised.value.cause) == (row + 2 + bool(header), True), text
        assert place.text[place.column - 1 :].startswith(typo)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("time,counts\n0,1334\n0,75,979\n1,5,720\n2,25,531\n", 3),
        ("0,1,334.65\n1,1,200.5\n2,720.5\n3,1,100.5\n4,1,050.5\n", 3),
        ("0 1 2\n1 2\n2 3 4\n3 4 5\n", 2),
        ('time,counts\n0,"1\n1,2\n2,3\n', 2),
        ('a,time,counts\n"x,0,1\ny,1,2,"z\nz,2,3\n', 2),
    ],
)
def test_a_record_of_another_shape_is_an_error(text, line):
    with pytest.raises(InputError) as raised:
        table_of(text)
    assert raised.value.place.line == line


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("x;y\n1;1,334\n2;2,500\n", [1334, 2500], [1.334, 2.5]),
        ("x\ty\n1\t1.334\n2\t979\n", [1.334, 979], [1334, 979]),
        ("x;y\n0,5;1.334\n2;2.500\n", [1.334, 2.5], [1334, 2500]),
    ],
)
def test_an_ambiguous_mark_is_an_error_that_decimal_settles(text, point, comma):
    with pytest.raises(InputError, match=r"(?s)d.csv:2:.*ambiguous.*DECIMAL"):
        values(table_of(text), 1)
    assert (values(table_of(text, decimal="."), 1), values(table_of(text, decimal=","), 1)) == (point, comma)


@pytest.mark.parametrize("line", [2, 3, 5])
def test_a_slip_of_the_delimiter_is_an_error(line):
    lines = PLAIN.splitlines()
    lines[line - 1] = lines[line - 1].replace(",", " ")
    with pytest.raises(InputError, match=f"d.csv:{line}:1"):
        values(table_of("\n".join(lines)), 0)


def test_a_slip_of_the_decimal_mark_is_an_error():
    with pytest.raises(InputError, match=r"d.csv:3:.*decimal mark"):
        values(table_of(using(";").replace("979.35", "979,35")), 1)


def test_skip_and_encoding():
    table = table_of(("1,2\n3,4\nвремя,счёт\n" + BODY).encode("cp1251"), skip=2, encoding="cp1251")
    assert (values(table, "время"), table.place(0, 0).line) == (TIME, 4)


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        ("2024-02-28|2024-03-01|2025-02-28", [0, 2, 366], "days since 2024-02-28"),
        ("28/02/2024|01/03/2024|02/03/2024", [0, 2, 3], "days since 2024-02-28"),
        ("2/28/2024|3/1/2024|3/2/2024", [0, 2, 3], "days since 2024-02-28"),
        ("01.02.2024|01.03.2024|02.03.2024", [0, 29, 30], "days since 2024-02-01"),
        ("28 Feb 2024|1 March 2024|2-Mar-24", [0, 2, 3], "days since 2024-02-28"),
        ("Feb 28, 2024|Mar 1, 2024|March 2, 2024", [0, 2, 3], "days since 2024-02-28"),
        ("20240228|20240301|20240302", [0, 2, 3], "days since 2024-02-28"),
        ("2024-01|2024-02|2024-03", [0, 31, 60], "days since 2024-01-01"),
        ("2024-01-01 23:59:30|2024-01-02 00:00:00.5|2024-01-02", [0, 30.5, 30], "seconds since 2024-01-01 23:59:30"),
        ("2024-03-31T01:00+01:00|2024-03-31T03:00+02:00|2024-03-31T02:00Z", [0, 3600, 7200], "00:00:00 UTC"),
        ("1/13/2024 11:30 AM|1/13/2024 12:30 PM|1/14/2024 12:30 AM", [0, 3600, 46800], "seconds since"),
        ("09:00|09:30|10:00:01", [0, 1800, 3601], "seconds since 09:00"),
        ("45350|45352|45353", [45350, 45352, 45353], "plain numbers"),
    ],
)
@pytest.mark.parametrize("form", ['"{}",{}', "{};{}", "{} {}"])
def test_dates_count_from_the_earliest(cells, expected, note, form):
    rows = zip(["date", *cells.split("|")], ["y", 5, 6.5, 7], strict=True)
    table = table_of("\n".join(form.format(*row) for row in rows))
    assert (values(table, "date"), values(table, "y")) == (expected, [5, 6.5, 7])
    assert note in read_as_text(table.numbers(0).note)


def test_an_ambiguous_date_is_an_error_that_dates_settles():
    text = "day,y\n01/02/2024,1\n01/03/2024,2\n"
    with pytest.raises(InputError, match=r"(?s)d.csv:2:1.*ambiguous.*DATES"):
        values(table_of(text), 0)
    assert values(table_of(text, dates="DMY"), 0) == [0, 29]
    assert values(table_of(text, dates="MDY", timeunit="H"), 0) == [0, 24]


@pytest.mark.parametrize(
    "cells", ["2023-02-27 2023-02-28 2023-02-29", "23:00 23:30 00:10", "13/1/2024 14/1/2024 1/15/2024"]
)
def test_an_impossible_date_is_an_error(cells):
    with pytest.raises(InputError, match=r"d.csv:4:1"):
        values(table_of("t,y\n" + "".join(f"{cell},1\n" for cell in cells.split())), 0)


def test_with_ncol_records_may_wrap():
    table = table_of("0 1334.65 .75\n979.35 1.5D0 -720.5 2.25 ! 9\n531\n", ncol=2)
    assert (values(table, 0), values(table, 1), table.place(3, 1).line) == (TIME, COUNTS, 3)


def test_with_ncol_tabs_still_mark_the_cells():
    np.testing.assert_array_equal(values(table_of("1\t2\n2\t\n3\t\n4\t5\n", ncol=2), 1), [2, NAN, NAN, 5])
    assert values(table_of("1\t1 200\n2\t1 300\n", ncol=2), 1) == [1200, 1300]


def test_with_ncol_a_doubtful_stream_is_reported():
    assert "check NCOL" in table_remark_text(table_of("1 2 3\n4 5 6\n", ncol=2).remarks[0])
    assert "Line 2" in table_remark_text(table_of("1 2\n3\n4\n5 6\n", ncol=2).remarks[0])
    with pytest.raises(InputError, match=r"d.csv:2:1.*NCOL=2"):
        table_of("1 2\n3\n4 5\n6 7\n8 9\n", ncol=2)


@pytest.mark.parametrize("top", ["", "x,y\n", "Title\n\nx,y\ns,V\n", "# x,y\n", "x,25\n"])
@pytest.mark.parametrize("delimiter", [",", " ", ";"])
def test_a_long_file_reads_as_a_short_one_does(top, delimiter):
    truth = np.random.default_rng(0).normal(size=(2000, 2)) * [1, 1e-12]
    truth[[1500, -1], 1] = NAN
    text = using(delimiter, text=top + "\n".join(f"{x!r},{y!r}" for x, y in truth.tolist()) + "\n")
    quick, by_cell = table_of(text), table_of(text + "# a comment, which numpy is not asked to read\n")
    assert isinstance(quick.columns[0], np.ndarray) and not isinstance(by_cell.columns[0], np.ndarray)
    for table in (quick, by_cell):
        np.testing.assert_array_equal([values(table, 0), values(table, 1)], truth.T)
    assert (quick.headings, quick.remarks, quick.place(1500, 1)) == (
        by_cell.headings,
        by_cell.remarks,
        by_cell.place(1500, 1),
    )


def test_labels_keep_their_spelling():
    assert table_of("lot,y\n1.10,5\n1.1,6\n").labels(0) == ["1.10", "1.1"]


def test_too_many_columns_are_refused():
    with pytest.raises(InputError, match="limit"):
        table_of(("1," * caps.COLUMNS + "1\n") * 2)


def test_a_stream_may_end_with_the_semicolon_that_it_had_in_a_par_file():
    assert values(table_of("1 2\n3 4.5;\n", ncol=2), 1) == [2, 4.5]
