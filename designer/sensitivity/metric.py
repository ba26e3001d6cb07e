"""Units for a controller's parameters under unmodelled dynamics, from the scaled loop at every frequency.

Such a design is level over many decades, and each state of its controller acts in a few of them. The neighbourhood's
usual metric averages the decades on each side of the controller apart, and so loses which goes with which.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designer.analysis import worst_case
from designer.analysis.scalings import Pattern, scaled
from designer.controllers.gain import Entries
from designer.goals.worst import Worst
from plants.system import Array, System

_PER_DECADE = 4
_STEADY = 1.0  # the weight on how near a change of one parameter alone comes to making the loop unstable
_APART = 2e-2  # added to the metric of parameters that do nearly the same


@dataclass(frozen=True, eq=False)
class Mixed(Entries):
    """The same entries, for coordinates that mix them."""

    free = None

    @cached_property
    def _slopes(self) -> Array:
        return super().slopes(np.zeros(0))

    def slopes(self, θ: Array) -> Array:
        return self._slopes


def _emphasis(goal: Worst, G: Array) -> tuple[Array, Array]:
    """Factors on the rows and on the columns at each frequency, with which the highest gain is one."""
    k = len(goal.ports)
    pattern = Pattern(k, len(goal.rows), len(goal.columns))
    gain = np.linalg.norm(G[:, k:, k:], axis=(1, 2)).max() if goal.skew else 1.0
    down, (rows, columns) = np.where(np.arange(G.shape[1]) < k, 1.0, 1 / (gain or 1.0)), pattern.members
    found = scaled(down[:, None] * G, pattern, None, 16)
    sizes = found.scalings
    return down * sizes[:, rows] / max(found.values.max(), 1e-3), 1 / sizes[:, columns]


def units(loop: System, bare: tuple[Array, Array], goals: dict[Worst, tuple[Array, Array]], slopes: Array) -> Array:
    """Columns of changes in the parameters, each of which changes the scaled responses by about one.

    `bare` and the values of `goals` are the factors on each side of a change in K, and `slopes` its derivatives.
    """
    n, poles = loop.order, loop.poles()
    grid = worst_case.frequencies(loop, _PER_DECADE)
    points = 1j * grid + (2 * poles.real.max()).clip(0)
    points = points if loop.dt is None else np.exp(points * loop.dt)
    resolvent = np.linalg.inv(points[:, None, None] * np.eye(n) - loop.A)
    pushed, read, flat = resolvent @ bare[0], bare[1] @ resolvent, slopes.reshape(len(slopes), -1)
    around = np.abs(bare[1] @ pushed).max(axis=0).T
    gram = _STEADY * np.diag((np.abs(flat) @ around.ravel()) ** 2)
    for goal, (to_outputs, from_inputs) in goals.items():
        s = goal.widened.channel(loop)
        rows, columns = _emphasis(goal, s.C @ resolvent @ s.B + s.D)
        left = rows[:, :, None] * (s.C @ pushed + to_outputs[n:])
        right = (read @ s.B + from_inputs[:, n:]) * columns[:, None, :]
        whole = np.tensordot(left.conj().mT @ left, right.conj() @ right.mT, (0, 0)).real.transpose(0, 2, 1, 3)
        gram += flat @ whole.reshape(flat.shape[1], -1) @ flat.T / _PER_DECADE
    sizes = np.where(np.diagonal(gram) > 0, np.diagonal(gram), 1.0) ** -0.5
    return (
        sizes[:, None] * np.linalg.inv(np.linalg.cholesky(gram * np.outer(sizes, sizes) + _APART * np.eye(len(gram)))).T
    )
