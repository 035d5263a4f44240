"""Files of arrays -> tables: NumPy's .npy and .npz, MATLAB's .mat, HDF5 and Parquet. Nothing is ever unpickled."""

import importlib
import io
import math
import re
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from regfit.data.formats.compressed import check_size
from regfit.data.several_tables import choose, entry
from regfit.data.table import Reading, Table, from_columns
from regfit.support import caps
from regfit.support.errors import InputError, Place

# An array with its folder in the file and its name.
NamedArray = tuple[str, str, Any]

# Kinds of numpy dtype: booleans, integers, reals and complex numbers; and besides them, text and dates.
_NUMBER_KINDS = "biufc"
_COLUMN_KINDS = _NUMBER_KINDS + "USM"


def _optional(module: str, kind: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        cause = f"is {kind}, and reading that needs {module.partition('.')[0]}"
        raise InputError(cause, Place(name), "Install regtui with its [formats] extra.") from None


def _with_modern_header(raw: bytes) -> bytes:
    """An .npy file without the L that Python 2 wrote in a shape, (3L, 2L), which numpy reads with a warning."""
    found = re.search(rb"'shape': \([0-9L, ]*\)", raw[: raw.find(b"\n", 12)])
    if not (found and b"L" in found[0]):
        return raw
    return raw[: found.start()] + found[0].replace(b"L", b" ") + raw[found.end() :]


def _array(raw: bytes, name: str) -> Any:
    raw = _with_modern_header(raw)
    stream = io.BytesIO(raw)
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        cause = "holds pickled Python objects, which could run code"
        raise InputError(cause, Place(name), "Save plain arrays of numbers.")
    if math.prod(shape) * dtype.itemsize > len(raw):
        raise ValueError("it is shorter than its header says")
    return np.load(io.BytesIO(raw), allow_pickle=False)


def _npy(raw: bytes, name: str) -> Iterator[NamedArray]:
    yield "", "", _array(raw, name)


def _npz(raw: bytes, name: str) -> Iterator[NamedArray]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(member.file_size for member in archive.infolist()), name)
    for member in archive.namelist():
        yield "", member.removesuffix(".npy"), _array(archive.read(member), name)


def _mat(raw: bytes, name: str) -> Iterator[NamedArray]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import varmats_from_mat

    def within(folder: str, fields: Mapping[str, Any]) -> Iterator[NamedArray]:
        for key, value in fields.items():
            if isinstance(value, dict):
                yield from within(f"{folder}/{key}".lstrip("/"), value)
            elif isinstance(value, np.ndarray) and value.dtype.kind in _NUMBER_KINDS:
                yield folder, key, value

    check_size(sum(8 * math.prod(shape) for _, shape, kind in whosmat(io.BytesIO(raw)) if kind != "sparse"), name)
    # One at a time, since scipy warns of a repeated name, and it gives all MATLAB's objects the same one.
    for variable in dict(varmats_from_mat(io.BytesIO(raw))).values():
        yield from within("", loadmat(variable, simplify_cells=True))


def _hdf5(raw: bytes, name: str) -> Iterator[NamedArray]:
    h5py = _optional("h5py", "an HDF5 file", name)
    items: list[tuple[str, Any]] = []
    with h5py.File(io.BytesIO(raw), "r") as file:
        file.visititems(lambda path, item: items.append((path, item)))
        datasets = [(path, item) for path, item in items if isinstance(item, h5py.Dataset) and _is_wanted(path, item)]
        check_size(sum(item.size * max(item.dtype.itemsize, 8) for _, item in datasets), name)
        for path, item in datasets:
            folder, _, own = path.rpartition("/")
            values = item.asstr(errors="replace")[()].astype(str) if h5py.check_string_dtype(item.dtype) else item[()]
            yield folder, own, values.T if raw.startswith(b"MATLAB") else values


def _is_wanted(path: str, dataset: Any) -> bool:
    """Whether an HDF5 dataset is a vector or a matrix, and is the file's own data."""
    if not dataset.shape or sum(size > 1 for size in dataset.shape) not in (1, 2):
        return False
    # A dataset that is stored elsewhere would let this file read another. MATLAB keeps its own records under #.
    return not (dataset.external or dataset.is_virtual or path.startswith("#"))


def _parquet(raw: bytes, name: str) -> Iterator[NamedArray]:
    file = _optional("pyarrow.parquet", "a Parquet file", name).ParquetFile(io.BytesIO(raw))
    groups = (file.metadata.row_group(k).total_byte_size for k in range(file.metadata.num_row_groups))
    check_size(max(8 * file.metadata.num_rows * file.metadata.num_columns, sum(groups)), name)
    table = file.read(use_threads=False)
    for heading, column in zip(table.column_names, table.columns, strict=True):
        if not heading.startswith("__index_level"):
            values = column.to_numpy()
            if values.dtype.kind == "O":
                values = np.array(["" if each is None else str(each) for each in values])
            yield "", heading, values


