"""Whether a point satisfies a constraint. The sign of a margin is that of the exact one."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np

from solver.algebra import Array, Expr, Symbol
from solver.algebra.nodes import walk
from solver.definite import least_eigenvalue
from solver.evidence.precise import DECIMAL_UP_TO, DIGITS, Precise, Sized, arithmetic_for, magnitude, pivots
from solver.problem import Constraint, Values

# How far an equality, or an inequality that has no interior, may be missed, relative to the terms of each entry.
MISS = 1e-8
_NOTHING = 10.0 ** (50 - DIGITS)  # relative to its terms, a value that decimal arithmetic does not tell from zero
_BISECTIONS = 24  # of the logarithm of a negative margin: four digits


@dataclass(frozen=True)
class Margin:
    """The least eigenvalue of a constraint's slack; for an equality, minus its largest miss."""

    constraint: Constraint
    value: float
    met: bool


def margin(constraint: Constraint, values: Values, sizes: Mapping[Symbol, Array], miss: float = MISS) -> Margin:
    """`sizes` are the least that the unknowns' entries count as, where rounding is allowed for."""
    slack = constraint.slack
    try:
        if not constraint.is_equality and ((least := least_of(slack, values)) > 0 or constraint.strict):
            return Margin(constraint, least, least > 0)
        found = Precise(values, arithmetic_for(slack), sizes)(slack)
    except np.linalg.LinAlgError:
        return Margin(constraint, -np.inf, False)
    if constraint.is_equality:
        return Margin(constraint, -float(magnitude(found.value).max()) + 0.0, holds_to(miss, found, equality=True))
    return Margin(constraint, least, least == 0 or holds_to(miss, found))


def holds_to(miss: float, slack: Sized, equality: bool = False) -> bool:
    """Whether changing each entry by this fraction of its terms can make the slack semidefinite, or zero."""
    value, diagonal = slack.value.astype(float), np.diagonal(slack.size)
    if not np.isfinite(slack.size).all():
        return False
    negligible = np.abs(value) <= miss * slack.size
    if equality:
        return bool(negligible.all())
    kept = ~negligible.all(axis=1)
    if not (diagonal[kept] > 0).all():
        return False
    root = np.sqrt(diagonal[kept])
    balanced = value[np.ix_(kept, kept)] / root / root[:, None]
    return not kept.any() or bool(np.linalg.eigvalsh(balanced + balanced.T)[0] / 2 >= -miss)


def least_of(slack: Expr, values: Values) -> float:
    """The least eigenvalue: in extended precision if a bound on the rounding settles its sign, else in decimal."""
    kind = arithmetic_for(slack)
    found = Precise(values, kind)(slack)
    if not np.isfinite(found.sensitivity).all():
        return -np.inf
    F = (found.value + found.value.T) / 2
    graph = walk(slack)
    operations = max(max(*node.shape, len(node.children)) for node in graph) + slack.depth
    doubt = np.diag(_dominating(found.sensitivity) * operations * float(np.finfo(kind).eps))
    if _is_definite(F - doubt):
        return _positive_least(F)
    if not _is_definite(F + doubt) and (np.diagonal(doubt) > 0).all():
        return _negative_least(F)
    if max(min(node.shape) for node in graph) > DECIMAL_UP_TO:  # the sign stays open
        return min(0.0, float(np.linalg.eigvalsh(F.astype(float))[0]))
    with localcontext(prec=DIGITS):
        exact = Precise(values, Decimal)(slack).value
        F = (exact + exact.T) / 2
        doubt = np.diag([Decimal(size * _NOTHING or 1e-300) for size in _dominating(found.sensitivity)])
        if _is_definite(F - doubt):
            return _positive_least(F)
        return 0.0 if _is_definite(F + doubt) else _negative_least(F)


def _dominating(bounds: Array) -> Array:
    """d with diag(d) ⪰ E for every symmetric E whose entries are within these bounds."""
    bounds = np.maximum(bounds, bounds.T)
    root = np.sqrt(np.where(np.diagonal(bounds) > 0, np.diagonal(bounds), bounds.max() or 1.0))
    return root * (bounds @ (1 / root))


def _is_definite(F: Array) -> bool:
    return bool(pivots(F)[-1] > 0)


def _positive_least(F: Array) -> float:
    """The smallest pivot stands in where double precision sees a singular matrix: it is positive, and as small."""
    least, pivot = least_eigenvalue(F.astype(float)), float(min(pivots(F)))
    return min(least, pivot) if least > 0 else pivot


def _negative_least(F: Array) -> float:
    spectrum = np.linalg.eigvalsh(F.astype(float))
    largest = float(np.abs(spectrum).max())
    if spectrum[0] < -1e-10 * largest:
        return float(spectrum[0])
    low, high = -300.0, np.log10(largest or 1.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        shift = np.eye(len(F), dtype=int) * type(F[0, 0])(float(10.0**middle))
        low, high = (low, middle) if _is_definite(F + shift) else (middle, high)
    return -float(10.0**high)
