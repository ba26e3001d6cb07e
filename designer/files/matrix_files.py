"""Matrices in files: text, Matrix Market, NumPy and MATLAB. Sizes are checked before anything is unpacked."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from math import prod
from pathlib import PurePath
from typing import IO, Any

import numpy as np

from designer.errors import ReadError, quoted, suggestion
from designer.files import mat_elements
from designer.files.limits import MAX_ENTRIES, MAX_MAGNITUDE, require_shape, require_sparse_shape
from designer.files.sparse_files import LARGE, checked_sparse, is_saved_sparse, large_matrix_market, saved_sparse
from designer.files.tables import read_table
from designer.files.text import table_text, unpacked
from designer.files.titles import in_si
from plants.system import Array

Archive = Mapping[str, Callable[[], Array]]
_REAL_FIELDS = ("real", "double", "integer", "unsigned-integer")
_MAT_NUMERIC = {
    "double",
    "single",
    "sparse",
    "logical",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
}


def checked(array: Any) -> Array:
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "biuf":
        raise ReadError("it must hold real numbers")
    array = np.array(array, dtype=float)
    if not (within := np.abs(array) <= MAX_MAGNITUDE).all():
        place = np.unravel_index(within.argmin(), array.shape)
        entry = ", ".join(str(index + 1) for index in place)
        raise ReadError(f"entry ({entry}) is {array[place]}; give finite numbers, below {MAX_MAGNITUDE:g}")
    return array


@contextmanager
def _unpacking(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except ReadError:
        raise
    except Exception:  # on a damaged file the libraries raise whatever they happen to meet
        raise ReadError(f"this is not a {kind} file, or it is damaged; save it again") from None


def _as_asked(matrix: Any, sparse: bool) -> Array:
    if sparse and matrix.shape[0] > LARGE:
        return checked_sparse(matrix)
    require_shape(matrix.shape)
    return checked(matrix.toarray())


def _require(shape: tuple[int, ...], sparse: bool) -> None:
    """A large structure has long vectors too."""
    if sparse and prod(shape) <= MAX_ENTRIES:
        require_sparse_shape(shape, 0)
    else:
        require_shape(shape)


def _npy(stream: IO[bytes], sparse: bool) -> Array:
    with _unpacking("NumPy"):
        version = np.lib.format.read_magic(stream)
        header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(stream)
        if dtype.hasobject:
            raise ReadError("it holds pickled Python objects, which are never loaded; save an array of numbers")
        if dtype.kind not in "biufc":
            raise ReadError("it must hold real numbers")
        _require(shape, sparse)
        stream.seek(0)
        return checked(np.lib.format.read_array(stream, allow_pickle=False))


def _npz(data: bytes, sparse: bool) -> Archive:
    def saved() -> Array:
        with _unpacking("NumPy"):
            return _as_asked(saved_sparse(data), sparse)

    def member(name: str) -> Array:
        with _unpacking("NumPy"), archive.open(name) as stream:
            return _npy(stream, sparse)

    with _unpacking("NumPy"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = {name.removesuffix(".npy"): partial(member, name) for name in archive.namelist()}
        return {"matrix": saved} if is_saved_sparse(set(members)) else members


def _mat(data: bytes, sparse: bool) -> Archive:
    import scipy.io
    import scipy.sparse

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")) or data[512:516] == b"\x89HDF":
        raise ReadError("this is a MATLAB 7.3 (HDF5) file; save it again in MATLAB with save('name.mat', '-v7')")

    if data.startswith(b"# Created by Octave"):
        raise ReadError("this is Octave's own text format; save it again with save('-v7', 'name.mat')")

    def variable(alone: bytes, name: str, shape: tuple[int, ...], kind: str) -> Array:
        if kind not in _MAT_NUMERIC:
            raise ReadError(f"{name} is a MATLAB {kind}; save plain matrices, as from [A, B, C, D] = ssdata(sys)")
        if sparse and kind == "sparse":
            require_sparse_shape(shape, 0)
        else:
            _require(shape, sparse)
        with _unpacking("MATLAB"):
            mat_elements.require_sound(alone)
            value = scipy.io.loadmat(io.BytesIO(alone), variable_names=[name])[name]
            if scipy.sparse.issparse(value):
                value = value.tocsc()
                value.check_format()
                if (np.diff(value.indptr) < 0).any():  # scipy omits this check if the last is zero, and then crashes
                    raise ReadError(mat_elements.DAMAGED)
                return _as_asked(value, sparse)
            # MATLAB counts the matrices of a list along the last axis.
            return checked(np.moveaxis(value, 2, 0) if value.ndim == 3 else value)

    with _unpacking("MATLAB"):
        archive = {}
        for alone in mat_elements.separated(data):
            name = mat_elements.object_name(alone)
            for entry in scipy.io.whosmat(io.BytesIO(alone)) if name is None else [(name, (), "object")]:
                if not entry[0].startswith("__"):  # the objects' contents, which MATLAB keeps under no name
                    archive[entry[0]] = partial(variable, alone, *entry)
        return archive


def _matrix_market(text: str, sparse: bool) -> Array:
    banner = next((line.lower().split() for line in text[:5000].split("\n") if "%%matrixmarket" in line.lower()), [])
    if len(banner) < 5 or banner[2] not in ("coordinate", "array"):
        raise ReadError('it must start with a line like "%%MatrixMarket matrix coordinate real general"')
    layout, field, symmetry = banner[2:5]
    if field not in _REAL_FIELDS or symmetry not in ("general", "symmetric", "skew-symmetric"):
        raise ReadError(f"a {field} {symmetry} matrix cannot be used; it must hold real values")
    table = read_table(text)
    size, body = table.rows[0], table.rows[1:]
    if len(size) != 2 + (layout == "coordinate") or any(n != int(n) or n < 0 for n in size) or 0 in size[:2]:
        raise ReadError(f"line {table.lines[0]} must give the size of the matrix")
    rows, columns = int(size[0]), int(size[1])
    _require((rows, columns), sparse)
    if symmetry != "general" and rows != columns:
        raise ReadError(f"a {symmetry} matrix must be square")
    for entry, line in zip(body, table.lines[1:]):
        if len(entry) != (3 if layout == "coordinate" else 1):
            raise ReadError(f"line {line} must hold {'a row, a column and ' * (layout == 'coordinate')}one value")
        if any(index != int(index) or not 1 <= index <= count for index, count in zip(entry[:-1], size)):
            raise ReadError(f"line {line} is outside the {rows}×{columns} matrix")
    if layout == "coordinate":
        i, j = (np.array([int(entry[axis]) - 1 for entry in body], int) for axis in (0, 1))
    elif symmetry == "general":
        j, i = np.divmod(np.arange(rows * columns), rows)
    else:
        j, i = np.triu_indices(rows, int(symmetry != "symmetric"))
    expected = int(size[2]) if layout == "coordinate" else len(i)
    if len(body) != expected:
        raise ReadError(f"it holds {len(body)} entries, but its header promises {expected}")
    matrix = np.zeros((rows, columns))
    np.add.at(matrix, (i, j), [entry[-1] for entry in body])
    matrix = checked(in_si(matrix, table))
    if symmetry == "general":
        return matrix
    beside = matrix - np.diag(np.diagonal(matrix))
    if (beside * beside.T).any():
        raise ReadError(f'it is marked {symmetry} but gives both triangles; mark it "general"')
    return matrix + (1 if symmetry == "symmetric" else -1) * beside.T


def _suffix(name: str) -> str:
    return PurePath(name.lower().removesuffix(".gz")).suffix


def read_archive(name: str, data: bytes, sparse: bool = False) -> Archive | None:
    """The named matrices of a .mat or .npz file, each read on demand; None for any other kind of file."""
    reader = {".mat": _mat, ".npz": _npz}.get(_suffix(name))
    return reader(unpacked(data), sparse) if reader else None


def read_matrix(name: str, data: bytes, key: str | None = None, sparse: bool = False) -> Array:
    """With `sparse`, a large one that the file holds as such is a SciPy sparse array."""
    suffix, archive = _suffix(name), read_archive(name, data, sparse)
    if archive is not None:
        if key is None and len(archive) != 1:
            raise ReadError(f'say which matrix with key = "…"; {suggestion("", archive)}')
        if key is not None and key not in archive:
            raise ReadError(f"it holds no matrix {quoted(key)}; {suggestion(key, archive)}")
        return archive[next(iter(archive)) if key is None else key]()
    if key is not None:
        raise ReadError("it holds one matrix only, so remove key")
    if suffix == ".npy":
        return _npy(io.BytesIO(unpacked(data)), sparse)
    if suffix in (".xls", ".xlsx", ".ods"):
        raise ReadError("spreadsheets are not read; save the sheet as CSV")
    if sparse and (large := large_matrix_market(data)) is not None:
        return large
    text = table_text(data)
    if suffix == ".mtx" or text.lstrip().lower().startswith("%%matrixmarket"):
        return _matrix_market(text, sparse)
    table = read_table(text)
    _require((len(table.rows), len(table.rows[0])), sparse)
    return checked(in_si(table.matrix(), table))
