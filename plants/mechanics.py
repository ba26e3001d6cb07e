"""What all mechanical models share: M q'' + D q' + K q = loads, with outputs linear in q, q', q'' and the inputs."""

from dataclasses import dataclass

import numpy as np

from plants.descriptor import Descriptor
from plants.system import Array


@dataclass(frozen=True)
class Readout:
    """Outputs `matrix` times q (derivative 0), q' (1) or q'' (2), plus `direct` times the inputs."""

    matrix: Array
    derivative: int = 0
    direct: Array | None = None


def second_order(M: Array, D: Array, K: Array, loads: Array, readouts: list[Readout]) -> Descriptor:
    """With the state (q, q')."""
    n, inputs = loads.shape
    I, O = np.eye(n), np.zeros((n, n))
    outputs = np.zeros((sum(len(readout.matrix) for readout in readouts), 4 * n + inputs))
    top = 0
    for readout in readouts:
        rows, left = slice(top, top + len(readout.matrix)), (2 * n, 3 * n, n)[readout.derivative]
        outputs[rows, left : left + n] = readout.matrix
        if readout.direct is not None:
            outputs[rows, 4 * n :] = readout.direct
        top = rows.stop
    dynamics = np.block([[I, O, O, I, np.zeros_like(loads)], [O, M, -K, -D, loads]])
    return Descriptor.from_matrix(np.vstack([dynamics, outputs]), 2 * n)


def passed_through(coordinates: int, inputs: int, first: int, count: int) -> Readout:
    """Some of the inputs, as outputs: controls are signals too."""
    return Readout(np.zeros((count, coordinates)), 0, np.eye(count, inputs, first))
