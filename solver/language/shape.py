"""The checker's verdict on an expression in the whole language."""

from collections.abc import Sequence
from dataclasses import replace

from solver.algebra import Expr, Symbol
from solver.algebra.calculus import degree
from solver.algebra.nodes import SCALAR, substitute
from solver.convexity.checker import Verdict, check
from solver.errors import ExpressionError
from solver.language.epigraphs import Epigraphs
from solver.language.meaning import has_calls, meaning, real_part
from solver.language.structures import plain_unknowns
from solver.problem import Constraint


def check_stated(function: Expr, unknowns: frozenset[Symbol], order: Sequence[int] = ()) -> Verdict:
    """A complex number counts by its real part."""
    plain = real_part(function) if function.shape == SCALAR else meaning(function)
    varying = frozenset(plain_unknowns(unknowns))
    verdict = _with_norms(plain, varying) if has_calls(plain) else check(plain, varying, order)
    letters: dict[Expr, Expr] = {
        X.form: Symbol(X.name, X.form.shape, X.symmetric) if X.is_complex else X for X in function.free if X.form
    }

    def named(region: tuple[Constraint, ...]) -> tuple[Constraint, ...]:
        return tuple(replace(c, left=substitute(c.left, letters)) for c in region)

    return replace(verdict, convex_if=named(verdict.convex_if), concave_if=named(verdict.concave_if))


def _with_norms(function: Expr, unknowns: frozenset[Symbol]) -> Verdict:
    """A function that rises with norms of affine expressions is convex wherever the rest of it is."""
    for sign, shape in ((1, "convex"), (-1, "concave")):
        epigraphs = Epigraphs()
        try:
            rest = -sign * epigraphs.without_calls(-sign * function)
        except ExpressionError:
            continue
        varying = unknowns | frozenset(epigraphs.above.values())
        if any(degree(epigraphs.replaced(E, {}), varying) > 1 for call in epigraphs.above for E in call.children):
            break
        found = check(rest, varying)
        if found.shape in ("affine", shape):
            return Verdict("convex" if sign > 0 else "concave")
        if region := found.convex_if if sign > 0 else found.concave_if:
            return Verdict("conditional", found.pivots, region if sign > 0 else (), () if sign > 0 else region)
    return Verdict("unknown", note="a norm is known to be convex only in an affine expression, and with one sign")
