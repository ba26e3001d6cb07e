"""Matrix expressions written with Python's operators."""

import hashlib
import itertools
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from solver.algebra import Expr, Symbol, nodes, operands
from solver.algebra.nodes import SCALAR
from solver.algebra.operands import Operand, Unsized
from solver.algebra.parser import NAME, RESERVED
from solver.algebra.printing import as_latex, as_text
from solver.errors import ExpressionError
from solver.problem import Constraint

_arrays: WeakValueDictionary[tuple[object, ...], Symbol] = WeakValueDictionary()
_serials = itertools.count(1)


class Matrix:
    """An expression in known and unknown matrices. Make its letters with `known` and `unknown`.

    It has ``+ - @ .T``, ``*`` and ``/`` with a scalar, ``**`` with an integer, and the relations ``< <= > >= ==``.
    Numbers and numpy arrays mix in freely.
    """

    __array_ufunc__ = None  # so that numpy leaves `array @ matrix` to this class

    def __init__(self, operand: Operand) -> None:
        self._operand = operands.within_limits(operand)

    @property
    def shape(self) -> tuple[int, int] | None:
        """None for a multiple of `I` whose size is still open."""
        return None if isinstance(self._operand, Unsized) else self._operand.shape

    @property
    def T(self) -> "Matrix":
        return Matrix(operands.transpose(self._operand))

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
        constraint.slack  # noqa: B018  (refuses an unsymmetric inequality where it is written)
        self._constraint = constraint

    def __bool__(self) -> bool:
        raise ExpressionError("a relation is neither true nor false; write a chain such as 0 < X < I as two relations")

    def __repr__(self) -> str:
        return self._constraint.text()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self._constraint.latex()}$"


@dataclass(frozen=True)
class Measure:
    """What `max_eig` and `norm` give: it can only be minimized."""

    kind: str
    expression: Expr


I = Matrix(operands.I)


def array_of(name: str, value: ArrayLike, axes: int = 3) -> np.ndarray:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise ExpressionError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "biuf" or not array.size or array.ndim > axes or not np.isfinite(array).all():
        raise ExpressionError(f"{name} must be a matrix of finite real numbers")
    return array.astype(float).reshape(-1, 1) if array.ndim < 2 else array.astype(float)


def operand_of(value: Any, row: bool = False) -> Operand:
    """An array becomes a letter: the same one each time that it, or its transpose, appears."""
    if isinstance(value, Matrix):
        return value._operand
    if isinstance(value, Measure | Relation):
        raise ExpressionError("a relation, max_eig(...) or norm(...) cannot be part of an expression")
    array = array_of("an operand", value)
    if np.ndim(value) == 0:
        return nodes.number(float(array[0, 0]))
    array = array.T if row and np.ndim(value) == 1 else array
    key, turned = ((M.shape, hashlib.sha256(M.tobytes()).digest()) for M in (array, array.T))
    if array.ndim == 2 and key not in _arrays and (symbol := _arrays.get(turned)) is not None:
        return symbol.T
    if (symbol := _arrays.get(key)) is None:
        symbol = _arrays[key] = nodes.known(f"M_{next(_serials)}", array)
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


def unknown(name: str, *, symmetric: int | None = None, shape: tuple[int, int] | None = None) -> Matrix:
    """An unknown: a scalar, unless a size is given.

    Parameters
    ----------
    name : str
    symmetric : int, optional
        The size of a symmetric matrix.
    shape : (int, int), optional
        The rows and columns of a general matrix.
    """
    sizes = (1 if symmetric is None else symmetric,) if shape is None else tuple(np.atleast_1d(shape))
    whole = all(isinstance(size, int | np.integer) and not isinstance(size, bool) and size > 0 for size in sizes)
    if not whole or (shape is not None and (symmetric is not None or len(sizes) != 2)):
        raise ExpressionError(f"give {name} either symmetric=N or shape=(ROWS, COLUMNS), with positive whole numbers")
    return Matrix(nodes.unknown(_name(name), *map(int, sizes)))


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
    """A block matrix from a list of rows. Each ``I`` and ``0`` takes its size from its row and column."""
    return Matrix(operands.assemble([[operand_of(entry) for entry in row] for row in rows]))


def combine(x: Matrix, K: Matrix | ArrayLike) -> Matrix:
    """Σ xᵢKᵢ, for a column x and a list K of known matrices."""
    return Matrix(nodes.combine(expression_of(x), expression_of(K)))


def max_eig(E: Matrix) -> Measure:
    """The largest eigenvalue of a symmetric expression, as an objective to minimize."""
    return Measure("max_eig", expression_of(E))


def norm(E: Matrix) -> Measure:
    """The Frobenius norm of an affine expression, as an objective to minimize."""
    return Measure("norm", expression_of(E))
