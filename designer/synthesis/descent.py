"""Sequential quadratic programming on a landscape, with BFGS updates.

The inverse Hessian is kept as its updates, and each subproblem is solved in its multipliers. So a step costs in
proportion to the number of coordinates, and no size is too large.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from designer.sensitivity.landscape import Landscape
from designer.sensitivity.multipliers import multipliers, walls
from plants.system import Array
from solver.monitor import monitor

ROOM = 1e-7  # left under each limit
_NEAR = 1.0  # a piece further than this below the rest needs no gradient
_MOST_PIECES = 80
_SUFFICIENT = 1e-4  # Armijo's share of the promised fall
_BACKTRACKS = 12
_RESTORATIONS = 8
_ASIDE = 1e-3  # the objective's share in a restoring step
_OVERSHOOT = 0.05  # of the violation: how far inside its limit a restoring step aims


@dataclass(frozen=True)
class Patience:
    """A descent ends after so many `steps`; when a step promises less than `settled`; or when a `window` of steps
    together gains less than `crawl`."""

    steps: int
    window: int = 20
    crawl: float = 2e-6
    settled: float = 1e-9


@dataclass(frozen=True)
class Descent:
    """The `last` point and the `level` there; and the best one that met the constraints, if any did.

    `momentum` is what the later half of the `steps` gained, or zero if the descent came to rest.
    """

    last: Array
    level: float
    feasible: Array | None
    steps: int = 0
    momentum: float = 0.0


class _InverseHessian:
    """size I + S W' + W S'."""

    def __init__(self, coordinates: int, size: float, updates: int) -> None:
        self._size, self._count = size, 0
        self._S, self._W = np.zeros((2, updates, coordinates))

    def times(self, rows: Array) -> Array:
        S, W = self._S[: self._count], self._W[: self._count]
        return self._size * rows + rows @ S.T @ W + rows @ W.T @ S

    def update(self, step: Array, change: Array, expected: Array) -> None:
        """`expected` is the change of gradient that the present Hessian gives. Powell's damping keeps it definite."""
        curvature, assumed = step @ change, step @ expected
        if not assumed > 0:
            return
        if curvature < 0.2 * assumed:
            share = 0.8 * assumed / (assumed - curvature)
            change, curvature = share * change + (1 - share) * expected, 0.2 * assumed
        image = self.times(change)
        self._S[self._count] = step
        self._W[self._count] = ((1 + change @ image / curvature) / 2 * step - image) / curvature
        self._count += 1


