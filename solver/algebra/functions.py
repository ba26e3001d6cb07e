"""The functions of the language as their user writes them: sizes are checked here, and nothing is worked out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from solver.algebra import nodes
from solver.algebra.nodes import SCALAR, Call, Expr, Identity, call, size_text
from solver.algebra.operands import MAX_SIZE, Operand, Unsized, definite, multiply, sized
from solver.errors import ExpressionError, TooLargeError

MAX_DIAGONAL = 300  # entries of a diagonal that is built or taken
MAX_KRON_BLOCKS = 400  # entries of the known factor
MAX_ENTRYWISE = 2500  # entries of a matrix that is compared, or whose magnitudes are taken, entry by entry
NORMS = ("fro", "1", "2", "inf")
Span = tuple[int, int]  # from and up to, counting from zero


def _whole(operand: Operand, function: str) -> int:
    terms = operand.terms if isinstance(operand, Expr) and operand.shape == SCALAR else ()
    if len(terms) != 1 or not isinstance(terms[0][1], Identity) or terms[0][0] not in range(1, MAX_SIZE + 1):
        raise ExpressionError(f"{function} needs a whole number from 1 to {MAX_SIZE} here")
    return int(terms[0][0])


def _filled(function: str) -> Callable[..., Expr]:
    def build(rows: Operand, columns: Operand | None = None) -> Expr:
        shape = _whole(rows, function), _whole(rows if columns is None else columns, function)
        if function == "zeros":
            return nodes.zero(*shape)
        if shape == SCALAR or (function == "eye" and shape[0] == shape[1]):
            return nodes.identity(shape[0])
        return call(function, (), shape, shape)

    return build


eye, ones, zeros = map(_filled, ("eye", "ones", "zeros"))


def part(operand: Operand, *spans: tuple[int, int | None]) -> Expr:
    """Rows and columns, or entries of a vector. None stands for the end, and a negative start counts from there."""
    E = definite(operand)
    if len(spans) == 1 and 1 in E.shape:
        spans = (spans[0], (0, 1)) if E.shape[1] == 1 else ((0, 1), spans[0])
    if len(spans) != 2:
        raise ExpressionError(f"a {size_text(E.shape)} matrix needs two indices: a row and a column")
    found = tuple((a + n * (a < 0), n if b is None else b) for (a, b), n in zip(spans, E.shape))
    if not all(0 <= a < b <= n for (a, b), n in zip(found, E.shape)):
        raise ExpressionError(f"the index is outside this {size_text(E.shape)} matrix, or its range is empty")
    shape = found[0][1] - found[0][0], found[1][1] - found[1][0]
    return E if shape == E.shape else call("part", (E,), shape, found)


def diag(*operands: Operand) -> Expr:
    parts = [definite(operand) for operand in operands]
    if len(parts) > 1:
        rows = (
            [A if i == j else nodes.zero(A.shape[0], B.shape[1]) for j, B in enumerate(parts)]
            for i, A in enumerate(parts)
        )
        return nodes.block(list(rows))
    [E] = parts
    if 1 not in E.shape and E.shape[0] != E.shape[1]:
        raise ExpressionError(f"diag needs a vector or a square matrix, not a {size_text(E.shape)} one")
    if (size := max(E.shape)) > MAX_DIAGONAL:
        raise TooLargeError(f"diag has {size} entries; the limit is {MAX_DIAGONAL}")
    return E if size == 1 else call("diag", (E,), (size, size) if 1 in E.shape else (size, 1))


def kron(first: Operand, second: Operand) -> Operand:
    A, B = definite(first), definite(second)
    if SCALAR in (A.shape, B.shape):
        return multiply(A, B)
    if A.free and B.free:
        raise ExpressionError("one factor of kron must be known; write a product of unknowns as a block matrix")
    constant = B if A.free else A
    if (A.free or B.free) and constant.shape[0] * constant.shape[1] > MAX_KRON_BLOCKS:
        raise TooLargeError(f"the known factor of kron has more than {MAX_KRON_BLOCKS} entries")
    return call("kron", (A, B), (A.shape[0] * B.shape[0], A.shape[1] * B.shape[1]))


def summed(operand: Operand, along: Operand | None = None) -> Expr:
    E, axis = definite(operand), 0 if along is None else _whole(along, "sum")
    if axis > 2:
        raise ExpressionError("write sum(E) for all entries, sum(E, 1) down the columns, or sum(E, 2) along the rows")
    shape = (SCALAR, (1, E.shape[1]), (E.shape[0], 1))[axis]
    return E if shape == E.shape else call("sum", (E,), shape, (axis,) * bool(axis))


def _square(function: str) -> Callable[[Operand], Expr]:
    def build(operand: Operand) -> Expr:
        if (E := definite(operand)).shape[0] != E.shape[1]:
            raise ExpressionError(f"{function} needs a square matrix, not a {size_text(E.shape)} one")
        return call(function, (E,), SCALAR, real=True)

    return build


logdet, max_eig = map(_square, ("logdet", "max_eig"))


def require_few_entries(E: Expr) -> None:
    if E.shape[0] * E.shape[1] > MAX_ENTRYWISE:
        raise TooLargeError(
            f"a {size_text(E.shape)} matrix is past the limit of {MAX_ENTRYWISE} entries taken one by one"
        )


def absolute(operand: Operand) -> Expr:
    require_few_entries(E := definite(operand))
    return call("abs", (E,), E.shape, real=True)


def norm(operand: Operand, kind: str = "fro") -> Expr:
    if kind not in NORMS:
        raise ExpressionError("a norm is 1, 2, inf or fro")
    if kind in ("1", "inf"):
        require_few_entries(definite(operand))
    return call("norm", (definite(operand),), SCALAR, (kind,) * (kind != "fro"), real=True)


def _of_complex(function: str) -> Callable[[Operand], Expr]:
    def build(operand: Operand) -> Expr:
        if not (E := definite(operand)).is_complex:
            return nodes.zero(*E.shape) if function == "imag" else E
        return call(function, (E,), E.shape, real=function != "conj")

    return build


real, imag, conj = map(_of_complex, ("real", "imag", "conj"))


def complex_number(value: complex) -> Expr:
    if not np.isfinite(value):
        raise ExpressionError(f"{value} is not a finite number")
    if not value.imag:
        return nodes.number(value.real)
    return nodes.known(f"({value.real:g}{value.imag:+g}j)" if value.real else f"{value.imag:g}j", value)


def entrywise_sides(first: Operand, second: Operand) -> tuple[Expr, Expr]:
    """Of one size: a scalar is compared with every entry."""
    shape = next((E.shape for E in (first, second) if isinstance(E, Expr) and E.shape != SCALAR), SCALAR)
    left, right = (
        sized(E, shape) if isinstance(E, Unsized) or E.shape != SCALAR or shape == SCALAR else call("each", (E,), shape)
        for E in (first, second)
    )
    require_few_entries(left)
    return left, right


def measure_of(expression: Expr) -> tuple[str, Expr]:
    """("max_eig" or "norm", its argument) if that is the whole objective, or else ("scalar", the expression)."""
    if isinstance(expression, Call) and expression.function in ("max_eig", "norm"):
        [argument] = expression.children
        if not expression.options or (expression.options == ("2",) and 1 in argument.shape):
            return expression.function, argument
    return "scalar", expression


# For each name: the least and the most arguments, and what builds it. A user's own name hides any of these.
FUNCTIONS: dict[str, tuple[int, int, Callable[..., Any]]] = {
    "abs": (1, 1, absolute),
    "conj": (1, 1, conj),
    "diag": (1, 50, diag),
    "eye": (1, 2, eye),
    "imag": (1, 1, imag),
    "kron": (2, 2, kron),
    "logdet": (1, 1, logdet),
    "max_eig": (1, 1, max_eig),
    "norm": (1, 2, norm),
    "ones": (1, 2, ones),
    "real": (1, 1, real),
    "sum": (1, 2, summed),
    "zeros": (1, 2, zeros),
}
