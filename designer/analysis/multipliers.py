"""Scalings X and G that show, at one frequency, that no real or complex blocks of size one can close a singular loop.

With q = M p, every such loop has q*Xq ≥ p*Xp and p*Gq real. So none exists if M*XM - X + j(GM - M*G) is negative
(Fan, Tits and Doyle). That is an inequality for the solver. Where the blocks are all complex, G is zero, and the
quicker scalings of `analysis.scalings` are the same X.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from designer.analysis.scalings import CLOSE, SMOOTH, Pattern, scaled
from plants.system import Array
from solver.algebra import combine, known, unknown
from solver.convex import solve_convex
from solver.driver import analyse
from solver.problem import Objective, Problem, Settings, positive

_SKEW = 300.0  # the most that G may be beside X. More would gain little, and hold over a narrower band
_ROOMY = 0.9  # a bound below this without G needs none
_WIDEST = 1e5  # the most that X may be beside that of a gain's output
_CLEAR = 1e-10  # by which the inequality must hold, in terms that are about one
_SPREAD = 1e-5  # the least entry beside the largest, once scaled, that the scalings may count on


@dataclass(frozen=True)
class Blocks:
    """Real numbers come first, each repeated so many times. Then comes the pattern."""

    repeats: tuple[int, ...]
    pattern: Pattern

    @property
    def real(self) -> int:
        return sum(self.repeats)

    @cached_property
    def complex(self) -> Pattern:
        """With each real number taken as several complex ones."""
        return replace(self.pattern, scalars=self.real + self.pattern.scalars, skew=False)

    def divisors(self, level: float) -> Array:
        """Of the rows, with which the pattern's value is below the level if μ is below one."""
        k = self.pattern.scalars
        return np.repeat([1.0, 1.0 if self.pattern.skew else level, level], [self.real, k, self.pattern.rows])

    @cached_property
    def bases(self) -> tuple[Array, Array, Array]:
        """For each unknown: its part in X on the rows, in X on the columns, and in G. The channel's comes last."""
        rows, columns = self.complex.members
        parts = []
        for first, count in zip(np.cumsum([0, *self.repeats]), self.repeats):
            for i, j in np.ndindex(count, count):
                H = np.zeros((max(len(rows), len(columns)),) * 2, complex)
                H[first + i, first + j], H[first + j, first + i] = (1, 1) if i <= j else (1j, -1j)
                X, Y, G = H[: len(rows), : len(rows)], H[: len(columns), : len(columns)], H[: len(columns), : len(rows)]
                parts += [(X, Y, 0 * G), (0 * X, 0 * Y, G)]
        for block in range(self.real, rows.max() + 1):
            parts.append((np.diag(rows == block), np.diag(columns == block), np.zeros((len(columns), len(rows)))))
        X, Y, G = (np.array(part, complex) for part in zip(*parts))
        return X, Y, G


@dataclass(frozen=True)
class Multiplier:
    """For the matrix with its rows multiplied by `left`, and its columns by `right`."""

    left: Array
    right: Array
    on_rows: Array
    on_columns: Array
    G: Array

    def holds(self, M: Array) -> Array:
        """For each matrix of a stack."""
        slack = _slack(self.left[:, None] * M * self.right, self.on_rows, self.on_columns, self.G)
        return np.linalg.eigvalsh(slack)[:, 0] > _CLEAR


def _slack(N: Array, on_rows: Array, on_columns: Array, G: Array) -> Array:
    return on_columns - N.conj().mT @ on_rows @ N - 1j * (G @ N - (G @ N).conj().mT)


def _balanced(M: Array, blocks: Blocks, level: float) -> tuple[Multiplier, float]:
    """The best with no G, and its bound on μ."""
    pattern, divisors = blocks.complex, blocks.divisors(level)
    N, (rows, columns) = M / divisors[:, None], pattern.members
    found = scaled(N[None], pattern, None, SMOOTH if blocks.real else CLOSE)
    sizes = found.scalings[0]
    if (np.abs(N * sizes[rows, None] / sizes[columns]) < _SPREAD).any():
        # A block that hardly matters here may have any scaling. The one in the middle of its range holds furthest.
        floored = np.abs(N * sizes[rows, None] / sizes[columns]) + _SPREAD
        even = sizes * scaled(floored[None], pattern).scalings[0]
        if np.linalg.norm(N * even[rows, None] / even[columns], 2) < min(1.0, (1 + 9 * found.values[0]) / 10):
            sizes = even
    nothing = np.zeros((len(columns), len(rows)))
    multiplier = Multiplier(
        sizes[rows] / divisors, 1 / sizes[columns], np.eye(len(rows)), np.eye(len(columns)), nothing
    )
    return multiplier, float(found.values[0])


