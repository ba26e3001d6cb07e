"""Requirements that no controller can meet together: a smallest set, a dual point for it, and the nearest design."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from designer.controllers.base import Form
from designer.design import Design
from designer.goals import Goal, HInfinity, Poles, WorstRatio
from designer.methods.base import Work
from designer.synthesis import conflicts, lagrange
from designer.synthesis.convex import coordinates, synthesise
from designer.synthesis.duals import dual_point
from designer.synthesis.formulation import Attempt
from designer.synthesis.regularisation import Regularisation, regularised
from designer.synthesis.scaling import scale
from designer.synthesis.trail import Synthesis
from designer.tolerances import ROUNDING
from designer.verdict.evidence import Conflict, DualPoint, Findings
from designer.verdict.interpolation import least_ratio, proportion
from plants.plant import Parameters
from plants.system import Array
from solver.monitor import monitor

_CORNERS = 8
_REGULARISATIONS = (Regularisation(), Regularisation(1e4, 1e4), Regularisation(1e3, 1e3, state=1e-4))
_SHARES = (0.5, 0.15, 0.85, 0.02, 0.98)  # of the first of two H∞ goals in their stack
_INEQUALITIES_UP_TO = 1000  # coordinates


def applies(work: Work) -> bool:
    design = work.design
    return design.controlled and not design.tuned and work.standing.best is None and not work.standing.settled


def solve(work: Work) -> Findings:
    design, proofs = work.design, dict[tuple[Goal, ...], DualPoint | None]()
    monitor().begin("looking for the conflict")
    regions = [goal for goal in design.requirements if isinstance(goal, Poles)]
    for slow in regions:
        for fast in (other for other in regions if other.region.max_frequency < slow.decay):
            return Findings(evidence=(Conflict((slow, fast)),))

    def fails(goals: Sequence[Goal]) -> bool:
        proofs[tuple(goals)] = _proof(design, goals)
        return proofs[tuple(goals)] is not None

    goals = [goal for goal in conflicts.hard(design) if goal.scalable]
    families = dict.fromkeys(tuple(other for other in goals if proportion(other, goal)) for goal in goals)
    if not (found := tuple(conflicts.smallest(goals, fails, [list(family) for family in families]))):
        return Findings()
    return Findings(evidence=(Conflict(found, conflicts.nearest(design, found), proofs[found]),))


def _proof(design: Design, goals: Sequence[Goal]) -> DualPoint | None:
    if design.plant.dead_times or not goals or not all(proportion(goal, goals[0]) for goal in goals):
        return None
    for at in [{}, *design.corners()[:_CORNERS]] if design.uncertain else [{}]:
        for weights in _weightings(design, goals, at) if not monitor().expired else ():
            if least_ratio(design, point := dual_point(design, weights, at, None)) > 1 + ROUNDING:
                return point
    return None


def _weightings(design: Design, goals: Sequence[Goal], at: Parameters) -> list[dict[Goal, Array]]:
    even = {
        goal: np.diag(
            np.ones(len(goal.rows)) / np.repeat(goal.limit, len(goal.rows) // len(goal.limit)) ** (goal.power / 2)
        )
        for goal in goals
        if goal.limit is not None
    }
    if isinstance(goals[0], HInfinity):
        shares = (
            [(1.0,)] if len(goals) == 1 else [(s, 1 - s) for s in _SHARES] if len(goals) == 2 else [np.ones(len(goals))]
        )
        return [{goal: np.sqrt(share) * even[goal] for goal, share in zip(goals, own)} for own in shares]
    form: Form = "output" if design.controller.has_sensors and not goals[0].echoes else "state"
    wide = replace(design, objective=None, requirements=tuple(goals)).approximated(-1).unrestricted(form)
    values, found = {**design.start, **at}, [even]
    with suppress(np.linalg.LinAlgError):
        if not lagrange.applies(scaled := scale(wide, values, form)):
            if coordinates(scaled) <= _INEQUALITIES_UP_TO:
                found.append(synthesise(replace(wide, objective=WorstRatio()), values, form).weights)
        elif sum(goal.components for goal in goals) > 1:
            for ε in _REGULARISATIONS:
                if weights := lagrange.by_balancing(regularised(scaled, ε)):
                    found.append(Synthesis(scaled, Attempt("", weights=weights)).weights)
                    break
    return [weights for weights in found[::-1] if weights]
