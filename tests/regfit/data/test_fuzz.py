"""Whatever the bytes, a table reader gives a table or a located InputError."""

import random

import pytest

from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.errors import InputError, printable

SAMPLES = [
    "time,counts\n0,1334.65\n0.75,979.35\n1.5,720\n",
    'Run 7\n\n"a";"b (s)";c\ns;V;-\n0,5;"x\ny";1.334,5\n1,5;z;2\nTotal;;3\n',
    "# x y\n1 2 ! one\n3 4\n5 6\n",
    "date\ty\n2024-01-03 10:00\t5%\n13/01/2024\t6%\n20240105\t#N/A\n",
    "10    a b c    21\n11.2    xyz    33\n",
]
PIECES = [
    *",;\t |\n\r\"'#!%.-+eD:/([0179\0\x1a\x1b\ufeff\xa0−²٣１ſİ",
    *[
        "\n\n",
        "  ",
        "//",
        "nan",
        "inf",
        "1e999",
        "9" * 400,
        "sep=;\n",
        "Jan",
        "31.12.9999",
        "0001-01-01",
        "25:00 pm",
        "Z",
    ],
]
KEYWORDS = {
    "ncol": [1, 2, 3],
    "ftype": ["E"],
    "skip": [1, 50],
    "delimiter": [",", ";", "|", "TAB", "SPACE"],
    "decimal": [".", ","],
    "encoding": ["ascii", "utf-16", "hex", "idna", "nonsense"],
    "dates": ["DMY", "MDY", "YMD"],
}


def mutant(generator):
    text = generator.choice(SAMPLES)
    for _ in range(generator.randint(1, 8)):
        start = generator.randint(0, len(text))
        text = text[:start] + generator.choice(PIECES) + text[start + generator.choice([0, 0, 1, 3, 12]) :]
    raw = text.encode(generator.choice(["utf-8"] * 5 + ["utf-16", "cp1252"]), "replace")
    reading = {name: generator.choice(each) for name, each in KEYWORDS.items() if generator.random() < 0.1}
    return raw[: generator.choice([None] * 4 + [generator.randint(0, len(raw))])], Reading(**reading)


def check(raw, reading):
    try:
        table = read_table(raw, "d.csv", reading)
    except InputError as error:
        assert error.place.file == "d.csv" and "\x1b" not in str(error)
        return
    for column in range(table.width):
        assert len(table.numbers(column).values) == len(table.labels(column)) == len(table) > 0
        assert table.describe(column) == printable(table.describe(column))
        assert all(table.place(row, column).line > 0 for row in range(len(table)))


@pytest.mark.parametrize("seed", range(4))
def test_damaged_text(seed):
    generator = random.Random(seed)
    for _ in range(600):
        check(*mutant(generator))


@pytest.mark.parametrize("piece", ["1", "1 ", "(", "a (", '"', "-", " ", "#", "1,", "1.", "1 000 ", "a/", "1!", "1:"])
def test_a_very_long_line(piece):
    for text in (f"x y\n1 2\n{piece * 30_000}a\n3 4\n", f"x,{piece * 30_000}a\n1,2\n3,4\n"):
        check(text.encode(), Reading())
