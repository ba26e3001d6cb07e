"""The upper bound on the structured singular value μ of each matrix in a stack, by diagonal scalings D.

The bound is the least σ̄(D M inv(D)), which is convex in log D. The largest singular value has a kink where two meet, so
Newton's method works on the Schatten norm of a high power, which lies a little above it. These figures steer searches
and propose scalings. `analysis.covering` turns scalings into a proof.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plants.system import Array

SMOOTH, CLOSE, SHARP = (
    128,
    4096,
    65536,
)  # powers of the squared singular values. The norm is too high by up to 0.35/power
_STEPS, _LONGEST = 40, 2.0  # Newton steps, and the most that one may change a logarithm
_SETTLED = 2e-7  # the Newton decrement at which the logarithm of the bound is taken as found
_SEARCHING = 5e-7, 7  # that decrement, and the steps, in a search. A trial that needs more is far off, and overrated
_FARTHEST = 60.0  # the logarithm of a scaling, which runs off for a triangular matrix
_LEVELS, _LEVEL_SETTLED = 30, 3e-4  # Newton steps on the logarithm of a gain, and the last one's length
_HOPELESS = 1e-7  # a gain with no more than this share in a bound above one cannot bring it down
_TINY = 1e-150


@dataclass(frozen=True)
class Pattern:
    """The first `scalars` rows and columns each meet a complex number of size one. The others are a goal's channel.

    That is one full block, or with `diagonal` one more number for each row. With `skew` the value is the channel's
    worst gain under blocks of size one. Without, it is μ: the blocks shrink as the gain that is allowed grows.
    """

    scalars: int
    rows: int = 0
    columns: int = 0
    skew: bool = False
    diagonal: bool = False

    @cached_property
    def members(self) -> tuple[Array, Array]:
        """For the rows and for the columns: the block of each."""
        rows, columns = (
            np.append(np.arange(self.scalars), self.scalars + self.diagonal * np.arange(count))
            for count in (self.rows, self.columns)
        )
        return rows, columns

    @cached_property
    def exponents(self) -> tuple[Array, Array]:
        """How each variable scales the rows and the columns, padded to a square. The last variable is the gain's."""
        blocks, size = self.members[0].max() + 1, self.scalars + max(self.rows, self.columns)
        left, right = (np.pad(np.eye(blocks)[own], ((0, size - len(own)), (0, 0))) for own in self.members)
        left[:, -1], right[:, -1] = -1.0 * (np.arange(size) >= self.scalars), 0  # the last block is the reference
        return left, right


@dataclass(frozen=True)
class Scaled:
    """`logs` are those of each block's scaling but the last, and then of the gain by which the channel is divided.

    A change dM moves the logarithm of a value by the real part of Σ conj(slopes) dM.
    """

    values: Array
    logs: Array
    slopes: Array

    @property
    def scalings(self) -> Array:
        return np.exp(np.pad(self.logs[:, :-1], ((0, 0), (0, 1))))


def _expanded(M: Array, pattern: Pattern, logs: Array, power: float) -> list[Array]:
    """The logarithm of the scaled norm, its gradient and Hessian in the variables, and its slopes in M."""
    left, right = pattern.exponents
    factors = np.exp((logs @ left.T)[:, :, None] - (logs @ right.T)[:, None, :])
    U, σ, Vh = np.linalg.svd(M * factors)
    top = σ[:, 0] + _TINY
    σ = ((σ + _TINY) / top[:, None]).clip(1e-30)
    exponent = 2 * np.log(σ)
    powers = np.exp(np.maximum(power * exponent, -600))
    total = powers.sum(axis=1)
    shares, Vh_conj = powers / total[:, None], Vh.conj()
    A = (U.conj().mT[:, None] * left.T[None, :, None, :]) @ U[:, None]
    B = (Vh[:, None] * right.T[None, :, None, :]) @ Vh_conj.mT[:, None]
    gradient = (np.diagonal(A - B, 0, 2, 3).real @ shares[:, :, None])[:, :, 0]
    # The divided differences of λ^power, with λ = σ², times the larger λ of each pair.
    gap = np.abs(exponent[:, :, None] - exponent[:, None, :]) + 1e-14
    divided = np.maximum(shares[:, :, None], shares[:, None, :]) * np.expm1(-power * gap) / np.expm1(-gap)
    alike, across = (divided * (1 + np.exp(-gap)))[:, None], (2 * divided * np.exp(-gap / 2))[:, None]
    flat = (len(M), logs.shape[1], -1)
    hessian = (A * alike - B * across).reshape(flat) @ A.conj().reshape(flat).mT
    hessian += (B * alike - A * across).reshape(flat) @ B.conj().reshape(flat).mT
    hessian = hessian.real - 2 * power * gradient[:, :, None] * gradient[:, None, :]
    slopes = (U * (shares / σ / top[:, None])[:, None, :]) @ Vh * factors
    return [np.log(top) + np.log(total) / (2 * power), gradient, hessian, slopes]


def _solved(hessian: Array, right: Array) -> Array:
    count = right.shape[1] - 1
    return np.linalg.solve(hessian[:, :-1, :-1] + 1e-9 * np.eye(count), right[:, :-1, None])[:, :, 0]


