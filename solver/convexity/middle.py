"""The Hessian as V' M V, with a border vector V that holds the directions and a middle matrix M that does not."""

from dataclasses import dataclass
from fractions import Fraction

from solver.algebra import Expr, Symbol
from solver.algebra.calculus import degree, second_derivative
from solver.algebra.fingerprints import Fingerprints, Span
from solver.algebra.nodes import Combine, Lift, Term, Trace, linear, split_coefficient, walk
from solver.algebra.sylvester import sylvester_terms
from solver.convexity.words import expand, length
from solver.errors import TooLargeError

MAX_BORDER = 120
Matrix = list[list[Expr]]


@dataclass(frozen=True)
class Hessian:
    """`independent` says that the border passed the test of linear independence (thesis, Definition 3.7.1).

    Then M is unique, and the Hessian is positive on matrices of all sizes only where M is (Theorem 3.8.2).
    """

    border: tuple[Expr, ...]
    middle: Matrix
    independent: bool


def hessian(function: Expr, unknowns: frozenset[Symbol], prints: Fingerprints) -> Hessian:
    directions: dict[Expr, Expr] = {}
    for node in walk(function):
        if node in unknowns or (isinstance(node, Trace | Lift | Combine) and degree(node, unknowns) == 1):
            name = f"δ{node}" if isinstance(node, Symbol) else f"δ({node})"
            directions[node] = (
                directions[node.T].T if node.T in directions else Symbol(name, node.shape, node.T is node)
            )
    moving = frozenset(symbol for direction in directions.values() for symbol in direction.free)
    # Each term is r₁' δ₁' m δ₂ r₂.
    terms = [
        ((outer.middle.T, outer.left.T), inner.left, (inner.middle, inner.right))
        for outer in sylvester_terms(second_derivative(function, directions), moving, first=True)
        for inner in sylvester_terms(outer.right, moving)
    ]
    spans: dict[Expr, Span] = {}
    for direction, factor in sorted((side for term in terms for side in term[::2]), key=lambda side: length(side[1])):
        spans.setdefault(direction, Span(prints)).include(split_coefficient(factor)[1])
        if sum(len(span.basis) for span in spans.values()) > MAX_BORDER:
            raise TooLargeError(f"the Hessian's border has more than {MAX_BORDER} entries")

    def coordinates(direction: Expr, factor: Expr) -> list[tuple[tuple[Expr, int], Fraction]]:
        coefficient, bare = split_coefficient(factor)
        return [((direction, i), Fraction(coefficient * c)) for i, c in spans[direction].include(bare).items()]

    entries: dict[tuple[tuple[Expr, int], tuple[Expr, int]], list[Term]] = {}
    for left, middle, right in terms:
        words = expand(middle)
        for row, a in coordinates(*left):
            for column, b in coordinates(*right):
                entries.setdefault((row, column), []).append((a * b / 2, words))
                entries.setdefault((column, row), []).append((a * b / 2, words.T))
    border = [(direction, i) for direction, span in spans.items() for i in range(len(span.basis))]
    return Hessian(
        tuple(direction @ spans[direction].basis[i] for direction, i in border),
        [[linear(entries.get((a, b), ()), (a[0].shape[0], b[0].shape[0])) for b in border] for a in border],
        all(span.proved_independent for span in spans.values()),
    )
