"""Derivatives at one point, in numbers: the Jacobian of an inequality, and pieces of the Newton matrix."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from solver.algebra import Array, Symbol
from solver.ncsdp.coordinates import Layout, as_gradient, as_matrix, count, is_folded

_THIN = 4  # a stack with this many times more zero matrices than others leaves them out


@dataclass(frozen=True)
class Terms:
    """The bilinear form Σₜ ⟨δu, Aₜ δv Cₜ'⟩; with δv' in place of δv if `crossed`."""

    u: Symbol
    v: Symbol
    A: Array
    C: Array
    crossed: bool = False


@dataclass(frozen=True)
class Entries:
    """A block of the Newton matrix, entry by entry: for scalars, and unknowns under a trace or in `combine`.

    A piece of a Gram matrix may hold only the rows or the columns that are `used`.
    """

    u: Symbol
    v: Symbol
    matrix: Array
    used: tuple[Array | None, Array | None] = (None, None)


Piece = Terms | Entries


def terms(u: Symbol, v: Symbol, A: Array, C: Array, crossed: bool) -> Terms:
    """Only between two rectangular unknowns does a transposed direction differ from a straight one."""
    return Terms(u, v, A, C, crossed and not is_folded(v))


@dataclass(frozen=True)
class Sandwiches:
    """δ ↦ sym(Σⱼ Lⱼ δ Rⱼ')."""

    symbol: Symbol
    L: Array
    R: Array

    def apply(self, coordinates: Array) -> Array:
        half = (self.L @ as_matrix(self.symbol, coordinates) @ self.R.mT).sum(axis=0)
        return half + half.T

    def adjoint(self, Z: Array) -> Array:
        return 2 * as_gradient(self.symbol, sum(L.T @ Z @ R for L, R in zip(self.L, self.R)))  # type: ignore[arg-type]

    def congruent(self, G: Array) -> "Sandwiches":
        return Sandwiches(self.symbol, G.T @ self.L, G.T @ self.R)


@dataclass(frozen=True)
class Stack:
    """δ ↦ Σₖ δₖ Dₖ, one matrix for each coordinate; or only for those that are `used`, the others being zero."""

    symbol: Symbol
    D: Array
    used: Array | None = None

    def thinned(self) -> "Stack":
        """Entries of a large unknown are constrained a few at a time."""
        used = np.flatnonzero(self.D.any(axis=(1, 2)))
        return Stack(self.symbol, self.D[used], used) if 0 < _THIN * len(used) <= len(self.D) - _THIN**2 else self

    def spread(self, rows: Array) -> Array:
        """From a last axis along the matrices to one along all coordinates."""
        if self.used is None:
            return rows
        whole = np.zeros((*rows.shape[:-1], count(self.symbol)))
        whole[..., self.used] = rows
        return whole

    def apply(self, coordinates: Array) -> Array:
        coordinates = coordinates if self.used is None else coordinates[self.used]
        return (coordinates @ self.D.reshape(len(self.D), -1)).reshape(self.D.shape[1:])

    def adjoint(self, Z: Array) -> Array:
        return self.spread(Z.reshape(*Z.shape[:-2], -1) @ self.D.reshape(len(self.D), -1).T)

    def congruent(self, G: Array) -> "Stack":
        return Stack(self.symbol, G.T @ self.D @ G, self.used)


@dataclass(frozen=True)
class Dyads:
    """δ ↦ U' E U, where E has the entry (`weights` δ)ₜ at (iₜ, jₜ) and as much again at its mirror image.

    That is a sparse stack with U = I, or a stack of rank one with a row of U for each matrix. A congruence only changes
    U, and the Newton matrix is looked up in U U'.
    """

    symbol: Symbol
    U: Array
    i: Array
    j: Array
    weights: Any  # a sparse matrix
    used = None

    @cached_property
    def D(self) -> Array:
        return np.array([self.apply(unit) for unit in np.eye(count(self.symbol))])

    def apply(self, coordinates: Array) -> Array:
        if len(self.i) <= 2 * len(self.U):
            half = self.U[self.i].T * (self.weights @ coordinates) @ self.U[self.j]
        else:
            E = np.zeros((len(self.U),) * 2)
            E[self.i, self.j] = self.weights @ coordinates
            half = self.U.T @ E @ self.U
        return half + half.T

    def adjoint(self, Z: Array) -> Array:
        if len(self.i) <= 2 * len(self.U):
            entries = np.vecdot(self.U[self.i] @ Z, self.U[self.j])
        else:
            entries = (self.U @ Z @ self.U.T)[..., self.i, self.j]
        return 2 * (self.weights.T @ entries.T).T

    def congruent(self, G: Array) -> "Dyads":
        return replace(self, U=self.U @ G)

    def gram(self) -> Array:
        W = self.U @ self.U.T
        first, second = W[self.i], W[self.j]
        between = first[:, self.i] * second[:, self.j] + first[:, self.j] * second[:, self.i]
        return 2 * (between @ self.weights).T @ self.weights


Part = Sandwiches | Stack | Dyads


@dataclass(frozen=True)
class Rows:
    """The Jacobian of inequalities between numbers: δ ↦ `scale` ∘ (`matrix` δ), with a sparse matrix."""

    matrix: Any
    transposed: Any
    scale: Array

    @property
    def size(self) -> int:
        return len(self.scale)

    def apply(self, step: Array) -> Array:
        return self.scale * (self.matrix @ step)

    def adjoint(self, Z: Array) -> Array:
        return self.transposed @ (self.scale * Z)

    def congruent(self, G: Array) -> "Rows":
        return replace(self, scale=self.scale * G**2)

    def rows(self) -> Any:
        """R with ⟨DF[δ], DF[δ]⟩ = |R δ|²."""
        scaled = self.matrix.copy()
        scaled.data *= np.repeat(self.scale, np.diff(scaled.indptr))
        return scaled


@dataclass(frozen=True)
class Jacobian:
    """DF at a point: one part for each unknown that F involves, in the order of the layout."""

    layout: Layout
    size: int
    parts: tuple[Part, ...]

    def apply(self, step: Array) -> Array:
        result = np.zeros((self.size, self.size))
        for part in self.parts:
            result += part.apply(step[self.layout.place[part.symbol]])
        return result

    def adjoint(self, Z: Array) -> Array:
        result = np.zeros(self.layout.size)
        for part in self.parts:
            result[self.layout.place[part.symbol]] = part.adjoint(Z)
        return result

    def stacked(self) -> Array:
        """DF along each coordinate."""
        result = np.zeros((self.layout.size, self.size, self.size))
        for part in self.parts:
            result[self.layout.place[part.symbol]] = [part.apply(unit) for unit in np.eye(count(part.symbol))]
        return result

    def rows(self, diagonal: bool = False) -> Any:
        """Of stacks, as a sparse matrix: a row for each entry of DF that is not zero, or for each on its diagonal."""
        import scipy.sparse  # slow to import, and most problems do without it

        found = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for part in self.parts:
            assert isinstance(part, Stack)
            flat = np.diagonal(part.D, axis1=1, axis2=2) if diagonal else part.D.reshape(len(part.D), -1)
            members, entries = flat.nonzero()
            own = members if part.used is None else part.used[members]
            found.append((flat[members, entries], entries, self.layout.place[part.symbol].start + own))
        values, entries, columns = map(np.concatenate, zip(*found))
        kept, entries = (range(self.size), entries) if diagonal else np.unique(entries, return_inverse=True)
        return scipy.sparse.csr_array((values, (entries, columns)), (len(kept), self.layout.size))

    def congruent(self, G: Array) -> "Jacobian":
        """The Jacobian of G' F G."""
        return Jacobian(self.layout, self.size, tuple(part.congruent(G) for part in self.parts))

    def gram(self) -> list[Piece]:
        """The form ⟨DF[δ], DF[δ]⟩."""
        pieces: list[Piece] = []
        for i, a in enumerate(self.parts):
            for b in self.parts[i:]:
                if isinstance(a, Dyads) and a is b:
                    pieces.append(Entries(a.symbol, a.symbol, a.gram()))
                elif isinstance(a, Stack) or (isinstance(a, Dyads) and not isinstance(b, Stack)):
                    pieces.append(Entries(a.symbol, b.symbol, b.adjoint(a.D), (a.used, None)))
                elif isinstance(b, Stack | Dyads):
                    pieces.append(Entries(a.symbol, b.symbol, a.adjoint(b.D).T, (None, b.used)))
                else:
                    assert isinstance(a, Sandwiches)
                    # ⟨sym P, sym Q⟩ = 2⟨P, Q⟩ + 2⟨P, Q'⟩
                    pieces.append(terms(a.symbol, b.symbol, 2 * _pairs(a.L, b.L), _pairs(a.R, b.R), False))
                    pieces.append(terms(a.symbol, b.symbol, 2 * _pairs(a.L, b.R), _pairs(a.R, b.L), True))
        return pieces


def _pairs(first: Array, second: Array) -> Array:
    """firstⱼ' secondₖ for every j and k."""
    return (first.mT[:, None] @ second).reshape(-1, first.shape[2], second.shape[2])


def act(pieces: list[Piece], layout: Layout, step: Array) -> Array:
    """The matrix that the pieces make, times a vector, without forming it."""
    result = np.zeros(layout.size)
    for piece in pieces:
        here, there = layout.place[piece.u], layout.place[piece.v]
        if isinstance(piece, Entries):
            result[here] += piece.matrix @ step[there]
            if piece.u is not piece.v:
                result[there] += step[here] @ piece.matrix
            continue
        δ = as_matrix(piece.v, step[there])
        result[here] += as_gradient(piece.u, (piece.A @ (δ.T if piece.crossed else δ) @ piece.C.mT).sum(axis=0))
        if piece.u is not piece.v:
            back = (piece.A.mT @ as_matrix(piece.u, step[here]) @ piece.C).sum(axis=0)
            result[there] += as_gradient(piece.v, back.T if piece.crossed else back)
    return result
