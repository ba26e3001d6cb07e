"""The local maxima of a function, from its values on a grid."""

from collections.abc import Callable

import numpy as np

from plants.system import Array

_SHARES = np.array([-1, -2 / 3, -1 / 3, 0, 1 / 3, 2 / 3, 1])  # of the way to each neighbour


def climbed(
    function: Callable[[Array], Array], grid: Array, heights: Array, most: int, zooms: int
) -> tuple[Array, Array]:
    """Where the highest of them are, and how high. Each zoom narrows a bracket to a third."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    summits = np.flatnonzero((heights >= padded[:-2]) & (heights >= padded[2:]))
    return climbed_from(function, grid, summits[np.argsort(-heights[summits])[:most]], zooms)


def climbed_from(function: Callable[[Array], Array], grid: Array, summits: Array, zooms: int) -> tuple[Array, Array]:
    """The same from these points of the grid."""
    lower, peaks, upper = (grid[(summits + side).clip(0, len(grid) - 1), None] for side in (-1, 0, 1))
    rows = np.arange(len(summits))
    for _ in range(zooms):
        trial = peaks + _SHARES * np.where(_SHARES < 0, peaks - lower, upper - peaks)
        best = (found := function(trial)).argmax(axis=1)
        # At an end of the grid several trials are the same point, and the bracket must reach beyond them all.
        best = np.where(found[rows, best] > found[:, 3], best, 3)
        lower, peaks, upper = (trial[rows, (best + side).clip(0, 6), None] for side in (-1, 0, 1))
    return peaks[:, 0], found[rows, best]
