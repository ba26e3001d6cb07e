"""Exact tests for zero and for linear dependence, by evaluating on random matrices over a large prime field.

A noncommutative rational function has no handy normal form, but one that is not zero is nonzero at a random point,
except with a chance of about its degree in 2¹²⁷. Known matrices count as letters: what is found holds for all data.
"""

import random
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

from solver.algebra.nodes import (
    Array,
    Block,
    Exact,
    Expr,
    Identity,
    Inverse,
    Lift,
    Product,
    Sum,
    Symbol,
    Trace,
    Transposed,
    exact,
    walk,
)

PRIME = 2**127 - 1
# Mersenne primes, for coefficients too long to be read back from a smaller field. The last holds 1400 digits over 1400.
_WIDER = {PRIME: 2**1279 - 1, 2**1279 - 1: 2**9689 - 1}
# A residue passes for a fraction only if its two parts leave this many bits unused: a random one does so once in 2²⁶.
_SPARE_BITS = 27
_SMALL = 2**50
_MOST_LONG = 16


class Fingerprints:
    """Values of expressions at `samples` random points, in stand-in sizes.

    The stand-ins keep the order of the true sizes, so that B inv(B'XB) B' is not mistaken for inv(X) when B is tall.
    None is twice another, so that two blocks never fill a third by accident.
    With `thorough`, a coefficient that is too long for the field is worked out again in a larger one.
    """

    def __init__(
        self,
        expressions: Iterable[Expr],
        samples: int = 2,
        smallest: int = 4,
        thorough: bool = False,
        prime: int = PRIME,
    ) -> None:
        self._expressions, self._smallest = tuple(expressions), smallest
        self.prime, self._thorough = prime, thorough
        nodes = walk(*self._expressions)
        sizes = sorted({size for node in nodes for size in node.shape} - {1})
        written = dict.fromkeys(Fraction(c) for node in nodes if isinstance(node, Sum) for c in node.coefficients)
        self._long = [c for c in written if abs(c.numerator) * c.denominator > _SMALL][:_MOST_LONG]
        first = max(smallest, len(sizes))
        self._sizes = {1: 1} | {size: first + rank for rank, size in enumerate(sizes)}
        self._samples = samples
        self._random = random.Random(0)
        self._values: dict[Expr, Array] = {}

    def __call__(self, node: Expr) -> Array:
        value = self._values.get(node)
        if value is None:
            mirror = self._values.get(node.transposed) if node.transposed is not None else None
            value = self._values[node] = self._evaluate(node) if mirror is None else mirror.mT
        return value

    @cached_property
    def wider(self) -> "Fingerprints | None":
        if not self._thorough or self.prime not in _WIDER:
            return None
        return Fingerprints(self._expressions, self._samples, self._smallest, True, _WIDER[self.prime])

    def is_zero(self, node: Expr) -> bool:
        return node.is_zero or not self(node).any()

    def equal(self, first: Expr, second: Expr) -> bool:
        return first is second or (first.shape == second.shape and bool((self(first) == self(second)).all()))

    def is_invertible(self, node: Expr) -> bool:
        return _inverse(self(node)[0], self.prime) is not None

    def ratio(self, first: Expr, second: Expr) -> Exact | None:
        """The number c with first = c second, if there is one."""
        if first.shape != second.shape:
            return None
        a, b = self(first).ravel(), self(second).ravel()
        if not b[0] or (a[0] * b[-1] - a[-1] * b[0]) % self.prime:
            return None
        residue = a[0] * pow(b[0], -1, self.prime) % self.prime
        if ((a - residue * b) % self.prime).any():
            return None
        found = self.fraction(residue)
        return self.wider.ratio(first, second) if found is None and self.wider else found

    def fraction(self, residue: int) -> Exact | None:
        """The rational number with this residue: a short one, or that times or over a long coefficient as written."""
        for factor in (Fraction(1), *self._long, *(1 / c for c in self._long)):
            if (short := _fraction(residue * _residue(1 / factor, self.prime) % self.prime, self.prime)) is not None:
                return exact(short * factor)
        return None

    def _shape(self, node: Expr) -> tuple[int, int, int]:
        return self._samples, self._sizes[node.shape[0]], self._sizes[node.shape[1]]

    def _identity(self, node: Expr) -> Array:
        shape = self._shape(node)
        return np.broadcast_to(np.eye(shape[1], dtype=object), shape)

    def _letter(self, node: Expr, symmetric: bool) -> Array:
        shape = self._shape(node)
        entries = [self._random.getrandbits(125) for _ in range(shape[0] * shape[1] * shape[2])]
        value = np.array(entries, dtype=object).reshape(shape)
        return value + value.mT if symmetric else value

    def _evaluate(self, node: Expr) -> Array:
        parts = node.children
        if isinstance(node, Sum):
            result = np.zeros(self._shape(node), dtype=object)
            for coefficient, term in node.terms:
                result = result + (self(term) if coefficient == 1 else _residue(coefficient, self.prime) * self(term))
            return result % self.prime
        if isinstance(node, Product):
            result = self(parts[0])
            for factor in parts[1:]:
                result = result @ self(factor) % self.prime
            return result
        if isinstance(node, Transposed):
            return self(parts[0]).mT
        if isinstance(node, Identity):
            return self._identity(node)
        if isinstance(node, Block):
            return self(node.flattened())
        if isinstance(node, Trace):
            return np.trace(self(parts[0]), axis1=1, axis2=2).reshape(-1, 1, 1) % self.prime
        if isinstance(node, Lift):
            return self(parts[0]) * self._identity(node)
        if isinstance(node, Inverse):
            inverses = [_inverse(sample, self.prime) for sample in self(parts[0])]
            if all(inverse is not None for inverse in inverses):
                return np.array(inverses, dtype=object)
            # Singular only at the stand-in sizes: a fresh letter loses some identities and invents none.
            return self._letter(node, self.equal(parts[0], parts[0].T) and node.T is node)
        return self._letter(node, node.symmetric if isinstance(node, Symbol) else node.T is node)


