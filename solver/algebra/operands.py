"""Arithmetic as written on paper: scalars multiply anything, and I and 0 take their size from the context."""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.algebra import nodes
from solver.algebra.nodes import SCALAR, Expr, Identity, Shape, size_text
from solver.errors import ExpressionError, TooLargeError

MAX_EXPONENT = 32
MAX_DEPTH = 60
MAX_FACTORS = 200
MAX_SIZE = 5000
_LARGEST_COEFFICIENT = 10**300


@dataclass(frozen=True)
class Unsized:
    """A scalar times an identity whose size is not yet known."""

    scalar: Expr


Operand = Expr | Unsized
I = Unsized(nodes.identity(1))


def within_limits(operand: Operand) -> Operand:
    node = operand.scalar if isinstance(operand, Unsized) else operand
    if node.depth > MAX_DEPTH:
        raise TooLargeError(f"the expression is nested deeper than the limit of {MAX_DEPTH}")
    if max(node.shape) > MAX_SIZE:
        raise TooLargeError(f"the expression is {size_text(node.shape)}; the limit is {MAX_SIZE} rows or columns")
    for coefficient, term in node.terms:
        if len(term.factors) > MAX_FACTORS:
            raise TooLargeError(f"a product has more than {MAX_FACTORS} factors")
        if max(coefficient, -coefficient) > _LARGEST_COEFFICIENT or coefficient.denominator.bit_length() > 4000:
            raise TooLargeError("a number in the expression is beyond the range of floating point")
    return operand


def sized(operand: Operand, shape: Shape) -> Expr:
    """The operand as a matrix of a shape that the context demands."""
    scalar = operand.scalar if isinstance(operand, Unsized) else operand
    if scalar.is_zero and scalar.shape == SCALAR:
        return nodes.zero(*shape)
    if isinstance(operand, Unsized):
        if shape[0] != shape[1]:
            raise ExpressionError(f"I is square, but a {size_text(shape)} matrix is needed here")
        return nodes.lift(scalar, shape[0])
    if operand.shape == SCALAR != shape:
        hint = f"; for that multiple of the identity write {_shown(operand)}*I" if shape[0] == shape[1] else ""
        raise ExpressionError(
            f"cannot add or compare a scalar and a {size_text(shape)} matrix{hint}; for every entry, multiply it by "
            f"ones({shape[0]},{shape[1]}) or compare with .<= or .>="
        )
    if operand.shape != shape:
        hint = "; a transpose may be missing" if operand.shape[::-1] == shape else ""
        raise ExpressionError(
            f"cannot add or compare a {size_text(shape)} matrix and a {size_text(operand.shape)} one{hint}"
        )
    return operand


def _shown(scalar: Expr) -> str:
    return f"({scalar})" if len(scalar.terms) > 1 else str(scalar)


def definite(operand: Operand) -> Expr:
    if isinstance(operand, Unsized):
        raise ExpressionError("the size of I cannot be told from the context here")
    return operand


def alike(first: Operand, second: Operand) -> tuple[Expr, Expr]:
    shapes = [operand.shape for operand in (first, second) if isinstance(operand, Expr) and operand.shape != SCALAR]
    shape = shapes[0] if shapes else SCALAR
    return sized(first, shape), sized(second, shape)


def add(first: Operand, second: Operand) -> Operand:
    if isinstance(first, Unsized) and isinstance(second, Unsized):
        return Unsized(first.scalar + second.scalar)
    left, right = alike(first, second)
    return left + right


def multiply(first: Operand, second: Operand) -> Operand:
    left, right = (operand.scalar if isinstance(operand, Unsized) else operand for operand in (first, second))
    if left.shape == SCALAR == right.shape:
        return Unsized(left @ right) if Unsized in (type(first), type(second)) else left @ right
    if left.shape[1] == right.shape[0]:
        return left @ right
    if left.shape == SCALAR:
        return nodes.scaled(left, right)
    if right.shape == SCALAR:
        return left @ nodes.lift(right, left.shape[1])
    hint = "; a transpose may be missing" if set(left.shape) & set(right.shape) else ""
    raise ExpressionError(f"cannot multiply a {size_text(left.shape)} matrix by a {size_text(right.shape)} one{hint}")


