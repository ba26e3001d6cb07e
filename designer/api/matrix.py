"""Matrix expressions written with Python's operators."""

import hashlib
import numbers
import operator
from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from designer.api.naming import name_of
from solver.algebra import Expr, Symbol, functions, nodes, operands
from solver.algebra.nodes import SCALAR
from solver.algebra.operands import Operand, Unsized
from solver.algebra.parser import NAME, RESERVED
from solver.algebra.printing import as_latex, as_text
from solver.errors import ExpressionError
from solver.language.lowering import lower
from solver.language.structures import KINDS, block_diagonal
from solver.problem import Constraint, Problem

_arrays: WeakValueDictionary[tuple[object, ...], Symbol] = WeakValueDictionary()
_OPERATORS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.matmul: operator.matmul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.absolute: abs,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
}
_INSTEAD = {name: f"designer.{name}" for name in ("block", "diag", "inv", "kron", "norm", "trace")} | {
    "dot": "@",
    "transpose": ".T",
    "sum": ".sum()",
    "real": ".real",
    "imag": ".imag",
    "conjugate": ".conj()",
    **dict.fromkeys(("hstack", "vstack", "concatenate"), "designer.block"),
    **dict.fromkeys(("det", "slogdet", "log"), "designer.logdet"),
    **dict.fromkeys(("eigvals", "eigvalsh", "eig", "eigh"), "designer.max_eig"),
}


