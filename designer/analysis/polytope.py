"""Systems whose convex hull holds the system at every point of a box of parameters.

As one parameter moves, the explicit matrices stay on a line if it enters them affinely, and also if it enters the
descriptor matrices with rank one, as a mass does. Then the corners of the box are enough. Any other parameter is split
into pieces of rank one, each taken to vary by itself, which is safe and a little conservative.
"""

import itertools
from collections.abc import Callable, Mapping

import numpy as np

from plants.descriptor import Descriptor
from plants.plant import Parameters, Plant
from plants.system import Array, System
from solver.errors import TooLargeError

MAX_VERTICES = 256
_FEW = 8  # pairs of opposite corners
Ranges = Mapping[str, tuple[float, float]]


class SingularError(Exception):
    """The mass matrix or E is singular somewhere in the box."""


def vertices(plant: Plant, values: Parameters, box: Ranges, close: Callable[[System], System]) -> list[System]:
    """Of the systems that `close` makes of the plant."""
    centre = plant.descriptor({**values, **{name: (low + high) / 2 for name, (low, high) in box.items()}})
    n, middle = len(centre.E), centre.matrix

    def system(offset: Array) -> System:
        descriptor = Descriptor.from_matrix(middle + offset, n)
        if np.linalg.slogdet(descriptor.E)[0] != np.linalg.slogdet(centre.E)[0]:
            raise SingularError
        return close(descriptor.explicit(plant.dt))

    swings = [(high - low) / 2 * plant.slope(name).matrix for name, (low, high) in box.items()]
    random = np.random.default_rng(0)
    pieces: list[Array] = []
    for swing in swings:
        elsewhere = sum((random.uniform(-1, 1) * other for other in swings if other is not swing), 0 * swing)
        low, inner, high = (system(elsewhere + side * swing).matrix for side in (-1, 0, 1))
        pieces += [swing] if _on_segment(low, inner, high) else [np.outer(*pair) for pair in rank_ones(swing)]
    if 2 ** len(pieces) > MAX_VERTICES:
        raise TooLargeError(
            f"the uncertain parameters need {2 ** len(pieces)} vertices, and the limit is {MAX_VERTICES}; "
            "keep only those that matter most"
        )
    signs = itertools.product((-1, 1), repeat=len(pieces))
    return [system(sum((s * piece for s, piece in zip(corner, pieces)), 0 * middle)) for corner in signs]


def corners(box: Ranges) -> list[Parameters]:
    """All of them, or where there are too many the lowest, the highest and a seeded few."""
    if 2 ** len(box) <= MAX_VERTICES:
        return [dict(zip(box, corner)) for corner in itertools.product(*box.values())]
    sides = np.vstack([np.zeros(len(box), int), np.random.default_rng(0).integers(0, 2, (_FEW - 1, len(box)))])
    return [{name: box[name][i] for name, i in zip(box, corner)} for corner in (*sides, *(1 - sides))]


def _on_segment(low: Array, inner: Array, high: Array) -> bool:
    size = np.maximum(np.abs(low) + np.abs(high) + np.abs(inner), 1e-300)
    whole, part = ((high - low) / size).ravel(), ((inner - low) / size).ravel()
    share = part @ whole / (whole @ whole or 1.0)
    return bool(0 <= share <= 1 and np.abs(part - share * whole).max() < 1e-9)


def halves(box: Ranges, whole: Ranges) -> list[Ranges]:
    """Across the side that has been cut least."""
    name = max(box, key=lambda name: (box[name][1] - box[name][0]) / (whole[name][1] - whole[name][0]))
    low, high = box[name]
    return [{**box, name: (low, (low + high) / 2)}, {**box, name: ((low + high) / 2, high)}]


def rank_ones(matrix: Array) -> list[tuple[Array, Array]]:
    """Columns and rows whose products add up to it. By elimination with complete pivoting, which keeps parts apart."""
    pieces, rest = [], matrix.copy()
    while rest.any():
        i, j = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        pieces.append((rest[:, j], rest[i] / rest[i, j]))
        less = rest - np.outer(*pieces[-1])
        rest = np.where(np.abs(less) > 1e-12 * np.abs(rest), less, 0)
    return pieces
