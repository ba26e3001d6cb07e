"""The closed loop in the user's units, and the value of each goal on it."""

import numpy as np

from designer.analysis.norms import covariance, hinf, is_stable, stable_part
from designer.design import Design, Goal
from plants.system import Array, System, continuous


def closed(design: Design, plant: System, controller: System) -> System:
    """From all inputs of the plant to all its outputs. An input at a control adds to the controller's."""
    u, y = list(design.plant.controls), list(design.sensors)
    n, k = plant.order, controller.order
    # u = Cc xc + Dc y and y = Cy x + Dy v + Dyu u, solved for u and y in terms of (x, xc, v).
    Dyu = plant.D[y][:, u]
    free_y = np.hstack([plant.C[y], np.zeros((len(y), k)), plant.D[y]])
    free_u = np.pad(controller.C, ((0, 0), (n, plant.B.shape[1])))
    control = np.linalg.solve(np.eye(len(u)) - controller.D @ Dyu, free_u + controller.D @ free_y)
    state = np.hstack([plant.A, np.zeros((n, k)), plant.B]) + plant.B[:, u] @ control
    memory = np.pad(controller.A, ((0, 0), (n, plant.B.shape[1]))) + controller.B @ (free_y + Dyu @ control)
    output = np.hstack([plant.C, np.zeros((len(plant.C), k)), plant.D]) + plant.D[:, u] @ control
    return System.from_matrix(np.vstack([state, memory, output]), n + k, plant.dt)


def pole_figures(poles: Array) -> Array:
    """The least decay rate, the least damping ratio and the highest frequency."""
    size = np.abs(poles)
    return np.array([-poles.real.max(), (-poles.real / np.where(size > 0, size, 1)).min(), size.max()])


def value(goal: Goal, system: System, hidden_modes: bool = False) -> Array:
    """An array, of one entry unless the goal has components. With `hidden_modes`, only the channel must be stable."""
    if goal.kind == "poles":
        return pole_figures(continuous(np.linalg.eigvals(goal.loop_matrix(system)[1]), system.dt))
    if goal.kind == "growth-rate":
        return np.array([2 * system.poles().real.max()])
    whole = goal.channel(system).balanced()
    channel = stable_part(whole) if hidden_modes else whole if is_stable(whole) else None
    if channel is None:
        return np.full(len(goal.rows) if goal.each else 1, np.inf)
    if goal.kind == "hinf":
        return np.array([hinf(channel)[0]])
    spread = covariance(channel)
    variances = np.maximum(np.diagonal(spread), 0)
    if goal.kind == "variance":
        return variances if goal.each else variances.sum(keepdims=True)
    if goal.kind == "peak" and np.isfinite(spread).all():
        return np.sqrt(np.linalg.eigvalsh(spread)[-1:].clip(0))
    return np.sqrt(variances.sum(keepdims=True))


def worst(goal: Goal, values: Array) -> Array:
    """Over the rows of `values`."""
    return np.append(values[:, :2].min(axis=0), values[:, 2].max()) if goal.kind == "poles" else values.max(axis=0)


def meets(goal: Goal, achieved: Array) -> bool:
    if goal.kind != "poles":
        return goal.limit is None or bool((achieved <= goal.limit).all())
    region = goal.region
    damped = achieved[1] >= region.min_damping or not region.min_damping
    return bool(achieved[0] >= region.min_decay and damped and achieved[2] <= region.max_frequency)
