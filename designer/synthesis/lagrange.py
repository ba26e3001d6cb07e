"""H2 and variance goals on a fixed plant in O(n³), through the Lagrange dual.

For multipliers λ the best controller is the LQR (or LQG) one for the outputs weighted by λ. The dual function's
gradient is the vector of variances less their limits, so a primal-dual Newton method on λ alone solves the problem,
and its multipliers are a dual point.
"""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
import scipy.linalg

from designer.analysis.dynamics import Dynamics
from designer.analysis.riccati import gramian, regulator
from designer.goals import Goal
from designer.goals.covariance import Covariance
from designer.synthesis.formulation import Attempt
from designer.synthesis.scaling import EFFORT, Scaled
from designer.tolerances import CLOSE
from plants.system import Array, System, static
from solver.monitor import monitor
from solver.problem import Settings, Step
from solver.threads import all_threads

_METHOD = "Riccati equations in the Lagrange multipliers"
_THREADED_FROM = 150  # states
_WARM_STEPS = 12  # from a nearby problem's multipliers, before starting afresh
_DEFECTIVE = 1e5  # eigenvectors worse conditioned than this give a curvature with no correct digit
_DOMINANT, _BALANCINGS = 1e10, 80
_ROOM = 1e-9  # left under each limit, for the rounding in the verification


def applies(scaled: Scaled) -> bool:
    first = scaled.tasks[0]
    linear = all(
        isinstance(t.goal, Covariance) and t.goal.is_linear and scaled.same_inputs(t, first) for t in scaled.tasks
    )
    return linear and not scaled.ratio and len(first.channels) == 1


@dataclass(frozen=True)
class _Response:
    """To one set of multipliers. `values` are the objective's square and then each limited quantity."""

    K: Array
    X: Array
    R: Array
    values: Array


class _Dual:
    def __init__(self, scaled: Scaled) -> None:
        channels = [task.channels[0] for task in scaled.tasks]
        self.plant = plant = channels[0]
        self.dt = plant.system.dt
        self.C, self.D = np.vstack([c.Cz for c in channels]), np.vstack([c.Dzu for c in channels])
        sizes = [
            n
            for t, c in zip(scaled.tasks, channels)
            for n in ([t.goal.width] * t.goal.components if t.goal.components > 1 else [c.nz])
        ]
        self.owner = np.repeat(np.arange(len(sizes)), sizes)  # which value each output row counts towards
        self.A, self.B, self.noise, self.L = plant.A, plant.Bu, plant.Bw @ plant.Bw.T, np.zeros((len(plant.A), 0))
        Dzw = np.vstack([c.Dzw for c in channels]) * (self.dt is not None)
        self.fixed = (Dzw**2).sum(axis=1)
        if scaled.form == "output":
            self._estimate(Dzw)

    def _estimate(self, Dzw: Array) -> None:
        """The Kalman filter does not depend on λ. Its error adds a constant, and its innovations drive the estimate."""
        plant = self.plant
        error, gain = regulator(plant.A.T, plant.Cy.T, plant.Bw.T, plant.Dyw.T, self.dt)
        self.L, innovations = -gain.T, plant.Dyw @ plant.Dyw.T
        self.fixed += (self.C @ error * self.C).sum(axis=1)
        if self.dt is None:
            self.noise = self.L @ innovations @ self.L.T
            return
        # In discrete time the present innovation can be fed back too, so it joins the state.
        innovations = innovations + plant.Cy @ error @ plant.Cy.T
        shown = np.linalg.solve(innovations, plant.Cy @ error @ self.C.T + plant.Dyw @ Dzw.T).T
        self.fixed -= (shown @ innovations * shown).sum(axis=1)
        below = ((0, len(innovations)), (0, 0))
        self.A, self.B, self.C = (
            np.pad(np.hstack([self.A, self.L]), below),
            np.pad(self.B, below),
            np.hstack([self.C, shown]),
        )
        self.noise = scipy.linalg.block_diag(0 * error, innovations)

    def respond(self, λ: Array) -> _Response:
        root, A, B = np.sqrt(np.append(1.0, λ))[self.owner, None], self.A, self.B
        P, K = regulator(A, B, root * self.C, root * self.D, self.dt)
        X, C = gramian(A + B @ K, self.noise, self.dt), self.C + self.D @ K
        R = (root * self.D).T @ (root * self.D) + (0 if self.dt is None else B.T @ P @ B)
        return _Response(K, X, R, np.bincount(self.owner, (C @ X * C).sum(axis=1) + self.fixed))

    def curvature(self, at: _Response, wanted: Array) -> Array:
        """Minus the dual's Hessian: 2 tr(inv(R) Gᵢ X Gⱼ'), with Gᵢ half the gradient of value i in K, less its X.

        Each Gᵢ needs a Lyapunov equation.
        """
        C, dynamics = self.C + self.D @ at.K, Dynamics(self.A + self.B @ at.K, self.dt)
        spread, axes = np.linalg.eigh(at.X)
        right, left = axes * np.sqrt(spread.clip(0)), np.linalg.inv(np.linalg.cholesky(at.R))
        groups = [self.owner == index + 1 for index in wanted]
        inverse = np.linalg.inv(V := dynamics.modes[1])
        if np.linalg.norm(V, 1) * np.linalg.norm(inverse, 1) < _DEFECTIVE * len(V):
            through_state = self._by_modes(dynamics, inverse, C, groups, left, right)
        else:
            after = right if self.dt is None else dynamics.A @ right
            through_state = [left @ self.B.T @ dynamics.gramian(C[rows].T @ C[rows], True) @ after for rows in groups]
        slopes = np.zeros((len(wanted), left.shape[0] * right.shape[1]))
        for place, (rows, part) in enumerate(zip(groups, through_state)):
            slopes[place] = (part + left @ self.D[rows].T @ (C[rows] @ right)).ravel()
        return 2 * slopes @ slopes.T

    def _by_modes(
        self, dynamics: Dynamics, inverse: Array, C: Array, groups: list[Array], left: Array, right: Array
    ) -> list[Array]:
        """In modal coordinates the Lyapunov equations are entrywise divisions."""
        poles, V = dynamics.modes
        modal = C @ V
        kernel = -1 / (poles[:, None] + poles) if self.dt is None else poles / (1 - poles[:, None] * poles)
        half = poles.imag >= 0  # a pole's conjugate adds the same real part again
        pushes, back = left @ (inverse @ self.B).T, (1 + (poles[half, None].imag > 0)) * inverse[half] @ right
        kernel = kernel[:, half]
        back = np.vstack([back.real, -back.imag])
        parts = (pushes @ (modal[rows].T @ modal[rows][:, half] * kernel) for rows in groups)
        return [np.hstack([part.real, part.imag]) @ back for part in parts]

    def controller(self, K: Array) -> System:
        if not self.L.size:
            return static(K, self.dt)
        plant, n = self.plant, len(self.L)
        D = K[:, n:] if self.dt is not None else np.zeros((len(K), self.L.shape[1]))
        B, C = self.L + plant.Bu @ D, K[:, :n] - D @ plant.Cy
        return System(plant.A + plant.Bu @ C - self.L @ plant.Cy, B, C, D, self.dt)


