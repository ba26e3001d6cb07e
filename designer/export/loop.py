"""The design that a result holds, closed by a discrete controller in place of its own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designer.analysis.norms import is_stable
from designer.cases import Cases
from designer.controllers.estimator import Estimator
from designer.controllers.given import Given
from designer.design import Candidate, Design
from designer.errors import InputError, ReadError
from designer.files.limits import MAX_DELAY_SAMPLES, MAX_SAMPLED_SPEED, MAX_SAMPLED_STATES
from designer.files.units import quantity
from designer.goals import Goal
from designer.loop import closed
from designer.readers.controller import delayed
from designer.readers.kinds import read_source
from designer.readers.source import Source
from designer.results.plain import Record
from designer.results.result import controller_in
from designer.sampling import sampled_design
from designer.schedule import Scheduled
from designer.verdict.evaluation import Assessment, Verified, verify
from designer.verdict.fragility import disc_margin
from plants.descriptor import Descriptor
from plants.plant import Parameters, Plant
from plants.system import System

_MOST_CORNERS = 32
_INSTANT = 1e-300  # a sample time that is short enough for every goal that any is short enough for
_AT_REST = 1e-9  # of the fastest pole: slower ones are integrators
DAMAGED = "the input that this result holds does not fit its controller; run its file again"


@dataclass(frozen=True)
class Miss:
    """`excess` is a share of the limit. `where` names the plant, if there are several."""

    name: str
    achieved: float
    limit: float
    excess: float
    where: str


@dataclass(frozen=True)
class Trial:
    """`where` names the plant that is unstable, and `met` counts the requirements that hold."""

    stable: bool
    where: str = ""
    misses: tuple[Miss, ...] = ()
    met: int = 0
    objective: float | None = None
    disc: float | None = None


@dataclass(frozen=True, eq=False)
class Loop:
    """`design` has the final parameters, and no sampling or `delay` yet.

    Goals are judged at `points` of the uncertain parameters, of which the first is nominal; stability at `corners` too.
    """

    design: Design
    delay: float
    points: tuple[Parameters, ...]
    corners: tuple[Parameters, ...]
    estimates: bool

    @property
    def subject(self) -> str:
        return "estimator" if self.estimates else "loop"

    @cached_property
    def _diverges(self) -> bool:
        return self.estimates and not is_stable(self.design.plant.at())

    @cached_property
    def slowest_sampling(self) -> float:
        """The longest sample time that can be judged."""
        plant = self.design.plant
        speed = np.abs(plant.at().poles()).max(initial=0.0)
        return float(MAX_SAMPLED_SPEED / speed) if speed and plant.dt is None else np.inf

    def _is_approximate(self, dt: float) -> bool:
        plant = self.design.plant
        return plant.dt is None and (bool(plant.dead_times) or self.delay > MAX_DELAY_SAMPLES * dt)

    def _obstacle(self, goal: Goal, dt: float | None) -> str:
        """Why the goal cannot be judged at this sample time, or with None at any. Empty if it can."""
        if self._diverges:
            return "the plant is not stable"
        if self.design.plant.dt is not None:
            return ""
        if dt and any(echo.delay < dt for echo in goal.echoes):
            return "the sample time is longer than the time between the axles"
        if dt and goal.counts_poles and self._is_approximate(dt):
            return "the delay has too many samples"
        return goal.unsampled(dt or _INSTANT).partition(";")[0]

    @cached_property
    def requirements(self) -> tuple[Goal, ...]:
        """Those that can be judged at some sample time, and must hold."""
        design = self.design
        return tuple(g for g in design.requirements if not (self._obstacle(g, None) or design.is_yardstick(g)))

    def unchecked(self, dt: float | None) -> list[str]:
        causes = ((goal, self._obstacle(goal, dt)) for goal in self.design.requirements)
        return [f'the requirement "{goal.name}" ({cause})' for goal, cause in causes if cause]

    def notes(self, dt: float | None) -> list[str]:
        notes = []
        if self._is_approximate(dt or _INSTANT):
            notes.append("the check has Padé approximants in place of the dead time")
        if self.corners:
            notes.append(
                f"stability was checked at {len(self.corners)} corners of the uncertain range, and the goals at the "
                "nominal plant and the design's worst ones; nothing is proved for the whole range"
            )
        if self.estimates:
            notes.append(
                "the estimate's error was not checked, since the plant is not stable"
                if self._diverges
                else "the estimate is held between samples, and its error was checked with the controls at zero"
            )
        return notes

    def speeds(self, controller: System) -> tuple[float, float]:
        """Of the slowest and of the fastest pole in the designed loop, in rad/s."""
        design, plant = self.design, self.design.plant.at()
        if controller.dt != plant.dt:
            assert controller.dt is not None
            design = self._sampled(controller.dt, {}, None, ())
            plant = design.plant.at()
        own = plant.keeping(design.plant.own_states(plant.order))
        speeds = np.abs(np.append(closed(design, own, self._feedback(controller)).poles(), controller.poles()))
        speeds = speeds[speeds > _AT_REST * speeds.max(initial=0.0)]
        speeds = np.append(speeds, [1 / self.delay] if self.delay else [] if len(speeds) else [1.0])
        return float(speeds.min()), float(speeds.max())

    def _feedback(self, controller: System) -> System:
        """An estimate is taken off the true signal."""
        if not self.estimates:
            return controller
        sensed = controller.part(range(len(controller.D)), range(len(self.design.sensors)))
        return replace(sensed, C=-sensed.C, D=-sensed.D)

    def _sampled(self, dt: float, point: Parameters, objective: Goal | None, goals: tuple[Goal, ...]) -> Design:
        plant, delay = replace(self.design.plant, parameters={**self.design.plant.parameters, **point}), self.delay
        design = replace(self.design, plant=plant, objective=objective, requirements=goals)
        if plant.dt is not None:
            return design
        if delay > MAX_DELAY_SAMPLES * dt:
            plant, delay = delayed(plant, delay), 0.0
        return sampled_design(replace(design, plant=_rational(plant)), design.sensors, dt, delay)

    def _verified(self, design: Design, controller: System) -> Verified:
        return verify(design, Candidate(self._feedback(controller), design.plant.parameters))

    def unstable_at(self, controller: System) -> Parameters | None:
        assert controller.dt is not None
        if self.estimates:
            return None if is_stable(controller) else {}
        for point in (*self.points, *(corner for corner in self.corners if corner not in self.points)):
            if not self._verified(self._sampled(controller.dt, point, None, ()), controller).stable:
                return point
        return None

    def trial(self, controller: System) -> Trial:
        """With all that can be judged at its sample time."""
        dt, stated = controller.dt, self.design
        assert dt is not None
        if (point := self.unstable_at(controller)) is not None:
            return Trial(False, where(point))
        if self._diverges:
            return Trial(True)
        goals, objective = tuple(g for g in stated.requirements if not self._obstacle(g, dt)), stated.objective
        parts = [g for g in stated.goals if g is objective or stated.is_yardstick(g)]
        if any(self._obstacle(goal, dt) for goal in parts):
            objective, goals = None, tuple(goal for goal in goals if not stated.is_yardstick(goal))
        designs = [self._sampled(dt, point, objective, goals) for point in self.points]
        found = [self._verified(design, controller) for design in designs]
        if not all(verified.stable for verified in found):
            return Trial(False)
        misses = self._misses(found)
        values = [verified.objective for verified in found if verified.objective is not None]
        disc = None if self.estimates else disc_margin(designs[0], found[0])
        met = sum(goal in self.requirements for goal in goals) - len(misses)
        return Trial(True, "", misses, met, max(values, default=None), disc)

    def excess(self, controller: System) -> float:
        """The largest share by which a limit is passed; minus infinity if none is."""
        dt = controller.dt
        assert dt is not None
        if any(self._obstacle(goal, dt) for goal in self.requirements):
            return np.inf
        found = [self._verified(self._sampled(dt, at, None, self.requirements), controller) for at in self.points]
        if not all(verified.stable for verified in found):
            return np.inf
        return max((miss.excess for miss in self._misses(found)), default=-np.inf)

    def _misses(self, found: list[Verified]) -> tuple[Miss, ...]:
        """For each requirement its worst."""
        each = zip(*(verified.requirements for verified in found))
        misses = ([_miss(a, point) for a, point in zip(own, self.points) if not a.met] for own in each)
        return tuple(max(own, key=lambda miss: miss.excess) for own in misses if own)


def where(point: Parameters) -> str:
    return " with " * bool(point) + ", ".join(f"{name} = {value:.5g}" for name, value in point.items())


def _miss(found: Assessment, point: Parameters) -> Miss:
    goal, misses = found.goal, []
    shown = goal.shown(found.achieved)
    for figure in goal.figures([""] * (1 + max(goal.rows, default=0))):
        value = float(shown[figure.index])
        excess = figure.sign * (value - figure.limit) / np.float64(abs(figure.limit))
        name = f'"{goal.name}"' + f" ({figure.key})" * bool(figure.key)
        misses.append(Miss(name, value, figure.limit, float(np.nan_to_num(excess, nan=np.inf)), where(point)))
    return max(misses, key=lambda miss: miss.excess)


def _rational(plant: Plant) -> Plant:
    """With its fine Padé approximants as states of its own, and a leak in any integrating weights."""
    if plant.is_rational:
        return plant
    inner = (*plant.inner, *range(plant.built_order, plant.at().order))
    return replace(plant, build=plant.descriptor, dead_times=(), integrators=(), unleaky=None, inner=inner)


def _estimating(plant: Plant, structure: Estimator) -> Plant:
    """With controls that only add to the error, and outputs that repeat them."""
    controls, s = plant.controls[len(structure.states) :], plant.at()
    C, D = np.pad(s.C, ((0, len(controls)), (0, 0))), np.vstack([s.D, np.eye(s.D.shape[1])[list(controls)]])
    whole = Descriptor(np.eye(s.order), s.A, s.B, np.zeros(C.shape), C, D)
    outputs = plant.outputs.extended("held estimates", plant.inputs.names(controls), [""] * len(controls))
    return replace(plant, build=lambda _: whole, controls=controls, outputs=outputs)


def subject_of(source: Source) -> object:
    try:
        return read_source(source)[0]
    except InputError as error:
        raise ReadError(f"its design cannot be built again ({error.mistakes[0]})") from None


def _design_in(record: Record, source: Source) -> tuple[Design, float]:
    """And its delay, which is kept out of a continuous plant."""
    table, delay = (source.data or {}).get("controller"), 0.0
    if source.data and isinstance(table, dict) and "delay" in table and "dt" not in record["controller"]:
        delay = quantity(table["delay"], "s")
        source = replace(source, data=source.data | {"controller": {k: v for k, v in table.items() if k != "delay"}})
    subject = subject_of(source)
    design = (
        subject.first if isinstance(subject, Cases) else subject.design if isinstance(subject, Scheduled) else subject
    )
    if not isinstance(design, Design):
        raise ReadError(DAMAGED)
    if design.sampling is None:
        return design, delay
    return replace(design.sampling.continuous, controller=design.controller), design.sampling.delay


def _values(table: object, names: object) -> dict[str, float]:
    if not isinstance(table, dict) or table.keys() != names:
        raise ReadError(DAMAGED)
    if not all(isinstance(value, int | float) and abs(value) < 1e300 for value in table.values()):
        raise ReadError(DAMAGED)
    return {name: float(value) for name, value in table.items()}


def loop_in(record: Record, source: Source, delay: float | None) -> Loop:
    """`delay` replaces the design's own. Raises `ReadError`, with the reason, if there can be no check."""
    design, own_delay = _design_in(record, source)
    structure, controller = design.controller, controller_in(record)
    plant = _estimating(design.plant, structure) if isinstance(structure, Estimator) else design.plant
    estimates, shape = isinstance(structure, Estimator), (len(plant.controls), len(design.sensors))
    if controller.D[:, : shape[1] if estimates else None].shape != shape or plant.dt not in (None, controller.dt):
        raise ReadError(DAMAGED)
    if plant.dt is None and (order := plant.at().order) > MAX_SAMPLED_STATES:
        raise ReadError(f"the plant has {order} states with its filters, and the limit is {MAX_SAMPLED_STATES}")
    final = _values(record.get("parameters", {}), plant.parameters.keys())
    points: list[Parameters] = [{}]
    for requirement in record.get("requirements", ()) if design.uncertain else ():
        if (
            "worst_at" in requirement
            and (at := _values(requirement["worst_at"], design.uncertain.keys())) not in points
        ):
            points.append(at)
    corners = design.corners() if design.uncertain else []
    chosen = sorted(np.random.default_rng(0).permutation(len(corners))[:_MOST_CORNERS])
    given = Given.whole(design.sensors, structure.sensor_names, np.ones(shape, bool))
    fixed = replace(design, plant=replace(plant, parameters=final), controller=given, tuned={}, uncertain={})
    return Loop(fixed, own_delay if delay is None else delay, (*points,), (*(corners[i] for i in chosen),), estimates)
