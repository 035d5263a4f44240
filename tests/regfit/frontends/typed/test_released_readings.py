"""Lines keep the meaning that release 0.2 gave them.

released-readings.jsonl has each line of that release's docs, tests and examples that it accepted, with the settings
before it and those that the release made of it. A library model's starts are left out.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.frontends.typed.apply import apply_typed
from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.statements import Meaning, Names, Origin
from regfit.par.reader import read
from regfit.par.writer import write

RECORDED = [
    json.loads(line) for line in Path(__file__).with_name("released-readings.jsonl").read_text("utf-8").splitlines()
]


def table_of(columns):
    """`columns` are the headings, or the width of a table that has none."""
    width = columns if isinstance(columns, int) else len(columns)
    x = np.linspace(1.1, 9.3, 14)
    values = np.transpose([x + k * np.sin(x * k) ** 2 for k in range(width)])
    head = [] if isinstance(columns, int) else [",".join(f'"{name}"' for name in columns)]
    rows = [",".join(f"{value:.5f}" for value in row) for row in values]
    return read_table("\n".join(head + rows).encode(), "data", Reading())


def settings_of(text):
    return read(text, "source").sets[0].settings


def reading_of(case):
    origin = Origin.MODEL if case["as_model"] else Origin.PROMPT
    names = Names(settings_of(case["before"]), case["columns"] and table_of(case["columns"]), origin=origin)
    settings = apply_typed(case["line"], names).settings
    if any(each.meaning is Meaning.LIBRARY for each in classify(case["line"], names)):
        settings = settings.with_values({key: None for key in settings.values if key.name == "A0"})
    return write(settings)


@pytest.mark.parametrize("case", RECORDED, ids=lambda case: case["line"][:60])
def test_a_line_is_read_as_it_was_released(case):
    assert reading_of(case) == write(settings_of(case["after"]))
