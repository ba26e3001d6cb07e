"""Linear maps as sums of left * δ * right, with the fewest terms (Camino, Helton and Skelton 2006, section 8).

The paper minimises over polynomials in the letters and their inverses, and leaves open the relations among those.
Fingerprints see the relations too, so the index found here is the least one over rational functions.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from solver.algebra.fingerprints import Fingerprints, Span
from solver.algebra.nodes import (
    Block,
    Exact,
    Expr,
    Product,
    Sum,
    Symbol,
    Term,
    Transposed,
    identity,
    linear,
    product,
    split_coefficient,
)
from solver.errors import TooLargeError

MAX_TERMS = 5000


class NotSylvesterError(Exception):
    """The direction stands under a trace, scales a matrix or weights a list, and so is not between two factors."""


@dataclass(frozen=True)
class Sandwich:
    """left * middle * right, the middle being a direction or its transpose."""

    left: Expr
    middle: Expr
    right: Expr

    @property
    def T(self) -> "Sandwich":
        return Sandwich(self.right.T, self.middle.T, self.left.T)

    def expression(self) -> Expr:
        return product((self.left, self.middle, self.right))


def collect(terms: Iterable[Sandwich]) -> list[Sandwich]:
    """Merge the terms that share a right factor, and then those that share a left one."""
    lefts: dict[tuple[Expr, Expr], list[Term]] = {}
    for term in terms:
        coefficient, right = split_coefficient(term.right)
        lefts.setdefault((term.middle, right), []).append((coefficient, term.left))
    rights: dict[tuple[Expr, Expr], list[Term]] = {}
    for (middle, right), parts in lefts.items():
        coefficient, left = split_coefficient(_added(parts))
        rights.setdefault((left, middle), []).append((coefficient, right))
    merged = (Sandwich(left, middle, _added(parts)) for (left, middle), parts in rights.items())
    return [term for term in merged if not term.left.is_zero and not term.right.is_zero]


def _added(parts: list[Term]) -> Expr:
    return linear(parts, parts[0][1].shape)


def sylvester_terms(expression: Expr, directions: frozenset[Symbol], first: bool = False) -> list[Sandwich]:
    """The collected terms of an expression that is linear in the directions. Factors stay unexpanded.

    With `first`, the expression may be of higher degree, and each term is cut at its leftmost direction.
    """
    done: dict[Expr, list[Sandwich]] = {}

    def terms(node: Expr) -> list[Sandwich]:
        if node not in done:
            done[node] = [] if directions.isdisjoint(node.free) else collect(rule(node))
            if len(done[node]) > MAX_TERMS:
                raise TooLargeError(f"a derivative has more than {MAX_TERMS} terms; use simpler inequalities")
        return done[node]

    def rule(node: Expr) -> list[Sandwich]:
        if isinstance(node, Symbol) or (isinstance(node, Transposed) and isinstance(node.children[0], Symbol)):
            return [Sandwich(identity(node.shape[0]), node, identity(node.shape[1]))]
        if isinstance(node, Sum):
            return [Sandwich(c * t.left, t.middle, t.right) for c, part in node.terms for t in terms(part)]
        if isinstance(node, Block):
            return terms(node.flattened())
        if isinstance(node, Product):
            factors = node.children
            moving = [i for i, factor in enumerate(factors) if not directions.isdisjoint(factor.free)]
            if len(moving) == 1 or first:
                before, after = factors[: moving[0]], factors[moving[0] + 1 :]
                return [
                    Sandwich(product((*before, t.left)), t.middle, product((t.right, *after)))
                    for t in terms(factors[moving[0]])
                ]
        raise NotSylvesterError

    return terms(expression)


def minimise(terms: list[Sandwich], prints: Fingerprints) -> list[Sandwich]:
    """An equal sum with the minimum Sylvester index: its left factors are independent, and its right ones too."""
    if len(terms) < 2:
        return [term for term in terms if not prints.is_zero(term.left) and not prints.is_zero(term.right)]
    mirrored = _independent_rights([term.T for term in _independent_rights(terms, prints)], prints)
    return [term.T for term in mirrored]


def _independent_rights(terms: list[Sandwich], prints: Fingerprints) -> list[Sandwich]:
    spans: dict[Expr, Span] = {}
    lefts: dict[tuple[Expr, int], list[Term]] = {}
    for term in sorted(terms, key=lambda term: term.right.depth):
        for index, coefficient in spans.setdefault(term.middle, Span(prints)).include(term.right).items():
            lefts.setdefault((term.middle, index), []).append((coefficient, term.left))
    folded = (Sandwich(_added(parts), middle, spans[middle].basis[index]) for (middle, index), parts in lefts.items())
    return [term for term in folded if not prints.is_zero(term.left)]


def half(terms: list[Sandwich], direction: Symbol, prints: Fingerprints) -> list[Sandwich]:
    """Few terms in δ itself whose sum, plus its transpose, is the given symmetric sum."""
    if not direction.symmetric:
        return minimise([term for term in terms if term.middle is direction], prints)
    # In a basis lₐ of all the factors the sum is Σ K[a, b] lₐ δ l_b'. Each pass clears one row and column of K.
    span = Span(prints)
    for factor in sorted((f for term in terms for f in (term.left, term.right.T)), key=lambda f: f.depth):
        span.include(split_coefficient(factor)[1])
    K: dict[int, dict[int, Exact]] = {}
    for term in terms:
        for a, left in span.include(term.left).items():
            for b, right in span.include(term.right.T).items():
                for row, column in ((a, b), (b, a)):
                    K.setdefault(row, {})[column] = K.get(row, {}).get(column, 0) + Fraction(left * right, 2)
    K = {a: {b: c for b, c in row.items() if c} for a, row in K.items()}
    result = []
    while any(K.values()):
        a = max(K, key=lambda index: len(K[index]))
        partner = [(Fraction(c) / 2 if b == a else c, span.basis[b]) for b, c in K.pop(a).items()]
        result.append(Sandwich(_added(partner), direction, span.basis[a].T))
        for others in K.values():
            others.pop(a, None)
    return minimise(result, prints)


def minimum_terms(expression: Expr, direction: Symbol) -> list[Sandwich]:
    """The expression, linear in the direction, in the fewest Sylvester terms."""
    terms = sylvester_terms(expression, frozenset((direction,)))
    return minimise(terms, Fingerprints([expression], samples=2 + len(terms) // 12, smallest=5))
