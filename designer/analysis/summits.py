"""The local maxima of a function, from its values on a grid."""

import math
from collections.abc import Callable

import numpy as np

from plants.system import Array

_SHARES = np.array([-1, -2 / 3, -1 / 3, 0, 1 / 3, 2 / 3, 1])  # of the way to each neighbour
_SIDES = np.array([[-1], [0], [1]])
_BRACKETS = (np.arange(len(_SHARES)) + _SIDES).clip(0, len(_SHARES) - 1)
_ROUNDS = 8
_NARROWING = 8.0  # of a stencil, in a round whose parabola has its top inside it
_LEVEL = 1e-6  # a top this little above the middle of its stencil is right to about the square of that
_LOW = 0.5  # of the highest point: a summit below this is only estimated


def climbed(
    function: Callable[[Array], Array], grid: Array, heights: Array, most: int, zooms: int
) -> tuple[Array, Array]:
    """Where the highest of them are, and how high. Each zoom narrows a bracket to a third."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    summits = np.flatnonzero((heights >= padded[:-2]) & (heights >= padded[2:]))
    return climbed_from(function, grid, summits[np.argsort(-heights[summits])[:most]], zooms)


def climbed_from(function: Callable[[Array], Array], grid: Array, summits: Array, zooms: int) -> tuple[Array, Array]:
    """The same from these points of the grid."""
    lower, peaks, upper = grid.take(summits + _SIDES, mode="clip")[:, :, None]
    rows = np.arange(len(summits))
    for _ in range(zooms):
        trial = peaks + _SHARES * np.where(_SHARES < 0, peaks - lower, upper - peaks)
        best = (found := function(trial)).argmax(axis=1)
        # At an end of the grid several trials are the same point, and the bracket must reach beyond them all.
        best = np.where(found[rows, best] > found[:, 3], best, 3)
        lower, peaks, upper = trial[rows, _BRACKETS[:, best], None]
    return peaks[:, 0], found[rows, best]


def parabolic_tops(
    function: Callable[[Array], Array], grid: Array, heights: Array, chosen: Array
) -> tuple[Array, Array]:
    """The tops above these inner points of the grid, and their heights, for a positive function that is smooth there.

    Parabolas are fitted to the inverse square, which is exact at a resonance. The climbs are few, so they are kept in
    plain floats, and share one call of the function in each round.
    """
    places, values = grid[chosen + _SIDES].T.tolist(), heights[chosen + _SIDES].T.tolist()
    climbs = going = [_Climb(x, h) for x, h in zip(places, values)]
    low = _LOW * heights.max()
    for turn in range(_ROUNDS):
        if not (going := [climb for climb in going if not climb.done and (climb.height > low or not turn)]):
            break
        stencils = [climb.stencil() for climb in going]
        for climb, x, h in zip(going, stencils, function(np.array(stencils)).tolist()):
            climb.learn(x, h)
    return np.array([climb.top for climb in climbs]), np.array([climb.height for climb in climbs])


class _Climb:
    """`top` is the best guess of where the summit is. It stays between `low` and `high`, as does the best point."""

    def __init__(self, x: list[float], h: list[float]) -> None:
        self.low, self.best, self.high = x
        self.height, self.top = h[1], x[1]
        self.done = self._aim(x, h) < _LEVEL**2
        self.width = max(abs(self.top - x[1]), min(x[2] - x[1], x[1] - x[0])) / _NARROWING

    def _aim(self, x: list[float], h: list[float]) -> float:
        """Moves `top`, and gives the share that it promises to gain on the middle point."""
        a, c = ((h[1] / (end or 1e-100 * h[1])) ** 2 - 1 if h[1] > 1e-200 else 0.0 for end in (h[0], h[2]))
        before, after = a / (x[0] - x[1]), c / (x[2] - x[1])
        bend = (after - before) / (x[2] - x[0])
        move = (x[2] - x[1] - after / bend) / 2 if bend > 0 else math.inf
        if self.low < x[1] + move < self.high:
            self.top = x[1] + move
            return bend * move**2
        if not a and not c:
            self.top = self.best
            return 0.0
        farther = self.low if self.best - self.low > self.high - self.best else self.high
        self.top = (self.best + farther) / 2
        return math.inf

    def stencil(self) -> list[float]:
        width = min(self.width, (self.top - self.low) / 2, (self.high - self.top) / 2)
        return [self.top - width, self.top, self.top + width]

    def learn(self, x: list[float], h: list[float]) -> None:
        if max(h) > self.height:
            self.height, self.best = max(zip(h, x))
        self.low = max([self.low, *(place for place in x if place < self.best)])
        self.high = min([self.high, *(place for place in x if place > self.best)])
        self.done = not x[0] < x[1] < x[2] or self._aim(x, h) < _LEVEL
        self.width = max(abs(self.top - x[1]), x[2] - x[1]) / _NARROWING
        if not self.done and not self.low < self.top < self.high:
            self.done, self.top = True, self.best
