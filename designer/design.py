"""A design problem, whatever it was read from, and a candidate answer to it."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from plants.plant import Parameters, Plant
from plants.system import Array, System
from solver.problem import Settings

GRAMIAN_KINDS = ("h2", "variance", "peak")
NORM_KINDS = (*GRAMIAN_KINDS, "hinf")
Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Region:
    """Where poles must lie, in rad/s."""

    min_decay: float = 0.0
    min_damping: float = 0.0
    max_frequency: float = np.inf


@dataclass(frozen=True, eq=False)
class Goal:
    """A measure of the closed loop, from scaled inputs of the plant to weighted outputs.

    `limit` is None in an objective. With `each`, the value is a variance for each row, and so is the limit.
    """

    kind: str
    name: str = ""
    columns: tuple[int, ...] = ()
    amplitudes: Array = field(default_factory=lambda: np.ones(0))
    rows: tuple[int, ...] = ()
    weights: Array = field(default_factory=lambda: np.ones(0))
    limit: Array | None = None
    each: bool = False
    region: Region = Region()
    description: str = ""
    unit: str = ""
    ignored: tuple[int, ...] = ()  # the states of weights and noise filters, whose poles are not the loop's

    def loop_matrix(self, system: System) -> tuple[Array, Array]:
        """The states that count among the poles, and the dynamics of those."""
        kept = np.setdiff1d(np.arange(system.order), self.ignored) if self.ignored else np.arange(system.order)
        return kept, system.A[np.ix_(kept, kept)]

    def channel(self, system: System) -> System:
        return system.part(self.rows, self.columns).weighted(self.weights, self.amplitudes)

    @property
    def power(self) -> int:
        """The value, raised to this, is quadratic in the outputs."""
        return 1 if self.kind == "variance" else 2

    def relaxed(self, factor: float | Array) -> "Goal":
        return self if self.limit is None else replace(self, limit=factor * self.limit)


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
class Design:
    """`sensors` are rows of the plant's outputs. `free` marks the entries of [D C; B A] that the controller may use.

    `structure` is as in the file. `order` is the controller's; `full_order` says that it is the whole plant's.
    """

    title: str
    model: str
    plant: Plant
    structure: str
    sensors: tuple[int, ...]
    sensor_names: tuple[str, ...]
    free: Array
    objective: Goal | None
    requirements: tuple[Goal, ...]
    order: int = 0
    full_order: bool = False
    patterned: bool = False
    tuned: Ranges = field(default_factory=dict)
    uncertain: Ranges = field(default_factory=dict)
    excitations: tuple[Excitation, ...] = ()
    refine: bool = True
    settings: Settings = field(default_factory=Settings)
    fit: StiffnessFit | None = None
    filters_intrude: bool = False  # a filter has a pole outside a required region, so no inequality can state that

    @property
    def goals(self) -> tuple[Goal, ...]:
        """Those that measure the closed loop: all but a worst-ratio objective."""
        measured = self.objective is not None and self.objective.kind != "worst-ratio"
        return (self.objective, *self.requirements) if measured and self.objective else self.requirements

    @property
    def minimises_ratio(self) -> bool:
        return self.objective is not None and self.objective.kind == "worst-ratio"

    @property
    def controlled(self) -> bool:
        return self.structure != "none"

    @property
    def needs_stability(self) -> bool:
        return self.controlled or any(goal.kind in NORM_KINDS for goal in self.goals)

    @property
    def start(self) -> dict[str, float]:
        """The nominal parameters, moved into the ranges of those that are tuned."""
        nominal = self.plant.parameters
        return {**nominal, **{name: float(np.clip(nominal[name], *bounds)) for name, bounds in self.tuned.items()}}

    def no_control(self) -> System:
        """The zero controller, whose states, if it has any, die away."""
        controls, sensors = len(self.plant.controls), len(self.sensors)
        A = -np.eye(self.order) if self.plant.dt is None else np.zeros((self.order, self.order))
        B, C = np.zeros((self.order, sensors)), np.zeros((controls, self.order))
        return System(A, B, C, np.zeros((controls, sensors)), self.plant.dt)

    @property
    def passable(self) -> Array:
        """Where a controller may have direct feedthrough. Elsewhere it would pass white noise on to a variance."""
        allowed = np.ones((len(self.plant.controls), len(self.sensors)), bool)
        system = self.plant.at(self.start)
        for goal in self.goals if self.plant.dt is None else ():
            if goal.kind in GRAMIAN_KINDS:
                weighted = (goal.weights[:, None] * system.part(goal.rows, self.plant.controls).D).any(axis=0)
                noisy = (system.part(self.sensors, goal.columns).D * goal.amplitudes).any(axis=1)
                allowed &= ~np.outer(weighted, noisy)
        return allowed

    def passive(self) -> "Design":
        nothing = np.zeros((len(self.plant.controls), 0), bool)
        return replace(self, structure="none", sensors=(), sensor_names=(), free=nothing, order=0, full_order=False)

    def corners(self) -> list[dict[str, float]]:
        """Of the box of uncertain parameters; one empty corner if there are none."""
        return [dict(zip(self.uncertain, corner)) for corner in itertools.product(*self.uncertain.values())]


WORST_RATIO = Goal("worst-ratio", "worst ratio", description="the smallest factor on all limits at which they are met")


@dataclass(frozen=True)
class Candidate:
    """A controller (u = +K y) and the plant's parameters, in the user's units."""

    controller: System
    parameters: Parameters
