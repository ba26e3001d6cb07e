"""A growing set of shapes for a large structure, the small model on them, and the forces that it leaves unbalanced.

The structure meets the rest of the loop at its ports: the loads, the actuators, the sensors and the devices' nodes.
With the residual forces R(ω) of unit forces at the ports, the small model's flexibility there is wrong by R' inv(Z) R.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plants.damping import natural_modes
from plants.frames import Frame
from plants.system import Array

MAX_SHAPES = 250
_LOWEST_MODES, _FIRST_SHAPES = 10, 36
_NEW = 1e-8  # the share of a shape that must lie outside the others
_MOMENTS = 3


@dataclass(frozen=True)
class Modal:
    """With unit masses. The modes are the subspace's shapes times `axes`."""

    frequencies: Array
    damping: Array
    axes: Array


class Subspace:
    """`ports` has a column of forces for each. The shapes are orthonormal in the mass, and are only ever added to."""

    def __init__(self, frame: Frame, ports: Array, wanted: Array) -> None:
        """It begins with the lowest modes, the static deflections at the ports and their moments, and the `wanted`."""
        self.frame, self.ports = frame, frame.on_masses(ports)
        self.shapes = np.zeros((frame.size, 0), order="F")
        self._span, self._triangle, self._measured = np.zeros((frame.size, 0), order="F"), np.zeros((0, 0)), 0
        self.solves = 0
        self._add(frame.modes(_LOWEST_MODES)[1])
        latest = self._add(frame.flexibility.solve(self.ports))
        while latest.size and self.size + latest.shape[1] <= _FIRST_SHAPES:
            latest = self._add(frame.flexibility.solve(frame.M @ latest))
        self._add(wanted)

    @property
    def size(self) -> int:
        return self.shapes.shape[1]

    def _add(self, motions: Array) -> Array:
        """What was new in them."""
        M, fresh = self.frame.M, list[Array]()
        motions = self.frame.condensed(motions)
        sizes = np.sqrt(np.einsum("ij,ij->j", motions, M @ motions))
        motions = motions[:, sizes > 0] / sizes[sizes > 0]
        motions -= self.shapes @ (self.shapes.T @ (M @ motions))
        for motion in motions.T:
            for known in fresh * 2:
                motion = motion - known * (known @ (M @ motion))
            if (size := np.sqrt(abs(motion @ (M @ motion)))) > _NEW and self.size + len(fresh) < MAX_SHAPES:
                fresh.append(motion / size)
        if not fresh:
            return self.shapes[:, :0]
        block = self.frame.condensed(np.transpose(fresh))
        block -= self.shapes @ (self.shapes.T @ (M @ block))
        block = block @ np.linalg.inv(np.linalg.cholesky(block.T @ (M @ block))).T
        self.shapes = np.hstack([self.shapes, block])
        self.__dict__.pop("modal", None)
        return block

    def enlarge(self, ω: float, forces: Array) -> bool:
        """By the true response to these forces at the ports. Whether anything was new."""
        self.solves += 1
        found = self.frame.vibrations(ω, self.ports @ forces, _MOMENTS)
        found /= np.linalg.norm(found, axis=0) + 1e-300
        return bool(self._add(np.stack([found.real, found.imag], axis=2).reshape(len(found), -1)).size)

    @cached_property
    def modal(self) -> Modal:
        frame, V = self.frame, self.shapes
        ω, axes = natural_modes(np.eye(self.size), V.T @ (frame.K @ V), rigid=False)
        explicit = 0.0 if frame.D is None else axes.T @ (V.T @ (frame.D @ V)) @ axes
        return Modal(ω, explicit + np.diag(frame.α + frame.β * ω**2 + 2 * frame.ratio * ω), axes)

    def participation(self, forces: Array) -> Array:
        return self.modal.axes.T @ (self.shapes.T @ forces)

    def _measure(self) -> None:
        """Keep the triangular factor, in the frame's norm, of the ports and of K, M and D times each shape."""
        frame, new = self.frame, self.shapes[:, self._measured :]
        matrices = [frame.K, frame.M, *([] if frame.D is None else [frame.D])]
        forces = np.stack([matrix @ new for matrix in matrices], axis=2).reshape(frame.size, -1)
        block = frame.norm.whitened(forces if self._measured else np.hstack([self.ports, forces]))
        shares = np.zeros((self._span.shape[1], block.shape[1]))
        # Most columns are nearly dependent, so what is left is made orthogonal again once it has unit length.
        corner = np.eye(block.shape[1])
        for _ in range(2):
            known = self._span.T @ block
            block, factor = np.linalg.qr(block - self._span @ known)
            shares, corner = shares + known @ corner, factor @ corner
        below = np.zeros((len(corner), self._triangle.shape[1]))
        self._triangle = np.block([[self._triangle, shares], [below, corner]])
        self._span, self._measured = np.hstack([self._span, block]), self.size

    def uncertainty(self, ω: Array) -> Array:
        """For each frequency a matrix L: the flexibility at the ports is wrong by Lᵀ Θ L, where ‖Θ‖ ≤ 1."""
        if self._measured < self.size:
            self._measure()
        frame, modal, count = self.frame, self.modal, self.ports.shape[1]
        at, loads = frame.at(ω), self.participation(self.ports)
        diagonal = at.stiffness[:, None] * modal.frequencies**2 + at.mass[:, None]
        if frame.D is None:
            motions = loads / diagonal[:, :, None]
        else:
            explicit = modal.damping - np.diag(
                frame.α + frame.β * modal.frequencies**2 + 2 * frame.ratio * modal.frequencies
            )
            motions = np.array(
                [np.linalg.solve(np.diag(d) + s * explicit, loads) for d, s in zip(diagonal, at.damping)]
            )
        factors = [at.stiffness, at.mass, *([] if frame.D is None else [at.damping])]
        residuals = self._triangle[:, :count] + 0j
        for i, factor in enumerate(factors):
            forces = self._triangle[:, count + i :: len(factors)] @ modal.axes
            residuals = residuals - factor[:, None, None] * (forces @ motions)
        return np.linalg.qr(residuals, mode="r") / np.sqrt(at.dissipation)[:, None, None]
