"""Few shapes for a structure: the modes that take most part, and the static deflections that those leave out.

The structure's matrices are projected on them, so it stays passive. The coordinates of devices are kept as they are.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from designer.design import Design
from plants.damping import natural_modes
from plants.projection import Projection
from plants.system import Array

_NEGLIGIBLE = 1e-6  # of a static deflection, in the root of its energy
_PROBED_MODES = 3  # on which a parameter's forces are sampled


class ModalReduction:
    def __init__(self, design: Design, rows: Sequence[int], columns: Sequence[int]) -> None:
        plant = design.plant
        assert plant.nodes is not None
        P, m = plant.build(design.start), plant.nodes.coordinates
        self._n = n = m - plant.nodes.added
        self._added, self._rest, own = m - n, plant.physical - 2 * m, slice(m, m + n)
        self._M = P.E[own, own]
        frequencies, self._shapes = natural_modes(self._M, -P.A[own, :n])
        rigid = frequencies == 0
        self._frequencies = np.where(rigid, frequencies[~rigid].min(initial=1.0) / 10, frequencies)
        others = np.setdiff1d(np.arange(len(P.E)), np.r_[:n, own])
        pushes = [P.B[own][:, list(columns)], P.A[own][:, others], P.E[own][:, others]]
        for name in {**design.tuned, **design.uncertain}:
            slope = plant.slope(name)
            pushes += [part @ self._shapes[:, :_PROBED_MODES] for part in (slope.E[own, own], slope.A[own, own])]
            pushes += [slope.A[own, :n] @ self._shapes[:, :_PROBED_MODES], slope.A[own, : len(P.E)][:, others]]
        seen = np.vstack([P.C[list(rows)], P.F[list(rows)], P.A[others], P.E[others]])
        self._static = np.hstack([self._deflections(np.hstack(pushes)), self._deflections(seen[:, :n].T)])
        self._static = np.hstack([self._static, self._deflections(seen[:, own].T)])
        self._ranking = np.argsort(-(self._static**2).sum(axis=1) - len(rows) * rigid, kind="stable")
        # White noise must reach no acceleration at once that it does not reach in the whole model.
        noisy = (g for g in design.goals if g.forbids_feedthrough(None) and P.F[list(g.rows), own].any())
        first = np.hstack([np.zeros((n, 0)), *(self._shapes.T @ P.B[own][:, list(goal.columns)] for goal in noisy)])
        self._first = first[:, first.any(axis=0)]

    def _deflections(self, forces: Array) -> Array:
        """In modal coordinates times their frequencies, each of unit energy."""
        found = self._shapes.T @ forces[:, forces.any(axis=0)] / self._frequencies[:, None]
        return found / np.linalg.norm(found, axis=0)

    @property
    def least(self) -> int:
        return 2 + 2 * self._added + self._rest

    def to(self, order: int) -> Projection:
        """With about so many states, those of the devices among them."""
        count = (order - 2 * self._added - self._rest) // 2
        first = _leading(self._first / (np.linalg.norm(self._first, axis=0) + 1e-300), count // 4, 1e-12)
        room = count - first.shape[1]
        statics = _leading(self._static[self._ranking[room // 2 :]], room // 2, _NEGLIGIBLE).shape[1]
        kept, left_out = np.split(self._ranking, [room - statics])
        residual = np.zeros((self._n, statics))
        found = _leading(self._static[left_out], statics, _NEGLIGIBLE)
        residual[left_out, : found.shape[1]] = found / self._frequencies[left_out, None]
        further = np.hstack([residual[:, : found.shape[1]], first])
        further[kept] = 0
        further = _leading(further / (np.linalg.norm(further, axis=0) + 1e-300), count, 1e-12)
        further = further @ np.linalg.svd(self._frequencies[:, None] * further, full_matrices=False)[2].T[:, ::-1]
        V = self._shapes @ np.hstack([np.eye(self._n)[:, np.sort(kept)], further])
        devices, rest = np.eye(self._added), np.eye(self._rest)
        return Projection(
            block_diag(V.T @ self._M, devices, V.T, devices, rest), block_diag(V, devices, V, devices, rest)
        )


def _leading(vectors: Array, most: int, least: float) -> Array:
    """Orthonormal directions that hold the most of them."""
    if not vectors.size:
        return vectors[:, :0]
    axes, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return axes[:, : min(most, int((sizes > least).sum()))]
