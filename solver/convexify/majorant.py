"""Convex upper bounds on bilinear terms, exact in value and slope at the current point.

With M, N affine and Q affine and positive (or the identity),

    M inv(Q) N' + N inv(Q) M' = ½ (M + N) inv(Q) (M + N)' - ½ (M - N) inv(Q) (M - N)'.

The second part is concave, and so lies below its tangent. Whatever satisfies an inequality with the tangent in its
place satisfies the true one. This is tighter than the thesis's potential (5.16).
"""

from fractions import Fraction

import numpy as np

from solver.algebra import Expr, Point, identity, inv, known, sym, trace
from solver.algebra.calculus import degree
from solver.algebra.nodes import Exact, Inverse, Term, Trace, linear
from solver.convexity.words import expand, joined
from solver.problem import Constraint

HALF = Fraction(1, 2)


class NotBilinearError(Exception):
    """A term is not of the form M inv(Q) N' or M N'."""


def _factored(word: Expr) -> tuple[Expr, Expr, Expr] | None:
    """(M, Q, N) with the word equal to M inv(Q) N'."""
    factors, size = word.factors, word.shape[0]
    moving = [i for i, factor in enumerate(factors) if factor.free]
    inverses = [i for i in moving if isinstance(factors[i], Inverse)]
    if inverses:
        left, Q, right = factors[: inverses[0]], factors[inverses[0]].children[0], factors[inverses[0] + 1 :]
    else:
        cut = min(max(len(factors) // 2, moving[0] + 1), moving[-1])
        left, Q, right = factors[:cut], identity(factors[cut].shape[0]), factors[cut:]
    M, N = joined(left, size), joined(right, size).T
    return (M, Q, N) if Q.T is Q and max(map(degree, (M, Q, N))) <= 1 else None


def _tangent(U: Expr, Q: Expr, at: Point) -> Expr:
    """Of U inv(Q) U'."""
    Z = known("Z", np.linalg.solve(at(Q), at(U).T).T)
    return sym(U @ Z.T) - Z @ Q @ Z.T


def majorant(expression: Expr, at: Point, balance: bool = True) -> Expr:
    """A convex function that is nowhere below this symmetric one where each Q is positive, and touches it at a point.

    With `balance`, M and N are first brought to the same size. Without, the caller has scaled them.
    """
    pending: dict[Expr, Exact] = {word: c for c, word in expression.terms}
    result: list[Term] = []
    while pending:
        word = next(iter(pending))
        c = pending.pop(word)
        if degree(word) <= 1:
            result.append((c, word))
        elif isinstance(word, Trace):
            result.append((1, trace(majorant(c * HALF * sym(word.children[0]), at, balance))))
        elif (parts := _factored(word)) is None:
            if expand(word) is word:
                raise NotBilinearError
            for inner, part in expand(word).terms:
                pending[part] = pending.get(part, 0) + c * inner
        elif parts[0] is parts[2]:
            result.append((c, word if c > 0 else _tangent(parts[0], parts[1], at)))
        elif c := c + (0 if word.T is word else pending.pop(word.T, 0)):
            M, Q, N = parts
            sizes = [np.linalg.norm(at(side)) for side in (M, N)]
            share = float(f"{np.sqrt(sizes[1] / sizes[0]):.2g}") if balance and min(sizes) > 0 else 1
            M, N = (share if c > 0 else -share) * M, (1 / Fraction(str(share))) * N
            result.append((max(c, -c) * HALF * HALF, (M + N) @ inv(Q) @ (M + N).T - _tangent(M - N, Q, at)))
    bound = linear(result, expression.shape)
    return bound if bound.T is bound else HALF * sym(bound)


def convexified(constraint: Constraint, at: Point, balance: bool = True) -> Constraint:
    """A convex inequality that implies this one, and is as good at the point."""
    bound = majorant(-constraint.slack, at, balance)
    return Constraint(bound, "<" if constraint.strict else "<=", 0 * bound, constraint.name)
