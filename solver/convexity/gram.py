"""LDLᵀ without division: a matrix of words as a sum of squares U' c U around single letters c.

This works where a pivot such as C' inv(R) C is singular, and cannot be divided by.
"""

from fractions import Fraction

from solver.algebra import Expr
from solver.algebra.fingerprints import Fingerprints
from solver.algebra.nodes import linear, product
from solver.convexity.middle import Matrix
from solver.convexity.words import palindrome


def squares(matrix: Matrix, prints: Fingerprints) -> list[Expr] | None:
    """Pivots d u' c u such that the matrix is positive wherever every d c is; None if it has no such form."""
    unclaimed = [[{word: c for c, word in entry.terms} for entry in row] for row in matrix]
    places: dict[Expr, list[tuple[int, Expr]]] = {}
    for i, row in enumerate(unclaimed):
        for word in row[i]:
            if parts := palindrome(word):
                places.setdefault(parts[1], []).append((i, parts[0]))
    grams = {core: [[Fraction(0)] * len(spots) for _ in spots] for core, spots in places.items()}
    # The squares themselves come first, so that no cross term takes a word that one of them needs.
    for diagonal in (True, False):
        for core, spots in places.items():
            for a, (i, u) in enumerate(spots):
                for b, (j, v) in enumerate(spots):
                    if (a == b) == diagonal:
                        grams[core][a][b] = Fraction(unclaimed[i][j].pop(product((u.T, core, v)), 0))
    for row, entries in zip(unclaimed, matrix):
        for left, entry in zip(row, entries):
            if left and not prints.is_zero(linear(((c, word) for word, c in left.items()), entry.shape)):
                return None
    pivots = []
    for core, spots in places.items():
        numbers = _semidefinite_pivots(grams[core])
        if numbers is None:
            return None
        pivots += [d * product((u.T, core, u)) for d, (_, u) in zip(numbers, spots) if d]
    return pivots


def _semidefinite_pivots(gram: list[list[Fraction]]) -> list[Fraction] | None:
    """The exact LDLᵀ pivots of the symmetric part, if it is positive or negative semidefinite."""
    size = len(gram)
    work = [[(gram[a][b] + gram[b][a]) / 2 for b in range(size)] for a in range(size)]
    for k, row in enumerate(work):
        if not row[k] and any(row[k:]):
            return None
        for other in work[k + 1 :]:
            if other[k]:
                share = other[k] / row[k]
                other[k:] = [x - share * y for x, y in zip(other[k:], row[k:])]
    pivots = [row[k] for k, row in enumerate(work)]
    return pivots if min(pivots) >= 0 or max(pivots) <= 0 else None
