"""A transfer function as a sum over its modes: O(n) for each entry at each point, with an estimate of the error."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_ACCURACY = 1e-9  # of the response, with its rows and columns brought to one size
_ENTRIES = 10**6  # of an intermediate array


@lru_cache(maxsize=4)  # a loop is asked for its response many times
def _modes(entries: bytes, order: int) -> tuple[Array, Array, Array, Array]:
    """The poles, V, inv(V), and the sizes of what A has beside its poles in those coordinates."""
    A = np.frombuffer(entries).reshape(order, order)
    poles, V = np.linalg.eig(A)
    inverse = np.linalg.inv(V)
    return poles, V, inverse, np.abs(inverse @ (A @ V - V * poles))


def modal_response(A: Array, B: Array, C: Array, s: Array) -> tuple[Array, Array]:
    """C inv(sI - A) B at each point, and whether it may be trusted there. Raises `LinAlgError` for a defective A."""
    poles, V, inverse, residual = _modes(A.tobytes(), len(A))
    seen, driven, resolvent = C @ V, inverse @ B, 1 / (s[:, None] - poles)
    batches = np.array_split(resolvent[:, None], 1 + len(s) * C.size // _ENTRIES)
    G = np.concatenate([(seen * one).reshape(-1, len(A)) @ driven for one in batches]).reshape(len(s), len(C), -1)
    rows, columns = (np.abs(M).max(axis=1, keepdims=True) + 1e-300 for M in (seen, driven.T))
    left, right = (
        (np.abs(M) / size).max(axis=0) * np.abs(resolvent) for M, size in ((seen, rows), (driven.T, columns))
    )
    # The residual's entries are of random sign, so their effects add as squares. The other term is the sum's rounding.
    moved = np.sqrt((left**2 @ residual**2 * right**2).sum(axis=1))
    summed = np.finfo(float).eps * np.abs(inverse).max() * (left * right / np.abs(resolvent)).sum(axis=1)
    return G, moved + summed <= _ACCURACY * (np.abs(G) / rows / columns.T).max(axis=(1, 2))
