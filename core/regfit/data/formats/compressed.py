"""Compressed files, and the binary formats that are refused by name."""

import importlib
import io
import zlib

from regfit.data.formats.signatures import Binary, binary_kind
from regfit.support import caps
from regfit.support.errors import InputError, Place

_MODULES: dict[Binary | None, str] = {Binary.GZIP: "gzip", Binary.XZ: "lzma", Binary.BZIP2: "bz2"}
_REFUSED = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"GIF8": "a GIF picture",
    b"II*\0": "a TIFF picture",
    b"MM\0*": "a TIFF picture",
    b"RIFF": "a WAV or AVI recording",
    b"SIMPLE  =  ": "a FITS file",
    b"CDF\x01": "a classic NetCDF file",
    b"CDF\x02": "a classic NetCDF file",
    b"TDSm": "a LabVIEW TDMS file",
    b"SQLite format 3": "an SQLite database",
    b"root\0": "a ROOT file",
    b"CPYA ": "an Origin project",
    b"CPYUA ": "an Origin project",
    b"BIO-LOGIC MODULAR FILE": "a Bio-Logic .mpr file",
    b"ABF2": "an Axon ABF file",
    b"ABF \x00": "an Axon ABF file",
    b"\x0a\x0a\xfe\xfe": "a Bruker OPUS file",
    b"Spectral Data File": "an OMNIC .spa file",
    b"RDX2\n": "an R data file",
    b"RDX3\n": "an R data file",
    b"X\n\0\0\0": "an R data file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"ARROW1": "an Arrow or Feather file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\x7fELF": "a program",
    **{
        bytes([0x80, protocol]) + mark: "a Python pickle, which could run code"
        for protocol, mark in ((2, b"c"), (3, b"c"), (4, b"\x95"), (5, b"\x95"))
    },
}


def check_size(size: int, name: str) -> None:
    if size > caps.FILE_BYTES:
        raise InputError("unpacks to more than the limit of 2 GiB", Place(name))


def unpacked(raw: bytes, name: str) -> bytes:
    """The bytes as they are, unless they are compressed."""
    module = _MODULES.get(binary_kind(raw))
    if module is None:
        return raw
    from lzma import LZMAError

    try:
        # Counted first, so that a file which is too large is refused without being held.
        with importlib.import_module(module).open(io.BytesIO(raw)) as stream:
            size = 0
            while piece := stream.read(1 << 24):
                check_size(size := size + len(piece), name)
                last: bytes = piece
            if size <= 1 << 24:
                return last if size else b""
            stream.seek(0)
            return bytes(stream.read())
    except (OSError, EOFError, zlib.error, LZMAError) as error:
        raise InputError(f"is compressed, and is damaged or cut short: {error}", Place(name)) from None


def refuse_by_name(raw: bytes, name: str) -> None:
    kind = next((kind for mark, kind in _REFUSED.items() if raw.startswith(mark)), None)
    if raw[257:262] == b"ustar" and b"\0" in raw[:257]:
        raise InputError("is a tar archive", Place(name), "Unpack it, and name the files in it.")
    if raw[1:2] == b"K" and b"\0" in raw[:32] and name.lower().endswith(".spc"):
        kind = "a Galactic SPC file"
    # A header could start with one of the marks that are plain letters.
    if kind and (b"\0" in raw[:4096] or not raw[:4096].isascii() or raw.startswith((b"%PDF", b"SIMPLE  =  "))):
        raise InputError(f"is {kind}, and cannot be read", Place(name), "Export the data as text or CSV.")