def read_npy(raw: bytes, name: str, reading: Reading) -> Table:
    return _read(_npy(raw, name), "a NumPy file", name, reading)


def read_npz(raw: bytes, name: str, reading: Reading) -> Table:
    return _read(_npz(raw, name), "a NumPy archive", name, reading)


def read_mat(raw: bytes, name: str, reading: Reading) -> Table:
    return _read(_mat(raw, name), "a MATLAB file", name, reading)


def read_hdf5(raw: bytes, name: str, reading: Reading) -> Table:
    return _read(_hdf5(raw, name), "an HDF5 file", name, reading)


def read_parquet(raw: bytes, name: str, reading: Reading) -> Table:
    return _read(_parquet(raw, name), "a Parquet file", name, reading, has_order=True)


def _read(arrays: Iterator[NamedArray], kind: str, name: str, reading: Reading, has_order: bool = False) -> Table:
    """The chosen table of a file. `arrays` reads the file as it is iterated, so that its errors arise here."""
    try:
        with np.errstate(all="ignore"):
            tables = _grouped(arrays, reading.transpose == "Y", name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"is {kind} that cannot be read: {error}", Place(name), "Export the data as CSV.") from None
    if not tables:
        raise InputError(f"is {kind} with no column or matrix of numbers in it", Place(name))
    entries = [
        entry(folder or ", ".join(columns), size, partial(_table, columns, name, reading, has_order))
        for (folder, size), columns in tables.items()
    ]
    return choose(entries, name, reading)


def _grouped(arrays: Iterable[NamedArray], transposed: bool, name: str) -> dict[tuple[str, int], dict[str, Any]]:
    """The columns of each table, by its folder and its length: arrays that agree in those make one table."""
    tables: dict[tuple[str, int], dict[str, Any]] = {}
    for array in arrays:
        folder, columns = _columns_of(array, transposed, name)
        for heading, column in columns.items():
            if len(column) > 1 and column.dtype.kind in _COLUMN_KINDS:
                tables.setdefault((folder, len(column)), {}).update(_real_or_text(heading, column))
    # Text alone is no table.
    return {key: columns for key, columns in tables.items() if any(each.dtype.kind != "U" for each in columns.values())}


def _columns_of(named: NamedArray, transposed: bool, name: str) -> tuple[str, dict[str, Any]]:
    """An array's folder and its columns. An array of records is a folder of its own."""
    folder, own, stored = named
    array = np.squeeze(stored) if stored.ndim > 1 else stored
    if array.ndim == 1 and array.dtype.names:
        fields = {field: array[field] for field in array.dtype.names if array[field].ndim == 1}
        return f"{folder}/{own}".strip("/"), fields
    if array.ndim == 1:
        return folder, {own or "_1": array}
    if array.ndim != 2:
        return folder, {}
    columns = array if transposed else array.T
    if len(columns) > caps.COLUMNS:
        cause = f"has more columns than the limit of {caps.COLUMNS:,}"
        raise InputError(cause, Place(name), "If the variables are in rows, set TRANSPOSE='Y'.")
    return folder, {f"{own}_{k}": column for k, column in enumerate(columns, 1)}


def _real_or_text(heading: str, column: Any) -> dict[str, Any]:
    if column.dtype.kind == "c":
        return {f"{heading}_re": column.real, f"{heading}_im": column.imag}
    if column.dtype.kind == "S":
        return {heading: np.char.decode(column, errors="replace")}
    return {heading: column}


def _is_monotonic(values: Any) -> bool:
    return values.dtype.kind in "iuf" and bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def _unevenness(values: Any) -> float:
    """The scatter of the steps over the range. It is rounded, so that evenly spaced columns tie."""
    reals = values * 1.0
    return round(float(np.std(np.diff(reals)) / np.ptp(reals)), 6)


def _are_of_one_matrix(headings: Collection[str]) -> bool:
    """Whether the headings are one name with numbers, as in m_1 and m_2."""
    stems = {heading.rpartition("_")[0] or heading.lstrip("_0123456789") for heading in headings}
    return len(stems) == 1 and all(heading.rpartition("_")[2].isdecimal() for heading in headings)


def _table(columns: Mapping[str, Any], name: str, reading: Reading, has_order: bool) -> Table:
    """The columns as a table. Unless the format `has_order` for them, the one that runs most like an X is put first."""
    is_matrix = _are_of_one_matrix(columns)
    monotonic = [heading for heading, values in columns.items() if _is_monotonic(values)]
    with np.errstate(all="ignore"):
        if monotonic and not has_order and not is_matrix:
            first = min(monotonic, key=lambda heading: _unevenness(columns[heading]))
            columns = {first: columns[first], **columns}
        table = from_columns(columns, name)
    table.reading = reading
    return table.headed(()) if is_matrix else table
