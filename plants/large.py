"""The plant of a large structure: its model on a subspace, with signals at the points that are asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from plants.descriptor import Descriptor
from plants.frames import Frame, Sparse
from plants.matrices import MOTIONS, inputs_of
from plants.mechanics import Readout, passed_through, second_order
from plants.nodes import Base, numbered
from plants.plant import ModelError, Parameters, Plant, Signals
from plants.subspace import Subspace
from plants.system import Array

_PROBE_STIFFER = 1e3  # than its port


@dataclass(frozen=True)
class Probes:
    """Stand-ins for the modes left out: an oscillator for each port, whose motion adds to the port's.

    They are the structure's last coordinates. A loop with them shows how it would answer to any error at the ports.
    """

    masses: Array
    stiffnesses: Array

    @property
    def dampings(self) -> Array:
        return np.sqrt(self.masses * self.stiffnesses)

    def dynamic_stiffness(self, ω: Array) -> Array:
        return self.stiffnesses + 1j * ω[:, None] * self.dampings - ω[:, None] ** 2 * self.masses


class Large:
    """`used` degrees of freedom are ports, and `shown` ones have signals. Both count from zero.

    If the goals are on `accelerations`, the subspace holds the loads' first effect, so that no feedthrough is made up.
    If they are on whole groups, such as every position, most of their signals are not ports.
    """

    def __init__(
        self,
        frame: Frame,
        loads: tuple[Sparse, Sparse],
        influence: Array | None,
        used: Sequence[int],
        shown: Sequence[int],
        accelerations: bool,
        has_whole_groups: bool,
    ) -> None:
        self.frame, self.used, self.shown, self._influence = frame, list(used), list(shown), influence
        self.has_whole_groups = has_whole_groups
        self._counts, (Bw, Bu) = (loads[0].shape[1], loads[1].shape[1]), (part.toarray() for part in loads)
        for key, forces in (("Bw", Bw), ("Bu", Bu)):
            if forces[frame.massless].any():
                raise ModelError(key, "a massless degree of freedom carries a load; give it a mass in M")
        rigid = np.zeros((frame.size, 0)) if influence is None else influence[:, None]
        points = np.zeros((frame.size, len(used)))
        points[self.used, np.arange(len(used))] = 1
        wanted = np.hstack([rigid, frame.accelerations(Bw)]) if accelerations and Bw.size else rigid
        self.subspace = Subspace(frame, np.hstack([-(frame.M @ rigid), Bw, Bu, points]), wanted)

    def probes(self) -> Probes:
        ports, ω = self.subspace.participation(self.subspace.ports), self.subspace.modal.frequencies
        inertance, flexibility = ((ports**2 / scale[:, None]).sum(axis=0) for scale in (np.ones(len(ω)), ω**2))
        return Probes(*(_PROBE_STIFFER / np.where(part > 0, part, 1.0) for part in (inertance, flexibility)))

    def plant(self, parameters: Parameters, probed: bool = False) -> Plant:
        space, modal = self.subspace, self.subspace.modal
        inputs = inputs_of(*self._counts, self._influence is not None)
        M, D, K = np.eye(space.size), modal.damping, np.diag(modal.frequencies**2)
        loads, rows = space.participation(space.ports[:, : len(inputs)]), space.shapes[self.shown] @ modal.axes
        if probed:
            probes, ports = self.probes(), space.ports.shape[1]
            own = (probes.masses, probes.dampings, probes.stiffnesses)
            M, D, K = (block_diag(matrix, np.diag(part)) for matrix, part in zip((M, D, K), own))
            loads, rows = np.vstack([loads, np.eye(ports, len(inputs))]), np.pad(rows, ((0, 0), (0, ports)))
            rows[np.searchsorted(self.shown, self.used), space.size + len(inputs) + np.arange(len(self.used))] = 1
        numbers, base, carried = [i + 1 for i in self.shown], None, None
        if self._influence is not None:
            shares = self._influence[self.shown]
            influence = np.pad(-loads[: space.size, 0], (0, len(M) - space.size))
            base = Base(0, influence, dict(zip(map(str, numbers), map(float, shares))))
            carried = np.outer(shares, np.eye(1, len(inputs)))
        outputs, I, controls = Signals(), np.eye(len(M)), self._counts[1]
        for name, unit in MOTIONS:
            outputs = outputs.extended(name, [f"{name}{number}" for number in numbers], [unit] * len(numbers))
        outputs = outputs.adding("u", "", controls).adding("modal state", "", 2 * len(M))
        commands = passed_through(len(M), len(inputs), len(inputs) - controls, controls)
        readouts = [Readout(rows), Readout(rows, 1), Readout(rows, 2, carried), commands, Readout(I), Readout(I, 1)]
        return Plant(
            partial(_constant, second_order(M, D, K, loads, readouts)),
            dict(parameters),
            dict.fromkeys(parameters, ""),
            inputs,
            outputs,
            controls=tuple(range(len(inputs) - controls, len(inputs))),
            disturbances=tuple(range(len(inputs) - controls)),
            states=outputs.groups["modal state"],
            shown=(*(name for name, _ in MOTIONS), "u"),
            nodes=numbered(rows, base, numbers, self.frame.size),
            whole_order=2 * self.frame.size,
        )


def _constant(descriptor: Descriptor, values: Parameters) -> Descriptor:
    return descriptor
