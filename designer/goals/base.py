"""What every kind of goal provides: its keys, true value, gradient, inequalities, bound over a box, and its words."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
from pydantic import Field

from designer.analysis.discs import offset
from designer.goals.pieces import Measure
from designer.goals.rows import ONE, Rows
from designer.goals.weighting import Weighting
from designer.readers.source import Place
from designer.readers.tables import Numbers, Signals, Table
from plants.delays import Echo
from plants.exact import Exact, Linear
from plants.lifting import Lifted
from plants.plant import AffineMatrix, Plant
from plants.system import Array, System
from solver.algebra import Expr
from solver.problem import Constraint

Polytope = Callable[[], list[System]]  # gives loops whose convex hull holds the loop on the whole box
Loop = TypeVar("Loop", System, Exact, Linear)
Kind = TypeVar("Kind", bound="Goal")


class SignalKeys(Table):
    source: Signals = Field(None, alias="from")
    to: Signals = None


class LimitKeys(Table):
    below: Numbers = None


class Reading(Protocol):
    """What a goal may ask of the reader of its file."""

    def channel(self, table: Any, place: Place, goal: Kind) -> Kind | None: ...

    def around_loop(self, table: Any, place: Place, goal: Kind) -> Kind | None: ...

    def at_the_break(self, where: str, place: Place, goal: Kind) -> Kind | None: ...

    def tallied(self, goal: Kind, expression: AffineMatrix) -> Kind: ...

    @property
    def plant(self) -> Plant: ...

    @property
    def dt(self) -> float | None: ...


@dataclass(frozen=True)
class Vicinity:
    """The loop about which a goal is expanded. `reference` is its limit, or an objective's present value."""

    loop: System
    reference: Array
    rate: float  # of a typical pole
    polytope: Polytope | None


