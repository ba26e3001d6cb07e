"""The forces that a motion within a subspace leaves unbalanced, measured in the inverse of a definite matrix."""

from collections.abc import Sequence

import numpy as np

from plants.frames import Definite, Sparse
from plants.system import Array


class Residuals:
    """It keeps the triangular factor of the ports' forces, and of each of the `matrices` times each shape."""

    def __init__(self, norm: Definite, ports: Array, matrices: Sequence[Sparse]) -> None:
        self._norm, self._ports, self._matrices = norm, ports, matrices
        self._forget()

    def _forget(self) -> None:
        self._span, self._triangle, self._measured = self._ports[:, :0], np.zeros((0, 0)), 0

    def _measure(self, shapes: Array) -> None:
        if 2 * len(self._matrices) * shapes.shape[1] > len(shapes):  # too little room to stay orthogonal to the rest
            self._forget()
        forces = np.stack([matrix @ shapes[:, self._measured :] for matrix in self._matrices], axis=2)
        forces = forces.reshape(len(shapes), -1)
        block = self._norm.whitened(forces if self._measured else np.hstack([self._ports, forces]))
        shares, corner = np.zeros((self._span.shape[1], block.shape[1])), np.eye(block.shape[1])
        # Most columns are nearly dependent, so what is left is made orthogonal again once it has unit length.
        for _ in range(2 if self._measured else 1):
            known = self._span.T @ block
            block, factor = np.linalg.qr(block - self._span @ known)
            shares, corner = shares + known @ corner, factor @ corner
        below = np.zeros((len(corner), self._triangle.shape[1]))
        self._triangle = np.block([[self._triangle, shares], [below, corner]])
        self._span, self._measured = np.hstack([self._span, block]), shapes.shape[1]

    def parts(self, shapes: Array, axes: Array) -> tuple[Array, list[Array]]:
        """In few orthonormal coordinates: the ports' forces, and each matrix times the modes `shapes @ axes`."""
        if self._measured < shapes.shape[1]:
            self._measure(shapes)
        first, count = self._ports.shape[1], len(self._matrices)
        return self._triangle[:, :first], [self._triangle[:, first + i :: count] @ axes for i in range(count)]
