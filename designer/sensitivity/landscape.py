"""All the pieces of all the goals, at all corners, as functions of a neighbourhood's coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designer.goals.base import Goal, Vicinity
from designer.goals.pieces import Measure, Pieces
from designer.goals.poles import STABILITY, Poles, Region
from designer.sensitivity.neighbourhood import Expansion, Neighbourhood
from plants.system import Array

_FOLLOWED = 4  # poles, in a guard
_LEAST_DECAY = 1e-5  # of a typical pole's rate: a mode that no goal sees keeps this much, if it has it


@dataclass(frozen=True)
class Term:
    """A measure at one corner. If `minimised` its pieces are held below the objective's level, else below zero."""

    goal: Goal
    corner: int
    measure: Measure
    minimised: bool


class Landscape:
    def __init__(self, space: Neighbourhood, terms: Sequence[Term], needs_stability: bool) -> None:
        self.space, self.terms, self._needs_stability = space, terms, needs_stability
        self._at: Array | None = None
        self._values: Array | None = None
        self._state: list[tuple[Term, Expansion, Pieces]] = []

    def values(self, θ: Array) -> Array | None:
        """Of all pieces; None where the loop is unstable or ill-posed."""
        if self._at is None or (θ != self._at).any():
            self._at, self._state = θ.copy(), []
            try:
                loops = list(self.space.expansions(θ))
                if not self._needs_stability or all(map(_is_stable, loops)):
                    self._state = [(term, loops[term.corner], _pieces(term, loops[term.corner])) for term in self.terms]
            except (np.linalg.LinAlgError, ValueError):
                pass
            values = np.concatenate([pieces.values for *_, pieces in self._state]) if self._state else None
            self._values = values if values is not None and np.isfinite(values).all() else None
        return self._values

    def owners(self) -> list[Term]:
        """Of each piece, once there are values."""
        return [term for term, _, pieces in self._state for _ in pieces.values]

    def jacobian(self, θ: Array, wanted: Array) -> Array:
        """With zeros for the pieces that are not wanted."""
        if self.values(θ) is None:
            raise np.linalg.LinAlgError("the loop is not stable here")
        rows, top = np.zeros((len(wanted), self.space.size)), 0
        for term, expansion, pieces in self._state:
            if len(chosen := wanted[top : top + len(pieces.values)].nonzero()[0]):
                G = np.array([pieces.gradient(i) for i in chosen.tolist()])
                rows[top + chosen] = self.space.gradients(θ, term.goal.widened, expansion, G)
            top += len(pieces.values)
        if not np.isfinite(rows).all():
            raise np.linalg.LinAlgError("a gradient is not finite")
        return rows


def _pieces(term: Term, expansion: Expansion) -> Pieces:
    return term.measure(expansion.channel(term.goal.widened), expansion.dynamics)


def poles_of(expansion: Expansion) -> Array:
    return expansion.dynamics.poles


def _is_stable(expansion: Expansion) -> bool:
    poles, dt = poles_of(expansion), expansion.loop.dt
    return bool(poles.real.max() < -1e-12 * (np.abs(poles).max() if dt is None else 1 / dt))


def goal_terms(space: Neighbourhood, references: dict[Goal, Array], minimised: Sequence[Goal]) -> list[Term]:
    """For these goals, each measured against its reference; and a guard on stability, where that is needed."""
    terms = []
    for corner, expansion in enumerate(space.expansions()):
        poles = poles_of(expansion)
        rate, slowest = float(np.median(np.abs(poles))) or 1.0, float(-poles.real.max())
        for goal, reference in references.items():
            measure = goal.measure(Vicinity(expansion.loop, reference, rate, space.polytope))
            terms.append(Term(goal, corner, measure, goal in minimised))
        if space.design.needs_stability:
            guard = Poles(region=Region(min(slowest / 2, _LEAST_DECAY * rate)), followed=_FOLLOWED)
            measure = guard.measure(Vicinity(expansion.loop, np.zeros(0), max(slowest, 1e-3 * rate), None))
            terms.append(Term(STABILITY, corner, measure, False))
    return terms


def speed_terms(space: Neighbourhood, fastest: float, minimised: bool = False) -> list[Term]:
    """The logarithms of the fastest poles, against this speed."""
    cap = Poles(region=Region(-np.inf, 0.0, fastest), followed=_FOLLOWED)
    return [
        Term(cap, corner, cap.measure(Vicinity(expansion.loop, np.zeros(0), 1.0, None)), minimised)
        for corner, expansion in enumerate(space.expansions())
    ]
