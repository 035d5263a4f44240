"""Binary formats that have no reader. Their first bytes are known, so that the refusal can say what the file is."""

from regfit.support.errors import InputError, Place

_PICKLE = "a Python pickle, which could run code"
_SIGNATURES = {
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
    b"\x80\x02c": _PICKLE,
    b"\x80\x03c": _PICKLE,
    b"\x80\x04\x95": _PICKLE,
    b"\x80\x05\x95": _PICKLE,
}
# PDF and FITS files may begin with pages of plain text.
_BEGIN_AS_TEXT = (b"%PDF", b"SIMPLE  =  ")
_TAR_SIGNATURE_OFFSET = 257
_BYTES_TO_SHOW_BINARY = 4096


def refuse_if_unreadable(raw: bytes, name: str) -> None:
    if raw.startswith(b"ustar", _TAR_SIGNATURE_OFFSET) and b"\0" in raw[:_TAR_SIGNATURE_OFFSET]:
        raise InputError("is a tar archive", Place(name), "Unpack it, and name the files in it.")
    kind = _kind_of_file(raw, name)
    if kind is None:
        return
    # A table's header could start with one of the signatures that are plain letters.
    start = raw[:_BYTES_TO_SHOW_BINARY]
    if b"\0" in start or not start.isascii() or raw.startswith(_BEGIN_AS_TEXT):
        raise InputError(f"is {kind}, and cannot be read", Place(name), "Export the data as text or CSV.")


def _kind_of_file(raw: bytes, name: str) -> str | None:
    # Its signature is a single letter, so the suffix must agree.
    if raw[1:2] == b"K" and b"\0" in raw[:32] and name.lower().endswith(".spc"):
        return "a Galactic SPC file"
    return next((kind for signature, kind in _SIGNATURES.items() if raw.startswith(signature)), None)
