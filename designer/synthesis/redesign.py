"""Tuning a structure whose best controller is a convex problem: the parameters are searched, the controller solved."""

from dataclasses import replace

import numpy as np

from designer.analysis.norms import lyapunov
from designer.analysis.verification import Verified
from designer.design import Design
from designer.synthesis import lagrange
from designer.synthesis.convex import Synthesis, form_of, singularity, synthesise
from designer.synthesis.formulation import Attempt
from designer.synthesis.loop import Model, close, gain_of, plant_gradient
from designer.synthesis.measures import weighted_variance_gradient
from designer.synthesis.scaling import scale
from plants.plant import Descriptor, Parameters
from plants.system import Array
from solver.monitor import monitor

_WINDOW, _CRAWL = 20, 5e-5  # the search ends when so many trials together gain less than this fraction


def is_separable(design: Design) -> bool:
    """Whether the best controller for given parameters comes, exactly and quickly, from Riccati equations."""
    if not design.tuned or design.objective is None or (form := form_of(design)) is None:
        return False
    scaled = scale(design, design.start, form)
    return lagrange.applies(scaled) and not singularity(scaled)


def best_control(design: Design, values: Parameters, nearby: Attempt | None = None) -> Synthesis:
    settings = replace(design.settings, method="auto")
    return synthesise(replace(design, settings=settings), values, form_of(design) or "state", True, nearby)


def _slope(design: Design, synthesis: Synthesis, verified: Verified, slopes: list[Descriptor]) -> Array:
    """Of the logarithm of the optimal cost. By the envelope theorem it is the Lagrangian's, at a fixed controller."""
    model, K = Model(design, verified.candidate.parameters, slopes), gain_of(verified.candidate.controller)
    total = np.zeros(model.system.matrix.shape)
    for goal, assessment in zip(design.goals, verified.assessments):
        share = synthesis.attempt.multipliers.get(goal, np.ones(1))
        reference = (assessment.achieved if goal.limit is None else goal.limit) ** goal.power
        loop = close(design, goal, model.system, K)
        loop = close(design, goal, model.system, K, loop.system.balancing())
        s = loop.system
        W = np.diag(np.broadcast_to(share / reference, len(s.C)))
        G = weighted_variance_gradient(s, lyapunov(s.A, s.B @ s.B.T, s.dt), W)
        total += plant_gradient(design, goal, model.system, loop, G)
    return model.gradient(total) / design.goals[0].power


def polish_parameters(design: Design, start: Verified) -> tuple[list[Verified], bool]:
    """Improving designs, by quasi-Newton steps on the parameters alone; and whether it converged."""
    from scipy.optimize import minimize  # slow to import, and a convex design does without it

    names, slopes = list(design.tuned), [design.plant.slope(name) for name in design.tuned]
    low, high = np.array(list(design.tuned.values())).T
    centre = np.array([start.candidate.parameters[name] for name in names])
    width = np.minimum(high - low, np.maximum(np.abs(centre), (high - low) / 20)) / 4
    found, blocked, history = [start], False, [start.cost]
    nearby: Attempt | None = None

    def cost(θ: Array) -> tuple[float, Array]:
        nonlocal blocked, nearby
        history.append(found[-1].cost)
        if monitor().expired or (len(history) > _WINDOW and history[-1] > (1 - _CRAWL) * history[-_WINDOW]):
            raise StopIteration
        monitor().begin(f"polishing the parameters, at {found[-1].cost:.6g}")
        values = dict(zip(names, map(float, np.clip(centre + width * θ, low, high))))
        synthesis = best_control(design, {**start.candidate.parameters, **values}, nearby)
        verified = synthesis.verified
        if verified is None or not verified.cost > 0:
            blocked = True
            return 10.0, np.zeros(len(θ))
        if verified.cost < found[-1].cost:
            found.append(verified)
            nearby = synthesis.attempt
        return np.log(verified.cost / start.cost), width * _slope(design, synthesis, verified, slopes)

    bounds = list(zip((low - centre) / width, (high - centre) / width))
    try:
        options = {"ftol": 1e-9, "maxiter": 300}
        minimize(cost, np.zeros(len(names)), jac=True, method="SLSQP", bounds=bounds, options=options)
    except StopIteration:
        blocked |= monitor().expired
    return found[1:], not blocked
