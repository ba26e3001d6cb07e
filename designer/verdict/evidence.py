"""What a method hands in: candidates, and evidence for what may be claimed. Nothing here is believed unchecked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from designer.design import Candidate
from designer.goals import Goal
from plants.plant import Parameters
from plants.system import Array
from solver.algebra import Expr
from solver.problem import Values


@dataclass(frozen=True)
class Directions:
    """Outputs that no control can reach: L A + U Cz = Λ L and L Bu + U Dzu = 0, with Λ in the right half plane."""

    Λ: Array
    L: Array
    U: Array


@dataclass(frozen=True)
class Side:
    """Directions inside the half plane, and sets of them at single frequencies on its edge."""

    inside: tuple[Directions, ...] = ()
    edge: tuple[Directions, ...] = ()


@dataclass(frozen=True, eq=False)
class DualPoint:
    """A weight on the outputs of some goals, and values that every stable loop takes on that weighted channel.

    `left` is for the channel, and `right` for its dual: disturbances that no sensor sees. `at` is a point of the box.
    """

    weights: dict[Goal, Array]
    at: Parameters
    left: Side
    right: Side = Side()


@dataclass(frozen=True)
class ConvexDual:
    """A point of the design with one Lyapunov matrix, with multipliers for its inequalities, each a positive slack."""

    candidate: Candidate
    cost: Expr
    slacks: tuple[Expr, ...]
    multipliers: tuple[Array, ...]
    values: Values
    bound: float  # that the candidate is guaranteed
    in_user_units: Callable[[float], float]


@dataclass(frozen=True)
class MixedDual:
    """For an H2 objective under one H∞ limit: the Lyapunov matrix X of this gain, and the multiplier [I N]' Γ [I N] of
    the bounded real inequality. All are in the coordinates ξ, with x = T ξ."""

    candidate: Candidate
    T: Array
    X: Array
    N: Array | None = None
    Γ: Array | None = None


@dataclass(frozen=True)
class FixedMode:
    """An eigenvector that the controls do not move (`seen` is true), or that the sensors do not see."""

    at: Parameters
    eigenvalue: complex
    vector: Array
    seen: bool


@dataclass(frozen=True)
class FreePoles:
    """The claim that no mode is fixed, so that the poles can be placed anywhere."""


@dataclass(frozen=True)
class Stationary:
    """The claim that the search came to rest at this candidate, given these plants inside the box."""

    candidate: Candidate
    scenarios: tuple[Parameters, ...] = ()


@dataclass(frozen=True)
class Yardstick:
    """A plain design, beside which an objective may be as good as zero."""

    candidate: Candidate


@dataclass(frozen=True)
class Conflict:
    """Requirements that seem not to hold together, with the design that comes nearest, and perhaps a proof."""

    goals: tuple[Goal, ...]
    nearest: Candidate | None = None
    proof: DualPoint | None = None


@dataclass(frozen=True)
class OverBudget:
    """Weights on budgets whose sum no values within the ranges can meet."""

    weights: dict[Goal, float]


class Setback(Enum):
    """Why a method has no candidate. None of these proves anything."""

    ONE_LYAPUNOV_MATRIX = auto()
    NOT_STABILISED = auto()
    NOT_PROVED_OVER_BOX = auto()


Evidence = DualPoint | ConvexDual | MixedDual | FixedMode | FreePoles | Stationary | Yardstick | Conflict | OverBudget


@dataclass(frozen=True)
class Findings:
    """`gentler` may replace a better candidate, within the allowance. `workings` serve later methods and the report."""

    candidates: tuple[Candidate, ...] = ()
    evidence: tuple[Evidence, ...] = ()
    gentler: Candidate | None = None
    setback: Setback | None = None
    workings: dict[str, Any] = field(default_factory=dict)
    smaller: Candidate | None = None  # may replace it too, for the share that the structure gives up for a low order
