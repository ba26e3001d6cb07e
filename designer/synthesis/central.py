"""One H∞ goal in O(n³): bisection on the level, with the central controller from Riccati equations.

Completing the square with one Riccati equation gives an equivalent plant whose Dzu is square. Doing the same to its
dual makes Dyw square as well, and then an observer can recover the disturbance and cancel it.
"""

from dataclasses import replace

import numpy as np

from designer.analysis.norms import hinf, is_stable
from designer.synthesis.channel import Channel
from designer.synthesis.formulation import Attempt
from designer.synthesis.riccati import riccati
from designer.synthesis.scaling import EFFORT, Scaled, static
from plants.system import Array, System
from solver.monitor import monitor
from solver.problem import Settings, Step

_METHOD = "bisection on Riccati equations"


def applies(scaled: Scaled) -> bool:
    tasks = [task for task in scaled.tasks if task.goal is not EFFORT]
    channels = tasks[0].channels
    return len(tasks) == 1 == len(channels) and tasks[0].goal.kind == "hinf" and channels[0].system.dt is None


def _completed(plant: Channel) -> tuple[Channel, Array]:
    """The equivalent plant at level one, and the full-information gain. Raises if the level cannot be reached."""
    s, nw = plant.system, plant.nw
    D = s.D[: plant.nz]
    R = D.T @ D - np.diag(np.arange(D.shape[1]) < nw)
    push = np.linalg.cholesky(R[nw:, nw:]).T
    leak = np.linalg.solve(push.T, R[nw:, :nw])
    back = np.linalg.inv(np.linalg.cholesky(leak.T @ leak - R[:nw, :nw]).T)
    X, F = riccati(s.A, s.B, plant.Cz.T @ plant.Cz, R, plant.Cz.T @ D)
    if np.linalg.eigvalsh(X)[0] < -1e-9 * max(np.abs(X).max(), 1.0):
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


def _norm(plant: Channel, K: System, form: str) -> float:
    Cy, Dyw = (plant.Cy, plant.Dyw) if form == "output" else (np.eye(len(plant.A)), 0 * plant.Bw)
    A = np.block([[plant.A + plant.Bu @ K.D @ Cy, plant.Bu @ K.C], [K.B @ Cy, K.A]])
    B, C = (
        np.vstack([plant.Bw + plant.Bu @ K.D @ Dyw, K.B @ Dyw]),
        np.hstack([plant.Cz + plant.Dzu @ K.D @ Cy, plant.Dzu @ K.C]),
    )
    loop = System(A, B, C, plant.Dzw + plant.Dzu @ K.D @ Dyw)
    return hinf(loop.balanced())[0] if is_stable(loop) else np.inf


def by_bisection(scaled: Scaled, settings: Settings) -> Attempt:
    [task] = [task for task in scaled.tasks if task.goal is not EFFORT]
    plant, log = task.channels[0], []
    if task is not scaled.objective and not scaled.ratio and scaled.objective is not None:
        effort = scaled.objective.channels[0]  # its rows beyond its own are the regularisation
        extra = slice(len(plant.A) + plant.Bu.shape[1], None)
        plant = plant.with_outputs(effort.Cz[extra], effort.Dzu[extra])
    least = float(np.linalg.norm(plant.Dzw, 2)) if scaled.form == "state" else 0.0
    found: list[tuple[float, System]] = []
    low, high, level = least, np.inf, max(1.0, 2 * least)
    accuracy = max(settings.tolerance, 1e-6)
    while high > low * (1 + accuracy) and 1e-9 < level < 1e9 and not monitor().expired:
        try:
            found.append((level, _central(plant.scaled(z=1 / level), scaled.form)))
            high = level
        except np.linalg.LinAlgError:
            low = level
        log += [Step(high**2, high**2 - low**2)] * bool(found)
        monitor().count_newton_step(f"level {level:.6g}")
        level = 30 * low if np.isinf(high) else high / 4 if not low else float(np.sqrt(low * high))
    # At the optimum the controller is singular, so step back from it. The Riccati test is then confirmed on the loop.
    backed = high * (1 + max(settings.tolerance / 2, 1e-4))
    if found:
        try:
            found.append((backed, _central(plant.scaled(z=1 / backed), scaled.form)))
        except np.linalg.LinAlgError:
            backed = high
    for level, controller in sorted((pair for pair in found if pair[0] >= backed), key=lambda pair: pair[0]):
        if (norm := _norm(plant, controller, scaled.form)) <= level * (1 + 1e-4):
            attempt = Attempt(_METHOD, "stopped", "Rounding spoilt the controllers nearer the optimum.", controller)
            attempt = replace(attempt, level=max(level, norm) ** 2, log=tuple(log))
            if level == backed and not monitor().expired:
                message = f"Solved to a relative gap of {level / (low or level) - 1:.1e}."
                return replace(attempt, status="optimal", message=message, floor=low**2)
            return attempt
    return Attempt(_METHOD, "stopped", "The problem is singular: the Riccati equations have no stabilising solution.")
