"""A compressed file -> its bytes, within the cap on a file's size."""

import importlib
import io
import zlib

from regfit.support import caps
from regfit.support.errors import InputError, Place

_PIECE_BYTES = 1 << 24


def check_size(size: int, name: str) -> None:
    if size > caps.FILE_BYTES:
        raise InputError("unpacks to more than the limit of 2 GiB", Place(name))


def unpacked(raw: bytes, module: str, name: str) -> bytes:
    """The file's content, by the `open` of the named module."""
    from lzma import LZMAError

    try:
        # Counted first, so that a file which is too large is refused without being held.
        with importlib.import_module(module).open(io.BytesIO(raw)) as stream:
            size, last_piece = 0, b""
            while piece := stream.read(_PIECE_BYTES):
                size += len(piece)
                check_size(size, name)
                last_piece = piece
            if size <= _PIECE_BYTES:
                return last_piece
            stream.seek(0)
            return bytes(stream.read())
    except (OSError, EOFError, zlib.error, LZMAError) as error:
        raise InputError(f"is compressed, and is damaged or cut short: {error}", Place(name)) from None
