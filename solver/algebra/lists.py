"""Known lists of matrices that are nearly all zeros, such as those behind `diag` and the entries of a matrix."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_LARGE = 4000  # entries; a smaller list is as quick when dense
_SPARSE = 30  # times more zeros than other entries


class Nonzeros(NamedTuple):
    """Matrix `members[t]` of the list has `values[t]` at the flat position `places[t]`."""

    members: Array
    places: Array
    values: Array

    def transposed(self, shape: tuple[int, ...]) -> "Nonzeros":
        """From matrices of this shape."""
        rows, columns = np.divmod(self.places, shape[-1])
        return self._replace(places=columns * shape[-2] + rows)

    def is_symmetric(self, shape: tuple[int, ...]) -> bool:
        if shape[-1] != shape[-2]:
            return False
        both = (self, self.transposed(shape))
        first, second = (np.array(one)[:, np.lexsort((one.places, one.members))] for one in both)
        return bool((first == second).all())

    def dense(self, shape: tuple[int, ...]) -> Array:
        whole = np.zeros(shape)
        whole.reshape(shape[0], -1)[self.members, self.places] = self.values
        return whole


def is_sparse(nonzeros: int, size: int) -> bool:
    return size >= _LARGE and _SPARSE * nonzeros <= size


def nonzeros_of(matrices: Array) -> Nonzeros | None:
    """Of a real list that is large and sparse."""
    if matrices.ndim != 3 or matrices.dtype != float or matrices.size < _LARGE:
        return None
    if not is_sparse(int(np.count_nonzero(chosen := matrices != 0)), matrices.size):
        return None
    members, rows, columns = np.unravel_index(np.flatnonzero(chosen), matrices.shape)
    return Nonzeros(members, rows * matrices.shape[2] + columns, matrices[members, rows, columns])


def gathered(terms: Array, into: Array, count: int) -> Array:
    """Sums along the last axis: term t goes into entry `into[t]` of so many."""
    if terms.ndim == 1 and terms.dtype == float:
        return np.bincount(into, terms, count).astype(float, copy=False)
    total = np.zeros((count, *terms.shape[-2::-1]), terms.dtype)
    np.add.at(total, into, terms.T)
    return total.T