def _weights(scaled: Scaled, λ: Array) -> dict[Goal, Array]:
    shares = iter(np.sqrt(np.append(1.0, λ)))
    roots = {task.goal: [next(shares) for _ in range(task.goal.components)] for task in scaled.tasks}
    return {
        goal: np.diag(np.repeat(root, len(goal.rows) // len(root)))
        for goal, root in roots.items()
        if goal is not EFFORT
    }


def by_multipliers(scaled: Scaled, settings: Settings) -> Attempt:
    try:
        with all_threads() if len(scaled.T) >= _THREADED_FROM else nullcontext():
            dual = _Dual(scaled)
            if len(scaled.nearby):
                with suppress(np.linalg.LinAlgError, RuntimeError):  # the second is from `nnls`
                    quick = _ascend(dual, scaled, replace(settings, max_iterations=_WARM_STEPS), warm=True)
                    if quick.converged:
                        return quick
            return _ascend(dual, scaled, settings, warm=False)
    except np.linalg.LinAlgError:
        return Attempt(_METHOD)


def _ascend(dual: _Dual, scaled: Scaled, settings: Settings, warm: bool) -> Attempt:
    count = int(dual.owner[-1])
    λ = scaled.nearby if warm else np.full(count, 1 / max(count, 1))
    slack = np.zeros(count) if warm else np.ones(count)  # only the barrier has slacks
    now = dual.respond(λ)
    log: list[Step] = []
    best: _Response | None = None
    highest, proving, length = 0.0, λ, 1.0
    while True:
        room = 1 - _ROOM - now.values[1:]
        if (value := now.values[0] + λ @ (now.values[1:] - 1)) >= highest:
            highest, proving = value, λ
        if (room > -_ROOM / 2).all() and (best is None or now.values[0] < best.values[0]):
            best = now
        log.append(Step(now.values[0], float(λ @ np.maximum(room, slack)), float(-room.min(initial=0.0)), length))
        monitor().count_newton_step(f"gap {log[-1].gap / (now.values[0] or 1):.1e}")
        close = (
            best is not None
            and best.values[0] - highest <= settings.tolerance * max(highest, 1e-8) + 2 * _ROOM * λ.sum()
        )
        if close or not count or not length or λ.max() > 1e14 or len(log) >= min(80, settings.max_iterations):
            break
        if monitor().expired:
            break
        if warm:
            λ, now, length = _active_set_step(dual, λ, now, room, settings.tolerance)
        else:
            λ, slack, now, length = _step(dual, λ, slack, now, room)
    if best is None:
        return Attempt(_METHOD, log=tuple(log), weights=_weights(scaled, proving), hopeless=λ.max(initial=0.0) > 1e10)
    converged = best.values[0] - highest <= max(1e-6, settings.tolerance) * max(highest, 1e-8)
    level = float(best.values[0])
    return Attempt(_METHOD, converged, dual.controller(best.K), level, tuple(log), _weights(scaled, proving), λ)


def _step(dual: _Dual, λ: Array, slack: Array, now: _Response, room: Array) -> tuple[Array, Array, _Response, float]:
    """Mehrotra's step on room(λ) = slack and λ slack = μ, accepted if the dual with its barrier rises."""
    # A limit far from active has a slack/λ that swamps its curvature, which then need not be worked out.
    wanted = np.flatnonzero(λ > 1e-4 * slack * λ.max())
    H = np.diag(slack / λ)
    H[np.ix_(wanted, wanted)] += dual.curvature(now, wanted)
    factor, mean = scipy.linalg.cho_factor(H + 1e-13 * np.diag(np.diagonal(H))), λ @ slack / len(λ)

    def direction(aim: Array) -> tuple[Array, Array, float]:
        change = scipy.linalg.cho_solve(factor, aim / λ - room)
        other = aim / λ - slack - slack / λ * change
        return change, other, min(1.0, 0.995 / max(1e-9, *(-change / λ), *(-other / slack)))

    change, other, reach = direction(np.zeros(len(λ)))
    # The variances are far from linear in λ: μ must not fall ahead of what is still amiss.
    amiss = λ @ np.abs(room - slack) / len(λ)
    μ = max(mean * max((1 - reach) ** 3, 1e-3), min(0.1 * amiss, mean))
    change, other, length = direction(np.full(len(λ), μ))

    def merit(multipliers: Array, response: _Response) -> float:
        return response.values[0] + multipliers @ (response.values[1:] - 1 + _ROOM) + μ * np.log(multipliers).sum()

    here = merit(λ, now)
    for _ in range(12):
        there = dual.respond(moved := λ + length * change)
        if merit(moved, there) >= here - 1e-11 * (abs(here) + λ.sum()):
            return moved, slack + length * other, there, length
        length /= 3
    return λ, slack, now, 0.0


def _active_set_step(
    dual: _Dual, λ: Array, now: _Response, room: Array, tolerance: float
) -> tuple[Array, _Response, float]:
    """Newton's step over λ ≥ 0 itself. Near the solution it takes a third of the steps that the barrier does."""
    from scipy.optimize import nnls  # slow to import, and only a search over parameters comes here

    inside = 0.3 * tolerance * now.values[0] / max(λ.sum(), now.values[0])  # aim this far within each limit
    wanted = np.flatnonzero((λ > 0) | (room < 0.1))
    H, change = dual.curvature(now, wanted), np.zeros(len(λ))
    root = np.linalg.cholesky(H + 1e-10 * np.diag(np.diagonal(H)))
    target = root.T @ λ[wanted] + scipy.linalg.solve_triangular(root, inside - room[wanted], lower=True)
    change[wanted] = nnls(root.T, target)[0] - λ[wanted]
    here = now.values[0] + λ @ (inside - room)
    for length in (1.0, 0.3, 0.1):
        there = dual.respond(moved := λ + length * change)
        if there.values[0] + moved @ (there.values[1:] - 1 + _ROOM + inside) >= here - 1e-11 * (abs(here) + λ.sum()):
            return moved, there, length
    return λ, now, 0.0


def by_balancing(scaled: Scaled) -> dict[Goal, Array]:
    """For limits alone: the weights under which they are hardest to meet.

    Each multiplier is raised in proportion to how far its limit is passed. The effort has next to no weight.
    """
    hardest, nearest = (0.0, np.zeros(0)), np.inf
    with suppress(np.linalg.LinAlgError):
        dual = _Dual(scaled)
        λ, boost = np.full(int(dual.owner[-1]), _DOMINANT), 1.0
        for _ in range(_BALANCINGS):
            now = dual.respond(λ)
            ratios = now.values[1:].clip(1e-300)
            mean = float(λ @ ratios / λ.sum())
            boost *= 1.3 if mean >= hardest[0] else 0.4
            hardest, nearest = max(hardest, (mean, λ), key=itemgetter(0)), min(nearest, ratios.max())
            if nearest <= max(1.0, (1 + CLOSE) * hardest[0]) or monitor().expired:
                break
            λ = λ * np.exp(np.clip(boost * np.log(ratios / mean), -3, 3))
            λ = (λ * _DOMINANT / λ.max()).clip(1.0)
    return _weights(scaled, hardest[1] / _DOMINANT) if hardest[0] else {}
