"""A design problem, whatever it was read from, and a candidate answer to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from designer.actuators import Actuator
from designer.analysis.channel import Channel
from designer.analysis.polytope import Ranges, corners, vertices
from designer.budgets import affordable
from designer.controllers import NoControl, OutputFeedback, StateFeedback, Structure
from designer.controllers.base import Form
from designer.devices import Device
from designer.goals import Goal
from plants.filters import with_all_states
from plants.plant import Parameters, Plant
from plants.system import Array, System
from plants.unmodelled import Port
from solver.errors import TooLargeError
from solver.problem import Settings

__all__ = ["Candidate", "Design", "Excitation", "Ranges", "Sampling", "StiffnessFit"]


@dataclass(frozen=True)
class Excitation:
    """Inputs for a simulation: one row of `samples` for each step, one column for each of the plant's `columns`.

    A `step` of zero leaves the duration open: the simulation runs until the loop has settled. `delays`, if any,
    say how long after the start each column begins. `record` is what was read from a file, as result.json gives it,
    and `suite` the position and the name of the table, where that names several files.
    """

    name: str
    description: str
    columns: tuple[int, ...]
    step: float
    samples: Array
    delays: tuple[float, ...] = ()
    record: Mapping[str, object] | None = None
    suite: tuple[int, str] | None = None


@dataclass(frozen=True)
class StiffnessFit:
    """A stiffness fitted to measurements, beside the fit that need not be passive. Residuals are in newtons."""

    passive: Array
    unconstrained: Array
    residuals: tuple[float, float]


@dataclass(frozen=True)
class Sampling:
    """The controller reads its sensors every `period` and holds its output, which acts `delay` later.

    `continuous` is the design as it was stated. The design that holds this has an equivalent discrete plant, whose
    first signals are the same ones, at the samples.
    """

    period: float
    delay: float
    continuous: "Design"


@dataclass(frozen=True)
class Placement:
    """The `candidates` by their key under [place], and how many of them are `wanted`. The design has them all."""

    candidates: Mapping[str, tuple[str, ...]]
    wanted: Mapping[str, int]


@dataclass(frozen=True, eq=False)
class Design:
    """`scenarios` are plants inside the box of uncertain parameters that a search must heed besides its corners.

    Unless it is `cornered`, they are all that the search heeds.
    """

    title: str
    model: str
    plant: Plant
    controller: Structure
    objective: Goal | None
    requirements: tuple[Goal, ...]
    tuned: Ranges = field(default_factory=dict)
    uncertain: Ranges = field(default_factory=dict)
    scenarios: tuple[Parameters, ...] = ()
    excitations: tuple[Excitation, ...] = ()
    refine: bool = True
    settings: Settings = field(default_factory=Settings)
    fit: StiffnessFit | None = None
    sampling: Sampling | None = None
    actuator: Actuator | None = None
    devices: tuple[Device, ...] = ()
    order: int | str = "auto"  # of the model to design on
    placement: Placement | None = None
    unmodelled: tuple[Port, ...] = ()
    cornered: bool = True

    @property
    def is_robust(self) -> bool:
        """Whether its goals are to be guaranteed over a set of plants."""
        return bool(self.uncertain or self.unmodelled)

    @cached_property
    def has_polytope(self) -> bool:
        """Whether the box has few enough vertices to be written down."""
        try:
            return not self.uncertain or bool(vertices(self.plant, self.start, self.uncertain, lambda system: system))
        except TooLargeError:
            return False

    @property
    def stated_plant(self) -> Plant:
        """In continuous time, if it is only the controller that samples."""
        return self.sampling.continuous.plant if self.sampling else self.plant

    @property
    def goals(self) -> tuple[Goal, ...]:
        """Those that measure the closed loop."""
        return (self.objective, *self.requirements) if self.objective and self.objective.measured else self.requirements

    @property
    def minimises_ratio(self) -> bool:
        return self.objective is not None and not self.objective.measured

    def is_yardstick(self, goal: Goal) -> bool:
        """Whether its limit serves only to take the ratio to."""
        return self.minimises_ratio and goal.scalable

    @property
    def controlled(self) -> bool:
        return self.controller.acts

    @property
    def sensors(self) -> tuple[int, ...]:
        return self.controller.sensors

    @property
    def needs_stability(self) -> bool:
        return self.controlled or any(goal.needs_stability for goal in self.goals)

    @property
    def freedoms(self) -> int:
        return self.controller.gain.size + len(self.tuned)

    @property
    def start(self) -> dict[str, float]:
        """The nominal parameters, moved into their ranges and within the budgets."""
        nominal, ranges = self.plant.parameters, {**self.tuned, **self.uncertain}
        inside = {name: float(np.clip(nominal[name], *bounds)) for name, bounds in ranges.items()}
        return affordable(self.requirements, self.tuned, {**nominal, **inside})

    def without_budgets(self) -> "Design":
        """What the controller is about."""
        kept = tuple(goal for goal in self.requirements if not goal.on_parameters)
        costed = self.objective is not None and self.objective.on_parameters
        if not costed and len(kept) == len(self.requirements):
            return self
        return replace(self, objective=None if costed else self.objective, requirements=kept)

    @cached_property
    def form(self) -> Form | None:
        """The change of variables that makes this design convex, on its plant or else on the approximation."""
        costed = self.objective is not None and self.objective.on_parameters
        if costed or not self.has_polytope or not all(goal.has_inequalities for goal in self.approximated().goals):
            return None
        return self.controller.convex_form(self.plant.approximated().at(self.start), bool(self.uncertain))

    @cached_property
    def is_unrestricted(self) -> bool:
        """Whether its controller has a convex form, whatever its goals."""
        plant = self.plant.approximated().at(self.start)
        return self.form is not None or self.controller.convex_form(plant, bool(self.uncertain)) is not None

    def channel(self, goal: Goal, plant: System) -> Channel:
        controls, sensors = self.plant.controls, self.sensors
        outputs, inputs = (
            np.append(goal.weights, np.ones(len(sensors))),
            np.append(goal.amplitudes, np.ones(len(controls))),
        )
        part = plant.part((*goal.rows, *sensors), (*goal.columns, *controls))
        system = part.weighted(outputs, inputs)
        system.D[: len(goal.rows), : len(goal.columns)] += goal.offset * np.eye(len(goal.rows), len(goal.columns))
        return Channel(system, len(goal.columns), len(goal.rows))

    def passable(self, sensors: tuple[int, ...]) -> Array:
        """Where a controller may have direct feedthrough. Elsewhere it would pass white noise on to a variance."""
        allowed, system = np.ones((len(self.plant.controls), len(sensors)), bool), self.plant.at(self.start)
        for goal in (goal for goal in self.goals if goal.forbids_feedthrough(system.dt)):
            weighted = (goal.weights[:, None] * system.part(goal.rows, self.plant.controls).D).any(axis=0)
            allowed &= ~np.outer(weighted, (system.part(sensors, goal.columns).D * goal.amplitudes).any(axis=1))
        return allowed

    def idle(self, values: Parameters | None = None) -> "Candidate":
        """With no control, unless the controller is given."""
        values = self.start if values is None else values
        return Candidate(self.controller.idle(self.plant.dt, values), values)

    def corners(self) -> list[Parameters]:
        """Of the box of uncertain parameters, and the scenarios; one empty corner if nothing is uncertain."""
        return [*corners(self.uncertain), *self.scenarios] if self.cornered else list(self.scenarios)

    def passive(self) -> "Design":
        return replace(self, controller=NoControl.whole((), (), self.passable(())))

    def approximated(self, index: int = 0) -> "Design":
        """On a model with no delay, and no weight that integrates."""
        if (plant := self.plant.approximated(index)) is self.plant:
            return self
        requirements = tuple(goal.on(plant) for goal in self.requirements)
        return replace(
            self, plant=plant, objective=self.objective and self.objective.on(plant), requirements=requirements
        )

    def unrestricted(self, form: Form) -> "Design":
        """For a fixed plant, with every restriction on the controller lifted and only goals that have inequalities."""
        wide = replace(self, requirements=tuple(g for g in self.requirements if g.has_inequalities)).without_budgets()
        plant = with_all_states(self.plant) if form == "state" else self.plant
        wide = replace(wide, plant=replace(plant, parameters=self.start), tuned={}, uncertain={}, scenarios=())
        wide = replace(wide, unmodelled=(), cornered=True)
        sensors = plant.states if form == "state" else self.sensors
        kind, order = (StateFeedback, 0) if form == "state" else (OutputFeedback, plant.at().order)
        names = tuple(plant.outputs.names(sensors))
        return replace(wide, controller=kind.whole(sensors, names, wide.passable(sensors), order))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A controller (u = +K y) and the plant's parameters, in the user's units."""

    controller: System
    parameters: Parameters
