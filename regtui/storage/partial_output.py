"""Output that is written a piece at a time, to a file that must always be whole."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from regfit.disk import files
from regfit.disk.access import create_like
from regfit.disk.overwrite import check_writable
from regfit.disk.streams import is_stream, open_stream, write_all

Write = Callable[[str], None]


def partial_output(path: Path, inputs: Sequence[Path]) -> contextlib.AbstractContextManager[Write]:
    """A stream gets each piece at once. A file gets them all at the end, and FILE.partial shows them meanwhile."""
    files.protect_inputs(path, inputs)
    return _streamed(path) if is_stream(path) else _gathered(path, inputs)


def _writer(descriptor: int, path: Path) -> Write:
    def write(text: str) -> None:
        with files.writing(path):
            write_all(descriptor, files.encode(text))

    return write


@contextlib.contextmanager
def _streamed(path: Path) -> Iterator[Write]:
    with files.writing(path):
        descriptor = open_stream(path)
    try:
        yield _writer(descriptor, path)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _gathered(path: Path, inputs: Sequence[Path]) -> Iterator[Write]:
    partial = Path(f"{path}.partial")
    files.protect_inputs(partial, inputs)
    with files.writing(path):
        check_writable(Path(os.path.realpath(path)))
    try:
        # One that is there already may be a link, or readable by others, or in use by another batch.
        partial.unlink(missing_ok=True)
        descriptor = create_like(partial, path)
    except OSError:
        pieces: list[str] = []
        yield pieces.append
        files.write_atomically(path, "".join(pieces))
        return
    with open(descriptor, "rb", buffering=0) as file:
        yield _writer(descriptor, partial)
        file.seek(0)
        files.write_atomically(path, file.readall())
        with contextlib.suppress(OSError):
            if os.path.samestat(partial.lstat(), os.fstat(descriptor)):
                partial.unlink()
