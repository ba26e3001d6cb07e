"""State-space forms of transfer functions: well scaled, and with no more states than they need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import scipy.linalg

from plants.interconnection import in_series, side_by_side
from plants.system import Array, System, static

_INTEGRATOR = 1e-6  # of the fastest pole: one so slow may be an integrator that rounding has moved
_ROUNDING = 1e-13  # likewise
_HIDDEN = 1e-7  # a mode coupled this weakly is tried for removal
_UNCHANGED = 1e-9  # and is removed if that changes no entry of the response by more than this share


@dataclass(frozen=True)
class Factored:
    """gain ∏(s - zeros) / ∏(s - poles). Complex roots come in exact pairs."""

    gain: float
    zeros: Array
    poles: Array

    def __call__(self, points: Array) -> Array:
        above, below = (np.log(points[:, None] - roots + 0j).sum(axis=1) for roots in (self.zeros, self.poles))
        return self.gain * np.exp(above - below)


def transfer_function(
    numerator: Sequence[float] | Array, denominator: Sequence[float] | Array, dt: float | None = None
) -> System:
    """Coefficients from the highest power down. The numerator is no longer than the denominator."""
    n = len(denominator) - 1
    a, b = np.array(denominator) / denominator[0], np.pad(numerator, (n + 1 - len(numerator), 0)) / denominator[0]
    A = np.vstack([-a[1:], np.eye(n - 1, n)]) if n else np.zeros((0, 0))
    return System(A, np.eye(n, 1), (b[1:] - b[0] * a[1:])[None], b[:1, None], dt).balanced()


def _groups(roots: Array) -> list[list[complex]]:
    """The pairs first."""
    return [[r, r.conjugate()] for r in roots if r.imag > 0] + [[r] for r in roots if not r.imag]


def _sections(function: Factored) -> list[tuple[list[complex], list[complex]]]:
    """(zeros, poles) of first and second order. Each zero joins the nearest pole that has room."""
    sections: list[tuple[list[complex], list[complex]]] = [([], poles) for poles in _groups(function.poles)]
    for zeros in _groups(function.zeros):
        sections.sort(key=lambda one: abs(one[1][0] - zeros[0]) / (abs(one[1][0]) + abs(zeros[0]) or 1.0))
        if not (roomy := [one for one in sections if len(one[1]) - len(one[0]) >= len(zeros)]):
            first, second = [i for i, (held, _) in enumerate(sections) if not held][:2]
            sections[first][1].extend(sections.pop(second)[1])
            roomy = [sections[first]]
        roomy[0][0].extend(zeros)
    return sorted(sections, key=lambda one: -abs(one[1][0]))


def _unit_gain(zeros: list[complex], poles: list[complex]) -> float:
    """The factor that brings a continuous section to about 1 near its pole, however far off its zeros lie."""
    speed = abs(poles[0]) or 1.0
    return float(speed ** len(poles) / np.prod([max(abs(zero), speed) for zero in zeros]))


def cascade(function: Factored, dt: float | None) -> System:
    """Of a proper function. Its poles stay on the diagonal, where repeated ones are not split by rounding."""
    parts, gain = [], function.gain
    for zeros, poles in _sections(function) if gain else ():
        size = _unit_gain(zeros, poles) if dt is None else 1.0
        parts.append(transfer_function(size * np.atleast_1d(np.poly(zeros).real), np.poly(poles).real, dt))
        gain /= size
    return reduce(in_series, parts, static(np.full((1, 1), gain), dt)).balanced()


def minimal(entries: Sequence[Sequence[Factored]], dt: float | None) -> System:
    """Of a matrix of proper functions. A pole that several entries share keeps only the states that it needs."""
    rows, columns = len(entries), len(entries[0])
    flat = [entry for row in entries for entry in row]
    flat = _rounded(flat, float(dt is not None)) if len(flat) > 1 else flat
    each = side_by_side([cascade(entry, dt) for entry in flat])
    spread, summed = np.tile(np.eye(columns), (rows, 1)), np.kron(np.eye(rows), np.ones(columns))
    system = System(each.A, each.B @ spread, summed @ each.C, summed @ each.D @ spread, dt).balanced()
    poles = np.unique(np.concatenate([entry.poles for entry in flat]))
    points = _probes(poles, dt)
    wanted = np.transpose([entry(points) for entry in flat]).reshape(-1, rows, columns)
    for pole in [*poles[poles.imag >= 0], 0j if dt is None else 1 + 0j]:
        for _ in range(2):  # what is not seen; then, in the dual, what is not reached
            while (smaller := _without_unseen(system, pole)) is not None and _agrees(smaller, points, wanted):
                system = smaller
            system, wanted = system.dual(), wanted.mT
    return system.balanced()


def _rounded(entries: list[Factored], origin: float) -> list[Factored]:
    """Entries that were computed one by one have roots that only rounding keeps from the origin."""
    tiny = _ROUNDING * max(np.abs(entry.poles).max(initial=0.0) for entry in entries)
    return [
        Factored(
            entry.gain,
            *(np.where(np.abs(roots - origin) < tiny, origin, roots) for roots in (entry.zeros, entry.poles)),
        )
        for entry in entries
    ]


def _probes(poles: Array, dt: float | None) -> Array:
    """A point beside each pole, about as far from it as the edge of stability is."""
    origin = 0.0 if dt is None else 1.0
    sizes, margins = np.abs(poles - origin), np.abs(poles.real if dt is None else np.abs(poles) - 1)
    moving = sizes > _INTEGRATOR * sizes.max(initial=0.0)
    aside = sizes[moving].min() / 10 if moving.any() else 1.0
    return poles + np.where(moving, np.maximum(margins, 1e-3 * sizes), aside) * (0.83 + 0.41j)


def _agrees(system: System, points: Array, wanted: Array) -> bool:
    found, sizes = system.at(points), np.abs(wanted)
    # An entry that is zero is compared with the others in its row and its column.
    floor = 1e-3 * np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=2, keepdims=True))
    return bool((np.abs(found - wanted) <= _UNCHANGED * np.maximum(sizes, floor)).all())


def _without_unseen(system: System, pole: complex) -> System | None:
    """By eliminating one state, or two for a complex pole, along an eigenvector that no output sees."""
    if system.order < (2 if pole.imag else 1):
        return None
    shifted = system.A - (pole if pole.imag else pole.real) * np.eye(system.order)
    rates = np.abs(system.A).max(axis=1)
    sizes = np.append(rates.clip(_INTEGRATOR * rates.max()), np.abs(system.C).max(axis=1))
    _, values, Vh = np.linalg.svd(np.vstack([shifted, system.C]) / np.where(sizes > 0, sizes, 1.0)[:, None])
    if values[-1] > _HIDDEN:
        return None
    V = np.column_stack([Vh[-1].real, Vh[-1].imag] if pole.imag else [Vh[-1]])
    V[np.abs(V) < 1e-14] = 0
    gone, kept = np.split(scipy.linalg.qr(V.T, pivoting=True)[2], [V.shape[1]])
    kept, matrix = np.sort(kept), np.hstack([system.A[:, np.sort(kept)], system.B])
    shares = np.linalg.lstsq(V[gone].T, V[kept].T)[0].T
    left = matrix[kept] - shares @ matrix[gone]
    left[np.abs(left) < 1e-13 * np.abs(matrix[kept])] = 0
    return replace(system, A=left[:, : len(kept)], B=left[:, len(kept) :], C=system.C[:, kept])
