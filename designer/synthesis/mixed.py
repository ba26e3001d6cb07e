"""Mixed H2/H∞ state feedback in O(n³): quasi-Newton steps on the gain, with a Riccati equation for each.

Close the loop by K, and let (L, B, C, D) be the channel whose gain must stay below one. For a matrix N write
Lₙ = L + N C and Wₙ = (B + N D)(B + N D)' - N N'. The bounded real inequality says that

    Lₙ X + X Lₙ' + Wₙ ⪯ 0    (when sampled, Lₙ X Lₙ' - X + Wₙ ⪯ 0)    for every N.

So the convex design is a game. For a given K the worst N and the least X come from a Riccati equation, and the cost is
J = tr(C₂ X C₂'). For a given N the best K is an LQ gain, whose cost tr(Γ Wₙ) is a lower bound on J. Every stationary
point of J is the global optimum, where the two meet.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from designer.analysis.riccati import doubling, gramian, regulator
from designer.goals import HInfinity
from designer.goals.covariance import Covariance
from designer.synthesis.formulation import Attempt
from designer.synthesis.scaling import EFFORT, Scaled
from designer.tolerances import CLOSE
from plants.system import Array, static
from solver.monitor import monitor
from solver.problem import Settings, Step

_METHOD = "quasi-Newton steps on Riccati equations"
_FROM = 13  # states; a smaller design is as quick by its inequalities
_ROOM = 1e-7  # left under the limit, for the rounding in the verification
_MEMORY = 40  # steps
_SUFFICIENT, _BACKTRACKS = 1e-4, 25  # Armijo's share of the promised fall, and the most halvings
_FLOOR = 1e-9  # of a matrix's mean eigenvalue: what counts as zero beside it
_STARTS = 10.0 ** -np.arange(0.5, 7)  # weights of the objective's outputs beside the limited ones
_SHARES = 3.0 ** -np.arange(1, 8)  # of the convex design's bound, in the cost of each stage of the refinement
_STAGE = 100  # steps


def applies(scaled: Scaled) -> bool:
    """To one H2 or variance objective and one H∞ limit, on the same disturbances."""
    if scaled.form != "state" or scaled.objective is None or len(scaled.requirements) != 1 or len(scaled.T) < _FROM:
        return False
    cost, limit = scaled.tasks
    kinds = isinstance(cost.goal, Covariance) and cost.goal.is_linear and isinstance(limit.goal, HInfinity)
    return kinds and cost.goal is not EFFORT and len(cost.channels) == 1 and scaled.same_inputs(cost, limit)


class _Game:
    def __init__(self, scaled: Scaled) -> None:
        self.cost, self._stated = (task.channels[0] for task in scaled.tasks)
        self.limited, self.dt = self._stated.scaled(z=1 + _ROOM), self.cost.system.dt
        self.direct = 0.0 if self.dt is None else float((self.cost.Dzw**2).sum())

    def starts(self) -> Iterator[Array]:
        """The LQ gain, and then central H∞ gains that heed the objective less and less."""
        cost, limited = self.cost, self.limited
        with suppress(np.linalg.LinAlgError):
            yield regulator(cost.A, cost.Bu, cost.Cz, cost.Dzu, self.dt)[1]
        for weight in _STARTS:
            wide = limited.with_outputs(weight * cost.Cz, weight * cost.Dzu)
            A, B, C, D = wide.A, wide.system.B, wide.Cz, wide.system.D[: wide.nz]
            R = D.T @ D - np.diag(np.arange(D.shape[1]) < wide.nw)
            with suppress(np.linalg.LinAlgError):
                P = doubling(A, B, C.T @ C, R, C.T @ D, self.dt, rising=True)
                R, pull = (R, B.T @ P) if self.dt is None else (R + B.T @ P @ B, B.T @ P @ A)
                yield -np.linalg.solve(R, pull + D.T @ C)[wide.nw :]

    def reply(self, N: Array) -> tuple[Array, float]:
        """Γ of the best gain against this N, and the lower bound that it gives."""
        cost, limited = self.cost, self._stated
        Γ = regulator(cost.A + N @ limited.Cz, cost.Bu + N @ limited.Dzu, cost.Cz, cost.Dzu, self.dt)[0]
        noise = cost.Bw + N @ limited.Dzw
        return Γ, float(np.vdot(noise, Γ @ noise) - np.vdot(N, Γ @ N)) + self.direct


class _Point:
    """A gain that meets the limit; `LinAlgError` for any other. Its value is `share` J + (1 - `share`) H2²."""

    def __init__(self, game: _Game, share: float, K: Array) -> None:
        cost, limited, dt = game.cost, game.limited, game.dt
        self.game, self.share, self.K = game, share, K
        self.L, self.C2, self.C = cost.A + cost.Bu @ K, cost.Cz + cost.Dzu @ K, limited.Cz + limited.Dzu @ K
        B, D = cost.Bw, limited.Dzw
        room = np.eye(len(D)) - D @ D.T
        self.X = X = doubling(self.L.T, self.C.T, B @ B.T, -room, B @ D.T, dt, rising=True)
        np.linalg.cholesky(_floored(X))  # an unstable loop has a solution too, but no positive one
        room, leak = (room, X @ self.C.T) if dt is None else (room - self.C @ X @ self.C.T, self.L @ X @ self.C.T)
        np.linalg.cholesky(room)
        self.N = np.linalg.solve(room, (leak + B @ D.T).T).T
        self.covariance = X if share == 1 else gramian(self.L, B @ B.T, dt)
        self.metric = share * X + (1 - share) * self.covariance
        self.value = float(np.vdot(self.C2, self.C2 @ self.metric)) + game.direct

    def _pull(self, N: Array) -> tuple[Array, Array]:
        """(E, R): against a fixed N the cost has the gradient 2 E X, and the LQ step is -inv(R) E."""
        game, D = self.game, self.game.cost.Dzu
        L, B = self.L + N @ self.C, game.cost.Bu + N @ game.limited.Dzu
        pushed = B.T @ gramian(L.T, self.C2.T @ self.C2, game.dt)
        if game.dt is None:
            return D.T @ self.C2 + pushed, D.T @ D
        return D.T @ self.C2 + pushed @ L, D.T @ D + pushed @ B

    @cached_property
    def natural(self) -> tuple[Array, Array]:
        """(E, R) for the value, whose gradient is 2 E `metric`. X is often singular, and J never needs its inverse."""
        E, R = self._pull(self.N)
        if self.share == 1:
            return E, R
        plain, R = self._pull(0 * self.N)
        return plain + self.share * np.linalg.solve(_floored(self.metric), self.X @ (E - plain).T).T, R

    @property
    def promise(self) -> float:
        """What the LQ step would gain. For J it is nearly the distance to the lower bound."""
        E, R = self.natural
        return float(np.vdot(np.linalg.solve(R, E), E @ self.metric))


def _floored(X: Array) -> Array:
    return X + _FLOOR * np.trace(X) / len(X) * np.eye(len(X))


def _direction(here: _Point, past: deque[tuple[Array, Array]]) -> Array:
    """The two loops of L-BFGS, in the inner product tr(a `metric` b'). `past` holds the changes of K and of E."""
    (E, R), pairs, shares, size = here.natural, [], [], 1.0
    for step, change in past:
        image, pull = step @ here.metric, change @ here.metric
        if (curvature := np.vdot(image, change)) > 0:
            pairs.append((step, change, image / curvature, pull / curvature))
    for _, change, image, _ in reversed(pairs):
        shares.append(np.vdot(image, E))
        E = E - shares[-1] * change
    if pairs:
        size = 1 / float(np.vdot(pairs[-1][3], np.linalg.solve(R, pairs[-1][1])))
    direction = size * np.linalg.solve(R, E)
    for (step, _, _, pull), share in zip(pairs, reversed(shares)):
        direction = direction + (share - np.vdot(pull, direction)) * step
    return -direction


def _steps(here: _Point) -> Iterator[_Point]:
    """This point and ever better ones, for as long as a step can be found."""
    past: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    at, length = partial(_Point, here.game, here.share), 1.0
    while True:
        yield here
        if monitor().expired:
            return
        direction = _direction(here, past)
        slope = 2 * float(np.vdot(direction, here.natural[0] @ here.metric))
        if (found := _searched(at, here, direction, slope, min(1.0, 4 * length))) is None:
            if not past:
                return
            past.clear()
            continue
        there, length = found
        past.append((there.K - here.K, there.natural[0] - here.natural[0]))
        here = there


def _searched(
    at: Callable[[Array], _Point], here: _Point, direction: Array, slope: float, length: float
) -> tuple[_Point, float] | None:
    for _ in range(_BACKTRACKS if slope < 0 else 0):
        with suppress(np.linalg.LinAlgError):
            if (there := at(here.K + length * direction)).value < here.value + _SUFFICIENT * length * slope:
                return there, length
        length /= 2
    return None


def _first(game: _Game) -> _Point | None:
    for K in game.starts():
        with suppress(np.linalg.LinAlgError):
            return _Point(game, 1.0, K)
        if monitor().expired:
            break
    return None


def by_natural_gradient(scaled: Scaled, settings: Settings) -> Attempt:
    """Its `lagrangian` holds X, and the dual point (N, Γ) if there is one."""
    game, log = _Game(scaled), list[Step]()
    if (here := _first(game)) is None:
        return Attempt(_METHOD)
    for here in _steps(here):  # noqa: B020
        log.append(Step(here.value, here.promise))
        monitor().count_newton_step(f"gap {log[-1].gap / here.value:.1e}")
        if log[-1].gap <= settings.tolerance / 4 * here.value or len(log) >= settings.max_iterations:
            break
    found, least = {"X": here.X}, 0.0
    with suppress(np.linalg.LinAlgError):
        Γ, least = game.reply(here.N)
        found |= {"N": here.N, "Γ": Γ}
    converged = here.value <= least * (1 + max(settings.tolerance, CLOSE))
    return Attempt(_METHOD, converged, static(here.K, game.dt), here.value, tuple(log), lagrangian=found)


def refined(scaled: Scaled, K: Array) -> Iterator[Array]:
    """Ever better gains for the true H2 norm, each within the limit.

    J rises with infinite slope at the limit, so a small share of it serves as a barrier. The share falls in stages.
    """
    game, before = _Game(scaled), np.inf
    for share in _SHARES:
        values = []
        with suppress(np.linalg.LinAlgError):
            for here in _steps(_Point(game, share, K)):
                K = here.K
                values.append(here.value)
                monitor().count_newton_step(f"refining, at {here.value:.6g}")
                crawling = len(values) > 10 and values[-11] - here.value < CLOSE / 10 * here.value
                if crawling or here.promise < CLOSE / 10 * here.value or len(values) >= _STAGE:
                    break
        if not values:
            return
        yield K
        if before - values[-1] < CLOSE * values[-1]:
            return
        before = values[-1]