def _minimised(
    M: Array, pattern: Pattern, logs: Array, power: float, settled: float, steps: int = _STEPS
) -> tuple[Array, list[Array]]:
    """Over the scalings, at the gain that `logs` holds."""
    logs, state = logs.copy(), _expanded(M, pattern, logs, power)
    if logs.shape[1] == 1:
        return logs, state
    active, reach = np.arange(len(M)), np.full(len(M), _LONGEST)
    for _ in range(steps):
        gradient = state[1][active]
        step = -_solved(state[2][active], gradient)
        step *= np.minimum(1, reach[active] / (np.abs(step).max(axis=1) + _TINY))[:, None]
        before = (gradient[:, :-1] * step).sum(axis=1)
        if not (moving := before < -settled).any():
            break
        active, step, before = active[moving], step[moving], before[moving]
        trial = logs[active]
        trial[:, :-1] = (trial[:, :-1] + step).clip(-_FARTHEST, _FARTHEST)
        found = _expanded(M[active], pattern, trial, power)
        rise, after = found[0] - state[0][active], (found[1][:, :-1] * step).sum(axis=1)
        # Beyond a kink, the next step aims at where the two tangents meet.
        better, meeting = rise < 0, ((after - rise) / np.maximum(after - before, _TINY)).clip(0.02, 0.8)
        reach[active] = np.minimum(np.abs(step).max(axis=1) * np.where(better, 3, meeting), _LONGEST)
        logs[active[better]] = trial[better]
        for whole, part in zip(state, found):
            whole[active[better]] = part[better]
    return logs, state


def _levelled(M: Array, pattern: Pattern, logs: Array, power: float, roughly: bool) -> Scaled:
    """The gain at which the bound is one, by Newton's method. Infinite where the blocks alone reach one."""
    settled, near = (1e-3 / power, 0.05) if roughly else (_SETTLED, _LEVEL_SETTLED)
    logs, values, slopes, active = logs.copy(), np.full(len(M), np.inf), np.zeros(M.shape, complex), np.arange(len(M))
    for _ in range(_LEVELS):
        here, (level, gradient, hessian, slope) = _minimised(M[active], pattern, logs[active], power, settled)
        share = np.maximum(-gradient[:, -1], 1e-30)
        step = (level / share).clip(-_LONGEST, _LONGEST)
        here[:, :-1] -= (_solved(hessian, hessian[:, -1]) * step[:, None]).clip(-_LONGEST, _LONGEST)
        here[:, -1] += step
        done, lost = np.abs(step) < near, (level > 0) & (share < _HOPELESS) & (step == _LONGEST)
        logs[active], slopes[active] = here, slope / share[:, None, None]
        values[active] = np.where(done | (level < 0), np.exp(here[:, -1]), np.inf)
        if not len(active := active[~(done | lost)]):
            break
    return Scaled(values, logs, slopes)


def _first_guess(M: Array, pattern: Pattern) -> Array:
    """Each scalar is balanced against the channel, and the gain is that to first order in the scalars."""
    k, logs = pattern.scalars, np.zeros((len(M), pattern.exponents[0].shape[1]))
    if pattern.rows:
        reads, drives = np.linalg.norm(M[:, :k, k:], axis=2), np.linalg.norm(M[:, k:, :k], axis=1)
        gain = np.linalg.norm(M[:, k:, k:], axis=(1, 2)) + (reads * drives).sum(axis=1) + _TINY
        logs[:, -1] = np.log(gain) * pattern.skew
        both = (reads > 0) & (drives > 0)
        logs[:, :k] = (np.log(np.where(both, drives, 1) / np.where(both, reads, 1)) - both * logs[:, -1:]) / 2
    return logs


def scaled(M: Array, pattern: Pattern, near: Array | None = None, power: float = SMOOTH) -> Scaled:
    """`near` are the `logs` of a stack much like this one."""
    (rows, columns), size = M.shape[1:], len(pattern.exponents[0])
    square = np.zeros((len(M), size, size), complex)
    square[:, :rows, :columns] = M
    logs = _first_guess(M, pattern) if near is None else near
    for stage in (p for p in ((16,) * (near is None) + (SMOOTH, CLOSE)) if p < power):
        if pattern.skew:
            rough = _levelled(square, pattern, logs, stage, True)
            logs = np.where(np.isfinite(rough.values)[:, None], rough.logs, logs)
        else:
            logs = _minimised(square, pattern, logs, stage, 1e-3 / stage)[0]
    if pattern.skew:
        found = _levelled(square, pattern, logs, power, False)
        logs = np.where(np.isfinite(found.values)[:, None], found.logs, logs)
        return Scaled(found.values, logs, found.slopes[:, :rows, :columns])
    settled, steps = _SEARCHING if near is not None and power == SMOOTH else (_SETTLED, _STEPS)
    logs, (level, _, _, slopes) = _minimised(square, pattern, logs, power, settled, steps)
    return Scaled(np.exp(level), logs, slopes[:, :rows, :columns])
