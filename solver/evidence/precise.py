"""Values of expressions in more than double precision, each with the size of the terms that it is made of.

Sizes are entry by entry, so a comparison with them means the same in any units.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from solver.algebra import nodes
from solver.algebra.lists import Nonzeros, gathered
from solver.algebra.nodes import Array, Exact, Expr, Symbol

DIGITS = 150  # of the decimal arithmetic: a product of two doubles of ordinary size is exact in it
_EXTENDED_UP_TO = 200  # rows; products in extended precision have no BLAS
DECIMAL_UP_TO = 120  # rows
_LAYERS = 6
_TYPED_DIGITS = 12  # a double that so few digits identify was typed as that decimal


class Sized(NamedTuple):
    """`size` is the value with every cancellation undone. `sensitivity`, times ε, bounds to first order what
    relative errors of ε in the letters and the operations do to it."""

    value: Array
    size: Array
    sensitivity: Array


def magnitude(value: Array) -> Array:
    return np.abs(value).astype(float)


def as_decimals(array: Array) -> Array:
    return np.asarray(np.frompyfunc(Decimal, 1, 1)(array if array.dtype == object else array.astype(float)))


def as_doubles(decimals: Array) -> list[Array]:
    """Ever smaller matrices that add up to this one, to about a hundred digits."""
    layers = [decimals.astype(float)]
    while len(layers) < _LAYERS and (layer := (decimals := decimals - as_decimals(layers[-1])).astype(float)).any():
        layers.append(layer)
    return layers


def _as_typed(value: float) -> Decimal:
    """Powers of two are the solver's own units."""
    short = f"{value:.{_TYPED_DIGITS}g}"
    return Decimal(short if float(short) == value and abs(math.frexp(value)[0]) != 0.5 else value)


def has_short_decimals(*expressions: Expr) -> bool:
    """Whether the data hold a number like 0.1, which differs from its double."""
    data = (node.value for node in nodes.walk(*expressions) if isinstance(node, Symbol) and node.value is not None)
    return any(_as_typed(value) != Decimal(value) for matrix in data for value in np.unique(matrix).tolist())


def arithmetic_for(*expressions: Expr) -> type:
    largest = max((min(node.shape) for node in nodes.walk(*expressions)), default=1)
    return np.longdouble if largest <= _EXTENDED_UP_TO else np.float64


class Precise:
    """A point, in the arithmetic of `kind`: a float type, or `Decimal` within a context of `DIGITS`.

    `sizes` may say that a symbol's entries count as larger than they are. A singular inverse raises `LinAlgError`.
    With `as_typed`, decimal arithmetic reads data like 0.1 as decimals.
    """

    def __init__(
        self,
        values: Mapping[Symbol, Array],
        kind: type,
        sizes: Mapping[Symbol, Array] | None = None,
        as_typed: bool = False,
    ) -> None:
        self._given, self._kind, self._sizes, self._as_typed = values, kind, sizes or {}, as_typed
        self._done: dict[Expr, Sized] = {}
        self._data: dict[Expr, Sized] = {}

    def at(self, values: Mapping[Symbol, Array], sizes: Mapping[Symbol, Array] | None = None) -> "Precise":
        """Another point, which shares the work on the data."""
        other = Precise(values, self._kind, sizes, self._as_typed)
        other._data = self._data
        return other

    def __call__(self, node: Expr) -> Sized:
        if not node.free:
            if node not in self._data:
                self._data[node] = self._evaluate(node)
            return self._data[node]
        if node not in self._done:
            mirror = self._done.get(node.transposed) if node.transposed is not None else None
            self._done[node] = self._evaluate(node) if mirror is None else Sized(*(part.mT for part in mirror))
        return self._done[node]

    def _cast(self, array: Array) -> Array:
        return as_decimals(array) if self._kind is Decimal else array.astype(self._kind)

    def _number(self, value: Exact) -> Any:
        if isinstance(value, int) and abs(value) <= 1:
            return value
        if self._kind is Decimal:
            return Decimal(value.numerator) / value.denominator
        return self._kind(float(value)) + self._kind(float(value - Fraction(float(value))))

    def _letter(self, value: Array, size: Array | float = 0.0) -> Sized:
        return Sized(self._cast(value), *[np.maximum(magnitude(value), size)] * 2)

    def _evaluate(self, node: Expr) -> Sized:
        if isinstance(node, Symbol) and node.value is not None and self._as_typed:
            return self._letter(np.asarray(np.frompyfunc(_as_typed, 1, 1)(node.value)))
        if isinstance(node, Symbol):
            return self._letter(self._given[node] if node.value is None else node.value, self._sizes.get(node, 0.0))
        if isinstance(node, nodes.Identity | nodes.Selector):
            return self._letter(np.eye(*node.shape, -getattr(node, "offset", 0)))
        in_floats = isinstance(node, nodes.Combine | nodes.Project) and self._kind is not Decimal
        if in_floats and (nonzeros := nodes.nonzeros(node.children[1])) is not None:
            return self._through_list(node, nonzeros)
        parts = [self(child) for child in node.children]
        if isinstance(node, nodes.Sum):
            value, size, sensitivity = self._letter(np.zeros(node.shape))
            for c, part in zip(node.coefficients, parts):
                value = value + self._number(c) * part.value
                size, sensitivity = size + abs(float(c)) * part.size, sensitivity + abs(float(c)) * part.sensitivity
            return Sized(value, size, sensitivity)
        if isinstance(node, nodes.Product):
            result = parts[0]
            for part in parts[1:]:
                result = _times(result, part)
            return result
        if isinstance(node, nodes.Inverse):
            inverse = inverted(parts[0].value, self._cast(np.eye(node.shape[0])))
            size = magnitude(inverse)
            return Sized(inverse, size, size @ parts[0].sensitivity @ size)
        if isinstance(node, nodes.LogDet):
            return self._logdet(node, parts[0])
        if isinstance(node, nodes.Combine | nodes.Project):
            listed = Sized(*(part.reshape(len(part), -1) for part in parts[1]))
            row = Sized(*(part.reshape(1, -1) for part in parts[0]))
            flat = _times(row, listed if isinstance(node, nodes.Combine) else Sized(*(part.T for part in listed)))
            return Sized(*(part.reshape(node.shape) for part in flat))
        return Sized(*(_rearranged(node, list(arrays)) for arrays in zip(*parts)))

    def _through_list(self, node: Expr, listed: Nonzeros) -> Sized:
        source, target = listed[:2] if isinstance(node, nodes.Combine) else listed[1::-1]
        value, size, sensitivity = (part.ravel()[source] for part in self(node.children[0]))
        weights = magnitude(listed.values)
        terms = value * listed.values, size * weights, (sensitivity + magnitude(value)) * weights
        return Sized(*(gathered(part, target, math.prod(node.shape)).reshape(node.shape) for part in terms))

    def _logdet(self, node: Expr, operand: Sized) -> Sized:
        found = pivots(operand.value)
        if not found[-1] > 0:
            raise np.linalg.LinAlgError("logdet needs a positive definite matrix")
        logs = np.array([[pivot.ln() if self._kind is Decimal else np.log(pivot) for pivot in found]])
        size = magnitude(logs).sum(keepdims=True) + len(found)
        inverse = self(nodes.inv(node.children[0]))
        return Sized(logs.sum(keepdims=True), size, size + np.vdot(inverse.size, operand.sensitivity))


