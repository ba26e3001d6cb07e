"""The lower bound under unmodelled dynamics: stable Δ that do harm, and what the true loop does with them in it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from designer.analysis.dead_time import is_stable
from designer.analysis.norms import to_discrete
from designer.analysis.scalings import SHARP, Pattern, scaled
from designer.analysis.worst_case import Curve
from designer.goals.worst import Worst, WorstGain
from plants.exact import Linear
from plants.system import Array, System, static
from plants.unmodelled import perturbed

_STARTS, _ALIGNMENTS = 8, 40
_PEAKS = 3  # frequencies that are tried
_REAL = 2e-3  # a phase this near to 0 or π is taken as that
_BEYOND = 30.0  # the factor beyond the loop's poles up to which a frequency is tried
_OVER = 1 + 1e-4  # on the size of a Δ that puts a pole on the axis, so that the loop is plainly unstable
_CORNERS, _SWEEPS = 9, 2  # of the search for a variance


@dataclass(frozen=True)
class AllPass:
    """Δ = gain (corner - s)/(corner + s), which is the gain itself if the corner is infinite.

    For a discrete plant, s stands for (z - 1)/(z + 1).
    """

    gain: float
    corner: float = np.inf

    def system(self, dt: float | None) -> System:
        if np.isinf(self.corner):
            return static(np.array([[self.gain]]), dt)
        root = np.sqrt(2 * self.corner)
        found = System.from_matrix(np.array([[-self.corner, root], [self.gain * root, -self.gain]]), 1, None)
        return found if dt is None else to_discrete(found, dt)

    def formula(self, dt: float | None, digits: int = 9) -> str:
        gain, a = f"{self.gain:.{digits}g}", self.corner
        if np.isinf(a):
            return gain
        if dt is None:
            return f"{gain} * ({a:.{digits}g} - s)/({a:.{digits}g} + s)"
        pole = (1 - a) / (1 + a)
        number = f"{abs(pole):.{digits}g}"
        return f"{gain} * (1 {'+-'[int(pole > 0)]} {number}*z)/(z {'+-'[int(pole > 0)]} {number})"


@dataclass(frozen=True)
class Perturbation:
    """One Δ for each port. The goal's worst case is at least `attained`, which is infinite if the loop is `unstable`.

    For μ it is the lesser of the loop's gain and of one over the size of Δ.
    """

    blocks: tuple[AllPass, ...]
    attained: Array
    unstable: bool = False
    frequency: float | None = None

    def applied(self, goal: Worst, loop: Linear) -> Linear:
        return perturbed(loop, goal.ports, [block.system(loop.dt) for block in self.blocks])


def _aligned(M: Array, pattern: Pattern) -> tuple[Array, float]:
    """Blocks Q of size one that make an eigenvalue of M Q large and positive: the scalars, and that eigenvalue."""
    (rows, columns), random = pattern.members, np.random.default_rng(0)
    sizes, own = scaled(M[None], pattern, None, SHARP).scalings[0], columns[:, None] == rows
    U, _, Vh = np.linalg.svd(N := M * sizes[rows, None] / sizes[columns])
    mix = random.standard_normal((_STARTS, min(N.shape), 2)) @ [1, 1j] * 0.4 ** np.arange(min(N.shape))
    mix[0, 1:] = 0
    a, z, best = mix @ U.T[: min(N.shape)], mix @ Vh.conj()[: min(N.shape)], (np.ones(pattern.scalars), 0.0)
    for _ in range(_ALIGNMENTS):
        a, z = a + 1e-100, z + 1e-100
        a, z = (v / np.sqrt(np.abs(v) ** 2 @ (side[:, None] == side)) for v, side in ((a, rows), (z, columns)))
        Q = z[:, :, None] * a.conj()[:, None, :] * own
        values, V = np.linalg.eig(N @ Q)
        each, top = np.arange(_STARTS), np.abs(values).argmax(axis=1)
        if abs(largest := values[each, top][i := np.abs(values[each, top]).argmax()]) > best[1]:
            best = np.diagonal(Q[i])[: pattern.scalars] * abs(largest) / largest, float(abs(largest))
        a, z = V[each, :, top], np.linalg.pinv(V)[each, top].conj() @ N.conj()
    return best


def _through(value: complex, frequency: float, dt: float | None) -> AllPass:
    """The all-pass that has this value at this frequency."""
    sign = -1.0 if np.angle(value) > 0 else 1.0
    lag = -float(np.angle(sign * value))
    if not _REAL < lag < np.pi - _REAL:
        return AllPass(float(np.sign(value.real) * abs(value)))
    return AllPass(sign * abs(value), (frequency if dt is None else np.tan(frequency * dt / 2)) / np.tan(lag / 2))


def _tried(goal: Worst, loop: Linear, blocks: tuple[AllPass, ...], frequency: float | None = None) -> Perturbation:
    found = Perturbation(blocks, np.zeros(goal.components))
    with suppress(np.linalg.LinAlgError):
        changed = found.applied(goal, loop)
        poles, stable = changed.poles(), is_stable(changed)
        unstable = not stable and bool((poles.real > 1e-9 * np.abs(poles) + 1e-13 * np.abs(poles).max()).any())
        value = goal.nominal.value(changed) if stable and goal.rows else found.attained + (np.inf if unstable else 0)
        if unstable or np.isfinite(value).all():
            attained = value if goal.skew else np.minimum(value, 1 / abs(blocks[0].gain))
            return Perturbation(blocks, attained, unstable, frequency)
    return found


def _at_peaks(goal: Worst, loop: Linear, wide: Linear, curve: Curve, pattern: Pattern) -> Iterator[Perturbation]:
    speeds, k = np.abs(wide.poles()), pattern.scalars
    values, top = curve.bound.values, speeds.max() * _BEYOND if wide.dt is None else np.inf
    beside = np.pad(values, 1)
    peaks = np.flatnonzero((values >= beside[:-2]) & (values >= beside[2:]))
    for i in peaks[np.argsort(-values[peaks])[:_PEAKS]]:
        frequency = float(np.clip(curve.frequencies[i], speeds.min() / _BEYOND, top))
        M = wide.response(np.array([frequency]))[0][: k + pattern.rows, : k + pattern.columns]
        M[k:] /= values[i] if pattern.skew else 1
        phases, radius = _aligned(M, Pattern(k, pattern.rows, pattern.columns, False, pattern.diagonal))
        size = 1.0 if pattern.skew or not radius else _OVER / radius
        for one in dict.fromkeys([min(size, 1.0), min(1.01 * size, 1.0)] if goal.skew else [size]):
            yield _tried(goal, loop, tuple(_through(one * phase, frequency, wide.dt) for phase in phases), frequency)


def _by_search(goal: Worst, loop: Linear, wide: Linear) -> Perturbation:
    """One port at a time, over all-passes with corners among the loop's poles."""
    speeds = np.abs(wide.poles()) if wide.dt is None else np.tan((np.abs(wide.poles()) * wide.dt).clip(max=3) / 2)
    corners = [np.inf, *np.geomspace(speeds.min(), speeds.max(), _CORNERS)]
    best = _tried(goal, loop, (AllPass(1.0),) * len(goal.ports))
    for _, i in np.ndindex(min(_SWEEPS, len(goal.ports)), len(goal.ports)):
        for choices in (
            lambda _: [AllPass(sign, corner) for sign in (1.0, -1.0) for corner in corners],
            lambda own: [AllPass(own.gain, own.corner * factor) for factor in (0.5, 0.7, 1.4, 2)],
        ):
            others = best.blocks
            trials = (_tried(goal, loop, (*others[:i], one, *others[i + 1 :])) for one in choices(others[i]))
            best = max(best, *trials, key=lambda one: goal.severity(one.attained[None])[0])
    return best


def worst_perturbation(goal: Worst, loop: Linear) -> Perturbation | None:
    """None if the loop is not stable even without one."""
    if (wide := goal.with_ports(loop)) is None:
        return None
    found = list[Perturbation]()
    with suppress(np.linalg.LinAlgError):
        alone = goal.instability(wide)
        if isinstance(goal, WorstGain) and not (goal.skew and alone.peak >= 1):
            found += _at_peaks(goal, loop, wide, goal.curve(wide), goal.pattern)
        else:  # a variance is large where the loop is nearest to instability
            found += _at_peaks(goal, loop, wide, alone, Pattern(len(goal.ports)))
            found += [_by_search(goal, loop, wide)] if alone.peak < 1 else []
    return max(found, key=lambda one: goal.severity(one.attained[None])[0], default=None)
