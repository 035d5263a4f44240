import io
import os
from pathlib import Path

import pytest

from regfit.disk import files
from regfit.support import caps
from regfit.support.errors import InputError


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "Sample.DAT"
    path.write_text("1 2\n")
    return path


def test_find_tries_extensions_and_letter_case(data):
    assert files.find(data.parent / "sample", files.DATA_EXTENSIONS).samefile(data)
    with pytest.raises(InputError, match=r"Did you mean Sample\.DAT"):
        files.find(data.parent / "sampel.dat")
    with pytest.raises(InputError, match="folder"):
        files.find(data.parent)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_decode(encoding):
    assert files.decode("F=‘A1*X’ ! µs\r\n1 2\r3 4\n\x1a".encode(encoding), "f") == "F=‘A1*X’ ! µs\n1 2\n3 4\n"


@pytest.mark.parametrize(
    ("raw", "encoding", "message"),
    [(b"a\nb\0c\n", None, "f:2: .*binary"), (b"a\n\xff", "ascii", "f:2: is not ascii"), (b"a", "elvish", "not known")],
)
def test_what_is_not_text_is_refused(raw, encoding, message):
    with pytest.raises(InputError, match=message):
        files.decode(raw, "f", encoding)


def test_a_stream_past_the_limit_is_refused_and_not_cut(monkeypatch):
    monkeypatch.setattr(caps, "FILE_BYTES", 80)
    assert files.read_all(io.BytesIO(b"1" * 10), "stdin") == b"1" * 10
    with pytest.raises(InputError, match="too large"):
        files.read_all(io.BytesIO(b"1" * 11), "stdin")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_never_overwritten_under_any_name(data, link):
    link(data, other := data.with_name("other"))
    for name in (data, other, data.parent / ".." / data.parent.name / data.name):
        with pytest.raises(InputError, match="input file"):
            files.write_atomically(name, "new", [data])
    assert data.read_text() == "1 2\n"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(data, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="No space left"):
        files.write_atomically(data, "new")
    assert (data.read_text(), list(data.parent.iterdir())) == ("1 2\n", [data])


def test_a_write_keeps_links_and_permissions(data):
    data.chmod(0o640)
    (link := data.with_name("link")).symlink_to(data)
    files.write_atomically(link, "new")
    assert (link.is_symlink(), data.read_text(), data.stat().st_mode & 0o777) == (True, "new", 0o640)


def test_what_cannot_be_written_is_an_input_error(data):
    data.chmod(0o444)
    for path in (data, data.parent, data.parent / "absent" / "out", Path("a\0b")):
        with pytest.raises(InputError, match="cannot be written"):
            files.write_atomically(path, "new")
    assert data.read_text() == "1 2\n"
