"""A plant over a box of parameters, as one system with feedback around it: p = δ q for each parameter, with |δ| ≤ 1."""

from collections.abc import Sequence

import numpy as np

from designer.analysis.polytope import Ranges, rank_ones
from plants.descriptor import Descriptor
from plants.plant import Parameters, Plant
from plants.system import System


def pulled_out(
    plant: Plant, values: Parameters, box: Ranges, rows: Sequence[int], columns: Sequence[int]
) -> tuple[System, tuple[int, ...]]:
    """The plant at the centre, with each q and p after its own signals; and how many each parameter has.

    It is exact for these outputs and inputs.
    """
    centre = plant.descriptor({**values, **{name: (low + high) / 2 for name, (low, high) in box.items()}})
    n, (height, width) = len(centre.E), centre.matrix.shape
    used = np.outer(
        np.isin(np.arange(height) - n, [*range(-n, 0), *rows]),
        np.isin(np.arange(width) - 2 * n, [*range(-2 * n, 0), *columns]),
    )
    factors, repeats = list[tuple[np.ndarray, np.ndarray]](), []
    for name, (low, high) in box.items():
        swing = (high - low) / 2 * plant.slope(name).matrix * used
        swing[:n, :n] *= -1  # E stands on the other side
        factors += (own := rank_ones(swing))
        repeats.append(len(own))
    left = np.reshape([column for column, _ in factors], (len(factors), height)).T
    right = np.reshape([row for _, row in factors], (len(factors), width))
    whole = np.block([[centre.matrix, left], [right, np.zeros((len(factors),) * 2)]])
    return Descriptor.from_matrix(whole, n).explicit(plant.dt), tuple(repeats)
