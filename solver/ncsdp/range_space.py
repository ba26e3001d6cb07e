"""The Newton equation for one symmetric unknown, solved in the multipliers of its few constraints.

Without those constraints the operator is often δ ↦ A δ A + B δ B: the barrier of X ⪰ 0, and a distance. One congruence
makes both A and B diagonal, and so inverts it in O(n³). The equalities, and the inequalities between numbers, then
need only their Schur complement: a matrix with a row for each of them, where the primal one has n(n + 1)/2.
"""

from typing import Any

import numpy as np
import scipy.linalg

from solver.algebra import Array, Symbol
from solver.ncsdp.coordinates import as_gradient, as_matrix, is_folded, triangle
from solver.ncsdp.forms import Jacobian, Piece, Rows, Stack, Terms
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import cholesky

_FROM = 300  # coordinates
_FEWER = 4  # times fewer rows than coordinates
_ALIKE = 1e-10  # two factors of unit length this close are the same
_MOST_ENTRIES = 3e7  # of an intermediate array
_FEW_ENTRIES = 3  # in a row, on average
_ROUNDING = 1e-16


def range_space(program: Program, jacobians: list[Jacobian | Rows], curvature: list[Piece]) -> "RangeSpace | None":
    """None unless the Newton matrix has that form, and the rows are few."""
    [X, *others], size = program.layout.place, program.layout.size
    if others or not is_folded(X) or size < _FROM:
        return None
    narrow = [J for J in jacobians if isinstance(J, Rows) or all(isinstance(part, Stack) for part in J.parts)]
    if _FEWER * (program.equalities.rank + sum(J.size for J in narrow)) > size:
        return None
    wide = [J for J in jacobians if isinstance(J, Jacobian) and not any(J is other for other in narrow)]
    if not curvature and all(J.size < X.shape[0] for J in wide):
        return None  # inequalities on a part of the unknown give a singular operator
    if not (factors := _factors([*(piece for J in wide for piece in J.gram()), *curvature])):
        return None
    import scipy.sparse  # slow to import, and most problems do without it

    rows = scipy.sparse.vstack([program.equalities.independent(), *(J.rows() for J in narrow)], "csr")
    by_entries = len(factors) == 1 and rows.nnz**2 <= _MOST_ENTRIES
    if not by_entries and (_FEWER * rows.shape[0] > size or rows.shape[0] * X.shape[0] ** 2 > _MOST_ENTRIES):
        return None
    return RangeSpace(X, factors, rows, program.equalities.rank, by_entries)


def _factors(pieces: list[Piece]) -> list[Array]:
    """One or two matrices A whose forms ⟨δ, A δ A⟩ add up to the pieces; else none."""
    found: list[Array] = []
    weights: list[float] = []
    for piece in pieces:
        if not isinstance(piece, Terms):
            return []
        for A, C in zip(piece.A, piece.C):
            if not (weight := float(np.linalg.norm(A) * np.linalg.norm(C))):
                continue
            signs = np.sign(np.trace(A)), np.sign(np.trace(C))
            A, C = (sign * M / np.linalg.norm(M) for sign, M in zip(signs, (A, C)))
            if signs[0] * signs[1] <= 0 or max(np.linalg.norm(A - C), np.linalg.norm(A - A.T)) > _ALIKE:
                return []
            if (place := next((i for i, M in enumerate(found) if np.linalg.norm(A - M) <= _ALIKE), None)) is None:
                found.append(A)
                weights.append(weight)
            else:
                weights[place] += weight
    return [np.sqrt(weight) * A for A, weight in zip(found, weights)] if len(found) <= 2 else []


class RangeSpace:
    """The first `exact` rows are equalities. Each other row r adds r r' to the Newton matrix."""

    def __init__(self, X: Symbol, factors: list[Array], rows: Any, exact: int, by_entries: bool) -> None:
        self._X, self._rows, self._columns, self._soft = X, rows, rows.T.tocsr(), np.arange(rows.shape[0]) >= exact
        self._P, self._spread = _diagonalised(factors)
        self._V = self._P @ self._P.T if len(factors) == 1 else None  # then the inverse is δ ↦ V δ V
        self._halves = np.where(np.equal(*triangle(len(self._P))), 0.25, 0.5)
        complement = (self._by_entries() if by_entries else self._by_products()) + np.diag(1.0 * self._soft)
        complement += len(complement) * _ROUNDING * np.diag(np.diagonal(complement))
        self._root = cholesky(complement) if len(complement) else complement

    def _inverse(self, gradient: Array) -> Array:
        P, V, R = self._P, self._V, as_matrix(self._X, self._halves * gradient)
        return self._halves * as_gradient(self._X, P @ (P.T @ R @ P / self._spread) @ P.T if V is None else V @ R @ V)

    def _by_products(self) -> Array:
        """From each row's matrix in the diagonal basis. A row with one entry is a dyad there."""
        rows, P, n = self._rows, self._P, len(self._P)
        a, b = np.triu_indices(n)
        if rows.nnz <= _FEW_ENTRIES * rows.shape[0]:
            used = np.unique(rows.indices)
            first, second = P[a[used]], P[b[used]] * self._halves[used, None]
            turned = rows[:, used] @ (first[:, a] * second[:, b] + first[:, b] * second[:, a])
        else:
            turned = (P.T @ as_matrix(self._X, self._halves * rows.toarray()) @ P)[:, a, b]
        turned *= np.sqrt(4 * self._halves / self._spread[a, b])
        return turned @ turned.T

    def _by_entries(self) -> Array:
        """With one factor, the entries between sparse rows can be looked up."""
        used, V = np.unique(self._rows.indices), self._V
        assert V is not None
        i, j = np.divmod(triangle(len(V))[0][used], len(V))
        halves = np.where(i == j, 0.5, 1.0)
        between = (V[i][:, i] * V[j][:, j] + V[i][:, j] * V[j][:, i]) * halves * halves[:, None] / 2
        rows = self._rows[:, used]
        return rows @ (rows @ between).T

    def solve(self, gradient: Array) -> Array:
        """Much of the gradient may be the constraints' force. That is taken off the gradient, where its rounding does
        no harm; only the small correction of a second pass is taken off the step."""
        step = self._inverse(gradient)
        if not len(self._soft):
            return step
        forces = self._forces(self._rows @ step)
        step = self._inverse(gradient - self._columns @ forces)
        return step - self._inverse(self._columns @ self._forces(self._rows @ step - self._soft * forces))

    def _forces(self, miss: Array) -> Array:
        return scipy.linalg.cho_solve((self._root, True), miss, check_finite=False)


def _diagonalised(factors: list[Array]) -> tuple[Array, Array]:
    """(P, d): the operator takes P δ P' to inv(P') (d ∘ δ) inv(P)."""
    first, *rest = sorted(factors, key=lambda A: -(np.trace(A) ** 2) / np.vdot(A, A))  # the roundest is inverted
    sizes, axes = np.linalg.eigh(first)
    if sizes[0] < -_ALIKE * sizes[-1]:
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")
    P = axes / np.sqrt(sizes.clip(_ROUNDING * sizes[-1]))
    if not rest:
        return P, np.ones(P.shape)
    sizes, axes = np.linalg.eigh(P.T @ rest[0] @ P)
    return P @ axes, 1 + np.outer(sizes.clip(0), sizes.clip(0))
