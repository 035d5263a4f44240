"""The first bytes by which a binary file that can be read is known."""

from enum import Enum, auto


class Binary(Enum):
    GZIP = auto()
    XZ = auto()
    BZIP2 = auto()
    ZIP = auto()
    OLE = auto()
    NPY = auto()
    HDF5 = auto()
    MAT = auto()
    PARQUET = auto()


_HDF5 = b"\x89HDF\r\n\x1a\n"
# Each mark with its offset. HDF5 may follow a block of its user's, as in a MATLAB 7.3 file.
_MARKS = (
    (0, b"\x1f\x8b", Binary.GZIP),
    (0, b"\xfd7zXZ\0", Binary.XZ),
    *((0, b"BZh%d1AY" % level, Binary.BZIP2) for level in range(1, 10)),
    (0, b"PK\x03\x04", Binary.ZIP),
    (0, b"\xd0\xcf\x11\xe0", Binary.OLE),
    (0, b"\x93NUMPY", Binary.NPY),
    (0, _HDF5, Binary.HDF5),
    (512, _HDF5, Binary.HDF5),
    (0, b"MATLAB 5.0 MAT-file", Binary.MAT),
    (0, b"PAR1\x15", Binary.PARQUET),
)


def binary_kind(raw: bytes) -> Binary | None:
    return next((kind for offset, mark, kind in _MARKS if raw.startswith(mark, offset)), None)
