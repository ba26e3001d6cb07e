"""A linear system in descriptor form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plants.system import Array, System

_CANCELLED = 1e-11  # of the terms of a sum


@dataclass(frozen=True)
class Descriptor:
    """E dx/dt = A x + B v, and y = F dx/dt + C x + D v.

    Keeping E and F apart keeps masses, and the accelerations that they divide, affine.
    """

    E: Array
    A: Array
    B: Array
    F: Array
    C: Array
    D: Array

    @cached_property
    def matrix(self) -> Array:
        return np.block([[self.E, self.A, self.B], [self.F, self.C, self.D]])

    @classmethod
    def from_matrix(cls, M: Array, n: int) -> "Descriptor":
        return cls(M[:n, :n], M[:n, n : 2 * n], M[:n, 2 * n :], M[n:, :n], M[n:, n : 2 * n], M[n:, 2 * n :])

    def explicit(self, dt: float | None) -> System:
        rates = np.linalg.solve(self.E, np.hstack([self.A, self.B]))
        direct = np.hstack([self.C, self.D])
        outputs = direct + self.F @ rates
        # An absolute acceleration has no feedthrough from the ground: two terms cancel, and must do so exactly.
        outputs[np.abs(outputs) < 1e-12 * np.abs(direct)] = 0
        # Nor has one from a force elsewhere, although each of a reduced model's modes has.
        n = len(self.E)
        outputs[:, n:][np.abs(outputs[:, n:]) < _CANCELLED * np.abs(self.F) @ np.abs(rates[:, n:])] = 0
        return System.from_matrix(np.vstack([rates, outputs]), len(self.E), dt)