class Matrix:
    """An expression in known and unknown matrices. Make its letters with `known` and `unknown`.

    It has ``+ - @ .T``, ``*`` and ``/`` with a scalar, ``**`` with an integer, and the relations ``< <= > >= ==``.
    Indices and slices count from zero and give matrices; ``abs(E)`` and ``E.sum()`` go entry by entry. A complex
    expression has ``.H``, ``.real``, ``.imag`` and ``.conj()``. Numbers and numpy arrays mix in freely.
    """

    __iter__ = None  # indices alone would make it look like a sequence
    __array_priority__ = 100  # so that a sparse matrix leaves `sparse @ matrix` to this class

    def __init__(self, operand: Operand) -> None:
        self._operand = operands.within_limits(operand)

    @property
    def shape(self) -> tuple[int, int] | None:
        """None for a multiple of `I` whose size is still open."""
        return None if isinstance(self._operand, Unsized) else self._operand.shape

    @property
    def T(self) -> "Matrix":
        if isinstance(self._operand, Expr) and self._operand.is_complex:
            return self.conj().H
        return self.H

    @property
    def H(self) -> "Matrix":
        """The conjugate transpose."""
        return Matrix(operands.transpose(self._operand))

    @property
    def real(self) -> "Matrix":
        return Matrix(functions.real(self._operand))

    @property
    def imag(self) -> "Matrix":
        return Matrix(functions.imag(self._operand))

    def conj(self) -> "Matrix":
        return Matrix(functions.conj(self._operand))

    def sum(self, axis: int | None = None) -> "Matrix":
        """Of all entries; or a row of the columns' sums with axis 0, and a column of the rows' sums with axis 1."""
        if axis not in (None, 0, 1):
            raise ExpressionError("the axis of a sum is 0, 1 or None")
        return Matrix(functions.summed(self._operand, None if axis is None else nodes.number(int(axis) + 1)))

    def __abs__(self) -> "Matrix":
        return Matrix(functions.absolute(self._operand))

    def __getitem__(self, key: Any) -> "Matrix":
        keys, shape = key if isinstance(key, tuple) else (key,), operands.definite(self._operand).shape
        sizes = shape if len(keys) == 2 else (max(shape),) * len(keys)
        return Matrix(functions.part(self._operand, *map(_span, keys, sizes)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """An array on the left of an operator comes this way."""
        if method != "__call__" or options or ufunc not in _OPERATORS:
            raise _not_for_numpy(ufunc.__name__ + " in place" * ("out" in options))
        return _OPERATORS[ufunc](Matrix(operand_of(inputs[0], row=ufunc is np.matmul)), *inputs[1:])

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.shape:
            return self.shape
        raise _not_for_numpy(function.__name__)

    def __neg__(self) -> "Matrix":
        return Matrix(operands.negate(self._operand))

    def __add__(self, other: Any) -> "Matrix":
        return Matrix(operands.add(self._operand, operand_of(other)))

    def __radd__(self, other: Any) -> "Matrix":
        return Matrix(operand_of(other)) + self

    def __sub__(self, other: Any) -> "Matrix":
        return self + -Matrix(operand_of(other))

    def __rsub__(self, other: Any) -> "Matrix":
        return Matrix(operand_of(other)) - self

    def __matmul__(self, other: Any) -> "Matrix":
        return Matrix(operands.multiply(self._operand, operand_of(other)))

    def __rmatmul__(self, other: Any) -> "Matrix":
        return Matrix(operand_of(other, row=True)) @ self

    def __mul__(self, other: Any) -> "Matrix":
        factor = Matrix(operand_of(other))
        if not {self.shape, factor.shape} & {None, SCALAR}:
            raise ExpressionError("* needs a scalar on one side; write @ for a product of matrices")
        return self @ factor

    def __rmul__(self, other: Any) -> "Matrix":
        return Matrix(operand_of(other)) * self

    def __truediv__(self, other: Any) -> "Matrix":
        return Matrix(operands.divide(self._operand, operand_of(other)))

    def __rtruediv__(self, other: Any) -> "Matrix":
        return Matrix(operand_of(other)) / self

    def __pow__(self, exponent: int) -> "Matrix":
        if not isinstance(exponent, numbers.Integral):
            raise ExpressionError("an exponent must be a whole number")
        return Matrix(operands.power(self._operand, int(exponent)))

    def _related(self, relation: str, other: Any) -> "Relation":
        left, right = operands.alike(self._operand, operand_of(other))
        return Relation(Constraint(left, relation, right))

    def __lt__(self, other: Any) -> "Relation":
        return self._related("<", other)

    def __le__(self, other: Any) -> "Relation":
        return self._related("<=", other)

    def __gt__(self, other: Any) -> "Relation":
        return self._related(">", other)

    def __ge__(self, other: Any) -> "Relation":
        return self._related(">=", other)

    def __eq__(self, other: Any) -> "Relation":  # type: ignore[override]
        return self._related("==", other)

    __hash__ = object.__hash__

    def _shown(self) -> Expr:
        return operands.sized(self._operand, (2, 2)) if isinstance(self._operand, Unsized) else self._operand

    def __repr__(self) -> str:
        return as_text(self._shown())

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {as_latex(self._shown())}$"


class Relation:
    """A constraint, such as ``F < 0``. An inequality is in the semidefinite order, and must be symmetric."""

    def __init__(self, constraint: Constraint) -> None:
        _refuse_early(constraint)
        self._constraint = constraint

    def __bool__(self) -> bool:
        raise ExpressionError("a relation is neither true nor false; write a chain such as 0 < X < I as two relations")

    def __repr__(self) -> str:
        return self._constraint.text()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self._constraint.latex()}$"


class Entries:
    """What `entries` gives: its relations hold entry by entry."""

    __array_ufunc__ = None  # so that numpy leaves `array <= entries` to this class

    def __init__(self, operand: Operand) -> None:
        self._operand = operand

    def _related(self, relation: str, other: Any) -> Relation:
        left, right = functions.entrywise_sides(
            self._operand, other._operand if isinstance(other, Entries) else operand_of(other)
        )
        return Relation(Constraint(left, relation, right))

    def __lt__(self, other: Any) -> Relation:
        return self._related(".<", other)

    def __le__(self, other: Any) -> Relation:
        return self._related(".<=", other)

    def __gt__(self, other: Any) -> Relation:
        return self._related(".>", other)

    def __ge__(self, other: Any) -> Relation:
        return self._related(".>=", other)

    def __eq__(self, other: Any) -> Relation:  # type: ignore[override]
        return self._related("==", other)


def _refuse_early(constraint: Constraint) -> None:
    """A faulty relation is refused where it is written, unless an equality may yet make it symmetric."""
    difference = constraint.difference
    if difference.shape[0] != difference.shape[1] or all(X.symmetric for X in difference.free):
        lower(Problem((constraint,)))


def _span(key: Any, size: int) -> tuple[int, int]:
    if isinstance(key, numbers.Integral):
        first = int(key) + size * (int(key) < 0)
        return (first, first + 1) if first >= 0 else (size, size)
    if isinstance(key, slice) and key.step in (None, 1):
        return key.indices(size)[:2]
    raise ExpressionError("an index is a whole number, or a slice with no step")


def _not_for_numpy(name: str) -> ExpressionError:
    advice = f"use {_INSTEAD[name]}" if name in _INSTEAD else "apply it to the values in result.unknowns after solving"
    advice = "write A = A + E" if name.endswith("in place") else advice
    return ExpressionError(f"numpy's {name} cannot work on an expression, which has no numbers yet; {advice}")


I = Matrix(operands.I)


def array_of(name: str, value: ArrayLike, axes: int = 3, real: bool = False) -> np.ndarray:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise ExpressionError(f"{name} has rows of different lengths") from None
    if array.dtype.kind == "O" and any(isinstance(entry, Matrix) for entry in array.flat):
        raise ExpressionError(f"{name} is a list or an array with expressions in it; put them together with block")
    if (
        array.dtype.kind not in "biuf" + "c" * (not real)
        or not array.size
        or array.ndim > axes
        or not np.isfinite(array).all()
    ):
        raise ExpressionError(f"{name} must be a matrix of finite {'real ' * real}numbers")
    array = array.astype(complex if array.dtype.kind == "c" else float)
    return array.reshape(-1, 1) if array.ndim < 2 else array


def operand_of(value: Any, row: bool = False) -> Operand:
    """An array becomes a letter: the same one each time that it, or its transpose, appears."""
    if isinstance(value, Matrix):
        return value._operand
    if isinstance(value, Relation | Entries):
        raise ExpressionError("a relation, or entries(...), cannot be part of an expression")
    array = array_of("an operand", value)
    if np.ndim(value) == 0:
        return functions.complex_number(complex(array[0, 0]))
    array = array.T if row and np.ndim(value) == 1 else array
    key, turned = ((M.shape, hashlib.sha256((M + 0).tobytes()).digest()) for M in (array, array.T.conj()))
    if array.ndim == 2 and key not in _arrays and (symbol := _arrays.get(turned)) is not None:
        return symbol.T
    name, transposed = name_of(value, array)
    if (symbol := _arrays.get(key)) is not None:
        symbol.name = symbol.name if transposed else name
    elif transposed:
        symbol = _arrays[turned] = nodes.known(name, array.T)
        return symbol.T
    else:
        symbol = _arrays[key] = nodes.known(name, array)
    return symbol


def expression_of(value: Any) -> Expr:
    return operands.definite(operand_of(value))


def _name(name: str) -> str:
    if not isinstance(name, str) or not NAME.fullmatch(name) or name in RESERVED:
        raise ExpressionError(
            f"{name!r} cannot be a name; use letters, digits and _, and none of {', '.join(sorted(RESERVED))}"
        )
    return name


def known(name: str, value: ArrayLike) -> Matrix:
    """A matrix of data that prints by its name. A vector is a column; a list of matrices serves `combine`."""
    return Matrix(nodes.known(_name(name), array_of(name, value)))


def unknown(
    name: str,
    *,
    symmetric: int | None = None,
    shape: tuple[int, int] | None = None,
    diagonal: int | None = None,
    skew: int | None = None,
    hermitian: int | None = None,
    complex: tuple[int, int] | None = None,
    identity: int | None = None,
    blocks: Sequence[int | str | dict[str, Any]] | None = None,
) -> Matrix:
    """An unknown: a scalar, unless one of the other arguments is given.

    Parameters
    ----------
    name : str
    symmetric, diagonal, skew, hermitian, identity : int, optional
        The size of a matrix of that kind; the last is a multiple of the identity.
    shape, complex : (int, int), optional
        The rows and columns of a general real or complex matrix.
    blocks : list, optional
        Along the diagonal: each the size of a symmetric block, "scalar", or a dict such as ``{"diagonal": 2}``.
    """
    sizes = {"symmetric": symmetric, "shape": shape, "diagonal": diagonal, "skew": skew, "hermitian": hermitian}
    sizes |= {"complex": complex, "identity": identity}
    given = {kind: size for kind, size in sizes.items() if size is not None}
    if blocks is None:
        return Matrix(_declared(_name(name), given))
    if given or not isinstance(blocks, list | tuple) or not blocks:
        raise ExpressionError(f"give {name} a list of blocks, and no other size")
    tables = (
        block if isinstance(block, dict) else {} if block == "scalar" else {"symmetric": block} for block in blocks
    )
    return Matrix(block_diagonal(_name(name), [_declared(f"{name}_{i}", table) for i, table in enumerate(tables, 1)]))


def _declared(name: str, given: dict[str, Any]) -> Symbol:
    kind, size = next(iter(given.items()), ("symmetric", 1))
    sizes = tuple(size) if isinstance(size, tuple | list | np.ndarray) else (size,)
    whole = all(isinstance(n, int | np.integer) and not isinstance(n, bool) and n > 0 for n in sizes)
    if len(given) > 1 or kind not in KINDS or not whole or len(sizes) != 1 + (kind in ("shape", "complex")):
        raise ExpressionError(
            f"give {name} either symmetric=N or shape=(ROWS, COLUMNS), or one other kind, with positive whole numbers"
        )
    return KINDS[kind](name, *map(int, sizes))


def inv(E: Matrix | ArrayLike) -> Matrix:
    """The inverse."""
    return Matrix(operands.invert(operand_of(E)))


def sym(E: Matrix | ArrayLike) -> Matrix:
    """E + E.T, not halved."""
    return Matrix(operands.symmetrise(operand_of(E)))


def trace(E: Matrix | ArrayLike) -> Matrix:
    """The sum of the diagonal."""
    return Matrix(nodes.trace(expression_of(E)))


def block(rows: Sequence[Sequence[Matrix | ArrayLike]]) -> Matrix:
    """A block matrix from a list of rows. Each ``I`` and ``0`` takes its size from its row and column.

    ``"*"`` stands for the transpose of the block across the diagonal.
    """
    written = [[None if isinstance(E, str) and E == "*" else operand_of(E) for E in row] for row in rows]
    return Matrix(operands.assemble(operands.mirrored(written)))


def combine(x: Matrix, K: Matrix | ArrayLike) -> Matrix:
    """Σ xᵢKᵢ, for a column x and a list K of known matrices."""
    return Matrix(nodes.combine(expression_of(x), expression_of(K)))


def max_eig(E: Matrix) -> Matrix:
    """The largest eigenvalue of a symmetric expression: to be minimized, or bounded above."""
    return Matrix(functions.max_eig(operand_of(E)))


def norm(E: Matrix, kind: float | str = "fro") -> Matrix:
    """The Frobenius norm, or with 1, 2 or inf the norm of a vector or the induced one of a matrix.

    It can be minimized, or bounded above.
    """
    return Matrix(functions.norm(operand_of(E), kind if isinstance(kind, str) else f"{kind:g}"))


def logdet(E: Matrix) -> Matrix:
    """The logarithm of the determinant of a symmetric expression, which is thereby held positive definite."""
    return Matrix(functions.logdet(operand_of(E)))


def diag(E: Matrix | ArrayLike, *others: Matrix | ArrayLike) -> Matrix:
    """A matrix's diagonal as a column, the diagonal matrix of a vector, or the block diagonal of several matrices."""
    return Matrix(functions.diag(*map(operand_of, (E, *others))))


def kron(A: Matrix | ArrayLike, B: Matrix | ArrayLike) -> Matrix:
    """The Kronecker product. One factor must be known."""
    return Matrix(functions.kron(operand_of(A), operand_of(B)))


def eye(rows: int, columns: int | None = None) -> Matrix:
    """An identity of a fixed size."""
    return Matrix(functions.eye(operand_of(rows), operand_of(columns or rows)))


def ones(rows: int, columns: int | None = None) -> Matrix:
    """A matrix of ones; square, unless the columns are given."""
    return Matrix(functions.ones(operand_of(rows), operand_of(columns or rows)))


def zeros(rows: int, columns: int | None = None) -> Matrix:
    """A matrix of zeros; square, unless the columns are given."""
    return Matrix(functions.zeros(operand_of(rows), operand_of(columns or rows)))


def entries(E: Matrix | ArrayLike) -> Entries:
    """One side of a relation that holds entry by entry: ``entries(X) >= 0`` is a file's ``X .>= 0``."""
    return Entries(operand_of(E))