def _real(stack: Array) -> Array:
    """Symmetric matrices with the eigenvalues of these Hermitian ones."""
    stack = (stack + stack.conj().mT) / 2
    return np.block([[stack.real, -stack.imag], [stack.imag, stack.real]]) if stack.imag.any() else stack.real


def _least(cost: Array, pencils: list[tuple[Array, Array]], start: Array, tolerance: float) -> Array | None:
    """The unknowns v of least cost for which each constant + Σ v stack is positive."""
    v = unknown("v", len(cost), 1)
    wholes = [_real(np.concatenate([constant[None], stack])) for constant, stack in pencils]
    constraints = tuple(positive(known("F", whole[0]) + combine(v, known("Fs", whole[1:]))) for whole in wholes)
    analysis = analyse(Problem(constraints, Objective(known("c", cost[None]) @ v)))
    settings = Settings(tolerance=tolerance, max_iterations=40)
    found = solve_convex(analysis.certificate, analysis.unknowns, analysis.cost, {v: start[:, None]}, settings).values
    return found[v][:, 0] if found else None


def _limits(blocks: Blocks, most: float) -> tuple[Array, Array]:
    """X is positive, G is not far larger, and the mean of X is below the most."""
    (X, _, G), r, count = blocks.bases, blocks.real, blocks.complex.members[0].max() + 1
    stack = [
        block_diag(x[:count, :count] + np.pad(g[:r, :r], (0, count - r)) / _SKEW, x[:r, :r] - g[:r, :r] / _SKEW, 0)
        for x, g in zip(X, G)
    ]
    for matrix, x in zip(stack, X):
        matrix[-1, -1] = -np.trace(x[:count, :count]) / count / most
    return np.diag(np.eye(len(stack[0]))[-1]), np.array(stack)


def _identity(blocks: Blocks) -> Array:
    return np.where(np.diagonal(blocks.bases[0], 0, 1, 2).any(axis=1), 1.0, 0.0)


def _assembled(plain: Multiplier, blocks: Blocks, v: Array) -> Multiplier | None:
    X, Y, G = (np.tensordot(v, basis, 1) for basis in blocks.bases)
    return replace(plain, on_rows=X, on_columns=Y, G=G) if np.linalg.eigvalsh(X)[0] > 0 else None


def multiplier(M: Array, blocks: Blocks, level: float) -> Multiplier | None:
    """One that holds at this level for the first matrix of the stack, and if it can for the others too."""
    plain, bound = _balanced(M[0], blocks, level)
    if bound < _ROOMY or not blocks.real:
        return plain if plain.holds(M[:1])[0] else None
    limits, sides = _limits(blocks, 1.0)
    for stack in [M, M[:1]][len(M) == 1 :]:
        slacks = [_slack(N, *blocks.bases) for N in plain.left[:, None] * stack * plain.right]
        # The last unknown is the room in the inequalities.
        pencils = [(0 * slack[0], np.concatenate([slack, -np.eye(M.shape[2])[None]])) for slack in slacks]
        pencils.append((limits, np.concatenate([sides, 0 * sides[:1]])))
        room = min(np.linalg.eigvalsh(np.tensordot(_identity(blocks) / 2, slack, 1))[0] for slack in slacks) - 1
        v = _least(-np.eye(len(sides) + 1)[-1], pencils, np.append(_identity(blocks) / 2, room), 0.05)
        found = None if v is None else _assembled(plain, blocks, v[:-1])
        if found is not None and found.holds(stack).all():
            return found
    return plain if plain.holds(M[:1])[0] else None


def least_gain(M: Array, blocks: Blocks, typical: float) -> float:
    """A bound on the worst gain of one matrix. `typical` is a gain that it has."""
    plain, _ = _balanced(M, blocks, 2 * typical)
    N, (X, Y, G) = plain.left[:, None] * M * plain.right, blocks.bases
    # The channel's X is one on its rows, and on its columns the square of the gain.
    stack = np.concatenate([_slack(N, X[:-1], Y[:-1], G[:-1]), Y[-1:]])
    pencils = [(-N.conj().T @ X[-1] @ N, stack), _limits(blocks, _WIDEST)]
    v = _least(np.eye(len(X))[-1], pencils, _identity(blocks), 3e-3)
    if v is None or (found := _assembled(plain, blocks, v * (1 + 1e-4 * np.eye(len(v))[-1]))) is None:
        return np.inf
    found = replace(found, on_rows=np.tensordot(np.append(v[:-1], 1), X, 1))
    return 2 * typical * float(np.sqrt(v[-1] * (1 + 1e-4))) if found.holds(M[None])[0] else np.inf