def _times(a: Sized, b: Sized) -> Sized:
    if a.value.dtype == object:  # decimals are slow, and their rounding is of no account
        used = np.asarray(a.size.any(axis=0) & b.size.any(axis=1))
        used[0] = True
        size = a.size @ b.size
        return Sized(a.value[:, used] @ b.value[used], size, size)
    sensitivity = a.sensitivity @ magnitude(b.value) + magnitude(a.value) @ b.sensitivity
    return Sized(
        np.dot(a.value, b.value) if a.value.ndim == 2 == b.value.ndim else a.value @ b.value,
        a.size @ b.size,
        sensitivity,
    )


def _rearranged(node: Expr, arrays: list[Array]) -> Array:
    if isinstance(node, nodes.Block):
        return np.block([arrays[i : i + node.width] for i in range(0, len(arrays), node.width)])
    if isinstance(node, nodes.Trace):
        return np.diagonal(arrays[0])[None].sum(keepdims=True)
    if isinstance(node, nodes.Lift):
        return arrays[0] * np.eye(node.shape[0], dtype=int)
    assert isinstance(node, nodes.Transposed)
    return arrays[0].mT


def inverted(matrix: Array, unit: Array) -> Array:
    """By Gauss-Jordan elimination, with pivots chosen as if the rows were of one size."""
    size = len(matrix)
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    if not (rows > 0).all():
        raise np.linalg.LinAlgError("an inverse in the expression is singular")
    work = np.hstack([matrix, unit]) / rows
    for k in range(size):
        best = k + int(np.argmax(np.abs(work[k:, k])))
        if not abs(work[best, k]) > 0:
            raise np.linalg.LinAlgError("an inverse in the expression is singular")
        work[[k, best]] = work[[best, k]]
        row = work[k] / work[k, k]
        work = work - np.outer(work[:, k], row)
        work[k] = row
    return work[:, size:]


def pivots(matrix: Array) -> list[Any]:
    """Those of LDLᵀ, up to the first that is not positive. The last is positive just if the matrix is definite."""
    found = []
    if matrix.dtype != object and np.count_nonzero(matrix) == np.count_nonzero(diagonal := np.diagonal(matrix)):
        return list(diagonal[: int(np.argmin(np.append(diagonal > 0, False))) + 1])
    while len(matrix):
        found.append(matrix[0, 0])
        if not found[-1] > 0:
            break
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:] / matrix[0, 0])
    return found
