"""Rewritings that bring an expression within reach of the noncommutative test.

A scalar commutes with everything, so a product means the same wherever the scalar stands in it. The test treats
tI as one more symmetric matrix, which is sound, and succeeds only if it stands in the middle: X' inv(tI) X.
"""

from collections import Counter
from fractions import Fraction

import numpy as np

from solver.algebra import Expr, Symbol, inv, known, value_of
from solver.algebra.calculus import degree
from solver.algebra.fingerprints import Fingerprints
from solver.algebra.nodes import (
    SCALAR,
    Inverse,
    Lift,
    LogDet,
    Product,
    Sum,
    Trace,
    is_symmetric,
    lift,
    linear,
    product,
    rewrite,
)
from solver.convexity.data import is_semidefinite_data
from solver.convexity.spectral import for_logdet, for_power
from solver.convexity.words import joined, palindrome


def prepare(expression: Expr, unknowns: frozenset[Symbol], prints: Fingerprints) -> Expr:
    """An equal expression with inverses of products taken apart, like inverses merged, and scalars centred."""
    inverted: list[Expr] = []

    def invert(operand: Expr) -> Expr:
        factors = operand.factors
        if len(factors) > 1 and factors[0].shape[0] == factors[0].shape[1]:
            return invert(product(factors[1:])) @ invert(factors[0])
        if len(factors) > 1 and factors[-1].shape[0] == factors[-1].shape[1]:
            return invert(factors[-1]) @ invert(product(factors[:-1]))
        if isinstance(operand, Sum):
            for earlier in inverted:
                if ratio := prints.ratio(operand, earlier):
                    return (1 / Fraction(ratio)) * inv(earlier)
            inverted.append(operand)
        return inv(operand)

    def rule(node: Expr) -> Expr:
        if isinstance(node, Inverse):
            return invert(node.children[0])
        if isinstance(node, Lift):
            return _lifted(node.children[0], node.shape[0], unknowns)
        return _centred(node, unknowns) if isinstance(node, Product) else node

    return rewrite(expression, rule)


def _lifted(scalar: Expr, size: int, unknowns: frozenset[Symbol]) -> Expr:
    """The scalar times I, with only affine scalars left under `Lift` where that can be done."""
    if degree(scalar, unknowns) > 1:
        if isinstance(scalar, Sum):
            return linear(((c, _lifted(term, size, unknowns)) for c, term in scalar.terms), (size, size))
        if isinstance(scalar, Inverse):
            return inv(_lifted(scalar.children[0], size, unknowns))
        if isinstance(scalar, Product) and all(factor.shape == SCALAR for factor in scalar.factors):
            return product([_lifted(factor, size, unknowns) for factor in scalar.factors])
    return lift(scalar, size)


def _scalar_in(factor: Expr) -> Expr | None:
    if isinstance(factor, Inverse) and isinstance(factor.children[0], Lift):
        return inv(factor.children[0].children[0])
    return factor.children[0] if isinstance(factor, Lift) else factor if factor.shape == SCALAR else None


