"""Every goal recomputed on a candidate's true closed loop, at given plants."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from designer.analysis.dead_time import is_stable
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.loop import loop_of, polytope_of, true_loop
from designer.tolerances import ROUNDING
from designer.verdict.perturbations import Perturbation
from designer.verdict.stiffness import hides_instability, stiffness
from plants.plant import Parameters
from plants.system import Array, System

_STIFF = 1e3  # the stiffness below which the figures are not doubted
_MOST_STATES = 200
_MODEL_ROOM = 1e-5  # left under each limit, as the model's error changes with the design


@dataclass(frozen=True)
class Assessment:
    """One goal. Under uncertainty `achieved` is the worst found, at `where`; `guaranteed` holds on the whole box."""

    goal: Goal
    achieved: Array
    met: bool
    samples: Array
    where: Parameters
    guaranteed: Array | None = None
    perturbation: Perturbation | None = None

    @property
    def witnessed(self) -> Array:
        """What one plant is known to give. Under unmodelled dynamics, `achieved` may be more than any does."""
        return self.achieved if self.perturbation is None else self.perturbation.attained


@dataclass(frozen=True)
class Verified:
    candidate: Candidate
    stable: bool
    objective: float | None
    assessments: tuple[Assessment, ...]  # in the order of the design's goals
    points: tuple[Parameters, ...]  # the uncertain parameters of each sample
    requirements: tuple[Assessment, ...]
    doubted: bool = False  # it is stable at every sample, but a proof for the plants between them has failed

    @property
    def finite(self) -> bool:
        return self.stable and all(np.isfinite(a.achieved).all() for a in self.assessments)

    @property
    def meets_all(self) -> bool:
        return all(requirement.met for requirement in self.requirements)

    @property
    def acceptable(self) -> bool:
        finite = self.objective is None or np.isfinite(self.objective)
        return self.stable and not self.doubted and finite and self.meets_all

    @property
    def cost(self) -> float:
        return (self.objective or 0.0) if self.acceptable else np.inf

    @property
    def references(self) -> dict[Goal, Array]:
        """Each goal's limit, or else its value."""
        return {a.goal: a.achieved if a.goal.limit is None else a.goal.limit for a in self.assessments}


def references(design: Design, verified: Verified) -> dict[Goal, Array]:
    """For a search, whose model may differ a little from the true one: each is moved by as much as its goal's value."""
    found = verified.references
    if not design.plant.is_rational:
        loops = [loop_of(design, verified.candidate, point) for point in verified.points]
        for a in (a for a in verified.assessments if a.goal.scalable and (a.achieved > 0).all()):
            believed = np.max([a.goal.value(loop, not design.controlled) for loop in loops], axis=0)
            limited = a.goal.limit is not None and not design.is_yardstick(a.goal)
            found[a.goal] = found[a.goal] * believed / a.achieved * (1 - _MODEL_ROOM * limited)
    return found


def verify(design: Design, candidate: Candidate, points: Sequence[Parameters] | None = None) -> Verified:
    """At these values of the uncertain parameters; by default the corners of their box."""
    return _at_corners(design, candidate) if points is None else _at_points(design, candidate, points)


@lru_cache(maxsize=8)  # a method asks first, and the judge again
def _at_corners(design: Design, candidate: Candidate) -> Verified:
    return _at_points(design, candidate, design.corners())


def _at_points(design: Design, candidate: Candidate, points: Sequence[Parameters]) -> Verified:
    polytope = (lambda: polytope_of(design, candidate, design.uncertain)) if design.uncertain else None
    try:
        loops = [true_loop(design, candidate, point) for point in points]
        stable = not design.controlled or all(is_stable(loop) for loop in loops)
        tables = [np.array([goal.value(loop, not design.controlled) for loop in loops]) for goal in design.goals]
    except (np.linalg.LinAlgError, ValueError):  # an ill-posed loop, or a controller that is not finite
        return Verified(candidate, False, np.inf, (), tuple(points), ())
    assessments = []
    for goal, table in zip(design.goals, tables):
        achieved, where = goal.worst(table, polytope), points[int(goal.severity(table).argmax())]
        assessments.append(Assessment(goal, achieved, goal.meets(achieved), table, where))
    return summed_up(design, candidate, stable, assessments, points)


def summed_up(
    design: Design, candidate: Candidate, stable: bool, assessments: list[Assessment], points: Sequence[Parameters]
) -> Verified:
    objective = None
    if design.minimises_ratio:
        objective = max(float((a.achieved / a.goal.limit).max()) for a in assessments if design.is_yardstick(a.goal))
        assessments = [replace(a, met=True) if design.is_yardstick(a.goal) else a for a in assessments]
    elif design.objective is not None:
        objective = float(assessments[0].achieved[0])
    requirements = assessments[len(assessments) - len(design.requirements) :]
    return Verified(candidate, stable, objective, tuple(assessments), tuple(points), tuple(requirements))


def yardstick(design: Design, plain: Candidate) -> float:
    """The size of the objective: its value under a plain design, or with no control if less. Zero if unknown."""
    design = design if design.minimises_ratio else replace(design, requirements=())
    values = [verify(design, plain).objective, verify(design.passive(), design.passive().idle()).objective]
    scalable = design.minimises_ratio or (design.objective is not None and design.objective.scalable)
    return min((value for value in values if scalable and value and np.isfinite(value)), default=0.0)


def doubt(design: Design, verified: Verified) -> float:
    """How far the objective moves when the loop's matrices are rounded otherwise; infinite if a requirement fails.

    A loop whose poles lie many decades apart may hang on cancellations that double precision does not hold.
    """
    return _doubt(design, verified.candidate, tuple(verified.points[0].items()))


@lru_cache(maxsize=8)
def _doubt(design: Design, candidate: Candidate, point: tuple[tuple[str, float], ...]) -> float:
    loop, hidden = loop_of(design, candidate, dict(point)), not design.controlled
    if loop.order > _MOST_STATES or stiffness(loop) < _STIFF:
        return 0.0
    if design.controlled and design.plant.is_rational and not point and hides_instability(design, candidate):
        return np.inf
    random, moves = np.random.default_rng(0), [0.0]
    known = verify(design, candidate).assessments if design.plant.is_rational and not point else ()
    values = [a.samples[0] for a in known] or [goal.value(loop, hidden) for goal in design.goals]
    for _ in range(2):
        rounded = loop.matrix * (1 + np.finfo(float).eps * random.uniform(-2, 2, loop.matrix.shape))
        other = System.from_matrix(rounded, loop.order, loop.dt)
        if design.controlled and not is_stable(other):
            return np.inf
        for goal, value in zip(design.goals, values):
            found = goal.value(other, hidden)
            if goal is design.objective or design.is_yardstick(goal):
                moves.append(float(np.abs((found - value) / (1 if goal.limit is None else goal.limit)).max()))
            elif not goal.meets(found) and not np.allclose(found, value, ROUNDING, 0):
                return np.inf
    return float(np.nan_to_num(np.max(moves), nan=np.inf))
