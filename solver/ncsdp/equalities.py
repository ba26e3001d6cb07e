"""Affine equalities, removed by solving them for some of the coordinates."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from solver.algebra import Array, Expr, Point, parameter
from solver.algebra.calculus import derivative
from solver.ncsdp.coordinates import Layout, basis

# Rows of unit length that are dependent to this accuracy repeat each other.
_DEPENDENT = 1e-11
_CONSISTENT = 1e-9


class Equalities:
    """A x = b, with x[basic] = T x[free] + constant. `reduce` and `expand` go to and from the free coordinates."""

    def __init__(self, expressions: Sequence[Expr], layout: Layout) -> None:
        self.active, self.consistent = False, True
        self._shapes = [expression.shape for expression in expressions]
        if not expressions:
            return
        origin = Point(layout.values(np.zeros(layout.size)))
        A = np.vstack([_rows(expression, layout, origin) for expression in expressions])
        b = -np.concatenate([origin(expression).ravel() for expression in expressions])
        self.rows, self._sides = A, b
        lengths = np.linalg.norm(A, axis=1)
        lengths[lengths == 0] = 1
        A, b = A / lengths[:, None], b / lengths
        Q, R, order = scipy.linalg.qr(A, mode="economic", pivoting=True)
        rank = int((np.abs(np.diagonal(R)) > _DEPENDENT).sum())
        self._A, self._b = R[:rank, np.argsort(order)], Q[:, :rank].T @ b
        self.consistent = bool(np.linalg.norm(b - Q[:, :rank] @ self._b) <= _CONSISTENT * np.linalg.norm(b))
        self._basic, self._free = order[:rank], order[rank:]
        self.active = rank > 0
        if self.active:
            self._T = -scipy.linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])

    def misses(self, x: Array) -> Array:
        """A x - b for the `rows` of A as they were stated, in extended precision."""
        return (self.rows.astype(np.longdouble) @ x - self._sides).astype(float)

    def split(self, entries: Array) -> list[Array]:
        """One number for each of `rows`, as one matrix for each equality."""
        parts = np.split(entries, np.cumsum([rows * columns for rows, columns in self._shapes]))
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes)]

    def nearest(self, x: Array) -> Array:
        return x + np.linalg.lstsq(self._A, self._b - self._A @ x)[0] if self.active else x

    def reduce(self, gradient: Array) -> Array:
        return gradient[self._free] + self._T.T @ gradient[self._basic] if self.active else gradient

    def reduce_matrix(self, upper: Array) -> Array:
        if not self.active:
            return upper
        return np.ascontiguousarray(self.reduce(self.reduce(np.triu(upper) + np.triu(upper, 1).T).T))

    def expand(self, step: Array) -> Array:
        if not self.active:
            return step
        whole = np.empty(len(self._free) + len(self._basic))
        whole[self._free], whole[self._basic] = step, self._T @ step
        return whole


def _rows(expression: Expr, layout: Layout, origin: Point) -> Array:
    rows = np.zeros((expression.shape[0] * expression.shape[1], layout.size))
    for symbol in expression.free:
        direction = parameter("δ", symbol)
        change = origin.given({direction: basis(symbol)})(derivative(expression, {symbol: direction}))
        rows[:, layout.place[symbol]] = change.reshape(-1, len(rows)).T
    return rows
