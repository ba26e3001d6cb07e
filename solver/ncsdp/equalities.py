"""Affine equalities, removed by solving them for some of the coordinates."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from solver.algebra import Array, Expr, Point, Symbol, parameter
from solver.algebra.calculus import derivative, gradients
from solver.algebra.nodes import SCALAR
from solver.ncsdp.coordinates import Layout, as_gradient, basis, count
from solver.ncsdp.sparsity import Map, sparse_map

# Rows of unit length that are dependent to this accuracy repeat each other.
_DEPENDENT = 1e-11
_CONSISTENT = 1e-9
_THINNED_FROM = 200  # coordinates


class Equalities:
    """A x = b, with x[basic] = T x[free] + constant. `reduce` and `expand` go to and from the free coordinates.

    Few equalities hold few coordinates. Only the columns of A that are `used` are kept, as `held`.
    """

    def __init__(self, expressions: Sequence[Expr], layout: Layout) -> None:
        self.active, self.consistent, self.rank, self._size = False, True, 0, layout.size
        self._shapes = [expression.shape for expression in expressions]
        if not expressions:
            return
        origin = Point(layout.values(np.zeros(layout.size)))
        self.held, self.used = _columns(expressions, layout, origin)
        self._sides = -np.concatenate([origin(expression).ravel() for expression in expressions])
        lengths = np.linalg.norm(self.held, axis=1)
        lengths[lengths == 0] = 1
        A, b = self.held / lengths[:, None], self._sides / lengths
        Q, R, order = scipy.linalg.qr(A, mode="economic", pivoting=True)
        self.rank = rank = int((np.abs(np.diagonal(R)) > _DEPENDENT).sum())
        self._A, self._b = R[:rank, np.argsort(order)], Q[:, :rank].T @ b
        self.consistent = bool(np.linalg.norm(b - Q[:, :rank] @ self._b) <= _CONSISTENT * np.linalg.norm(b))
        self._basic, self._tied = self.used[order[:rank]], self.used[order[rank:]]
        self._free = np.concatenate([self._tied, np.delete(np.arange(layout.size), self.used)])
        self.active = rank > 0
        if self.active:
            self._T = -scipy.linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])

    @cached_property
    def rows(self) -> Array:
        """A, as it was stated."""
        whole = np.zeros((len(self.held), self._size))
        whole[:, self.used] = self.held
        return whole

    def independent(self) -> Any:
        """A sparse matrix of full rank with the same null space."""
        import scipy.sparse  # slow to import, and most problems do without it

        A = (self.held if self.rank == len(self.held) else self._A) if self.active else np.zeros((0, 0))
        rows, columns = A.nonzero()
        columns_of = self.used[columns] if self.active else columns
        return scipy.sparse.csr_array((A[rows, columns], (rows, columns_of)), (len(A), self._size))

    def misses(self, x: Array) -> Array:
        """A x - b for the `rows` of A as they were stated, in extended precision."""
        return (self.held.astype(np.longdouble) @ x[self.used] - self._sides).astype(float)

    def split(self, entries: Array) -> list[Array]:
        """One number for each of `rows`, as one matrix for each equality."""
        parts = np.split(entries, np.cumsum([rows * columns for rows, columns in self._shapes]))
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes)]

    def nearest(self, x: Array) -> Array:
        if self.active:
            x = x.copy()
            x[self.used] += np.linalg.lstsq(self._A, self._b - self._A @ x[self.used])[0]
        return x

    def reduce(self, gradient: Array) -> Array:
        if not self.active:
            return gradient
        reduced = gradient[self._free]
        reduced = reduced.astype(np.result_type(reduced, self._T), copy=False) if len(self._tied) else reduced
        reduced[: len(self._tied)] += self._T.T @ gradient[self._basic]
        return reduced

    def reduce_matrix(self, upper: Array) -> Array:
        if not self.active:
            return upper
        if not len(self._tied):  # the others keep their order, and so the triangle
            return upper.take(self._free, 0).take(self._free, 1)
        return np.ascontiguousarray(self.reduce(self.reduce(np.triu(upper) + np.triu(upper, 1).T).T))

    def expand(self, step: Array) -> Array:
        if not self.active:
            return step
        whole = np.empty(self._size)
        whole[self._free], whole[self._basic] = step, self._T @ step[: len(self._tied)]
        return whole

    def mended(self, step: Array) -> Array:
        """A step that keeps the equalities to rounding, from one that nearly does."""
        return self.expand(step[self._free]) if self.active else step


def _columns(expressions: Sequence[Expr], layout: Layout, origin: Point) -> tuple[Array, Array]:
    """The columns of A that are kept, and their numbers."""
    found, top = [Map(np.zeros(0, int), np.zeros(0, int), np.zeros(0))], 0
    for expression in expressions:
        for symbol in expression.free:
            entries, coordinates, values = _map(expression, symbol, origin)
            found.append(Map(top + entries, layout.place[symbol].start + coordinates, values))
        top += expression.shape[0] * expression.shape[1]
    entries, coordinates, values = map(np.concatenate, zip(*found))
    used = np.unique(coordinates) if layout.size >= _THINNED_FROM and len(values) else np.arange(layout.size)
    A = np.zeros((top, len(used)))
    A[entries, used.searchsorted(coordinates)] = values
    return A, used


def _map(expression: Expr, symbol: Symbol, origin: Point) -> Map:
    direction, size = parameter("δ", symbol), expression.shape[0] * expression.shape[1]
    change = derivative(expression, {symbol: direction})
    if (found := sparse_map(change, direction)) is not None:
        return found
    if (
        size < count(symbol) >= _THINNED_FROM
    ):  # a gradient for each entry is less work than a change for each coordinate
        weight = parameter("Y", expression)
        weight.symmetric = weight.shape == SCALAR
        slope = gradients(expression, weight, frozenset([symbol]))[symbol]
        rows = origin.given({weight: np.eye(size).reshape(size, *expression.shape)})(slope)
        rows = as_gradient(symbol, np.broadcast_to(rows, (size, *symbol.shape)))
    else:
        columns = origin.given({direction: basis(symbol)})(change)
        rows = np.broadcast_to(columns, (count(symbol), *expression.shape)).reshape(-1, size).T
    entries, coordinates = rows.nonzero()
    return Map(entries, coordinates, rows[entries, coordinates])
