"""Dual points for `verdict/interpolation.py`: directions that no control reaches, where they give the highest bound.

The best ones belong to the unstable eigenvalues of the problem's Hamiltonian. On a regular plant a Riccati equation
gives them all at once. On any other they are found point by point, as null vectors of the system's matrix.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from designer.analysis.channel import Channel
from designer.analysis.integrators import tidied
from designer.analysis.riccati import game
from designer.design import Design
from designer.goals import Goal, HInfinity
from designer.tolerances import CLOSE, EXACT
from designer.verdict.evidence import Directions, DualPoint, Side
from designer.verdict.interpolation import least_square, weighted_channel
from plants.plant import Parameters
from plants.system import Array
from solver.monitor import monitor

_POINTS_UP_TO = 130  # states; each point costs a decomposition
_MOST_DIRECTIONS = 360  # on each side
_FARTHEST = 1e7  # times the size of A: a point beyond is as good as infinite
_NULL = 1e-12  # a singular value this small, at a zero, has a direction
_RANK = 1e-11  # of the transfer function, at an ordinary point
_NEAR_AXIS = 1e-6  # a zero with so little damping may be on it
_EDGES = 5  # the least damped points, whose frequencies are tried as well
_LEVELS = 7
_ROUGH = 5e-3  # the levels converge quadratically, so the next would gain about the square of this
_SLOWEST = (16, 48, 144)


def dual_point(
    design: Design, weights: dict[Goal, Array], at: Parameters, hoped: float | None, rough: bool = False
) -> DualPoint:
    """`hoped` is the squared norm of the weighted channel under the best controller known.

    A `rough` bound is not raised again once it has gained little.
    """
    best = DualPoint(weights, at, Side())
    with suppress(np.linalg.LinAlgError, ValueError):
        for point in _points(design, weights, at, hoped, _ROUGH * rough):
            best = max(point, best, key=lambda one: least_square(design, one))
            if monitor().expired or (hoped is not None and least_square(design, best) * (1 + CLOSE) >= hoped):
                break
    return best


def _points(
    design: Design, weights: dict[Goal, Array], at: Parameters, hoped: float | None, settled: float
) -> Iterator[DualPoint]:
    channel, first, sampled = weighted_channel(design, weights, at), next(iter(weights)), design.plant.dt is not None
    # Points at the poles into which rounding splits an integrator would add nothing to the bound but their own error.
    system, T = tidied(channel.system, *map(range, channel.system.D.shape))
    channel, backs = replace(channel, system=system), (np.linalg.inv(T), T.T)

    def point_of(*found: Side) -> DualPoint:
        return DualPoint(weights, at, *map(_in_true_states, found, backs))

    # A continuous plant whose whole state is measured hides no disturbance; with a delay that side is not used.
    open_book = not sampled and not channel.Dyw.any() and np.linalg.matrix_rank(channel.Cy) == len(channel.A)
    sides = [channel] if open_book or first.echoes else [channel, channel.dual()]
    worst_case = isinstance(first, HInfinity)
    level = np.sqrt(hoped) if worst_case and hoped else np.inf
    for attempt in range(_LEVELS if worst_case else 1):
        regular = [_by_riccati(side, level * (1 + CLOSE / 10), sampled) for side in sides]
        if worst_case and hoped is None and all(regular):
            # While these points raise the bound as they should, no others are needed.
            yield (point := point_of(*(side or Side() for side in regular)))
            bound = np.sqrt(least_square(design, point))
            if attempt and abs(bound / level - 1) <= max(CLOSE / 10, settled) * (1 + CLOSE):
                return
            if bound > (level if attempt else 0.0) and attempt < _LEVELS - 1:
                level = bound * (1 + CLOSE / 10)
                continue
        if any(regular) and (all(regular) or not settled or len(channel.A) > _POINTS_UP_TO or not worst_case):
            yield (point := point_of(*(side or Side() for side in regular)))
            lean = [_essential(side or Side()) for side in regular]
            if any(side is not None and thin is not side for thin, side in zip(lean, regular)):
                yield point_of(*lean)
            for count in (count for count in _SLOWEST if count < len(channel.A) / 2 and not attempt):
                yield point_of(*(_slowest(side or Side(), count) for side in regular))
        # Riccati equations are enough for a regular H2 problem, unless a design shows that the bound falls short.
        enough = all(regular) and not worst_case and hoped is None and least_square(design, point)
        if len(channel.A) <= _POINTS_UP_TO and not enough:
            yield (point := point_of(*(_by_points(side, level, sampled, worst_case) for side in sides)))
        elif not any(regular):
            return
        # The Hamiltonian at the bound itself has better points, as in the level-set iteration for a norm.
        bound = np.sqrt(least_square(design, point))
        if not bound or (attempt and bound <= level * (1 + settled)):
            return
        level = bound * (1 + CLOSE / 10)


def _in_true_states(side: Side, back: Array) -> Side:
    return Side(*(tuple(replace(part, L=part.L @ back) for part in parts) for parts in (side.inside, side.edge)))


def _game(channel: Channel, level: float) -> tuple[Array, Array, Array]:
    """B, D and R for the cost |z|² - level² |w|². With no level, w takes no part."""
    B, D = channel.Bu, channel.Dzu
    if np.isfinite(level):
        B, D = np.hstack([channel.Bw / level, B]), np.hstack([channel.Dzw / level, D])
    return B, D, D.T @ D - np.diag(np.arange(D.shape[1]) < D.shape[1] - channel.Bu.shape[1])


def _by_riccati(channel: Channel, level: float, sampled: bool) -> Side | None:
    B, D, _ = _game(channel, level)
    try:
        X, F = game(channel.A, B, channel.Cz, D, B.shape[1] - channel.Bu.shape[1])
    except np.linalg.LinAlgError:
        return None
    whole = Directions(-(channel.A + B @ F).T, X, (channel.Cz + D @ F).T)
    if not sampled:
        return Side((whole,))
    causal = _Recursion(channel)  # the image of z = ∞
    causal.add(1.0, _MOST_DIRECTIONS)
    return Side((whole, causal.directions))


def _essential(side: Side) -> Side:
    """Without the directions that are all rounding, as those of the states that no output sees."""
    if not side.inside:
        return side
    part, *others = side.inside
    V, sizes, _ = np.linalg.svd(part.L)
    if (V := V[:, sizes > _NULL * sizes[0]]).shape[1] == len(sizes):
        return side
    return Side((Directions(V.T @ part.Λ @ V, V.T @ part.L, V.T @ part.U), *others))


def _slowest(side: Side, count: int) -> Side:
    """About so many directions of each set. In a stiff plant the fast ones add little to the bound but rounding."""

    def cut(part: Directions) -> Directions:
        if len(part.Λ) <= count:
            return part
        speeds = np.sort(np.abs(np.linalg.eigvals(part.Λ)))
        limit = (1 + _NEAR_AXIS) * speeds[count - 1]
        # A complex matrix gives each eigenvalue as one argument.
        T, V, kept = scipy.linalg.schur(part.Λ.T, sort=lambda re, im=0.0: abs(re + 1j * im) <= limit)
        return Directions(T[:kept, :kept].T, V[:, :kept].T @ part.L, V[:, :kept].T @ part.U)

    return Side(tuple(map(cut, side.inside)))


def _equilibrated(M: Array, states: int) -> tuple[Array, Array]:
    """With rows and columns of like size; and the factors on the rows. The outputs keep their proportions."""
    rows = np.ones(len(M))
    for _ in range(4):
        down, across = (np.sqrt(np.abs(M).max(axis=axis)) for axis in (1, 0))
        down[states:] = down[states:].max(initial=0.0)
        down, across = np.where(down > 0, down, 1), np.where(across > 0, across, 1)
        M, rows = M / down[:, None] / across, rows / down
    return M, rows


class _Recursion:
    """Nevanlinna's recursion. Each point adds directions that are orthonormal to the earlier ones as signals.

    So points may be close together, or the same, and the Gramian is still the identity.
    """

    def __init__(self, channel: Channel) -> None:
        self.channel, self.n = channel, len(channel.A)
        self.directions = Directions(np.zeros((0, 0)), np.zeros((0, self.n)), np.zeros((0, channel.nz)))
        self._C = channel.Cz.astype(complex)
        self._matrix = np.block([[channel.A, channel.Bu], [self._C, channel.Dzu]])
        self._states = np.eye(len(self._matrix), self.n) @ np.eye(self.n, self._matrix.shape[1])
        speeds = np.abs(np.linalg.eigvals(channel.A))
        self.rate = float(np.median(speeds) or speeds.max() or np.linalg.norm(channel.A) or 1.0)
        ordinary = [self._decomposed(s * (0.8 + 0.6j))[1] for s in (self.rate, speeds.max() or 1.0, self.rate / 7)]
        self.rank = max(self.n, *(int((values > _RANK * values[0]).sum()) for values in ordinary))

    def _decomposed(self, s: complex) -> tuple[Array, Array]:
        M = self._matrix - s * self._states
        M[self.n :, : self.n] = self._C
        M, rows = _equilibrated(M, self.n)
        left, values, _ = np.linalg.svd(M)
        return left.conj().T * rows, values

    def null(self, s: complex, zero: float = 0.0) -> tuple[Array, Array]:
        """(L, U) at this point, with U orthonormal and the largest rows of L first."""
        left, values = self._decomposed(s)
        rows = left[min(self.rank, int((values > zero * values[0]).sum())) if zero else self.rank :]
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        turn, sizes, _ = np.linalg.svd(rows[:, self.n :], full_matrices=False)
        rows = (turn / sizes)[:, sizes > EXACT].conj().T @ rows
        rows = np.linalg.svd(rows[:, : self.n])[0].conj().T @ rows
        return rows[:, : self.n], rows[:, self.n :]

    def add(self, s: complex, most: int, zero: float = 0.0) -> None:
        L, U = (np.sqrt(2 * s.real) * M[:most] for M in self.null(s, zero))
        before = self.directions
        Λ, old = s * np.eye(len(before.Λ) + len(L), dtype=complex), len(before.Λ)
        Λ[:old, :old], Λ[old:, :old] = before.Λ, U @ before.U.conj().T
        self.directions = Directions(Λ, np.vstack([before.L, L]), np.vstack([before.U, U]))
        self._C = self._C - U.conj().T @ L


def _finite_eigenvalues(M: Array, states: int, largest: float) -> Array:
    """Of the pencil M - s diag(I, 0)."""
    M = scipy.linalg.matrix_balance(M, permute=False)[0]
    found = scipy.linalg.eigvals(M, np.diag(1.0 * (np.arange(len(M)) < states)))
    return found[np.abs(found) < largest]


def _by_points(channel: Channel, level: float, sampled: bool, worst_case: bool) -> Side:
    recursion, random, n = _Recursion(channel), np.random.default_rng(0), len(channel.A)
    rank, largest = recursion.rank - n, _FARTHEST * max(float(np.linalg.norm(channel.A)), recursion.rate)
    # Redundant controls and outputs would make the pencils singular, so seeded combinations stand for them.
    pushes = 1 / (np.linalg.norm(np.vstack([channel.Bu / recursion.rate, channel.Dzu]), axis=0) + 1e-300)
    mix = pushes[:, None] * (np.eye(rank) if rank == len(pushes) else random.standard_normal((len(pushes), rank)))
    Bu, Dzu = channel.Bu @ mix, channel.Dzu @ mix
    reads = 1 / (np.linalg.norm(np.hstack([channel.Cz, Dzu]), axis=1) + 1e-300)
    pick = (np.eye(rank) if rank == channel.nz else random.standard_normal((rank, channel.nz))) * reads
    zeros = _finite_eigenvalues(np.block([[channel.A, Bu], [pick @ channel.Cz, pick @ Dzu]]), n, largest)
    points = _hamiltonian_points(channel, mix, level, largest) if channel.nz > rank else np.zeros(0)
    edge = []
    if worst_case:
        near = [zero.imag for zero in zeros if abs(zero.real) <= _NEAR_AXIS * max(abs(zero), recursion.rate)]
        lightest = points[points.imag > 0][np.argsort((points.real / np.abs(points))[points.imag > 0])[:_EDGES]]
        crossings = np.sort(lightest.imag)
        for frequency in np.unique(np.abs([0.0, *near, *crossings, *np.sqrt(crossings[1:] * crossings[:-1])])):
            L, U = recursion.null(1j * frequency, EXACT / 10)
            edge += [Directions(np.full((1, 1), 1j * frequency), L, U)] if len(L) else []
    nearest = EXACT * np.abs([*zeros, *points, recursion.rate]).max()  # to the axis; a Gramian would be all rounding
    zeros, points = zeros[zeros.real > nearest], points[points.real > nearest]
    most = max(1, _MOST_DIRECTIONS // (len(zeros) + len(points) + 1))
    for zero in zeros:
        recursion.add(zero, channel.nz, _NULL)
    for s in [*[1.0] * sampled, *points] if channel.nz > rank else ():
        recursion.add(s, channel.nz if s == 1 else most)
    return Side((recursion.directions,), tuple(edge))


def _hamiltonian_points(channel: Channel, mix: Array, level: float, largest: float) -> Array:
    """From the extended pencil, which inverts nothing."""
    B, D, R = _game(channel, level)
    mix = scipy.linalg.block_diag(np.eye(B.shape[1] - len(mix)), mix)
    A, C, B, D, R = channel.A, channel.Cz, B @ mix, D @ mix, mix.T @ R @ mix
    pencil = np.block([[A, 0 * A, B], [-C.T @ C, -A.T, -C.T @ D], [D.T @ C, B.T, R]])
    found = _finite_eigenvalues(pencil, 2 * len(A), largest)
    return found[(found.real > -_NEAR_AXIS * np.abs(found)) & (found != 0)]
