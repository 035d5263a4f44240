"""Formats with a signature of their own. Each sample is made up, and holds the points written beside it."""

import bz2
import gzip
import io
import lzma
import pickle
import sys

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.support import caps
from regfit.support.errors import InputError

JCAMP = "##TITLE=t\n##JCAMP-DX=4.24\n##XFACTOR=2\n##YFACTOR=0.5\n##FIRSTX=10\n##LASTX=20\n##NPOINTS=6\n"
ROWS = JCAMP + "##XYDATA=(X++(Y..Y))\n{}\n##END=\n"
SPECTRUM = [[10, 12, 14, 16, 18, 20], [5, 6, 6, 6, -1, 50]]
LABVIEW = (
    "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\nChannels\t1\t\nX0\t1.5\t\nDelta_X\t0.25\t\n"
)
SIGNED = {
    "jcamp plain": (ROWS.format("5 10 12 12 $$ remark\n8 12 -2 1.0E+2"), SPECTRUM),
    "jcamp signs alone": (ROWS.format("5+10+12+12\n8+12-2+100"), SPECTRUM),
    "jcamp squeezed": (ROWS.format("5A0A2U\n9bA00"), SPECTRUM),
    "jcamp differences": (ROWS.format("5A0K%T\n8A2j4J02\n10A00"), SPECTRUM),
    "jcamp pairs": (JCAMP + "##XYPOINTS=(XY..XY)\n5,10; 6,12 7,12\n8,12;9,-2;10,100\n##END=\n", SPECTRUM),
    "jcamp tuples": (
        "##TITLE=n\n##JCAMP-DX=5\n##VAR_NAME=TIME,FID/REAL\n##SYMBOL=X,R\n##VAR_DIM=3,3\n##FIRST=0,2\n##LAST=1,6\n"
        "##FACTOR=0.5,2\n##PAGE=N=1\n##DATA TABLE=(X++(R..R)), XYDATA\n0 1 2 3\n##END=\n",
        [[0, 0.5, 1], [2, 4, 6]],
    ),
    "spec": (
        "#F f\n\n#S 1 scan\n#P0 1 2 3\n#L Two Theta  Det\n@A 1 2 3\\\n 4 5 6\n0.5 7\n1.5 8\n#C aborted\n",
        [[0.5, 1.5], [7, 8]],
    ),
    "xvg": (
        '# g\n@ xaxis label "Time (ps)"\n@ yaxis label "RMSD (nm)"\n@TYPE xy\n0.5 2\n1.5 3\n&\n',
        [[0.5, 1.5], [2, 3]],
    ),
    "labview": (LABVIEW + "***End_of_Header***\t\nX_Value\tForce\tComment\n\t3.5\n\t4.5\n", [[1.5, 1.75], [3.5, 4.5]]),
    "labview with x": (LABVIEW + "X_Value\tForce\tComment\n7.5\t3.5\n8.5\t4.5\n", [[7.5, 8.5], [3.5, 4.5]]),
    "scope": ("X,CH1,Start,Increment,\nSequence,Volt,-1.0,0.5\n2,3.5,\n3,4.5,\n", [[0, 0.5], [3.5, 4.5]]),
    "stated step": ("Start angle: 10.5\nStep size = 0.25\nCounts\n7\n9\n8\n", [[10.5, 10.75, 11], [7, 9, 8]]),
}
T, V = np.array([0, 0.5, 1, 1.5]), np.array([3.0, 1, 4, 1])
CSV = b"t,v\n0,3\n0.5,1\n1,4\n1.5,1\n"


def saved(save):
    save(stream := io.BytesIO())
    return stream.getvalue()


def hdf5(stream, **arrays):
    with h5py.File(stream, "w") as file:
        for path, values in (arrays or {"run/counts": V, "run/time": T, "gain": 2.0}).items():
            file[path] = values


