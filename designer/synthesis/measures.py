"""Each goal as a fixed number of smooth pieces, whose largest is the goal, with exact gradients in the closed loop.

A piece is zero at its reference (the limit, or the objective's current value) and scaled to be free of units.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designer.analysis.norms import lyapunov
from designer.design import Goal
from plants.system import Array, System, continuous

_TINY = 1e-14  # a value this far below its reference is flat
_BANDS = 10
_ZOOMS = 8


@dataclass(frozen=True)
class Pieces:
    """`gradient(i)` is that of piece i in the closed loop's matrix [A B; C D]."""

    values: Array
    gradient: Callable[[int], Array]


Measure = Callable[[System], Pieces]


def _logarithmic(values: Array, reference: Array, gradient: Callable[[int], Array], power: float = 1) -> Pieces:
    floored = np.maximum(values, _TINY * reference)
    return Pieces(np.log(floored / reference) / power, lambda i: gradient(i) / (power * floored[i]))


def _in_A(system: System, gradient: Array) -> Array:
    return np.pad(gradient, ((0, len(system.C)), (0, system.B.shape[1])))


def weighted_variance_gradient(s: System, P: Array, W: Array) -> Array:
    """Of tr(W Σ), for the outputs' covariance Σ and the state's P."""
    seen = lyapunov(s.A.T, s.C.T @ W @ s.C, s.dt)
    if s.dt is None:
        return 2 * np.block([[seen @ P, seen @ s.B], [W @ s.C @ P, 0 * s.D]])
    return 2 * np.block([[seen @ s.A @ P, seen @ s.B], [W @ s.C @ P, W @ s.D]])


def covariance_measure(goal: Goal, reference: Array) -> Measure:
    def measure(s: System) -> Pieces:
        P = lyapunov(s.A, s.B @ s.B.T, s.dt)
        spread, I = s.C @ P @ s.C.T + (s.dt is not None) * s.D @ s.D.T, np.eye(len(s.C))
        if goal.kind == "peak":
            values, axes = np.linalg.eigh(spread)
            chosen = [axes[:, [i]] for i in range(len(I))]
        elif goal.each:
            values, chosen = np.diagonal(spread), [I[:, [i]] for i in range(len(I))]
        else:
            values, chosen = np.array([np.trace(spread)]), [I]
        return _logarithmic(
            values,
            reference**goal.power,
            lambda i: weighted_variance_gradient(s, P, chosen[i] @ chosen[i].T),
            goal.power,
        )

    return measure


