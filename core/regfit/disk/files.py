"""Finding, reading, decoding and atomically writing files."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from regfit.disk.names import legible, unescaped
from regfit.disk.streams import is_stream, open_stream, write_all
from regfit.support import caps
from regfit.support.errors import InputError, Place, listing, nearest_word

PAR_EXTENSIONS = (".par", ".parms")
DATA_EXTENSIONS = (".txt", ".dat", ".csv")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# One character for one, so that columns in messages stay right.
_TYPOGRAPHY = {
    **dict.fromkeys(map(ord, "‘’‚‛′´`"), "'"),
    **dict.fromkeys(map(ord, "“”„‟"), '"'),
    **dict.fromkeys(map(ord, "−–—‐‑‒﹣－"), "-"),
    **dict.fromkeys(map(ord, "\xa0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\u200b\ufeff\f\v"), " "),
    **dict.fromkeys(map(ord, "×·⋅∗"), "*"),
    ord("÷"): "/",
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # the full-width forms of East Asian keyboards
}
# A name that is not found is compared with at most this many others, so that a huge folder does not delay the error.
_MAX_NAMES_COMPARED = 2000
# The cap for a pipe or a device is that for a file, divided by this.
_PIPE_CAP_DIVISOR = 8
_BUFFER_BYTES = 1 << 16
# DOS ends a text with Ctrl-Z, and may pad it. It is looked for among this many last characters.
_CTRL_Z = "\x1a"
_PADDING_LENGTH = 256
# How much of a file is looked at to tell UTF-16.
_SNIFFED_BYTES = 400


class NoSuchFile(InputError):
    """A name that stands for no file. `similar_name` is that of a file beside it which is spelt nearly so."""

    similar_name: str | None = None


def plain_typography(text: str) -> str:
    """Quotes, minus signs and spaces pasted from a document, as a keyboard types them."""
    return text.translate(_TYPOGRAPHY)


def find(name: str | os.PathLike[str], extensions: Sequence[str] = ()) -> Path:
    """The file a name stands for: default extensions are tried, then any letter case."""
    path = Path(os.path.expanduser(name))
    if _is_file_or_device(path):
        return path
    extended = [path.name + extension for extension in extensions]
    for each in extended:
        if _is_file_or_device(path.parent / each):
            return path.parent / each
    # A table spells out the bytes of a name that is not UTF-8, and a name may also look like that by itself.
    for respelt in (unescaped(str(path)), legible(str(path))):
        if os.path.isfile(respelt):
            return Path(respelt)
    neighbours = _file_names_in(path.parent)
    for wanted in (path.name, *extended):
        matches = [each for each in neighbours if each.lower() == wanted.lower()]
        if len(matches) == 1:
            return path.parent / matches[0]
        if matches:
            raise InputError(f"could be {listing(matches, joint='or')}", Place(str(name)), "Type it exactly.")
    similar_name = nearest_word(path.name, neighbours[:_MAX_NAMES_COMPARED])
    hint = f"Did you mean {similar_name}?" if similar_name else ""
    if os.path.isdir(path):
        raise InputError("is a folder, not a file", Place(str(name)), hint)
    error = NoSuchFile("no such file", Place(str(name)), hint)
    error.similar_name = similar_name
    raise error


def _is_file_or_device(path: Path) -> bool:
    return os.path.exists(path) and not os.path.isdir(path)


def _file_names_in(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in os.scandir(folder) if not entry.is_dir())
    except (OSError, ValueError):
        return []


def listed(names: str, folder: Path) -> list[str]:
    """The names or patterns in a list. A file whose own name has a comma is one."""
    try:
        find(folder / os.path.expanduser(names), DATA_EXTENSIONS)
    except InputError:
        # "[,]" is a comma within a name, as `as_list` writes it.
        return [name.strip() for name in re.split(r",(?!\])", names) if name.strip()] or [names]
    return [names]


def as_list(paths: Iterable[str | os.PathLike[str]]) -> str:
    """The text that `find_all` reads as these files."""
    names = [os.fspath(path) for path in paths]
    if len(names) == 1:
        return names[0]
    # In brackets, a comma or a wildcard stands for itself.
    return ", ".join(re.sub(r"([,*?[])", r"[\1]", name) for name in names)


def find_all(names: str, folder: Path, extensions: Sequence[str]) -> tuple[list[Path], bool]:
    """The files of a list, and whether it is more than one plain name. A pattern's files come in natural order."""
    import glob

    pieces = listed(names, folder)
    is_list = len(pieces) > 1
    found: list[Path] = []
    for name in map(os.path.expanduser, pieces):
        try:
            found.append(find(folder / name, extensions))
        except InputError:
            matches = [folder / each for each in sorted(glob.glob(name, root_dir=folder), key=_natural_order)]
            matches = [each for each in matches if not each.is_dir()]
            if not matches:
                raise
            found += matches
            is_list = True
    distinct = {os.path.realpath(path): path for path in found}
    return list(distinct.values()), is_list