def negate(operand: Operand) -> Operand:
    return Unsized(-operand.scalar) if isinstance(operand, Unsized) else -operand


def transpose(operand: Operand) -> Operand:
    return Unsized(operand.scalar.T) if isinstance(operand, Unsized) else operand.T


def invert(operand: Operand) -> Operand:
    return Unsized(nodes.inv(operand.scalar)) if isinstance(operand, Unsized) else nodes.inv(operand)


def symmetrise(operand: Operand) -> Operand:
    return add(operand, transpose(operand)) if isinstance(operand, Unsized) else nodes.sym(operand)


def divide(first: Operand, second: Operand) -> Operand:
    if isinstance(second, Unsized) or second.shape != SCALAR:
        raise ExpressionError("only a scalar can divide; multiply by inv(...) on the side that you mean")
    return multiply(first, nodes.inv(second))


def power(base: Operand, exponent: int) -> Operand:
    if abs(exponent) > MAX_EXPONENT:
        raise TooLargeError(f"the exponent {exponent} is past the limit of {MAX_EXPONENT}")
    if isinstance(base, Unsized):
        return Unsized(definite(power(base.scalar, exponent)))
    if base.shape[0] != base.shape[1]:
        raise ExpressionError(f"a {size_text(base.shape)} matrix has no powers: it is not square")
    factor = base if exponent >= 0 else nodes.inv(base)
    return nodes.product([nodes.identity(base.shape[0]), *[factor] * abs(exponent)])


def mirrored(rows: Sequence[Sequence[Operand | None]]) -> list[list[Operand]]:
    """With each None, a block that symmetry implies, as the transpose of the block across the diagonal."""

    def across(i: int, j: int) -> Operand:
        if any(len(row) != len(rows) for row in rows):
            raise ExpressionError("* needs as many blocks in each row as there are rows")
        if (other := rows[j][i]) is None:
            where = "on the diagonal" if i == j else f"and so is block ({j + 1}, {i + 1})"
            raise ExpressionError(f"block ({i + 1}, {j + 1}) is *, {where}; write it out")
        return transpose(other)

    return [[across(i, j) if entry is None else entry for j, entry in enumerate(row)] for i, row in enumerate(rows)]


def assemble(rows: Sequence[Sequence[Operand]]) -> Expr:
    """A block matrix, in which each I and 0 takes its size from its row and column."""
    if any(len(row) != len(rows[0]) for row in rows):
        # Rows that are cut differently, as in [A, B; C], are put together one by one.
        return nodes.block([[assemble([row])] for row in rows])
    heights: dict[int, int] = {}
    widths: dict[int, int] = {}
    cells = [(i, j, entry) for i, row in enumerate(rows) for j, entry in enumerate(row)]
    for i, j, entry in cells:
        if not isinstance(entry, Expr) or (entry.is_zero and entry.shape == SCALAR):
            continue
        if (heights.setdefault(i, entry.shape[0]), widths.setdefault(j, entry.shape[1])) != entry.shape:
            number = entry.shape == SCALAR and all(isinstance(term, Identity) for _, term in entry.terms)
            raise ExpressionError(
                f"block ({i + 1}, {j + 1}) is {size_text(entry.shape)}, but its row and column need "
                f"{size_text((heights[i], widths[j]))}" + ("; write a multiple of I" if number else "")
            )
    for _ in range(len(rows) + len(rows[0])):
        for i, j, entry in cells:
            square = isinstance(entry, Unsized) or (i == j and len(rows) == len(rows[0]))
            size = heights.get(i) or widths.get(j)
            if square and size:
                heights.setdefault(i, size)
                widths.setdefault(j, size)
    if any(isinstance(entry, Unsized) and i not in heights for i, _, entry in cells):
        raise ExpressionError("the size of I cannot be told from the other blocks")
    return nodes.block(
        [
            [sized(entry, (heights.get(i, 1), widths.get(j, 1))) for j, entry in enumerate(row)]
            for i, row in enumerate(rows)
        ]
    )
