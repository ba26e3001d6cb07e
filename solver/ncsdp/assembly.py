"""The upper triangle of the Newton matrix, from Sylvester terms, with one matrix product for each row block.

The form Σₜ ⟨δu, Aₜ δv Cₜ'⟩ has the entry Σₜ Aₜ[i, k] Cₜ[j, l] for δu[i, j] and δv[k, l]. For one i that is a product
over t, small enough to stay in the cache. No Kronecker product is formed, nor any array of n² by n².
"""

from collections import defaultdict

import numpy as np

from solver.algebra import Array, Symbol
from solver.ncsdp.coordinates import Layout, is_folded, triangle
from solver.ncsdp.forms import Entries, Piece, Terms


def assemble(pieces: list[Piece], rows: list[Array], layout: Layout, out: Array) -> Array:
    """Overwrite `out` with the sum of the pieces, and of r r' for each of `rows`. Below the diagonal it is garbage."""
    if rows:
        stacked = np.array(rows, dtype=out.dtype)
        np.matmul(np.ascontiguousarray(stacked.T), stacked, out=out)
    else:
        out.fill(0)
    groups: dict[tuple[Symbol, Symbol, bool], list[Terms]] = defaultdict(list)
    for piece in pieces:
        if isinstance(piece, Entries):
            chosen = tuple(slice(None) if used is None else used for used in piece.used)
            out[layout.place[piece.u], layout.place[piece.v]][chosen] += piece.matrix
        else:
            groups[piece.u, piece.v, piece.crossed].append(piece)
    for (u, v, crossed), group in groups.items():
        block = out[layout.place[u], layout.place[v]]
        A = np.concatenate([piece.A for piece in group], dtype=out.dtype)
        C = np.concatenate([piece.C for piece in group], dtype=out.dtype)
        if is_folded(u):
            _between_symmetric(block, np.concatenate([A, C]), np.concatenate([C, A]), diagonal=u is v)
        else:
            _from_rectangular(block, A, C, is_folded(v), crossed)
    return out


def _from_rectangular(block: Array, A: Array, C: Array, folded: bool, crossed: bool) -> None:
    width = C.shape[1]
    by_row, by_column = A.transpose(1, 2, 0).copy(), C.transpose(1, 0, 2).copy()
    if crossed:
        by_row, by_column = by_row.mT.copy(), by_column.mT.copy()
    for i, row in enumerate(by_row):
        part = (by_column @ row if crossed else row @ by_column).reshape(width, -1)
        if folded:
            upper, lower = triangle(A.shape[2])
            part = part.take(upper, axis=1) + part.take(lower, axis=1)
        block[i * width : (i + 1) * width] += part


def _between_symmetric(block: Array, A: Array, C: Array, diagonal: bool) -> None:
    size, other = A.shape[1:]
    by_row, by_column = A.transpose(1, 2, 0).copy(), C.transpose(1, 0, 2).copy()
    top = 0
    for i in range(size):
        skip = i if diagonal else 0  # on the diagonal of the matrix, columns with k < i are below it
        part = (by_row[i, skip:] @ by_column[i:, :, skip:]).reshape(size - i, -1)
        upper, lower = triangle(other - skip)
        target = block[top : top + size - i, top if diagonal else 0 :]
        target += part.take(upper, axis=1, mode="clip")
        target += part.take(lower, axis=1, mode="clip")
        top += size - i
