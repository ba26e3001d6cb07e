"""Tuning a structure whose best controller is a convex problem: the parameters are searched, the controller solved."""

from dataclasses import replace

import numpy as np

from designer.analysis.dynamics import Dynamics
from designer.budgets import affordable, limits_of
from designer.design import Design
from designer.goals.covariance import variance_gradient
from designer.sensitivity.model import Model
from designer.sensitivity.neighbourhood import Expansion
from designer.synthesis import lagrange
from designer.synthesis.convex import with_multipliers
from designer.synthesis.regularisation import Regularisation
from designer.synthesis.scaling import in_same_units, scale
from designer.synthesis.trail import Synthesis, Trail
from designer.verdict.evaluation import Verified
from plants.descriptor import Descriptor
from plants.interconnection import Wiring, gain_of
from plants.plant import Parameters
from plants.system import Array
from solver.monitor import monitor

_WINDOW, _CRAWL = 20, 5e-5  # the search ends when so many trials together gain less than this fraction


def is_separable(design: Design) -> bool:
    """Whether the best controller for given parameters comes, exactly and quickly, from Riccati equations."""
    if not design.tuned or design.objective is None or design.form is None or design.plant.has_delay:
        return False
    scaled = scale(design, design.start, design.form)
    return lagrange.applies(scaled) and not scaled.singular


def best_control(design: Design, values: Parameters, nearby: Synthesis | None = None) -> Synthesis:
    """`nearby` solved the same design at other values, and lends its multipliers as a start."""
    if nearby is not None and not design.uncertain and not nearby.regularisation:
        scaled = replace(in_same_units(design, values, nearby.scaled), nearby=nearby.attempt.multipliers)
        found = Trail(design, values, scaled).attempt(lagrange.by_multipliers, scaled, Regularisation())
        if found.verified is not None and found.attempt.converged and found.firm:
            return found
    scaled = scale(design, values, design.form or "state")
    scaled = scaled if nearby is None else replace(scaled, nearby=nearby.attempt.multipliers)
    return with_multipliers(Trail(design, values, scaled), proof=False)


def _slope(design: Design, synthesis: Synthesis, verified: Verified, slopes: list[Descriptor]) -> Array:
    """Of the logarithm of the optimal cost. By the envelope theorem it is the Lagrangian's, at a fixed controller."""
    controller, plant = verified.candidate.controller, design.plant
    model, K = Model(plant.descriptor(verified.candidate.parameters), slopes, plant.dt), gain_of(controller)
    shape, n = model.system.matrix.shape, model.system.order
    wiring = Wiring(shape, (n, n), design.sensors, plant.controls, K.shape, controller.order)
    bare = Expansion(wiring, model, K, np.ones(n + controller.order))
    expansion, total = Expansion(wiring, model, K, design.goals[0].channel(bare.loop).balancing()), np.zeros(shape)
    dynamics, objective = Dynamics(expansion.loop.A, plant.dt), design.goals[0]
    for goal, M in synthesis.weights.items():
        s, (into, out_of) = goal.channel(expansion.loop), expansion.carriers(goal)
        total += into.T @ variance_gradient(s, dynamics, dynamics.gramian(s.B @ s.B.T), M.T) @ out_of.T
    whole = synthesis.weights[objective][0, 0] ** 2 * verified.cost**objective.power
    return model.gradient(total) / (objective.power * whole)


def polish_parameters(design: Design, start: Verified) -> tuple[list[Verified], bool]:
    """Improving designs, by quasi-Newton steps on the parameters alone; and whether it converged."""
    from scipy.optimize import LinearConstraint, minimize  # slow to import, and a convex design does without it

    names, slopes = list(design.tuned), [design.plant.slope(name) for name in design.tuned]
    low, high = np.array(list(design.tuned.values())).T
    centre = np.array([start.candidate.parameters[name] for name in names])
    width = np.minimum(high - low, np.maximum(np.abs(centre), (high - low) / 20))
    found, blocked, history = [start], False, [start.cost]
    nearby: Synthesis | None = None

    def cost(θ: Array) -> tuple[float, Array]:
        nonlocal blocked, nearby
        history.append(found[-1].cost)
        if monitor().expired or (len(history) > _WINDOW and history[-1] > (1 - _CRAWL) * history[-_WINDOW]):
            raise StopIteration
        monitor().begin(f"polishing the parameters, at {found[-1].cost:.6g}")
        values = dict(zip(names, map(float, np.clip(centre + width * θ, low, high))))
        values = affordable(design.requirements, design.tuned, {**start.candidate.parameters, **values})
        synthesis = best_control(design, values, nearby)
        verified = synthesis.verified
        if verified is None or not verified.cost > 0:
            blocked = True
            return 10.0, np.zeros(len(θ))
        if verified.cost < found[-1].cost:
            found.append(verified)
            nearby = synthesis
            monitor().offer(verified.candidate)
        return np.log(verified.cost / start.cost), width * _slope(design, synthesis, verified, slopes)

    bounds = list(zip((low - centre) / width, (high - centre) / width))
    limits = limits_of(design.requirements, design.tuned, start.candidate.parameters)
    budgets = [
        LinearConstraint(row * width, room if goal.equals else -np.inf, room)
        for goal, sign, row, room in zip(
            limits.budgets, limits.signs, limits.rows, -limits.offsets - limits.rows @ centre
        )
        if sign > 0 and row.any()
    ]
    try:
        options = {"ftol": 1e-9, "maxiter": 300}
        minimize(
            cost, np.zeros(len(names)), jac=True, method="SLSQP", bounds=bounds, constraints=budgets, options=options
        )
    except StopIteration:
        blocked |= monitor().expired
    return found[1:], not blocked
