"""One H∞ goal in O(n³): bisection on the level, with the central controller from Riccati equations.

Completing the square with one Riccati equation gives an equivalent plant whose Dzu is square. Doing the same to its
dual makes Dyw square as well, and then an observer can recover the disturbance and cancel it.

When an equation has no solution the level is raised. That steers the search, and proves nothing.
"""

from dataclasses import replace

import numpy as np

from designer.analysis.channel import Channel
from designer.analysis.norms import to_continuous, to_discrete
from designer.analysis.riccati import game
from designer.goals import HInfinity
from designer.synthesis.formulation import Attempt
from designer.synthesis.scaling import EFFORT, Scaled, despite_feedthrough
from plants.system import Array, System, static
from solver.monitor import monitor
from solver.problem import Settings, Step

_METHOD = "bisection on Riccati equations"
UNTRIED = Attempt(_METHOD)
_ACCURACY = 2e-5  # of the level. The controller is taken as far again above it, since at the optimum it is singular
_LEVELS = 1e-12, 1e12  # in units of the rough design's


def applies(scaled: Scaled) -> bool:
    tasks = [task for task in scaled.tasks if task.goal is not EFFORT]
    channels = tasks[0].channels
    # The bilinear image of a sampled plant has the same gains, but not the same state.
    reachable = scaled.form == "output" or channels[0].system.dt is None
    return len(tasks) == 1 == len(channels) and isinstance(tasks[0].goal, HInfinity) and reachable


def _completed(plant: Channel) -> tuple[Channel, Array]:
    """The equivalent plant at level one, and the full-information gain. Raises if the level cannot be reached."""
    s, nw = plant.system, plant.nw
    D = s.D[: plant.nz]
    R = D.T @ D - np.diag(np.arange(D.shape[1]) < nw)
    push = np.linalg.cholesky(R[nw:, nw:]).T
    leak = np.linalg.solve(push.T, R[nw:, :nw])
    back = np.linalg.inv(np.linalg.cholesky(leak.T @ leak - R[:nw, :nw]).T)
    _, F = game(s.A, s.B, plant.Cz, D, nw)
    # The solution is positive just when the control stabilises by itself, and rounding spoils that test less.
    if np.linalg.eigvals(s.A + plant.Bu @ F[nw:]).real.max() >= 0:
        raise np.linalg.LinAlgError("the level is too low")
    B, C = np.hstack([plant.Bw @ back, plant.Bu]), np.vstack([-push @ F[nw:], plant.Cy + plant.Dyw @ F[:nw]])
    direct = np.block([[leak @ back, push], [plant.Dyw @ back, 0 * plant.Dyu]])
    return Channel(System(s.A + plant.Bw @ F[:nw], B, C, direct), nw, len(push)), F[nw:]


def _central(plant: Channel, form: str) -> System:
    equivalent, K = _completed(plant)
    if form == "state":
        return static(K, None)
    p = _completed(equivalent.dual())[0].dual()
    read, act = np.linalg.inv(p.Dyw), np.linalg.inv(p.Dzu)
    D = -act @ p.Dzw @ read
    C = -act @ p.Cz - D @ p.Cy
    return System(p.A - p.Bw @ read @ p.Cy + p.Bu @ C, p.Bw @ read + p.Bu @ D, C, D)


def _at_level(plant: Channel, form: str, level: float) -> System | None:
    dt = plant.system.dt
    try:
        if dt is None:
            return _central(plant.scaled(z=1 / level), form)
        image = replace(plant, system=to_continuous(plant.scaled(z=1 / level).system))
        K = to_discrete(despite_feedthrough(_central(image, form), image.Dyu), dt)
        return despite_feedthrough(K, -plant.Dyu)
    except (np.linalg.LinAlgError, ValueError):
        return None


def by_bisection(scaled: Scaled, settings: Settings) -> Attempt:
    """With an aim, or with nothing to minimise, only that level is tried."""
    [task] = [task for task in scaled.tasks if task.goal is not EFFORT]
    plant, weights, aim = task.channels[0], {task.goal: np.eye(len(task.goal.rows))}, scaled.aim
    if task is not scaled.objective and not scaled.ratio and scaled.objective is not None:
        effort, aim = (
            scaled.objective.channels[0],
            (1 - _ACCURACY) ** 2,
        )  # its rows beyond its own are the regularisation
        extra = slice(len(plant.A) + plant.Bu.shape[1], None)
        plant = plant.with_outputs(effort.Cz[extra], effort.Dzu[extra])
    if aim is not None:
        monitor().count_newton_step(f"level {np.sqrt(aim):.6g}")
        return Attempt(_METHOD, True, _at_level(plant, scaled.form, np.sqrt(aim)), aim, weights=weights)
    low = float(np.linalg.norm(plant.Dzw, 2)) if scaled.form == "state" else 0.0
    high, level, found, log = np.inf, max(1.0, 2 * low), None, list[Step]()
    accuracy = max(settings.tolerance / 2, _ACCURACY)
    while high > low * (1 + accuracy) and _LEVELS[0] < level < _LEVELS[1] and not monitor().expired:
        if (controller := _at_level(plant, scaled.form, level)) is None:
            low = level
        else:
            high, found = level, controller
        log += [Step(high**2, high**2 - low**2)] * (found is not None)
        monitor().count_newton_step(f"level {level:.6g}")
        level = 30 * low if np.isinf(high) else high / 8 if not low else float(np.sqrt(low * high))
    if found is None:
        return Attempt(_METHOD, weights=weights)
    backed = _at_level(plant, scaled.form, high := high * (1 + 2 * accuracy))
    return Attempt(_METHOD, not monitor().expired, backed or found, high**2, tuple(log), weights)
