"""A growing set of shapes for a large structure, the small model on them, and the forces that it leaves unbalanced.

The structure meets the rest of the loop at its ports: the loads, the actuators, the sensors and the devices' nodes.
With the residual forces R(ω) of unit forces at the ports, the small model's flexibility there is wrong by R' inv(Z) R.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plants.damping import natural_modes
from plants.frames import Frame
from plants.residuals import Residuals
from plants.system import Array

MAX_SHAPES = 250
_LOWEST_MODES, _FIRST_SHAPES = 10, 36
_NEW = 1e-8  # the share of a shape that must lie outside the others
_MOMENTS = 3


@dataclass(frozen=True)
class Modal:
    """With unit masses. The modes are the subspace's shapes times `axes`. `explicit` is the part of the
    damping that comes from D.
    """

    frequencies: Array
    damping: Array
    axes: Array
    explicit: Array | None


class Subspace:
    """`ports` has a column of forces for each. The shapes are orthonormal in the mass, and are only ever added to."""

    def __init__(self, frame: Frame, ports: Array, wanted: Array) -> None:
        """It begins with the lowest modes, the static deflections at the ports and their moments, and the `wanted`."""
        self.frame, self.ports = frame, frame.on_masses(ports)
        self.shapes = np.zeros((frame.size, 0), order="F")
        matrices = [frame.K, frame.M, *([] if frame.D is None else [frame.D])]
        self._residuals = [Residuals(norm, self.ports, matrices) for norm in frame.norms]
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
        explicit = None if frame.D is None else axes.T @ (V.T @ (frame.D @ V)) @ axes
        own = np.diag(frame.α + frame.β * ω**2 + 2 * frame.ratio * ω)
        return Modal(ω, own if explicit is None else own + explicit, axes, explicit)

    def participation(self, forces: Array) -> Array:
        return self.modal.axes.T @ (self.shapes.T @ forces)

    def uncertainty(self, ω: Array) -> Array:
        """For each frequency a matrix L: the flexibility at the ports is wrong by Lᵀ Θ L, where ‖Θ‖ ≤ 1.

        Any motion y gives the true flexibility but for R(y)ᵀ inv(Z) R(y), and differs from the small model's by a known
        square. The model's own is the best, except where it resonates in a mode that the structure does not have.
        """
        modal, at, loads = self.modal, self.frame.at(ω), self.participation(self.ports)
        diagonal = at.stiffness[:, None] * modal.frequencies**2 + at.mass[:, None]
        if modal.explicit is None:
            motions, root, stiffnesses = loads / diagonal[:, :, None], np.zeros((0, self.size)), np.abs(diagonal)
        else:
            pencils = (np.diag(own) + s * modal.explicit for own, s in zip(diagonal, at.damping))
            motions, (sizes, axes) = (
                np.array([np.linalg.solve(Z, loads) for Z in pencils]),
                np.linalg.eigh(modal.explicit),
            )
            root = np.sqrt(np.abs(sizes))[:, None] * axes.T
            stiffnesses = np.abs(diagonal + at.damping[:, None] * np.diagonal(modal.explicit))
        found = []
        for residuals, dissipation in zip(self._residuals, at.dissipations):
            ports, forces = residuals.parts(self.shapes, modal.axes)
            unbalance = ((forces[0] - forces[1] * modal.frequencies**2) ** 2).sum(axis=0) / dissipation[:, None]
            for dropped in (0 * motions, (unbalance / (unbalance + stiffnesses))[:, :, None] * motions):
                factors = zip((at.stiffness, at.mass, at.damping), forces)
                R = ports - sum(factor[:, None, None] * _times(part, motions - dropped) for factor, part in factors)
                parts = [R / np.sqrt(dissipation)[:, None, None], np.sqrt(np.abs(diagonal))[:, :, None] * dropped]
                parts.append(np.sqrt(ω)[:, None, None] * _times(root, dropped))
                found.append(np.linalg.qr(np.concatenate(parts, axis=1), mode="r"))
        logs = np.log(np.linalg.norm(found, axis=2) + 1e-300).sum(axis=2)
        return np.array(found)[logs.argmin(axis=0), np.arange(len(ω))]


def _times(matrix: Array, stack: Array) -> Array:
    return np.tensordot(matrix, stack, (1, 1)).transpose(1, 0, 2)
