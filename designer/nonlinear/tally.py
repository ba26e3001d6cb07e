"""The figures of a simulation, from every instant that it reached."""

from dataclasses import dataclass

import numpy as np

from designer.nonlinear.loop import Loops
from designer.nonlinear.ports import Instant, SimulationError
from plants.system import Array
from solver.monitor import monitor

_GATHERED = 1000  # instants


@dataclass(frozen=True)
class Response:
    """The first axis counts the loops. `outputs` has a row for each instant of the input, if they were kept.

    `limited` is the share of the time in which each control's force was not its command, and `engaged` that in which
    each copy of a device acted.
    """

    outputs: Array
    peaks: Array
    rms: Array
    limited: Array
    engaged: Array


class Tally:
    """`held_back` marks the controls that a sampling controller has limited."""

    def __init__(self, loops: Loops) -> None:
        self._loops, self._kept = loops, list[Array]()
        self._instants: list[tuple[float, Array, Array, Array]] = []
        self._peaks = np.zeros(loops.outputs.shape[::2])
        self._integrals: Array | float = 0.0
        self.held_back: Array | None = None

    def note(self, time: float, states: Array, now: Instant) -> None:
        self._instants.append((time, states, now.values, now.limited if self.held_back is None else self.held_back))
        if len(self._instants) > _GATHERED:
            self._sum_up()

    def keep(self, vector: Array) -> None:
        self._kept.append(vector @ self._loops.outputs)

    def _sum_up(self) -> None:
        if monitor().expired:
            raise SimulationError(monitor().reason)
        times, *parts = zip(*self._instants)
        states, values, limited = (np.concatenate(part, 1) for part in parts)
        vectors = np.concatenate([states, values], 2)
        outputs = vectors @ self._loops.outputs
        self._peaks = np.maximum(self._peaks, np.abs(outputs).max(axis=1))
        integrands = np.concatenate([outputs**2, limited, vectors[..., self._loops.layout.devices] != 0], 2)
        self._integrals = self._integrals + np.trapezoid(integrands, times, axis=1)
        del self._instants[:-1]

    def response(self) -> Response:
        self._sum_up()
        rows, controls = self._loops.outputs.shape[2], len(self._loops.rig.plant.controls)
        squares, limited, engaged = np.split(
            np.divide(self._integrals, self._instants[0][0]), [rows, rows + controls], 1
        )
        peaks, rms = (np.nan_to_num(figure, nan=np.inf, posinf=np.inf) for figure in (self._peaks, np.sqrt(squares)))
        outputs = np.concatenate(self._kept, 1) if self._kept else np.zeros((len(peaks), 0, rows))
        return Response(outputs, peaks, rms, limited, engaged)
