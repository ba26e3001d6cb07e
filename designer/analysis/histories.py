"""Time histories of the designed loop beside the passive plant."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from designer.design import Candidate, Design, Excitation
from designer.loop import true_loop
from plants.exact import Exact, Linear, rational
from plants.plant import Parameters, Plant
from plants.simulation import simulate
from plants.system import Array, continuous

_POINTS = 1000  # in a step response
_MOST_ENTRIES = 5e6  # substeps are added only while a history stays below this
_MOST_SUBSTEPS = 8
_KEPT = 4000  # instants of each history of a suite


@dataclass(frozen=True)
class History:
    """`outputs` has a column for each of the plant's `rows`, for each system by its label.

    `periods` are those of the structure's modes, without control. A history that was thinned keeps its `true_rms`.
    """

    excitation: Excitation
    times: Array
    inputs: Array
    rows: tuple[int, ...]
    outputs: dict[str, Array]
    periods: dict[str, Array] = field(default_factory=dict)
    true_rms: dict[str, Array] = field(default_factory=dict)

    def peaks(self, label: str) -> Array:
        return np.nan_to_num(np.abs(self.outputs[label]), nan=np.inf, posinf=np.inf).max(axis=0)

    def rms(self, label: str) -> Array:
        if label in self.true_rms:
            return self.true_rms[label]
        squares = self.outputs[label] ** 2
        mean = (squares[1:] + squares[:-1]).mean(axis=0) / 2
        return np.nan_to_num(np.sqrt(mean), nan=np.inf, posinf=np.inf)

    def thinned(self) -> "History":
        """With enough instants to draw it, among them those of every peak. A suite could not keep them all."""
        peaks = [np.abs(y).argmax(axis=0) for y in (self.inputs, *self.outputs.values())]
        kept = np.unique(np.concatenate([np.arange(0, len(self.times), -(-len(self.times) // _KEPT)), *peaks]))
        outputs, rms = {label: y[kept] for label, y in self.outputs.items()}, {k: self.rms(k) for k in self.outputs}
        return replace(self, times=self.times[kept], inputs=self.inputs[kept], outputs=outputs, true_rms=rms)


def by_table(histories: Sequence[History]) -> list[list[History]]:
    """Those of one suite together, and each other one alone."""
    return [list(members) for _, members in groupby(histories, lambda h: h.excitation.suite or id(h))]


def named_rows(plant: Plant) -> tuple[int, ...]:
    """The outputs that a user can name. The others, whose groups have a space in their names, serve the synthesis."""
    groups = plant.outputs.groups
    hidden = {row for name, rows in groups.items() if " " in name or name == "measured" for row in rows}
    named = {row for name, rows in groups.items() if " " not in name and name != "measured" for row in rows}
    return tuple(row for row in range(len(plant.outputs)) if row in named or row not in hidden)


def compared(design: Design, candidate: Candidate, weighted: bool = False) -> dict[str, Linear]:
    """The loop, the nominal plant without control, and the redesigned one without control where that differs.

    Unless they are `weighted`, they lack the integrators of weights.
    """
    systems = {"designed": true_loop(design, candidate), "passive": design.plant.truly()}
    if design.controlled and any(design.plant.slope(name).matrix.any() for name in design.tuned):
        systems["redesigned passive"] = design.plant.truly(candidate.parameters)
    return {label: s.unweighted() if isinstance(s, Exact) and not weighted else s for label, s in systems.items()}


def settling_time(system: Linear) -> float:
    poles = rational(system).poles()
    poles = poles[np.isfinite(poles)]
    moving = poles[np.abs(poles) > 1e-7 * np.abs(poles).max(initial=0.0)]
    if not len(moving):
        return 50 * (system.dt or 0.2)
    # A lightly damped mode is shown for some twenty periods, not until it has died away.
    return float((6 / np.maximum(np.abs(moving.real), 0.05 * np.abs(moving))).max()) + sum(
        getattr(system, "seconds", ())
    )


def history(design: Design, candidate: Candidate, excitation: Excitation, **others: Linear) -> History:
    rows = named_rows(design.plant)
    systems = {k: s.part(rows, excitation.columns) for k, s in (compared(design, candidate) | others).items()}
    times, inputs = sampled_inputs(excitation, list(systems.values()), len(rows))
    outputs = {label: simulate(system, times[1], inputs) for label, system in systems.items()}
    structures = {"passive": design.plant.parameters} | ({"redesigned": candidate.parameters} if design.tuned else {})
    periods = {label: _periods(design.plant, values) for label, values in structures.items() if excitation.record}
    whole = History(excitation, times, inputs, rows, outputs, periods)
    return whole.thinned() if excitation.suite else whole


def sampled_inputs(excitation: Excitation, systems: list[Linear], width: int) -> tuple[Array, Array]:
    """The instants to simulate, and the inputs at each. The first system's settling ends an open excitation.

    A column that is delayed is zero until it begins, and the others hold their last values until it ends.
    """
    given, delays = len(excitation.samples), excitation.delays or (0.0,) * len(excitation.columns)
    if excitation.step and given > 2:
        count = given + int(np.ceil(max(delays) / excitation.step))
        duration, span = excitation.step * (count - 1), excitation.step * (given - 1)
    else:
        count, span = given, excitation.step or settling_time(systems[0])
        duration = span + max(delays)
    times, own = _grid(systems, duration, count, width), np.linspace(0, span, given)
    if excitation.delays:
        times = times[: max(2, round((span + max(delays)) / times[1]) + 1)]
    columns = [np.interp(times - delay, own, column, left=0.0) for delay, column in zip(delays, excitation.samples.T)]
    return times, np.column_stack(columns)


def _periods(plant: Plant, values: Parameters) -> Array:
    """Longest first. The states of filters come after the structure's own."""
    n = plant.physical
    poles = continuous(np.linalg.eigvals(plant.at(values).A[:n, :n]), plant.dt)
    return 2 * np.pi / np.sort(np.abs(poles[poles.imag > 0]))


def _grid(systems: list[Linear], duration: float, given: int, width: int) -> Array:
    """It keeps the given samples, and adds enough between them not to miss the peak of a fast mode."""
    room = _MOST_ENTRIES / (width + systems[0].order)
    if (dt := systems[0].dt) is not None:
        return dt * np.arange(int(np.clip(round(duration / dt), 1, max(room, given))) + 1)
    fastest = max(np.abs(system.poles()).max(initial=0.0) for system in systems)
    least = int(np.ceil(_POINTS / (given - 1)))
    wanted = np.ceil(duration / (given - 1) * fastest / 0.25)
    substeps = max(1, int(min(np.clip(wanted, least, _MOST_SUBSTEPS * least), room / given)))
    return np.linspace(0, duration, (given - 1) * substeps + 1)
