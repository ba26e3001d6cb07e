"""Time histories of the designed loop beside the passive plant."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from designer.actuators import Damper
from designer.design import Candidate, Design, Excitation
from designer.loop import true_loop
from designer.nonlinear.loop import assemble
from designer.nonlinear.ports import SimulationError
from designer.nonlinear.simulator import settled_response
from designer.nonlinear.trials import Trial, is_nonlinear, linear_trial
from plants.exact import Exact, Linear, rational
from plants.plant import Parameters, Plant
from plants.simulation import simulate
from plants.system import Array, continuous

_POINTS = 1000  # in a step response
_MOST_ENTRIES = 5e6  # substeps are added only while a history stays below this
_MOST_SUBSTEPS = 8
_KEPT = 4000  # instants of each history of a suite
_FIRST = ("designed", "passive", "redesigned passive", "linear")


@dataclass(frozen=True)
class History:
    """`outputs` has a column for each of the plant's `rows`, for each system by its label.

    `periods` are those of the structure's modes, without control. The `true_` figures are from more instants than
    are kept. A nonlinear loop has its `errors`, and the shares of time that `Response` describes; or else is among the
    `failures`, with the reason.
    """

    excitation: Excitation
    times: Array
    inputs: Array
    rows: tuple[int, ...]
    outputs: dict[str, Array]
    periods: dict[str, Array] = field(default_factory=dict)
    true_rms: dict[str, Array] = field(default_factory=dict)
    true_peaks: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    limited: dict[str, Array] = field(default_factory=dict)
    engaged: dict[str, Array] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def peaks(self, label: str) -> Array:
        if label in self.true_peaks:
            return self.true_peaks[label]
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


def history(
    design: Design, candidate: Candidate, excitation: Excitation, trials: Sequence[Trial] = (), **others: Linear
) -> History:
    """The `trials` replace the linear systems with their labels. The designed one of those is then called "linear"."""
    rows, systems = named_rows(design.stated_plant), _exactly_simulated(design, candidate) | others
    if design.sampling:
        trials = [*trials, linear_trial(design, candidate, "linear" if trials else "designed")]
    elif trials:
        systems["linear"] = systems["designed"]
    if trials:
        fastest = max(fastest_motion(design), np.abs(true_loop(design, candidate).poles().imag).max(initial=0.0))
    else:
        fastest = max(np.abs(system.poles()).max(initial=0.0) for system in systems.values())
    times, inputs = sampled_inputs(design, candidate, excitation, fastest, slowly=is_nonlinear(design) and bool(trials))
    structures = {"passive": design.plant.parameters} | ({"redesigned": candidate.parameters} if design.tuned else {})
    periods = {k: _periods(design.stated_plant, values) for k, values in structures.items() if excitation.record}
    whole = History(excitation, times, inputs, rows, {}, periods)
    for trial in trials:
        _add_trial(whole, trial)
    replaced = {label for trial in trials for label in trial.members}
    for label in (label for label in systems if label not in replaced):
        whole.outputs[label] = simulate(systems[label].part(rows, excitation.columns), times[1], inputs)
    order = [label for label in _FIRST if label in whole.outputs]
    whole = replace(whole, outputs={label: whole.outputs[label] for label in (*order, *whole.outputs)})
    return whole.thinned() if excitation.suite else whole


def _exactly_simulated(design: Design, candidate: Candidate) -> dict[str, Linear]:
    if not design.sampling:
        return compared(design, candidate)
    return {"passive": _passive(design)}


def _passive(design: Design) -> Linear:
    plant = design.stated_plant.truly()
    return plant.unweighted() if isinstance(plant, Exact) else plant


def _add_trial(h: History, trial: Trial) -> None:
    loops = assemble(trial.rig, list(trial.members.values()), h.rows, h.excitation.columns)
    try:
        found, errors = settled_response(loops, h.times[1], h.inputs)
    except SimulationError as error:
        h.failures[", ".join(trial.members)] = str(error)
        return
    actuator = trial.rig.actuator
    follows = np.broadcast_to(
        np.ravel(actuator.high > actuator.low) if isinstance(actuator, Damper) else True, len(errors)
    )
    for i, label in enumerate(trial.members):
        h.outputs[label], h.true_peaks[label], h.true_rms[label] = found.outputs[i], found.peaks[i], found.rms[i]
        h.errors[label] = float(errors[i])
        if actuator is not None and follows[i]:
            h.limited[label] = found.limited[i]
        if trial.rig.devices:
            h.engaged[label] = found.engaged[i]


def fastest_motion(design: Design) -> float:
    """Of the plant's own states without control, in rad/s."""
    plant = design.stated_plant
    system = plant.at()
    return float(np.abs(system.keeping(np.arange(plant.physical)).poles()).max(initial=0.0))


def sampled_inputs(
    design: Design, candidate: Candidate, excitation: Excitation, fastest: float, slowly: bool = True
) -> tuple[Array, Array]:
    """The instants to simulate, and the inputs at each.

    An open excitation ends when the linear loop has settled; or `slowly`, when the plant alone has too. A column that
    is delayed is zero until it begins, and the others hold their last values until it ends.
    """
    given, delays = len(excitation.samples), excitation.delays or (0.0,) * len(excitation.columns)
    loop = compared(design, candidate)["designed"]
    if excitation.step and given > 2:
        count = given + int(np.ceil(max(delays) / excitation.step))
        duration, span = excitation.step * (count - 1), excitation.step * (given - 1)
    else:
        count, span = given, excitation.step or max(map(settling_time, [loop, *[_passive(design)] * slowly]))
        duration = span + max(delays)
    room = _MOST_ENTRIES / (len(named_rows(design.stated_plant)) + loop.order)
    times, own = _grid(design.stated_plant.dt, fastest, duration, count, room), np.linspace(0, span, given)
    if excitation.delays:
        times = times[: max(2, round((span + max(delays)) / times[1]) + 1)]
    columns = [np.interp(times - delay, own, column, left=0.0) for delay, column in zip(delays, excitation.samples.T)]
    return times, np.column_stack(columns)


def _periods(plant: Plant, values: Parameters) -> Array:
    """Longest first. The states of filters come after the structure's own."""
    n = plant.physical
    poles = continuous(np.linalg.eigvals(plant.at(values).A[:n, :n]), plant.dt)
    return 2 * np.pi / np.sort(np.abs(poles[poles.imag > 0]))


def _grid(dt: float | None, fastest: float, duration: float, given: int, room: float) -> Array:
    """It keeps the given samples, and adds enough between them not to miss the peak of a fast mode."""
    if dt is not None:
        return dt * np.arange(int(np.clip(round(duration / dt), 1, max(room, given))) + 1)
    least = int(np.ceil(_POINTS / (given - 1)))
    wanted = np.ceil(duration / (given - 1) * fastest / 0.25)
    substeps = max(1, int(min(np.clip(wanted, least, _MOST_SUBSTEPS * least), room / given)))
    return np.linspace(0, duration, (given - 1) * substeps + 1)