def _natural_order(name: str) -> list[tuple[bool, int, str]]:
    """A key that sorts run2 before run10. Numbers are compared by their count of digits, and then as text."""
    key = []
    for part in re.split("([0-9]+)", name):
        text = part.lstrip("0")
        is_number = part.isdecimal()
        key.append((is_number, len(text) if is_number else 0, text))
    return key


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb", buffering=_BUFFER_BYTES) as stream:
            return read_all(stream, str(path), os.fstat(stream.fileno()).st_size)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", Place(str(path))) from None


def read_all(stream: BinaryIO, name: str, size: int = 0) -> bytes:
    """All of a stream, unless it is too large. A pipe or a device has no `size`, and may never end."""
    cap = caps.FILE_BYTES if size else caps.FILE_BYTES // _PIPE_CAP_DIVISOR
    if size <= cap:
        raw = stream.read(size or cap + 1)
        if len(raw) <= cap:
            return raw
    raise InputError("is too large: the limit is 2 GiB, or 256 MiB from a pipe", Place(name))


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """Text with plain line ends. What is neither marked nor UTF-8 is taken as Windows-1252."""
    text = _decoded(raw, name, _marked_encoding(raw) or encoding or _unmarked_utf16(raw))
    if not text.isascii():
        text = text.replace("\x85", "\n").replace("\u2028", "\n").replace("\u2029", "\n")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _CTRL_Z in text[-_PADDING_LENGTH:] or text.endswith("\0"):
        text = text.rstrip(_CTRL_Z + "\0\n ") + "\n"
    if "\0" in text:
        place = Place(name, text.count("\n", 0, text.index("\0")) + 1)
        raise InputError("has a NUL character, so it is binary or damaged", place, "Export it as text or CSV.")
    return text


def _decoded(raw: bytes, name: str, encoding: str | None) -> str:
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"ENCODING='{encoding}' is not known", Place(name), "Try 'cp1250'.") from None
    except ValueError as error:
        if encoding not in (None, "utf-8-sig"):
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"is not {encoding} text", Place(name, line), "Set ENCODING.") from None
        return raw.decode(encoding or "cp1252", errors="replace")


def _marked_encoding(raw: bytes) -> str | None:
    return next((codec for mark, codec in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)


def _unmarked_utf16(raw: bytes) -> str | None:
    """The kind of UTF-16 that has no byte-order mark here, if any. It shows as a zero in every second byte."""
    head = raw[:_SNIFFED_BYTES]
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    one_half_is_mostly_zeros = max(even_zeros, odd_zeros) > len(head) / 3
    other_half_has_hardly_any = min(even_zeros, odd_zeros) < len(head) / 40
    if one_half_is_mostly_zeros and other_half_has_hardly_any:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False


def protect_inputs(path: Path, inputs: Iterable[Path], hint: str = "Use another name.") -> None:
    """Refuse a file to be written that is one of the inputs."""
    if any(same_file(path, each) for each in inputs):
        raise InputError("is an input file, and would be overwritten", Place(str(path)), hint)


def with_default_suffix(path: Path, suffix: str) -> Path:
    return path if path.suffix or not path.name or is_stream(path) else path.with_suffix(suffix)


def folder_of(path: Path) -> Path:
    """What the names in a file are relative to. A stream has no folder, so the working one stands in."""
    return Path() if is_stream(path) else path.parent


def encode(text: str) -> bytes:
    return legible(text).encode(errors="replace")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn what goes wrong in writing a file into an InputError."""
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot be written: {cause}", Place(str(path)), "Use another name.") from None


def write_atomically(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    """Write a file whole or not at all, and never one of `inputs`. A device, pipe or descriptor is added to."""
    from regfit.disk.overwrite import overwrite

    protect_inputs(path, inputs)
    raw = encode(content) if isinstance(content, str) else content
    with writing(path):
        if not is_stream(path):
            overwrite(Path(os.path.realpath(path)), raw)
            return
        descriptor = open_stream(path)
        try:
            write_all(descriptor, raw)
        finally:
            os.close(descriptor)
