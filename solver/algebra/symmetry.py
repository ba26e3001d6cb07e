"""Whether an expression is symmetric, and if not, which transpose is missing."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

from solver.algebra.evaluation import Point
from solver.algebra.fingerprints import Fingerprints
from solver.algebra.nodes import (
    SCALAR,
    Array,
    Block,
    Combine,
    Expr,
    Symbol,
    Transposed,
    block,
    is_symmetric,
    known,
    size_text,
    substitute,
    walk,
    zero,
)
from solver.errors import ExpressionError

_REPAIRS_TRIED = 200
# Relative asymmetry that products of data, each symmetric to rounding, can reach.
_ROUNDING = 1e-10


def random_values(symbols: Iterable[Symbol], random: np.random.Generator) -> dict[Symbol, Array]:
    values = {}
    for symbol in sorted(symbols, key=lambda symbol: symbol.serial):
        value = random.standard_normal(symbol.shape)
        values[symbol] = (value + value.T) / 2 if symbol.symmetric else value
    return values


def symmetric_part(expression: Expr) -> Expr:
    """The expression, if it is symmetric for all values of the unknowns. It is never silently made so."""
    if expression.shape[0] != expression.shape[1]:
        raise ExpressionError(f"an inequality needs square sides, but these are {size_text(expression.shape)}")
    if expression.shape == SCALAR or _always_symmetric(expression):
        return expression
    if _symmetric_for_these_data(expression):
        return Fraction(1, 2) * (expression + expression.T)
    raise ExpressionError(f"the two sides differ by a matrix that is not symmetric: {_advice(expression)}")


def _always_symmetric(expression: Expr) -> bool:
    if expression.T is expression:
        return True
    value = Fingerprints([expression], samples=1)(expression)
    return bool((value == value.mT).all())


def _symmetric_for_these_data(expression: Expr) -> bool:
    try:
        with np.errstate(all="ignore"):
            at = Point(random_values(expression.free, np.random.default_rng(0)))
            # Term by term, so that a large symmetric term cannot hide a small unsymmetric one.
            rest = [float(c) * at(term) for c, term in _unmatched(expression)]
            return not rest or is_symmetric(np.sum(rest, axis=0), _ROUNDING)
    except np.linalg.LinAlgError:
        return False


def _unmatched(expression: Expr) -> list[tuple[int | Fraction, Expr]]:
    coefficients = {term: c for c, term in expression.terms}
    return [(c, term) for term, c in coefficients.items() if coefficients.get(term.T) != c]


def _repairs(node: Expr) -> Iterator[tuple[Expr, Expr, Expr]]:
    """The expression with one letter transposed: (the whole, the smallest part around the letter, its repair)."""
    if isinstance(node, Symbol | Transposed | Combine):
        if node.T is not node and node.shape[0] == node.shape[1]:
            yield node.T, node, node.T
        return
    for i, child in enumerate(node.children):
        for repaired, part, repaired_part in _repairs(child):
            try:
                whole = node.rebuilt((*node.children[:i], repaired, *node.children[i + 1 :]))
            except ExpressionError:
                continue
            yield (whole, node, whole) if part is child and len(node.factors) > 1 else (whole, part, repaired_part)


def _worst_entry(data: Symbol) -> str:
    assert data.value is not None
    gap = np.abs(data.value - data.value.mT)
    *_, i, j = place = np.unravel_index(gap.argmax(), gap.shape)
    here, across = data.value[place], data.value.mT[place]
    return f"entry ({i + 1}, {j + 1}) is {here:.12g} and entry ({j + 1}, {i + 1}) is {across:.12g}"


def _unsymmetric_block(matrix: Block) -> str:
    rows = matrix.rows
    if [row[0].shape[0] for row in rows] != [entry.shape[1] for entry in rows[0]]:
        return ""
    for i, j in zip(*np.triu_indices(len(rows))):
        upper, lower = rows[i][j], rows[j][i]
        pair = block([[zero(*[upper.shape[0]] * 2), upper], [lower, zero(*[lower.shape[0]] * 2)]])
        if i == j and not _symmetric_for_these_data(upper):
            return f"block ({i + 1}, {i + 1}) is not symmetric: {_advice(upper)}"
        if i != j and not _symmetric_for_these_data(pair):
            return (
                f"block ({j + 1}, {i + 1}), {lower}, is not the transpose of block ({i + 1}, {j + 1}), {upper}. "
                "Write * for a block that symmetry implies"
            )
    return ""


def _advice(expression: Expr) -> str:
    found = [
        f"{repaired} in place of {part}"
        for whole, part, repaired in islice(_repairs(expression), _REPAIRS_TRIED)
        if _always_symmetric(whole)
    ]
    if found:
        return "a transpose is probably missing. Did you mean " + ", or ".join(found[:2]) + "?"
    unmatched = [term for _, term in _unmatched(expression)]
    term = next((term for term in unmatched if not _symmetric_for_these_data(term)), unmatched[0])
    if isinstance(term, Block) and (where := _unsymmetric_block(term)):
        return where
    if isinstance(term, Symbol):
        kind = (
            f"its data are not symmetric: {_worst_entry(term)}"
            if term.value is not None
            else "it is declared not symmetric"
        )
        return f"{term} stands alone, and {kind}. Make it symmetric, or write sym({term})/2"
    for M in walk(term):
        if not isinstance(M, Symbol) or M.value is None or M.symmetric or M.value.shape != M.shape[::-1]:
            continue
        if _always_symmetric(substitute(expression, {M: known(M.name, M.value + M.value.T)})):
            return f"{M} must be symmetric here, but {_worst_entry(M)}"
    return f"the term {term} has no matching transpose. Add it, or write sym(...) for a term plus its transpose"