BINARY = {
    "gzip": lambda: gzip.compress(CSV, mtime=0),
    "bz2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "npy": lambda: saved(lambda stream: np.save(stream, np.column_stack([T, V]))),
    "npy of records": lambda: saved(lambda stream: np.save(stream, np.rec.fromarrays([T, V], names="t,v"))),
    "npz": lambda: saved(lambda stream: np.savez_compressed(stream, v=V, t=T)),
    "mat": lambda: saved(lambda stream: scipy.io.savemat(stream, {"run": {"t": T, "v": V}}, do_compression=True)),
    "hdf5": lambda: saved(hdf5),
    "parquet": lambda: saved(lambda stream: pq.write_table(pa.table({"t": T, "v": V}), stream)),
}


def columns(raw, **keywords):
    table = read_table(raw if isinstance(raw, bytes) else raw.encode(), "d", Reading(**keywords))
    return [table.numbers(k).values.tolist() for k in range(table.width)]


@pytest.mark.parametrize("kind", SIGNED)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_a_signed_format(kind, encoding, end):
    text, points = SIGNED[kind]
    assert columns(text.replace("\n", end).encode(encoding)) == points


@pytest.mark.parametrize("kind", ["jcamp signs alone", "spec", "xvg", "labview", "labview with x", "stated step"])
def test_a_signed_format_with_decimal_commas(kind):
    text, points = SIGNED[kind]
    assert columns(text.replace(".", ",").replace("Y,,Y", "Y..Y")) == points


@pytest.mark.parametrize(("kind", "name"), [("spec", "Two_Theta"), ("xvg", "Time"), ("scope", "time")])
def test_the_format_names_the_x(kind, name):
    assert read_table(SIGNED[kind][0].encode(), "d", Reading()).find(name) == 0


@pytest.mark.parametrize(
    ("lines", "cause"), [("5A0K%T\n8A3j4J02", "d:10:1: this line's check value is 13"), ("5 1 2 3", "has 3 points")]
)
def test_a_damaged_spectrum_is_refused(lines, cause):
    with pytest.raises(InputError, match=cause):
        columns(ROWS.format(lines))


@pytest.mark.parametrize("kind", BINARY)
def test_a_binary_format(kind):
    assert columns(BINARY[kind]()) == [T.tolist(), V.tolist()]


def test_a_matrix_with_its_variables_in_rows():
    assert columns(saved(lambda stream: np.save(stream, [T, V])), transpose="Y") == [T.tolist(), V.tolist()]


def test_each_folder_of_an_hdf5_file_is_a_table():
    raw = saved(lambda stream: hdf5(stream, **{"a/t": T, "a/v": V, "b/t": T, "b/v": 2 * V}))
    assert columns(raw, table="b")[1] == (2 * V).tolist()
    assert read_table(raw, "d", Reading()).findings


@pytest.mark.parametrize("kind", ["gzip", "bz2", "xz", "npz", "mat", "hdf5", "parquet"])
def test_the_limit_of_size_applies_after_unpacking(kind, monkeypatch):
    monkeypatch.setattr(caps, "FILE_BYTES", 7)
    with pytest.raises(InputError, match="unpacks to more"):
        columns(BINARY[kind]())


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (saved(lambda stream: np.save(stream, np.array([{}, {}]))), "pickled"),
        (pickle.dumps({"a": 0}), "pickle"),
        (b"\x89PNG\r\n\x1a\n\0\0", "PNG picture"),
        (b"TDSm\x0e\0\0\0", "TDMS"),
    ],
)
def test_other_binary_files_are_refused_by_name(raw, words):
    with pytest.raises(InputError, match=words):
        columns(raw)


@pytest.mark.parametrize(("kind", "module"), [("hdf5", "h5py"), ("parquet", "pyarrow.parquet")])
def test_a_missing_extra_is_named(kind, module, monkeypatch):
    raw = BINARY[kind]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"its \[formats\] extra"):
        columns(raw)
