"""The noncommutative LDLᵀ factorisation of a middle matrix, with pivoting."""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.algebra import Expr, identity, inv
from solver.algebra.fingerprints import Fingerprints
from solver.algebra.nodes import linear, product, split_coefficient
from solver.convexity.gram import squares
from solver.convexity.middle import Matrix
from solver.convexity.regularity import is_regular
from solver.convexity.simplification import simplify
from solver.convexity.words import expand, length


@dataclass(frozen=True)
class Factorisation:
    """The nonzero pivots. What is left over is `complete` (nothing), or a block with a zero diagonal, or stuck.

    `exact` says that positive pivots are necessary for a positive matrix, as well as sufficient.
    """

    pivots: tuple[Expr, ...]
    complete: bool = True
    zero_diagonal: bool = False
    exact: bool = True


def factorise(middle: Matrix, prints: Fingerprints, order: Sequence[int] = ()) -> Factorisation:
    """Eliminate the rows in `order` first, where they can be, and then always the simplest pivot."""
    work = dict(enumerate(dict(enumerate(row)) for row in middle))
    pivots: list[Expr] = []
    while True:
        rows = [i for i in work if not all(prints.is_zero(work[i][j]) for j in work)]
        if not rows:
            return Factorisation(tuple(pivots))
        usable = [i for i in rows if not prints.is_zero(work[i][i])]
        if len(usable) < len(rows) and not (usable and order):
            # A zero on the diagonal of a nonzero row: the block [a, b; b', 0] has eigenvalues of both signs.
            return Factorisation(tuple(pivots), complete=False, zero_diagonal=True)
        usable.sort(key=lambda i: (order.index(i) if i in order else len(order), _cost(work[i][i])))
        k = next((i for i in usable if len(rows) == 1 or _invertible(work[i][i], prints)), None)
        if k is None:
            rest = squares([[work[i][j] for j in rows] for i in rows], prints)
            return Factorisation((*pivots, *(rest or ())), complete=rest is not None, exact=False)
        pivots.append(simplify(work[k][k]))
        rows.remove(k)
        work = _complement(work, k, rows, pivots[-1], prints)


def _cost(entry: Expr) -> tuple[int, int, int]:
    return len(entry.terms), max(len(word.factors) for _, word in entry.terms), length(entry)


def _invertible(pivot: Expr, prints: Fingerprints) -> bool:
    return prints.is_invertible(pivot) and is_regular(pivot)


def _complement(
    work: dict[int, dict[int, Expr]], k: int, rows: list[int], pivot: Expr, prints: Fingerprints
) -> dict[int, dict[int, Expr]]:
    """M[i, j] - M[i, k] inv(M[k, k]) M[k, j]."""
    if not rows:
        return {}
    coefficient, bare = split_coefficient(pivot)
    letters = bare.factors if all(factor.shape == bare.shape for factor in bare.factors) else (bare,)
    unit = identity(pivot.shape[0])
    inverse = product([inv(coefficient * unit), *map(inv, reversed(letters))])
    result: dict[int, dict[int, Expr]] = {i: {} for i in rows}
    for position, i in enumerate(rows):
        if ratio := prints.ratio(work[i][k], pivot):
            share = ratio * unit
        else:
            # Word by word, so that a letter meets its inverse before either is multiplied out.
            share = linear(((c, word @ inverse) for c, word in work[i][k].terms), work[i][k].shape)
        for j in rows[position:]:
            update = ((-a * b, left @ right) for a, left in share.terms for b, right in work[k][j].terms)
            entry = expand(linear(((1, work[i][j]), *update), work[i][j].shape))
            if prints.is_zero(entry):
                entry = 0 * entry
            result[j][i], result[i][j] = entry.T, entry
    return result
