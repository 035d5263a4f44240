"""A text that is scanned with numpy gives the table that splitting its lines one by one does."""

import random
import sys

import numpy as np
import pytest

from regfit.data.cells.spans import Spans
from regfit.data.layout import grid
from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.data.text import cell_routes, delimited, header_repair, number_routes, numpy_rows, split_line
from regfit.support.errors import InputError

GAPS = ["", "", "NA", "nan", "#N/A", "-", "#DIV/0!"]
WORDS = ["ok", "lost", "A1", "12b", "µg", "mar", "it's", '"a b"', '"a,b;c"', '""', "x" * 70]
SLIPS = [
    *["1O", "1,234", "1.234", "0,123", "-0.123", "1.234,5", "1,234.5", "1'234", "1 234", "1e999", "1D2", "inf", "1_0"],
    *["−5", "5\xa0", "`5`", "'5'", "' 5'", '" 5"', '"5"', ' "5"', '"5" ', '5"', '"a""b"', '"open', "\f5", "\x1f5", "٣"],
    *[
        "5 # why",
        "5!x",
        "5 //x",
        "5#6",
        "lot 3 #2",
        "#",
        "! no",
        "%",
        "5%",
        "sep=;",
        "(a b)",
        "[s]",
        "#DIV/7!",
        "5 mV",
        "5;",
        "5,",
    ],
    *["3 Jan 2020", "May 3, 2020", "2020-01-02 10:30", "10:30 pm", "1" * 60, "1" * 60 + "x", "+.5", "5.", ".", "979"],
]
LINES = ["", "", "  ", "# note", '"# 1"', "// 1 2", "-----", ";;", "the pump was stopped here", "Total", "7", "\n\nB"]


def generated(seed):
    rng = random.Random(seed)
    delimiter = rng.choice([",", ";", ";", "\t", "|", " ", "   ", ", ", " ; "])
    mark = "." if "," in delimiter else rng.choice(".,")
    kinds = {
        "real": lambda: f"{rng.gauss(0, 10 ** rng.randint(-6, 6)):.{rng.randint(1, 17)}g}".replace(".", mark),
        "fixed": lambda: f"{rng.uniform(1, 999):.3f}".replace(".", mark),
        "grouped": lambda: f"{rng.uniform(1, 1e7):,.2f}".replace(",", rng.choice("'" + "," * (mark == "."))),
        "whole": lambda: str(rng.randint(-20, 2030)),
        "quoted": lambda: f'"{rng.random():.2f}"'.replace(".", mark),
        "word": lambda: rng.choice(WORDS),
        "date": lambda: f"2024-03-{rng.randint(10, 28)}",
        "unit": lambda: f"{rng.randint(1, 99)}mV",
        "percent": lambda: f"{rng.randint(1, 99)}%",
        "gap": lambda: rng.choice(GAPS),
    }
    columns = ["real", *rng.choices(list(kinds), [5, 3, 1, 3, 1, 4, 1, 1, 1, 1], k=rng.randint(0, 5))]
    rng.shuffle(columns)
    header = delimiter.join(rng.choice([f"c{k}"] * 8 + ["25", f'"c{k}"']) for k in range(len(columns)))
    lines = rng.choice([[], [header], [header], ["Title", "", header], [f"# {header}"], [f"columns: {header}"]])[:]
    gaps, slips, ragged, strays = (rng.choice([0, 0, 0.01, 0.05]) for _ in range(4))
    ending = rng.choice(["", "", "", delimiter])
    for _ in range(rng.randint(30, 120)):
        row = [rng.choice(GAPS) if rng.random() < gaps else kinds[kind]() for kind in columns]
        row = [rng.choice(SLIPS) if rng.random() < slips else cell for cell in row]
        row = rng.choice([row[:-1], row[:1], [*row, ""], [*row, "", "9"]]) if rng.random() < ragged else row
        lines += [rng.choice([*LINES, header])] * (rng.random() < strays) + [delimiter.join(row) + ending]
    reading = rng.choice([Reading()] * 4 + [Reading(nrec=20), Reading(decimal=mark), Reading(table="ALL")])
    return (rng.choice(["\n", "\r\n"]).join(lines) + rng.choice(["", "\n", "\n\nThe end of it\n"])).encode(), reading


def outcome(raw, reading):
    try:
        table = read_table(raw, "d.csv", reading)
    except InputError as error:
        return str(error)
    found = [len(table), table.headings, table.remarks, table.findings, [each[:2] for each in table.entries]]
    for k in range(table.width):
        found += [table.is_numeric(k), table.labels(k), table.grouping(k)[0], table.grouping(k)[1].tolist()]
        values, faults, note = table.numbers(k)
        found += [list(map(repr, values.tolist())), faults, note, [table.place(row, k) for row in range(len(table))]]
    return found


@pytest.mark.parametrize("seeds", [range(start, start + 50) for start in range(0, 300, 50)])
def test_scanning_gives_the_same_table_notes_and_errors(seeds, monkeypatch):
    monkeypatch.setattr(grid, "MOST_ROWS_SAMPLED", 25)
    for module in (grid, cell_routes, header_repair, number_routes):
        monkeypatch.setattr(module, "SAMPLE_ROWS", 20)
    for seed in seeds:
        monkeypatch.setattr(numpy_rows, "FEWEST_LINES", sys.maxsize)
        careful = outcome(*generated(seed))
        monkeypatch.setattr(numpy_rows, "FEWEST_LINES", 0)
        assert outcome(*generated(seed)) == careful, seed


@pytest.mark.parametrize("delimiter", [";", "\t", " ", "|"])
def test_most_lines_of_a_long_untidy_file_are_never_split(delimiter, monkeypatch):
    truth = np.random.default_rng(0).normal(size=(60_000, 2))
    truth[::997, 1] = np.nan
    rows = [('"well done"', repr(x), repr(y).replace("nan", "NA")) for x, y in truth.tolist()]
    raw = "\r\n".join(map(delimiter.join, [("note", "x", "y"), *rows])).replace(".", ",").encode()
    calls = []
    for module in (cell_routes, header_repair, number_routes, numpy_rows, delimited):
        monkeypatch.setattr(module, "split", lambda *given: calls.append(1) or split_line.split(*given))
    table = read_table(raw, "d.csv", Reading())
    np.testing.assert_array_equal([table.numbers(1).values, table.numbers(2).values], truth.T)
    assert isinstance(table.columns[0], Spans) and not table.is_numeric(0)
    assert table.place(59_999, 1).line == 60_001
    assert len(calls) < len(truth) / 4
