"""Matrices that may be complex, as a problem file's data may."""

import io
import re
from pathlib import PurePath
from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.files.folder import Folder
from designer.files.matrices import MatrixReader, matlab_rows
from designer.files.matrix_files import checked
from designer.files.text import plain
from plants.system import Array

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_COMPLEX = re.compile(rf"(?:[-+]?{_NUMBER}(?=[-+]))?[-+]?{_NUMBER}[ij]")


def read_complex(value: Any, folder: Folder) -> Array:
    """Every form of a real matrix, with entries such as 1+2j or 3i; or a table of its `real` and `imag` parts."""
    reader = MatrixReader(folder)
    if isinstance(value, dict) and value.keys() & {"real", "imag"}:
        if value.keys() != {"real", "imag"}:
            raise ReadError("write { real = ..., imag = ... }, with a matrix for each")
        real, imaginary = reader.constant(value["real"]), reader.constant(value["imag"])
        if real.shape != imaginary.shape:
            raise ReadError("its real and imaginary parts must have one size")
        return real + 1j * imaginary
    try:
        return reader.constant(value)
    except ReadError as error:
        if isinstance(value, dict):
            if "must hold real numbers" not in str(error):
                raise
            array = _from_file(value["file"], folder.read(value["file"]), value.get("key"), error)
            return np.atleast_1d(checked(array.real) + 1j * checked(array.imag))
        real, imaginary = (reader.constant(_part(value, imaginary)) for imaginary in (False, True))
        return real + 1j * imaginary


def _part(value: Any, imaginary: bool, sign: int = 1) -> Any:
    """The same value with one part of each entry. A quote after a MATLAB string is the conjugate transpose."""
    if isinstance(value, list):
        return [_part(inner, imaginary, sign) for inner in value]
    if isinstance(value, str) and value.lstrip().startswith("["):
        turned = value.rstrip().endswith("'")
        rows = _part(matlab_rows(value.rstrip().removesuffix("'")), imaginary, -1 if turned else 1)
        return "[" + "; ".join(", ".join(map(str, row)) for row in rows) + "]" + "'" * turned
    if isinstance(value, str) and _COMPLEX.fullmatch(text := plain(value).replace(" ", "")):
        value = complex(text.replace("i", "j"))
    if isinstance(value, complex):
        return sign * value.imag if imaginary else value.real
    return 0.0 if imaginary else value


def _from_file(name: str, data: bytes, key: str | None, refusal: ReadError) -> Array:
    """Of a file whose size has passed the checks, and which was refused only for its kind of number."""
    import scipy.io

    suffix = PurePath(name).suffix.lower()
    try:
        found = scipy.io.loadmat(io.BytesIO(data), variable_names=key and [key]) if suffix == ".mat" else None
        found = np.load(io.BytesIO(data), allow_pickle=False) if found is None else found
        if not isinstance(found, np.ndarray):
            found = found[key or next(entry for entry in found if not entry.startswith("__"))]
    except (ValueError, OSError, MemoryError):
        raise refusal from None
    array = found.toarray() if hasattr(found, "toarray") else found
    if array.dtype.kind != "c":
        raise refusal
    return np.moveaxis(array, 2, 0) if suffix == ".mat" and array.ndim == 3 else array