def _centred(node: Product, unknowns: frozenset[Symbol]) -> Expr:
    scalars = Counter(scalar for factor in node.factors if (scalar := _scalar_in(factor)) is not None)
    if not scalars or degree(node, unknowns) <= 1:
        return node
    matrices = [factor for factor in node.factors if _scalar_in(factor) is None]
    singles = [scalar for scalar, count in scalars.items() if count % 2]
    pairs = [scalar for scalar, count in scalars.items() for _ in range(count // 2)]
    # Only the one in the very middle stays symmetric with its neighbours; constants may stand outside.
    constants = [scalar for scalar in singles if not scalar.free] if any(s.free for s in singles) else []
    sign, middle = 1, len(matrices) // 2
    if singles and len(matrices) % 2 and (found := signed_root(matrices[middle])):
        sign, root = found
        matrices[middle : middle + 1] = [root, root]
        middle += 1
    for constant in constants:
        if found := signed_root(constant):
            singles.remove(constant)
            sign *= found[0]
            pairs.append(found[1])
    rows, columns = node.shape
    inner = matrices[middle].shape[0] if matrices else rows
    return sign * product(
        [
            *(_lifted(scalar, rows, unknowns) for scalar in pairs),
            *matrices[:middle],
            *(_lifted(scalar, inner, unknowns) for scalar in singles),
            *matrices[middle:],
            *(_lifted(scalar, columns, unknowns) for scalar in reversed(pairs)),
        ]
    )


def signed_root(constant: Expr) -> tuple[int, Expr] | None:
    """(±1, R) with the constant equal to ±RR, if it is semidefinite."""
    if constant.free or not is_symmetric(value := value_of(constant)):
        return None
    for sign in (1, -1):
        if is_semidefinite_data(sign * constant):
            if "root" not in constant.cache:
                eigenvalues, vectors = np.linalg.eigh(sign * value)
                root = vectors * np.sqrt(eigenvalues.clip(0)) @ vectors.T
                constant.cache["root"] = known(f"√({sign * constant})", (root + root.T) / 2)
            return sign, constant.cache["root"]
    return None


def pieces(expression: Expr, unknowns: frozenset[Symbol], traced: bool = False) -> list[Expr]:
    """Functions such that the expression is convex if all of them are: its nonlinear traces, opened, and the rest.

    With `traced`, only the expression's trace need be convex.
    """
    opened: list[Expr] = []
    rest = []
    for coefficient, term in expression.terms:
        inner = _under_trace(term, unknowns)
        if (stand_ins := _spectral(term, unknowns, traced)) is not None:
            opened += [coefficient * part for part in stand_ins]
        elif inner is None:
            rest.append((coefficient, term))
        else:
            opened += pieces(coefficient * inner, unknowns, traced=isinstance(_moving(term, unknowns)[0], Trace))
    return [linear(rest, expression.shape), *opened]


def _spectral(term: Expr, unknowns: frozenset[Symbol], traced: bool) -> list[Expr] | None:
    """Stand-ins for a logdet, or for a power under a trace; either may have a known scalar factor."""
    moving = _moving(term, unknowns)
    weights = [factor for factor in term.factors if factor not in moving]
    scalars = [_scalar_in(factor) for factor in weights]
    if not moving or any(scalar is None or scalar.free for scalar in scalars):
        return None
    if len(moving) == 1 and isinstance(moving[0], LogDet):
        found: list[Expr] | None = [-part for part in for_logdet(moving[0].children[0], unknowns)]
    else:
        found = for_power(product(moving), unknowns) if traced or term.shape == SCALAR else None
    sign = int(np.prod([np.sign(value_of(scalar)[0, 0]) for scalar in scalars if scalar is not None]))
    return found and [sign * part for part in found]


def _moving(term: Expr, unknowns: frozenset[Symbol]) -> list[Expr]:
    return [factor for factor in term.factors if not unknowns.isdisjoint(factor.free)]


def _under_trace(term: Expr, unknowns: frozenset[Symbol]) -> Expr | None:
    moving = _moving(term, unknowns)
    if len(moving) != 1 or not isinstance(moving[0], Trace | Lift) or degree(moving[0], unknowns) <= 1:
        return None
    others = [factor for factor in term.factors if factor is not moving[0]]
    if others and not (found := signed_root(joined(others, 1))):
        return None
    inner = moving[0].children[0]
    if isinstance(moving[0], Trace):
        inner = linear(((c, _cycled(word)) for c, word in inner.terms), inner.shape)
        inner = Fraction(1, 2) * (inner + inner.T)
    return (found[0] if others and found else 1) * inner


def _cycled(word: Expr) -> Expr:
    """A word with the same trace: a semidefinite weight on one side is shared between both."""
    moving = [i for i, factor in enumerate(word.factors) if factor.free]
    if not moving or palindrome(word):
        return word
    inner = product(word.factors[moving[0] : moving[-1] + 1])
    weight = (*word.factors[moving[-1] + 1 :], *word.factors[: moving[0]])
    if weight and inner.shape == word.shape and palindrome(inner) and (found := signed_root(product(weight))):
        return found[0] * product((found[1], inner, found[1]))
    return word
