"""Inequalities that are symmetric only to the printed digits of their data, or only where the equalities hold."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from solver.algebra import Array, Expr, Symbol, known, sym
from solver.algebra.calculus import degree
from solver.algebra.nodes import substitute, walk
from solver.algebra.symmetry import symmetric_part
from solver.errors import ExpressionError
from solver.evidence.precise import Precise
from solver.ncsdp.coordinates import Layout
from solver.ncsdp.equalities import Equalities

# Two mirrored entries may differ by the rounding of their last digits, if that is at most this much of their size...
_FOUR_DIGITS = 1e-3
# ...or by this much whatever their digits, as after a computation in single precision.
_NOISE = 2e-7
_ON_EQUALITIES = 1e-9  # asymmetry that counts as none at a point that meets the equalities, relative to the terms


def symmetric_slack(
    difference: Expr, plain: Callable[[Expr], Expr], equalities: Sequence[Expr]
) -> tuple[Expr, list[str]]:
    """And the warnings. `plain` gives an expression's meaning, and the equalities are plain already."""
    try:
        return symmetric_part(plain(difference)), []
    except ExpressionError as error:
        if difference.shape[0] != difference.shape[1]:
            symmetric_part(difference)  # in the user's sizes
        refusal = error
    data = [node for node in walk(difference) if isinstance(node, Symbol) and _is_rounded(node)]
    repaired = plain(substitute(difference, {M: known(M.name, _halfway(M)) for M in data}))
    warnings = [f"{M.name} is symmetric only to its printed digits; its symmetric part is used" for M in data]
    try:
        return symmetric_part(repaired), warnings
    except ExpressionError:
        if _is_symmetric_where(equalities, repaired):
            return Fraction(1, 2) * sym(repaired), warnings
    raise refusal


def _halfway(M: Symbol) -> Array:
    assert M.value is not None
    return (M.value + M.value.mT.conj()) / 2


def _is_rounded(M: Symbol) -> bool:
    if M.value is None or M.symmetric or M.shape[0] != M.shape[1]:
        return False
    value, mirror = M.value, M.value.mT.conj()
    diagonal = np.sqrt(np.abs(np.diagonal(value, axis1=-2, axis2=-1)))
    size = np.maximum(np.abs(value), np.abs(mirror))
    beside, gap = diagonal[..., None] * diagonal[..., None, :], np.abs(value - mirror)
    doubtful = gap > _NOISE * np.maximum(size, beside)
    if (gap > _FOUR_DIGITS * np.maximum(size, beside / 10))[doubtful].any():
        return False
    pairs = ((part(a), part(b)) for a, b in zip(value[doubtful], mirror[doubtful]) for part in (np.real, np.imag))
    return all(abs(a - b) <= 0.501 * (_last_place(a) + _last_place(b)) for a, b in pairs)


def _last_place(number: float) -> float:
    return 10.0 ** int(Decimal(repr(float(number))).normalize().as_tuple().exponent)


def _is_symmetric_where(equalities: Sequence[Expr], difference: Expr) -> bool:
    affine = [h for h in equalities if degree(h) <= 1 and h.free]
    if not affine:
        return False
    layout = Layout(difference.free.union(*(h.free for h in affine)))
    onto = Equalities(affine, layout)
    x = onto.nearest(np.zeros(layout.size))
    x = onto.nearest(onto.nearest(x + (np.abs(x).max() or 1.0) * np.random.default_rng(0).standard_normal(len(x))))
    values = layout.values(x)
    sizes = {X: np.full(X.shape, 1e-4 * np.abs(x).max()) for X in values}
    try:
        value, size, _ = Precise(values, np.float64, sizes)(difference)
    except np.linalg.LinAlgError:
        return False
    return bool((np.abs(value - value.T) <= _ON_EQUALITIES * (size + size.T)).all())
