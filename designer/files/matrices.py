"""A matrix as a value in a file: nested arrays, a MATLAB string or a file, with entries affine in parameters."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from designer.errors import ReadError, quoted, suggestion
from designer.files.folder import Folder
from designer.files.limits import MAX_FILE_BYTES, MAX_SPARSE_BYTES, require_shape
from designer.files.matrix_files import checked, read_matrix
from designer.files.sparse_files import LARGE, checked_sparse
from designer.files.text import bounded, is_number, number, plain
from designer.files.units import has_unit, quantity
from plants.plant import AffineMatrix
from plants.system import Array
from solver.algebra import Point, unknown
from solver.algebra.calculus import degree, derivative
from solver.algebra.nodes import SCALAR, identity, zero
from solver.algebra.operands import definite
from solver.algebra.parser import Parser, names_in
from solver.errors import ExpressionError


def matlab_rows(text: str) -> list[list[str]]:
    body = re.sub(r"\.\.\.[^\n]*\n", " ", re.sub(r"[%#][^\n]*", "", plain(text))).strip().removesuffix(";").strip()
    if body.count("[") != 1 or body.count("]") != 1 or not body.endswith("]"):
        raise ReadError('write a matrix as "[1 2; 3 4]", with one pair of brackets, or as [[1, 2], [3, 4]]')
    rows = []
    for row in re.split("[;\n]", body[1:-1]):
        # As in MATLAB, "a - b" is one entry and "a -b" is two.
        row = re.sub(r" ?([*/^,]) ?| ?([-+]) |(\() | (\))", lambda found: found[0].strip(), " ".join(row.split()))
        row = re.sub(r"\([^()]*\)", lambda found: found[0].replace(" ", ""), row).removesuffix(",")
        if row:
            rows.append(re.split("[ ,]", row))
    spaced = [row for row in re.split("[;\n]", body) if re.search(r"[0-9][ \t]+[-+]?[0-9]", row)]
    if any(re.search("[0-9],[0-9]", row) for row in spaced) or (
        re.search("[ ;[-]0?[0-9]+,0[0-9]", body) and not spaced
    ):
        raise ReadError("its commas may be decimal commas or separators; write the numbers with decimal points")
    return rows


class MatrixReader:
    """Entries may be affine in the `parameters`. With `sparse`, a large sparse matrix stays so."""

    def __init__(self, folder: Folder, parameters: Iterable[str] = (), sparse: bool = False) -> None:
        self._folder, self._sparse = folder, sparse
        self._symbols = {name: unknown(name) for name in parameters}

    def constant(self, value: Any) -> Array:
        return self.affine(value).constant

    def affine(self, value: Any) -> AffineMatrix:
        """With two axes, or one for a flat list, or three for a list of matrices."""
        if hasattr(value, "toarray"):
            if not self._sparse:
                require_shape(value.shape)
            return AffineMatrix(checked_sparse(value) if self._sparse else checked(value.toarray()))
        if isinstance(value, dict):
            matrix = AffineMatrix(self._from_file(value))
            if self._sparse and len(matrix.shape) in (1, 2) and matrix.shape[0] > LARGE:
                return matrix
        elif isinstance(value, str) and value.lstrip().startswith("["):
            turned = value.rstrip().endswith("'")
            matrix = self._from_rows(matlab_rows(value.rstrip().removesuffix("'")))
            matrix = matrix.mapped(np.transpose) if turned else matrix
        elif not isinstance(value, list):
            matrix = self._from_rows([[value]])
        elif value and all(map(_is_matrix, value)):
            parts = [np.atleast_2d(self.constant(part)) for part in value]
            if len({part.shape for part in parts}) > 1:
                raise ReadError("the matrices of a list must all have one size")
            matrix = AffineMatrix(np.array(parts))
        elif any(isinstance(row, list) for row in value):
            matrix = self._from_rows([row if isinstance(row, list) else [row] for row in value])
        else:
            matrix = self._from_rows([value]).mapped(np.ravel)
        if not matrix.constant.size or len(matrix.shape) > 3:
            raise ReadError("the matrix is empty" if not matrix.constant.size else "it has too many dimensions")
        require_shape(matrix.shape)
        return matrix if matrix.shape else matrix.mapped(np.atleast_2d)

    def _from_file(self, table: dict[str, Any]) -> Array:
        for key in table.keys() - {"file", "key"}:
            raise ReadError(f"unknown key {quoted(key)}; {suggestion(key, ('file', 'key'))}")
        if "file" not in table or not all(isinstance(part, str) for part in table.values()):
            raise ReadError('write { file = "A.csv" }, or { file = "plant.mat", key = "A" }')
        try:
            data = self._folder.read(table["file"], MAX_SPARSE_BYTES if self._sparse else MAX_FILE_BYTES)
            return read_matrix(table["file"], data, table.get("key"), self._sparse)
        except ReadError as error:
            raise ReadError(f"{table['file']}: {error}") from None

    def _from_rows(self, rows: list[list[Any]]) -> AffineMatrix:
        for index, row in enumerate(rows):
            if len(row) != len(rows[0]):
                raise ReadError(
                    f"the matrix is ragged: row {index + 1} has {len(row)} entries, but row 1 has {len(rows[0])}; "
                    "give every row the same length"
                )
        shape = (len(rows), len(rows[0]) if rows else 0)
        require_shape(shape)
        if all(set(map(type, row)) <= {float} for row in rows):
            return AffineMatrix(checked(np.array(rows)))
        constant, slopes = np.zeros(shape), {}
        for i, j in np.ndindex(shape):
            try:
                constant[i, j], own = self._entry(rows[i][j])
            except (ReadError, ExpressionError) as error:
                raise ReadError(f"entry ({i + 1}, {j + 1}): {error}" if constant.size > 1 else str(error)) from None
            for name, slope in own.items():
                if name not in slopes:
                    slopes[name] = np.zeros(shape)
                slopes[name][i, j] = slope
        return AffineMatrix(constant, slopes)

    def _entry(self, entry: Any) -> tuple[float, dict[str, float]]:
        if not isinstance(entry, str):
            return quantity(entry), {}
        if is_number(plain(entry).strip()):
            return number(entry), {}
        strange = [name for name in names_in(entry) if name not in self._symbols]
        if strange and (has_unit(entry) or not self._symbols):
            return quantity(entry), {}
        expression = definite(Parser(entry, self._symbols.get, self._symbols).expression())
        if expression.shape != SCALAR or degree(expression) > 1:
            raise ReadError(
                f"{quoted(entry)} is not affine in the parameters; give a product its own name under [parameters], "
                "and put a mass into E or M rather than dividing by it"
            )
        at = Point(dict.fromkeys(expression.free, np.zeros(SCALAR)))
        try:
            slopes = {
                symbol.name: derivative(
                    expression, {s: identity(1) if s is symbol else zero(1, 1) for s in expression.free}
                )
                for symbol in expression.free
            }
            return bounded(at(expression)[0, 0]), {name: bounded(at(slope)[0, 0]) for name, slope in slopes.items()}
        except np.linalg.LinAlgError:
            raise ReadError(f"{quoted(entry)} divides by zero") from None


def _is_matrix(value: Any) -> bool:
    nested = isinstance(value, list) and any(isinstance(row, list) for row in value)
    return nested or isinstance(value, dict) or (isinstance(value, str) and value.lstrip().startswith("["))
