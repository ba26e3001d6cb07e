"""A goal as a fixed number of smooth pieces, whose largest is the goal, with exact gradients in the closed loop.

A piece is zero at its reference (the limit, or the objective's current value) and scaled to be free of units.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designer.analysis.dynamics import Dynamics
from plants.system import Array, System

_TINY = 1e-14  # a value this far below its reference is flat


@dataclass(frozen=True)
class Pieces:
    """`gradient(i)` is that of piece i in the matrix [A B; C D] of the goal's channel."""

    values: Array
    gradient: Callable[[int], Array]


Measure = Callable[[System, Dynamics], Pieces]


def logarithmic(values: Array, reference: Array, gradient: Callable[[int], Array], power: float = 1) -> Pieces:
    reference = np.maximum(reference, 1e-280)
    floored = np.maximum(values, _TINY * reference)
    factors = (1 / (power * floored)).tolist()
    return Pieces(np.log(floored / reference) / power, lambda i: factors[i] * gradient(i))