class _Gains:
    """Singular values against the logarithm of the frequency, quickly."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.eigenvalues, V = np.linalg.eig(system.A)
        self.modal = (system.C @ V, np.linalg.solve(V, system.B)) if np.linalg.cond(V) < 1e6 else None
        poles = continuous(self.eigenvalues, system.dt)
        self.resonances = np.log(np.concatenate([np.abs(poles), poles.imag[poles.imag > 0]]))

    def point(self, logs: Array) -> Array:
        return 1j * np.exp(logs) if self.system.dt is None else np.exp(1j * np.exp(logs) * self.system.dt)

    def response(self, logs: Array) -> Array:
        if self.modal is None:
            return self.system.response(np.exp(logs))
        return (self.modal[0] / (self.point(logs)[:, None, None] - self.eigenvalues)) @ self.modal[1] + self.system.D

    def __call__(self, logs: Array) -> Array:
        G = self.response(logs.ravel())
        if 1 in G.shape[1:]:
            return np.sqrt((G.real**2 + G.imag**2).sum(axis=(1, 2))).reshape(logs.shape)
        square = G.conj().mT @ G if G.shape[1] > G.shape[2] else G @ G.conj().mT
        return np.sqrt(np.linalg.eigvalsh(square)[:, -1].clip(0)).reshape(logs.shape)


def hinf_measure(reference: Array, centre: System) -> Measure:
    """The peak in each of several bands, cut so that the peaks of `centre` fall in different ones."""
    gains = _Gains(centre)
    top = gains.resonances.max() + 12 if centre.dt is None else np.log(np.pi / centre.dt)
    low, high = min(gains.resonances.min(), top) - 1, min(gains.resonances.max() + 1, top - 0.1)
    grid = np.unique(np.concatenate([np.linspace(low, high, 200), gains.resonances.clip(low, high)]))
    heights = gains(grid)
    dips = np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])) + 1
    edges = np.unique(
        [low - 11, top, *np.linspace(low, high, _BANDS), *grid[dips[np.argsort(-heights[dips])[:_BANDS]]]]
    )
    orders = min(2, *centre.D.shape)  # where the two largest singular values meet, both matter

    def measure(s: System) -> Pieces:
        gains, bands = _Gains(s), np.arange(len(edges) - 1)
        logs = np.unique([*np.linspace(edges[:-1], edges[1:], 7).ravel(), *gains.resonances.clip(edges[0], edges[-1])])
        inside = (logs >= edges[:-1, None]) & (logs <= edges[1:, None])
        best = np.where(inside, gains(logs), -1).argmax(axis=1)
        lower, peaks = np.maximum(logs[np.maximum(best - 1, 0)], edges[:-1]), logs[best]
        upper = np.minimum(logs[np.minimum(best + 1, len(logs) - 1)], edges[1:])
        for _ in range(_ZOOMS):
            trial = np.hstack([np.linspace(lower, peaks, 4, axis=1), np.linspace(peaks, upper, 4, axis=1)[:, 1:]])
            best = gains(trial).argmax(axis=1)
            lower, peaks, upper = (trial[bands, (best + side).clip(0, 6)] for side in (-1, 0, 1))
        U, values, Vh = np.linalg.svd(gains.response(peaks), full_matrices=False)

        def gradient(i: int) -> Array:
            band, k = divmod(i, orders)
            u, v, pencil = U[band, :, k].conj(), Vh[band, k].conj(), gains.point(peaks[band]) * np.eye(s.order) - s.A
            return np.outer(
                np.append(np.linalg.solve(pencil.T, s.C.T @ u), u), np.append(np.linalg.solve(pencil, s.B @ v), v)
            ).real

        return _logarithmic(values[:, :orders].ravel(), reference, gradient)

    return measure


def pole_measure(goal: Goal, rate: float, count: int | None = None) -> Measure:
    """How far the worst `count` poles lie beyond each side of the region. `rate` is the unit of the decay."""
    region = goal.region

    def measure(s: System) -> Pieces:
        kept, A = goal.loop_matrix(s)
        eigenvalues, V = np.linalg.eig(A)
        poles = continuous(eigenvalues, s.dt)
        size = np.abs(poles) + 1e-300
        # Each side is its values, and the factor c for which they change by Re(c dλ).
        sides = [((poles.real + region.min_decay) / rate, np.full(len(poles), 1 / rate))]
        if region.min_damping:
            sides.append((region.min_damping + poles.real / size, 1 / size - poles.real * poles.conj() / size**3))
        if np.isfinite(region.max_frequency):
            sides.append((np.log(size / region.max_frequency), poles.conj() / size**2))
        picks = [(values[i], i, factors[i]) for values, factors in sides for i in np.argsort(-values)[:count]]

        def gradient(index: int) -> Array:
            _, i, factor = picks[index]
            factor = factor if s.dt is None else factor / (s.dt * (eigenvalues[i] or 1e-150))
            slope = np.zeros(s.A.shape)
            slope[np.ix_(kept, kept)] = (factor * np.outer(np.linalg.lstsq(V.T, np.eye(len(A))[i])[0], V[:, i])).real
            return _in_A(s, slope)

        return Pieces(np.array([value for value, *_ in picks]), gradient)

    return measure


def growth_measure(reference: float, rate: float, P: Array) -> Measure:
    """The rates of growth of x' inv(P) x, for a P that is held fixed."""
    root = np.linalg.cholesky(P)

    def measure(s: System) -> Pieces:
        A = np.linalg.solve(root, s.A @ root)
        values, axes = np.linalg.eigh(A + A.T if s.dt is None else A @ A.T)

        def gradient(i: int) -> Array:
            pull = axes[:, i] if s.dt is None else A.T @ axes[:, i] / (s.dt * max(values[i], 1e-12))
            return _in_A(s, 2 * np.outer(np.linalg.solve(root.T, axes[:, i]), root @ pull) / rate)

        return Pieces(((values if s.dt is None else np.log(values.clip(1e-12)) / s.dt) - reference) / rate, gradient)

    return measure


def instability_measure(shift: float, restraint: float) -> Measure:
    """A smooth stand-in for the fastest growth: the H2 norm of the loop once `shift` has been added to every decay.

    That alone is often least at infinite gain, so it is multiplied by the size of A to the power 2 `restraint`.
    """

    def measure(s: System) -> Pieces:
        I = np.eye(s.order)
        shrink = 1.0 if s.dt is None else np.exp(-shift * s.dt)
        damped = System(s.A - shift * I if s.dt is None else shrink * s.A, I, I, 0 * I, s.dt)
        if damped.poles().real.max() >= 0:
            raise np.linalg.LinAlgError("unstable beyond the shift")
        P = lyapunov(damped.A, I, s.dt)
        size = np.sum(damped.A**2) + (s.dt is not None)

        def slope(_: int) -> Array:
            own = weighted_variance_gradient(damped, P, I)[: s.order, : s.order]
            return _in_A(s, shrink * size**restraint * (own + 2 * restraint * np.trace(P) / size * damped.A))

        return _logarithmic(np.array([np.trace(P) * size**restraint]), np.ones(1), slope)

    return measure