@dataclass(frozen=True)
class Figure:
    """One component of a goal's value, as shown. `sign` is -1 for a least value, and 0 for one to be equalled."""

    index: int
    label: str
    limit: float
    sign: int = 1
    key: str = ""  # in result.json, for a value that is a table

    @property
    def relation(self) -> str:
        return "=≤≥"[self.sign]


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    """A measure of the closed loop, from scaled inputs to weighted outputs. An objective has no `limit`."""

    kind: ClassVar[str]
    title: ClassVar[str]
    keys: ClassVar[tuple[type[Table], ...]] = ()
    tables: ClassVar[tuple[str, ...]] = ("minimize", "require")  # where it may stand
    measured: ClassVar[bool] = True  # else it is made of the requirements' values
    scalable: ClassVar[bool] = False  # its value is positive, so that a ratio to its limit has a meaning
    stochastic: ClassVar[bool] = False  # it is driven by [noise]
    needs_stability: ClassVar[bool] = False
    is_eigenvalue: ClassVar[bool] = False  # its level multiplies the Lyapunov matrix
    counts_poles: ClassVar[bool] = False  # of which a loop with dead time has infinitely many
    provable: ClassVar[bool] = True  # over a box
    restrains: ClassVar[bool] = False  # the controller, so that the hardware can bear it
    sees_between_samples: ClassVar[bool] = False
    on_parameters: ClassVar[bool] = False  # alone, so that no controller changes it
    power: ClassVar[int] = 2  # the value, raised to this, is quadratic in the outputs

    name: str = ""
    description: str = ""
    unit: str = ""
    limit: Array | None = None
    columns: tuple[int, ...] = ()
    amplitudes: Array = field(default_factory=lambda: np.ones(0))
    echoes: tuple[Echo, ...] = ()  # by position in `columns`
    rows: tuple[int, ...] = ()
    weights: Array = field(default_factory=lambda: np.ones(0))
    sources: tuple[Weighting, ...] = ()
    targets: tuple[Weighting, ...] = ()
    integrates: bool = False  # one of its weights does
    offset: float = 0.0  # the multiple of the identity that is added to its channel
    width: int = 1  # the rows that stand for each signal, through one period of a sampled loop

    # Reading

    @classmethod
    def faults(cls, table: Any, required: bool) -> list[tuple[str, str]]:
        """Keys that are missing or at odds, each with what to do."""
        return []

    @classmethod
    def limit_keys(cls) -> tuple[str, ...]:
        """Of those that it has, a requirement needs one."""
        return ("below", "below_passive")

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> "Goal | None":
        """Without its limit, unless it reads that itself."""
        raise NotImplementedError

    @classmethod
    def disturbs_sensors(cls, table: Any) -> bool:
        """Whether it needs an input at the sensors, even if they have no noise."""
        return False

    def unsampled(self, period: float) -> str:
        """Why it cannot be judged on a sampled loop; empty if it can."""
        return ""

    def lifted(self, found: Lifted) -> Self:
        """On the discrete system that stands for the sampled loop."""
        raise NotImplementedError

    def on(self, plant: Plant) -> Self:
        """For the finished plant, with all its filters."""
        return self

    @property
    def components(self) -> int:
        return 1

    @property
    def limit_unit(self) -> str | None:
        """The unit in which a limit may be written, if there is one."""
        return self.unit or None

    def unit_of(self, output: str, source: str) -> str:
        return ""

    def described(self, source: str, to: str) -> str:
        return f"{self.title}, {source} → {to}"

    def forbids_feedthrough(self, dt: float | None) -> bool:
        return False

    # The true value

    def channel(self, system: Loop) -> Loop:
        channel = system.part(self.rows, self.columns).weighted(self.weights, self.amplitudes)
        return offset(channel, self.offset) if self.offset else channel

    def value(self, loop: Linear, hidden_modes: bool = False) -> Array:
        """One entry for each component. With `hidden_modes`, only what the goal sees must be stable."""
        raise NotImplementedError

    def worst(self, values: Array, polytope: Polytope | None = None) -> Array:
        """Over a box, from a row of values for each plant tried."""
        return values.max(axis=0)

    def severity(self, values: Array) -> Array:
        """For each row of values, a number that is largest for the worst."""
        return (values / (self.limit if self.limit is not None and self.scalable else 1)).max(axis=1)

    def meets(self, achieved: Array) -> bool:
        return self.limit is None or bool((achieved <= self.limit).all())

    def allows(self, pole: complex) -> bool:
        """Whether a loop that has this pole can meet the goal."""
        return True

    def tightened(self, factor: float | Array) -> Self:
        """Harder to meet, for a factor below one."""
        return replace(self, limit=factor * self.limit) if self.scalable and self.limit is not None else self

    @property
    def decay(self) -> float:
        """The rate at which the goal asks every mode to die away."""
        return 0.0

    # Over a box

    def bound(self, polytope: Sequence[System], typical: Array) -> Array:
        """A value that no loop in the polytope is worse than; infinite if none is proved. `typical` is one it takes."""
        raise NotImplementedError

    def quick_bound(self, polytope: Sequence[System], typical: Array) -> Array | None:
        """Another, for a goal that has one cheap enough to be used on thousands of cells."""
        return None

    def shows_stability(self, bound: Array) -> bool:
        return bool(np.isfinite(bound).all())

    # Gradients

    @property
    def widened(self) -> "Goal":
        """The goal whose channel its measure is given."""
        return self

    def measure(self, near: Vicinity) -> Measure:
        raise NotImplementedError

    # Inequalities

    @property
    def has_inequalities(self) -> bool:
        return True

    @property
    def is_plain_norm(self) -> bool:
        """Whether it is a norm of its whole channel, so that a dual point can bound it."""
        return self.scalable and self.has_inequalities

    @property
    def needs_gramian(self) -> bool:
        """Whether its inequalities hold only together with the Lyapunov inequality."""
        return False

    def is_exact(self, sampled: bool, uncertain: bool) -> bool:
        """Whether its inequalities, by themselves, lose nothing."""
        return not uncertain

    def inequalities(self, rows: Rows, level: Expr) -> list[Constraint]:
        """The goal, in scaled units and raised to its power, is below the level."""
        raise NotImplementedError

    def cost(self, rows: Rows) -> Expr | None:
        """The goal itself, where it is one expression and needs no level."""
        return None

    def level(self, rows: Rows) -> Expr:
        """Of its limit."""
        return ONE

    def at_level(self, level: float, unit: float, dt: float | None) -> float:
        """The value in the user's units."""
        return unit * max(level, 0.0) ** (1 / self.power)

    def lyapunov_matrix(self, near: Vicinity, value: Array) -> Array:
        """One with which the inequalities hold at this loop, almost with equality."""
        V = np.linalg.eig(near.loop.A)[1]  # in modal coordinates the identity proves every region
        P = (V @ V.conj().T).real
        return P + 1e-9 * np.trace(P) * np.eye(len(P))

    def lyapunov_key(self, corner: int) -> Hashable:
        """Goals with equal keys can share a Lyapunov matrix and lose nothing."""
        return corner, self

    def step_inequalities(self, rows: Rows, reference: Array, level: Expr | None, slack: Expr) -> list[Constraint]:
        """For a convexifying step. If it is minimised, `level` is its value as a multiple of the reference."""
        # The square of the level is at least 2 level - 1.
        square = ONE if level is None else level if self.power == 1 else 2 * level - ONE
        return self.inequalities(rows, square + slack)

    # How it is shown

    def shown(self, values: Array) -> Array:
        """As the user thinks of them."""
        return values

    def relaxed(self, factor: float) -> str:
        """Its limit times this factor, for a message."""
        assert self.limit is not None
        numbers = [f"{rounded_up(value):.4g}" for value in factor * self.limit]
        listed = numbers[0] if len(set(numbers)) == 1 else f"[{', '.join(numbers)}]"
        return f"below {listed} {self.unit}".rstrip()

    def figures(self, outputs: Sequence[str]) -> list[Figure]:
        """The components that have a limit. `outputs` names the plant's."""
        return [] if self.limit is None else [Figure(0, self.description, float(self.limit[0]))]

    def recorded(self, values: Array) -> Any:
        """As result.json holds a value."""
        return values if len(values) > 1 else values[0]

    def recorded_limit(self) -> Any:
        assert self.limit is not None
        return self.recorded(self.shown(self.limit[:1] if (self.limit == self.limit[0]).all() else self.limit))

    @property
    def gain_limit(self) -> float | None:
        """A line to draw across its Bode plot."""
        return None

    def outline(self, reach: float) -> Array | None:
        """A curve to draw among the poles, the farthest of which is at `reach`."""
        return None


def rounded_up(value: float) -> float:
    """To four digits."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 3)
    return float(np.ceil(value / unit) * unit)
