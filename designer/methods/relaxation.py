"""A lower bound for a design that is not convex: from any controller on the same sensors, and fewer requirements."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from designer.controllers.base import Form
from designer.design import Design
from designer.goals import Goal
from designer.goals.covariance import Covariance
from designer.methods.base import Work
from designer.synthesis import lagrange
from designer.synthesis.convex import with_multipliers
from designer.synthesis.duals import dual_point
from designer.synthesis.scaling import scale
from designer.synthesis.trail import Trail, plain_design
from designer.verdict.evidence import Evidence, Findings, Yardstick
from designer.verdict.interpolation import lower_bound, proportion
from plants.plant import Parameters
from plants.system import Array
from solver.monitor import monitor

_CORNERS = 4


def applies(work: Work) -> bool:
    design, standing = work.design, work.standing
    bounded = design.objective is not None and design.objective.scalable and design.controlled and not design.tuned
    bounded = bounded and design.freedoms > 0 and design.goals[0].has_inequalities and not design.plant.dead_times
    return bounded and standing.lower_bound is None and (standing.best is not None or not standing.settled)


def solve(work: Work) -> Findings:
    design = work.design
    monitor().begin("finding a lower bound")
    places = [{}, *design.corners()[:_CORNERS]] if design.uncertain else [{}]
    points = [dual_point(design, _weights(design, at), at, None, rough=True) for at in places if not monitor().expired]
    evidence: list[Evidence] = [max(points, key=lambda point: lower_bound(design, point))] if points else []
    if design.form is not None and work.scaled is not None:
        evidence.append(Yardstick(plain_design(design.start, work.scaled)))
    return Findings(evidence=(*evidence, Yardstick(design.idle())))


def _weights(design: Design, at: Parameters) -> dict[Goal, Array]:
    """The multipliers of the requirements that can share the objective's channel."""
    objective = design.goals[0]
    alike = [g for g in design.requirements if isinstance(g, Covariance) and g.is_linear and proportion(g, objective)]
    if alike:
        form: Form = "output" if design.controller.has_sensors and not objective.echoes else "state"
        wide = replace(design, requirements=tuple(alike)).approximated(-1).unrestricted(form)
        with suppress(np.linalg.LinAlgError):
            scaled = scale(wide, values := {**design.start, **at}, form)
            if lagrange.applies(scaled) and (weights := with_multipliers(Trail(wide, values, scaled), False).weights):
                return weights
    return {objective: np.eye(len(objective.rows))}
