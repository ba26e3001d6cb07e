"""The unknowns as one vector.

A symmetric unknown has a coordinate for each i ≤ j, along Eᵢⱼ + Eⱼᵢ. On the diagonal too, so that no entry of the
Newton matrix needs a weight of its own.
"""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from solver.algebra import Array, Symbol
from solver.algebra.nodes import SCALAR


def is_folded(symbol: Symbol) -> bool:
    return symbol.symmetric and symbol.shape != SCALAR


def count(symbol: Symbol) -> int:
    rows, columns = symbol.shape
    return rows * (rows + 1) // 2 if symbol.symmetric else rows * columns


@cache
def triangle(size: int) -> tuple[Array, Array]:
    """Flat positions of the upper triangle, row by row, and of its mirror image."""
    rows, columns = np.triu_indices(size)
    return rows * size + columns, columns * size + rows


def as_matrix(symbol: Symbol, coordinates: Array) -> Array:
    leading = coordinates.shape[:-1]
    if not is_folded(symbol):
        return coordinates.reshape(leading + symbol.shape)
    upper = np.zeros((*leading, symbol.shape[0] ** 2))
    upper[..., triangle(symbol.shape[0])[0]] = coordinates
    upper = upper.reshape(leading + symbol.shape)
    return upper + upper.mT


def as_gradient(symbol: Symbol, matrix: Array) -> Array:
    """The coordinates of the functional ⟨matrix, δ⟩."""
    flat = matrix.reshape(*matrix.shape[:-2], -1)
    if not is_folded(symbol):
        return flat
    upper, lower = triangle(symbol.shape[0])
    return flat.take(upper, axis=-1) + flat.take(lower, axis=-1)


def basis(symbol: Symbol) -> Array:
    return as_matrix(symbol, np.eye(count(symbol)))


class Layout:
    """Where each unknown sits. Rectangular ones come first, which spares the assembly one case."""

    def __init__(self, unknowns: Iterable[Symbol]) -> None:
        self.place: dict[Symbol, slice] = {}
        self.size = 0
        for symbol in sorted(unknowns, key=lambda symbol: (is_folded(symbol), symbol.serial)):
            self.place[symbol] = slice(self.size, self.size + count(symbol))
            self.size += count(symbol)

    def values(self, x: Array) -> dict[Symbol, Array]:
        return {symbol: as_matrix(symbol, x[place]) for symbol, place in self.place.items()}

    def vector(self, values: Mapping[Symbol, Array]) -> Array:
        x = np.empty(self.size)
        for symbol, place in self.place.items():
            value = np.asarray(values[symbol], dtype=float)
            if is_folded(symbol):
                value = (value - np.diag(np.diagonal(value)) / 2).take(triangle(len(value))[0])
            x[place] = value.ravel()
        return x
