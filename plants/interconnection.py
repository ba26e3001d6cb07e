"""The one interconnection: a block that reads some outputs of a system, and adds to some of its inputs.

A weight only reads, a noise filter only drives, and a controller does both. The block's matrix [D C; B A] is a static
gain on the system with the block's states appended, so the result is one linear fractional transformation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from plants.descriptor import Descriptor
from plants.system import Array, System


@dataclass(frozen=True)
class Joined:
    """The matrix of the whole. A change ΔK of the block's gain moves it by `left ΔK right`, to first order."""

    matrix: Array
    left: Array
    right: Array


def gain_of(block: System) -> Array:
    return np.concatenate([np.concatenate([block.D, block.C], 1), np.concatenate([block.B, block.A], 1)])


def block_of(gain: Array, order: int, dt: float | None) -> System:
    outputs, inputs = len(gain) - order, gain.shape[1] - order
    return System(
        gain[outputs:, inputs:], gain[outputs:, :inputs], gain[:outputs, inputs:], gain[:outputs, :inputs], dt
    )


def _runs(first: int, end: int, second: int, second_end: int) -> Array:
    return np.concatenate([np.arange(first, end), np.arange(second, second_end)])


class Wiring:
    """For a matrix with `states` = (rows, columns) of dynamics, followed by those of its outputs and inputs.

    The block's first inputs are the outputs in `reads`, and its first outputs add to the inputs in `drives`. Its
    other inputs and outputs become further ones of the whole, and its states follow the system's own.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        states: tuple[int, int],
        reads: Sequence[int],
        drives: Sequence[int],
        gain_shape: tuple[int, ...],
        order: int,
    ) -> None:
        (rows, columns), (top, side) = shape, states
        outputs, inputs = gain_shape[0] - order - len(drives), gain_shape[1] - order - len(reads)
        self.shape = (rows + order + outputs, columns + order + inputs)
        self.rows, self.columns = (
            _runs(0, top, top + order, rows + order),
            _runs(0, side, side + order, columns + order),
        )
        self.reads, self.drives = top + np.array(reads, int), side + np.array(drives, int)
        self._own = self.rows[:, None], self.columns
        self._latest: tuple[Array, tuple[Array, Array, Array, Array | None]] | None = None
        self._drive, self._read = np.zeros((self.shape[0], gain_shape[0])), np.zeros((gain_shape[1], self.shape[1]))
        self._drive[_runs(rows + order, self.shape[0], top, top + order), np.arange(len(drives), gain_shape[0])] = 1
        self._read[np.arange(len(reads), gain_shape[1]), _runs(columns + order, self.shape[1], side, side + order)] = 1

    def _opened(self, matrix: Array) -> tuple[Array, Array, Array, Array | None]:
        """What does not depend on the gain. A search joins one matrix to many gains."""
        if self._latest is None or self._latest[0] is not matrix:
            whole, drive, read = np.zeros(self.shape), self._drive.copy(), self._read.copy()
            whole[self._own] = matrix
            drive[self.rows, : len(self.drives)] = matrix[:, self.drives]
            read[: len(self.reads), self.columns] = matrix[self.reads]
            direct = matrix[self.reads][:, self.drives]
            self._latest = matrix, (whole, drive, read, direct if direct.any() else None)
        return self._latest[1]

    def join(self, matrix: Array, gain: Array) -> Joined:
        """Raises `LinAlgError` if the algebraic loop has no solution."""
        whole, drive, read, direct = self._opened(matrix)
        left, right = drive, read
        if direct is not None:
            through = np.zeros(gain.T.shape)
            through[: len(self.reads), : len(self.drives)] = direct
            left = np.linalg.solve((np.eye(len(gain)) - gain @ through).T, drive.T).T
            right = np.linalg.solve(np.eye(len(through)) - through @ gain, read)
        return Joined(whole + drive @ gain @ right, left, right)

    def carriers(self, joined: Joined, gain: Array) -> tuple[Array, Array]:
        """(into, out_of): a change ΔM of the system's matrix moves the whole by `into ΔM out_of`."""
        into, out_of = np.eye(self.shape[0])[:, self.rows], np.eye(self.shape[1])[self.columns]
        into[:, self.reads] += (joined.left @ gain)[:, : len(self.reads)]
        out_of[self.drives] += (gain @ joined.right)[: len(self.drives)]
        return into, out_of


def connect(system: System, block: System, reads: Sequence[int], drives: Sequence[int]) -> System:
    matrix, gain, n = system.matrix, gain_of(block), system.order
    joined = Wiring(matrix.shape, (n, n), reads, drives, gain.shape, block.order).join(matrix, gain)
    return System.from_matrix(joined.matrix, n + block.order, system.dt)


def in_series(first: System, second: System) -> System:
    outputs, inputs = first.D.shape
    return connect(first, second, range(outputs), ()).part(range(outputs, outputs + len(second.C)), range(inputs))


def side_by_side(systems: Sequence[System]) -> System:
    A, B, C, D = (block_diag(*(getattr(system, letter) for system in systems)) for letter in "ABCD")
    return System(A, B, C, D, systems[0].dt)


def connect_descriptor(plant: Descriptor, block: System, reads: Sequence[int], drives: Sequence[int]) -> Descriptor:
    """The state's derivative is carried along as further columns, so the result stays affine in the parameters."""
    n, k, gain = len(plant.E), block.order, gain_of(block)
    matrix = np.hstack([np.vstack([-plant.E, plant.F]), plant.matrix[:, n:]])
    whole = Wiring(matrix.shape, (n, 2 * n), reads, drives, gain.shape, k).join(matrix, gain).matrix
    rates = np.hstack([whole[:, :n], -np.eye(len(whole), k, -n)])
    rates[: n + k] *= -1
    return Descriptor.from_matrix(np.hstack([rates, whole[:, n:]]), n + k)