class _Run:
    def __init__(self, landscape: Landscape, values: Array, reach: float, iterations: int) -> None:
        self.landscape, self.bounds = landscape, landscape.space.bounds
        self.minimised = np.array([term.minimised for term in landscape.owners()])
        self.θ, self.values = np.zeros(landscape.space.size), values
        self.inverse, self.trust = _InverseHessian(len(self.θ), reach**2, iterations), reach
        self.penalties = np.zeros(len(values))
        self.best: tuple[Array | None, float] = (None, np.inf)
        self.note(self.θ, values)
        self.wanted = self.near(values)
        self.G = landscape.jacobian(self.θ, self.wanted)

    def level(self, values: Array) -> float:
        return float(values[self.minimised].max())

    def excess(self, values: Array, level: float) -> Array:
        return values - np.where(self.minimised, level, -ROOM)

    def near(self, values: Array) -> Array:
        excess = self.excess(values, self.level(values))
        ranked = np.where(self.minimised & (excess == 0), np.inf, excess)
        return ranked >= min(max(-_NEAR, np.sort(ranked)[-_MOST_PIECES:][0]), -1e-2)

    def merit(self, values: Array | None) -> float:
        if values is None:
            return np.inf
        return self.level(values) + float(self.penalties @ np.maximum(values + ROOM, 0))

    def note(self, θ: Array, values: Array | None) -> None:
        if values is not None and (values[~self.minimised] <= 0).all() and self.level(values) < self.best[1]:
            self.best = θ, self.level(values)

    def tried(self, step: Array) -> tuple[Array, Array | None]:
        θ = np.minimum(np.maximum(self.θ + step, self.bounds[0]), self.bounds[1])
        self.note(θ, values := self.landscape.values(θ))
        return θ, values

    def step(self, settled: float) -> bool:
        """Whether it moved."""
        distances, sides = walls(self.θ, self.bounds, 2 * self.trust)
        rows, count = np.concatenate([self.G[self.wanted], sides]), int(self.wanted.sum())
        images, minimised = self.inverse.times(rows), self.minimised[self.wanted]
        minimised = np.concatenate([minimised, np.zeros(len(sides), bool)])
        gram = images @ rows.T

        def solved(values: Array) -> Array:
            level = values[self.wanted & self.minimised].max()
            return multipliers(gram, np.concatenate([self.excess(values, level)[self.wanted], distances]), minimised)

        μ, weights = solved(self.values), np.zeros(len(self.values))
        direction, weights[self.wanted] = -μ @ images, μ[:count] / μ[minimised].sum()
        self.penalties = np.where(self.minimised, 0, np.maximum(1.5 * weights, (self.penalties + weights) / 2))
        here = self.merit(self.values)
        promised = here - self.merit(self.values + self.G @ direction)
        if not promised > settled:
            self.tried(direction)  # it may still restore the limits
            return False
        length = first = min(1.0, self.trust / np.linalg.norm(direction))
        expected = -μ @ rows
        for attempt in range(_BACKTRACKS):
            θ, values = self.tried(length * direction)
            enough, fall = here - _SUFFICIENT * length * promised, here - self.merit(values)
            if values is not None and not attempt and length == 1 and self.merit(values) > enough:
                # The pieces are curved: aim again from where they really are. This averts the Maratos effect.
                ν = solved(values - self.G @ direction)
                if np.linalg.norm(ν @ images) < 2 * np.linalg.norm(direction):
                    θ, values = self.tried(-ν @ images)
                    expected = -ν @ rows if self.merit(values) <= enough else expected
            if values is not None and self.merit(values) <= enough:
                break
            length *= min(max(length * promised / (2 * (length * promised - fall)), 0.1), 0.5)
        else:
            return False
        assert values is not None
        self.trust *= 2 if length == first < 1 else 1
        wanted = self.near(values) | (weights > 0)
        G = self.landscape.jacobian(θ, wanted)
        self.inverse.update(θ - self.θ, weights @ (G - self.G), length * expected)
        self.θ, self.values, self.wanted, self.G = θ, values, wanted, G
        return True

    def restore(self) -> None:
        """Back within the limits by the shortest steps in the learnt metric, which cost the objective least."""
        for _ in range(_RESTORATIONS):
            if (violation := self.values[~self.minimised].max(initial=0.0)) <= 0:
                return
            distances, sides = walls(self.θ, self.bounds, 2 * self.trust)
            rows = np.vstack([self.G[self.wanted], sides])
            images = _ASIDE * self.inverse.times(rows)
            excess = self.excess(self.values, self.level(self.values)) + ~self.minimised * _OVERSHOOT * violation
            minimised = np.pad(self.minimised[self.wanted], (0, len(sides)))
            direction = -multipliers(images @ rows.T, np.append(excess[self.wanted], distances), minimised) @ images
            for length in (1.0, 0.3, 0.1):
                θ, values = self.tried(length * direction)
                if values is not None and values[~self.minimised].max() < violation:
                    break
            else:
                return
            self.θ, self.values, self.wanted = θ, values, self.near(values)
            self.G = self.landscape.jacobian(θ, self.wanted)


def descend(landscape: Landscape, reach: float, patience: Patience, enough: float = -np.inf) -> Descent:
    """From the neighbourhood's centre, with first steps of about `reach`, until the level is below `enough`."""
    origin, run, merits, window = np.zeros(landscape.space.size), None, list[float](), patience.window
    with suppress(np.linalg.LinAlgError):
        if (values := landscape.values(origin)) is not None:
            run = _Run(landscape, values, reach, patience.steps)
            while len(merits) < patience.steps and run.best[1] >= enough and not monitor().expired:
                if not run.step(patience.settled):
                    break
                merits.append(run.merit(run.values))
                if len(merits) > window and max(merits[-window:]) - min(merits[-window:]) < patience.crawl:
                    break
            run.restore()
    if run is None:
        return Descent(origin, np.inf, None)
    feasible, level = run.best
    if feasible is not None and level < enough:
        return Descent(feasible, level, feasible, len(merits))
    momentum = abs(merits[len(merits) // 2] - merits[-1]) if len(merits) == patience.steps else 0.0
    return Descent(run.θ, run.level(run.values), feasible, len(merits), momentum)
