"""A format is one file and one row of the table, and no file waits for the readers of other formats."""

import gzip
import importlib
import subprocess
import sys

import pytest

from regfit.data import formats
from regfit.data.formats import registry
from regfit.data.formats.registry import BinaryFormat, Compression, TextFormat
from regfit.data.load import is_text, read_table
from regfit.data.table import Reading
from regtui.storage.opening import DATA_SUFFIXES

READER = """
from regfit.data.table import from_columns

def read_bytes(raw, name, reading):
    return from_columns({"counts": list(raw.removeprefix(b"TOY"))}, name)

def read_words(source, reading):
    if not source.text.startswith("toy:"):
        return None
    return from_columns({"letters": [len(word) for word in source.text.split()[1:]]}, source.name)
"""


@pytest.fixture
def add_format(tmp_path, monkeypatch):
    """Puts toy.py among the readers, and gives a function that adds a row above the last."""
    (tmp_path / "toy.py").write_text(READER)
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    yield lambda row: monkeypatch.setattr(registry, "FORMATS", (*registry.FORMATS[:-1], row, registry.FORMATS[-1]))
    sys.modules.pop("regfit.data.formats.toy", None)


def first_column(raw):
    return read_table(raw, "d", Reading()).numbers(0).values.tolist()


def test_a_file_and_a_row_add_a_binary_format(add_format):
    raw = b"TOY\x03\x01\x04"
    assert is_text(raw)
    add_format(BinaryFormat("toy", (".toy",), lambda raw: raw.startswith(b"TOY"), "toy.read_bytes"))
    assert not is_text(raw)
    assert first_column(raw) == first_column(gzip.compress(raw)) == [3, 1, 4]


def test_a_file_and_a_row_add_a_text_format(add_format):
    add_format(TextFormat("toy", (".toy",), lambda start: start.startswith("toy"), "toy.read_words"))
    assert first_column(b"t,v\n1,2\n3,4\n") == [1, 3]
    assert "regfit.data.formats.toy" not in sys.modules
    assert first_column("toy: how I wish".encode("utf-16")) == [3, 1, 4]
    assert first_column(b"toys,v\n1,2\n3,4\n") == [1, 3]


@pytest.mark.parametrize("row", registry.FORMATS, ids=lambda row: row.name)
def test_a_row_names_a_reader_and_its_suffixes_open_as_data(row):
    reader = f"{row.module}.open" if isinstance(row, Compression) else f"regfit.data.formats.{row.reader}"
    module, _, function = reader.rpartition(".")
    assert callable(getattr(importlib.import_module(module), function))
    for suffix in row.suffixes:
        assert suffix == suffix.lower() and suffix.startswith(".")
        assert DATA_SUFFIXES.count(suffix) == 1


def test_no_row_is_hidden_behind_plain_text():
    assert registry.FORMATS[-1] is registry.PLAIN_TEXT


def test_a_plain_csv_imports_no_other_reader():
    script = (
        "import sys; from regfit.data.load import read_table; from regfit.data.table import Reading;"
        "read_table(b't,v\\n1,2\\n3,4\\n', 'd.csv', Reading()); print(*sys.modules)"
    )
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    readers = {row.reader.partition(".")[0] for row in registry.FORMATS if not isinstance(row, Compression)}
    assert {name for name in readers if f"regfit.data.formats.{name}" in imported} == {"plain_text"}