class Span:
    """A growing list of linearly independent expressions, in which others can be written."""

    def __init__(self, prints: Fingerprints) -> None:
        self._prints = prints
        self.basis: list[Expr] = []
        self._known: dict[Expr, dict[int, Exact]] = {}
        # Echelon rows: the pivot's position, the row, and the combination of the basis that gives the row.
        self._rows: list[tuple[int, Array, dict[int, int]]] = []

    def coordinates(self, expression: Expr, extend: bool = True) -> dict[int, Exact] | None:
        """The expression's rational coefficients in the basis, which grows to hold it if `extend` allows."""
        if expression in self._known:
            return self._known[expression]
        remainder = self._prints(expression).ravel()
        used: dict[int, int] = {}
        for position, row, recipe in self._rows:
            amount = remainder[position] % self._prints.prime
            if amount:
                remainder = remainder - amount * row
                for index, share in recipe.items():
                    used[index] = (used.get(index, 0) + amount * share) % self._prints.prime
        remainder = remainder % self._prints.prime
        left = np.flatnonzero(remainder)
        if not len(left):
            # A dependence forced by too few samples has no small coefficients, and is refused here.
            found = {index: self._prints.fraction(residue) for index, residue in used.items() if residue}
            if None in found.values() and len(self._rows) < len(remainder):
                found = self._in_wider_field(expression, list(found)) or found
            if None not in found.values():
                self._known[expression] = {index: c for index, c in found.items() if c is not None}
                return self._known[expression]
        if not extend:
            return None
        if len(left):
            scale = pow(remainder[left[0]], -1, self._prints.prime)
            recipe = {index: -share * scale % self._prints.prime for index, share in used.items()} | {
                len(self.basis): scale
            }
            self._rows.append((int(left[0]), remainder * scale % self._prints.prime, recipe))
        self._known[expression] = {len(self.basis): 1}
        self.basis.append(expression)
        return self._known[expression]

    def _in_wider_field(self, expression: Expr, used: list[int]) -> dict[int, Exact | None] | None:
        if self._prints.wider is None:
            return None
        span = Span(self._prints.wider)
        for index in used:
            span.include(self.basis[index])
        found = span.coordinates(expression, extend=False)
        return None if found is None or len(span.basis) < len(used) else {used[i]: c for i, c in found.items()}

    @property
    def proved_independent(self) -> bool:
        return len(self._rows) == len(self.basis)

    def include(self, expression: Expr) -> dict[int, Exact]:
        return self.coordinates(expression) or {}


def _residue(value: Exact, prime: int) -> int:
    return value if isinstance(value, int) else value.numerator * pow(value.denominator, -1, prime) % prime


def _fraction(residue: int, prime: int) -> Exact | None:
    """Rational reconstruction, by the extended Euclidean algorithm stopped half way."""
    previous, numerator, before, denominator = prime, residue, 0, 1
    small = 1 << (prime.bit_length() - _SPARE_BITS) // 2
    while numerator >= small:
        quotient = previous // numerator
        previous, numerator = numerator, previous - quotient * numerator
        before, denominator = denominator, before - quotient * denominator
    return exact(Fraction(numerator, denominator)) if abs(denominator) < small else None


def _inverse(matrix: Array, prime: int) -> Array | None:
    size = len(matrix)
    work = np.hstack([matrix, np.eye(size, dtype=object)])
    for column in range(size):
        candidates = np.flatnonzero(work[column:, column])
        if not len(candidates):
            return None
        work[[column, column + candidates[0]]] = work[[column + candidates[0], column]]
        row = work[column] * pow(work[column, column], -1, prime) % prime
        work = (work - np.outer(work[:, column], row)) % prime
        work[column] = row
    return work[:, size:]
