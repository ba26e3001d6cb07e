"""Proofs that an expression is positive, from its form, from known values and from constraints already accepted."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from solver.algebra import Expr, inv, value_of
from solver.algebra.fingerprints import Fingerprints
from solver.algebra.nodes import Block, Identity, Inverse, Lift, linear, split_coefficient
from solver.convexity.data import is_semidefinite_data
from solver.convexity.gram import squares
from solver.convexity.words import expand, palindrome, without_congruence
from solver.definite import is_definite
from solver.problem import Constraint

# The facts that a proof rests on; None where there is no proof.
Proof = frozenset[Expr] | None
_BY_ITSELF: Proof = frozenset()
_CHAIN = 3  # how many facts one line of argument may subtract
_BUDGET = 2000  # steps of search for one proof


def all_of(proofs: Iterable[Proof]) -> Proof:
    used: frozenset[Expr] = frozenset()
    for proof in proofs:
        if proof is None:
            return None
        used |= proof
    return used


class Signs:
    """`facts` are expressions known to be positive definite."""

    def __init__(self, facts: Iterable[Expr] = ()) -> None:
        self.facts = list(facts)
        self._steps = 0

    def positive(self, expression: Expr, strictly: bool = False) -> Proof:
        self._steps = 0
        return self._prove(expression, strictly, _CHAIN)

    def _prove(self, P: Expr, strictly: bool, chain: int) -> Proof:
        self._steps += 1
        if not P.free:
            try:
                return _BY_ITSELF if (is_definite(value_of(P)) if strictly else is_semidefinite_data(P)) else None
            except np.linalg.LinAlgError:
                return None
        if self._steps > _BUDGET:
            return None
        for fact in self.facts:
            if _multiple(P, fact):
                return frozenset((fact,))
        for attempt in (self._by_form, self._by_parts, self._by_subtraction, self._by_complement):
            proof = attempt(P, strictly, chain)
            if proof is not None:
                return proof
        return None

    def _by_form(self, P: Expr, strictly: bool, chain: int) -> Proof:
        """The inverse, a congruence or a block diagonal of what is positive."""
        coefficient, bare = split_coefficient(P)
        if isinstance(bare, Inverse | Lift):
            return self._prove(coefficient * bare.children[0], strictly or isinstance(bare, Inverse), chain)
        if isinstance(bare, Block):
            cells = [(i == j, entry) for i, row in enumerate(bare.rows) for j, entry in enumerate(row)]
            if all(entry.T is entry if diagonal else entry.is_zero for diagonal, entry in cells):
                return all_of(self._prove(coefficient * e, strictly, chain) for diagonal, e in cells if diagonal)
        outer, inner = without_congruence(P)
        if inner is P or (strictly and (outer.free or not is_definite(value_of(outer.T @ outer)))):
            return None
        return self._prove(inner, strictly, chain)

    def _by_parts(self, P: Expr, strictly: bool, chain: int) -> Proof:
        """A sum of positive things, of which one is definite if the sum must be."""
        words = expand(P)
        if len(words.terms) < 2:
            return None if words is P else self._prove(words, strictly, chain)
        constant = linear(((c, word) for c, word in words.terms if not word.free), P.shape)
        prints = Fingerprints([words], samples=1)
        for set_aside in dict.fromkeys((constant, 0 * constant)):
            found = squares([[words - set_aside]], prints)
            if found is None:
                continue
            parts = [set_aside, *found]
            proof = all_of(self._prove(part, False, chain) for part in parts)
            if proof is not None and strictly:
                # A pivot stands for a whole square, which is that one word only if every word is a pivot.
                alone = parts if len(found) == len((words - set_aside).terms) else [set_aside]
                definite = (self._prove(part, True, chain) for part in alone)
                proof = all_of((proof, next((one for one in definite if one is not None), None)))
            if proof is not None:
                return proof
        return None

    def _by_subtraction(self, P: Expr, strictly: bool, chain: int) -> Proof:
        """A multiple of a fact, plus something semidefinite: X > 0 follows from X > 0.1 I."""
        if not chain:
            return None
        mine = {word: c for c, word in expand(P).terms if word.free}
        for fact in self.facts:
            if fact.shape == P.shape and not fact.free.isdisjoint(P.free):
                shares = (Fraction(mine[word]) / c for c, word in expand(fact).terms if word in mine)
                for share in dict.fromkeys(share for share in shares if share > 0):
                    proof = self._prove(expand(P) - share * expand(fact), False, chain - 1)
                    if proof is not None:
                        return proof | {fact}
        return None

    def _by_complement(self, P: Expr, strictly: bool, chain: int) -> Proof:
        """S - u' inv(W) u is positive if S and the other Schur complement, W - u inv(S) u', are."""
        terms = sorted(expand(P).terms, key=lambda term: term[0])
        if not chain or len(terms) != 2 or not terms[0][0] < 0 < terms[1][0]:
            return None
        (a, word), (b, S) = terms
        if (parts := palindrome(word)) is None or not isinstance(parts[1], Inverse) or S.T is not S:
            return None
        u, W = parts[0], parts[1].children[0]
        if (definite := self._prove(S, True, chain - 1)) is None:
            return None
        other = expand(W + (Fraction(a) / b) * (u @ inv(S) @ u.T))
        return all_of((definite, self._prove(other, strictly, chain - 1)))


def _multiple(P: Expr, fact: Expr) -> bool:
    if P.shape != fact.shape or P.free != fact.free or len(P.terms) != len(fact.terms):
        return False
    theirs = {word: c for c, word in fact.terms}
    shares = {Fraction(c) / theirs[word] if word in theirs else 0 for c, word in P.terms}
    return len(shares) == 1 and min(shares) > 0


def condition(pivot: Expr) -> Constraint:
    """The plainest inequality that makes a pivot positive: congruences, inverses and factors are taken off."""
    while True:
        pivot = without_congruence(pivot)[1]
        coefficient, bare = split_coefficient(pivot)
        if isinstance(bare, Inverse) and len(bare.children[0].terms) > 1:
            if without_congruence(bare.children[0])[1] is bare.children[0]:
                return Constraint(bare.children[0], ">" if coefficient > 0 else "<", 0 * bare)
        elif not isinstance(bare, Inverse | Lift):
            break
        pivot = coefficient * bare.children[0]
    if len(pivot.terms) == 1 or isinstance(bare, Identity):
        return Constraint(bare, ">" if coefficient > 0 else "<", 0 * bare)
    scale = min(abs(Fraction(c)) for c, _ in pivot.terms)
    return Constraint((1 / scale) * pivot, ">", 0 * pivot)
