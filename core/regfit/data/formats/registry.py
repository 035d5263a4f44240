"""The table of formats: for each, its name, its suffixes, how it is detected and how it is read.

To add a format, write its reader in a new file of this folder, and give it a row in FORMATS.

A file is known by its content, and the first row that detects it wins. The suffixes only tell the workbench and the
command line which names are those of data. A row names its reader as "module.function", and that module is imported
when a file is first detected, so that no file waits for the readers of other formats.
"""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

from regfit.data.table import Reading, Table
from regfit.data.text.source import Source
from regfit.disk.files import DATA_EXTENSIONS

# A text format is detected from this many of the first characters.
DETECTED_CHARACTERS = 2000


class Compression(NamedTuple):
    """A wrapping round a file of any other format. `module` has an `open` like that of Python's gzip."""

    name: str
    suffixes: tuple[str, ...]
    detect: Callable[[bytes], bool]
    module: str


class BinaryFormat(NamedTuple):
    """A format that is detected from a file's bytes, and read from them."""

    name: str
    suffixes: tuple[str, ...]
    detect: Callable[[bytes], bool]
    reader: str

    def read(self, raw: bytes, file_name: str, reading: Reading) -> Table:
        table: Table = _imported(self.reader)(raw, file_name, reading)
        return table


class TextFormat(NamedTuple):
    """A format that is detected from the start of the decoded text.

    `detect` is only a glance. The reader gives None if a closer look shows another format, and the next row is tried.
    """

    name: str
    suffixes: tuple[str, ...]
    detect: Callable[[str], bool]
    reader: str

    def read(self, source: Source, reading: Reading) -> Table | None:
        table: Table | None = _imported(self.reader)(source, reading)
        return table


def _imported(reader: str) -> Any:
    module, function = reader.split(".")
    return getattr(importlib.import_module(f"regfit.data.formats.{module}"), function)


def _first_bytes(*signatures: bytes) -> Callable[[bytes], bool]:
    return lambda raw: raw.startswith(signatures)


def _opens_with(*openings: str) -> Callable[[str], bool]:
    return lambda start: start.lstrip().startswith(openings)


def _mentions(word: str) -> Callable[[str], bool]:
    return lambda start: word in start


_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_BZIP2 = [b"BZh%d1AY" % level for level in range(1, 10)]


def _is_npz(raw: bytes) -> bool:
    """Whether it is a zip archive whose first member is an .npy file. The offsets are those of zip's local header."""
    name_length = int.from_bytes(raw[26:28], "little")
    return raw.startswith(_ZIP) and raw[30 : 30 + name_length].endswith(b".npy")


def _is_hdf5(raw: bytes) -> bool:
    """The signature may follow a user block of 512 bytes, as in a MATLAB 7.3 file."""
    return raw.startswith(_HDF5) or raw.startswith(_HDF5, 512)


PLAIN_TEXT = TextFormat(
    "plain text",
    (*DATA_EXTENSIONS, ".tsv", ".tab", ".xy", ".xye", ".prn", ".dta", ".mpt", ".asc"),
    lambda start: True,
    "plain_text.read_plain_text",
)

FORMATS: tuple[Compression | BinaryFormat | TextFormat, ...] = (
    Compression("gzip", (".gz",), _first_bytes(b"\x1f\x8b"), "gzip"),
    Compression("xz", (".xz",), _first_bytes(b"\xfd7zXZ\0"), "lzma"),
    Compression("bzip2", (".bz2",), _first_bytes(*_BZIP2), "bz2"),
    BinaryFormat("NumPy archive", (".npz",), _is_npz, "arrays.read_npz"),
    BinaryFormat("workbook", (".xlsx", ".xlsm", ".xls", ".ods"), _first_bytes(_ZIP, _OLE), "workbook.read_workbook"),
    BinaryFormat("NumPy", (".npy",), _first_bytes(b"\x93NUMPY"), "arrays.read_npy"),
    BinaryFormat("HDF5", (".h5", ".hdf5", ".nxs"), _is_hdf5, "arrays.read_hdf5"),
    BinaryFormat("MATLAB", (".mat",), _first_bytes(b"MATLAB 5.0 MAT-file"), "arrays.read_mat"),
    BinaryFormat("Parquet", (".parquet",), _first_bytes(b"PAR1\x15"), "arrays.read_parquet"),
    TextFormat("JCAMP-DX", (".jdx", ".dx", ".jcamp"), _opens_with("#", "$"), "jcamp.read_jcamp"),
    TextFormat("SPEC", (".spec",), _opens_with("#"), "spec_scans.read_spec"),
    TextFormat("Grace", (".xvg",), _opens_with("#", "@"), "xvg.read_xvg"),
    TextFormat("LabVIEW", (".lvm",), _mentions("LabVIEW"), "sampled.read_labview"),
    TextFormat("oscilloscope CSV", (), _mentions("Increment"), "sampled.read_oscilloscope"),
    PLAIN_TEXT,  # it takes any text, and so stays last
)

SUFFIXES = tuple(suffix for row in FORMATS for suffix in row.suffixes)


def binary_format_of(raw: bytes) -> Compression | BinaryFormat | None:
    for row in FORMATS:
        if not isinstance(row, TextFormat) and row.detect(raw):
            return row
    return None


def possible_text_formats(text: str) -> list[TextFormat]:
    start = text[:DETECTED_CHARACTERS]
    return [row for row in FORMATS if isinstance(row, TextFormat) and row.detect(start)]
