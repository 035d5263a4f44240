"""Whatever the bytes, a table reader gives a table or a located InputError."""

import random

import pytest

from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.support.errors import InputError, printable
from tests.regfit.data.formats.test_formats import BINARY, SIGNED

SAMPLES = [
    "time,counts\n0,1334.65\n0.75,979.35\n1.5,720\n",
    'Run 7\n\n"a";"b (s)";c\ns;V;-\n0,5;"x\ny";1.334,5\n1,5;z;2\nTotal;;3\n',
    "# x y\n1 2 ! one\n3 4\n5 6\n",
    "date\ty\n2024-01-03 10:00\t5%\n13/01/2024\t6%\n20240105\t#N/A\n",
    "10    a b c    21\n11.2    xyz    33\n",
    "# a\n0 1\n1 2\n2 3\n\n\n# b\nt v w\n0 5 1\n1 6 1\n2 7 1\n\nResults\nA 1 2\n",
    "t,v\n0 s,1 mV\n1 s,2 mV\n2 s,3 mV\n",
    '"t" "v"\n"1" 0 1\n"2" 1 3\n"3" 2 4\n',
    "Start: 5\nStep: 2\n1\n2\n4\n",
    *(text for text, _ in SIGNED.values()),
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
    "table": [1, 2, "ALL", "b"],
    "transpose": ["Y"],
    "nrec": [1, 3],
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
    for _ in range(900):
        check(*mutant(generator))


@pytest.mark.parametrize("kind", BINARY)
def test_damaged_binary_files(kind):
    generator, whole = random.Random(kind), BINARY[kind]()
    refused = 0
    for _ in range(60):
        raw = bytearray(whole[: generator.choice([None, generator.randint(9, len(whole))])])
        raw[generator.randrange(8, len(raw))] = generator.randrange(256)
        try:
            table = read_table(bytes(raw), "d", Reading())
        except InputError as error:
            refused += error.place.file == "d"
        else:
            assert all(len(table.numbers(k).values) == len(table) for k in range(table.width))
    assert refused


@pytest.mark.parametrize("piece", ["1", "1 ", "(", "a (", '"', "-", " ", "#", "1,", "1.", "1 000 ", "a/", "1!", "1:"])
def test_a_very_long_line(piece):
    for text in (f"x y\n1 2\n{piece * 30_000}a\n3 4\n", f"x,{piece * 30_000}a\n1,2\n3,4\n"):
        check(text.encode(), Reading())
