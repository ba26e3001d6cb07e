"""Matrices that stay sparse: from Matrix Market, MATLAB and SciPy's .npz files."""

import io
import re
import warnings
from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.files.limits import MAX_MAGNITUDE, MAX_SPARSE_BYTES, require_sparse_shape
from designer.files.tables import Table
from designer.files.text import decode, unpacked
from designer.files.titles import in_si

Sparse = Any
LARGE = 150  # rows; a smaller matrix is read as a dense one
_HEAD = re.compile(
    rb"\A(?:\xef\xbb\xbf)?\s*%%matrixmarket[ \t]+matrix[ \t]+coordinate[ \t]+(?:real|double|integer)[ \t]+"
    rb"(general|symmetric)[ \t\r]*\n((?:[ \t\r]*(?:%[^\n]*)?\n)*)[ \t]*(\d{1,12})[ \t]+(\d{1,12})[ \t]+(\d{1,12})\s",
    re.IGNORECASE,
)
_SAVED = {"format", "shape", "data"}
_FORTRAN = bytes.maketrans(b"dD", b"ee")


def checked_sparse(matrix: Sparse) -> Sparse:
    import scipy.sparse

    require_sparse_shape(matrix.shape, matrix.nnz)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise ReadError("it must be a matrix of real numbers")
    matrix = scipy.sparse.csr_array(matrix, dtype=float)
    if not (np.abs(matrix.data) <= MAX_MAGNITUDE).all():
        raise ReadError(f"give finite numbers, below {MAX_MAGNITUDE:g}")
    return matrix


def large_matrix_market(data: bytes) -> Sparse | None:
    """None unless it is plainly a large real one. The reader of dense matrices knows the other forms."""
    import scipy.sparse

    head = _HEAD.match(data := unpacked(data, MAX_SPARSE_BYTES))
    if head is None or (rows := int(head[3])) <= LARGE:
        return None
    shape, count, mirrored = (rows, int(head[4])), int(head[5]), head[1].lower() == b"symmetric"
    require_sparse_shape(shape, count)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            entries = np.loadtxt(io.BytesIO(data[head.end() :].translate(_FORTRAN)), comments="%", ndmin=2)
    except ValueError as error:
        row = re.search("at row ([0-9]+)", str(error))
        near = f"near entry {int(row[1]) + 1}: " if row else ""
        raise ReadError(f"{near}each must hold a row, a column and one value, with a decimal point") from None
    if len(entries) != count:
        raise ReadError(f"it holds {len(entries)} entries, but its header promises {count}")
    if count and entries.shape[1] != 3:
        raise ReadError("each entry must hold a row, a column and one value")
    places = (entries := entries.reshape(-1, 3))[:, :2]
    if (outside := ((places != np.round(places)) | (places < 1) | (places > shape)).any(axis=1)).any():
        raise ReadError(f"entry {outside.argmax() + 1} is outside the {shape[0]}×{shape[1]} matrix")
    values = in_si(entries[:, 2], Table([], [], decode(head[2]), " ", "", False))
    matrix = checked_sparse(scipy.sparse.coo_array((values, tuple(places.T.astype(int) - 1)), shape))
    if not mirrored:
        return matrix
    if shape[0] != shape[1]:
        raise ReadError("a symmetric matrix must be square")
    beside = matrix - scipy.sparse.diags_array(matrix.diagonal())
    if beside.multiply(beside.T).count_nonzero():
        raise ReadError('it is marked symmetric but gives both triangles; mark it "general"')
    return matrix + beside.T


def is_saved_sparse(names: set[str]) -> bool:
    """Whether these are the members of a file from `scipy.sparse.save_npz`."""
    return names >= _SAVED and bool(names & {"indptr", "row", "coords", "offsets"})


def saved_sparse(data: bytes) -> Sparse:
    import zipfile

    import scipy.sparse

    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_SPARSE_BYTES:
        raise ReadError(f"the file is too large once unpacked: the limit is {MAX_SPARSE_BYTES / 1e6:.0f} MB")
    matrix = scipy.sparse.load_npz(io.BytesIO(data))  # it loads no pickle
    require_sparse_shape(matrix.shape, matrix.data.size)
    if hasattr(matrix, "check_format"):
        matrix.check_format()
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its pointers run backwards")
    return checked_sparse(matrix)
