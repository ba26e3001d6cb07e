"""Rational simplification: write an expression in the shortest words that span it.

Fingerprints find the combination, so relations such as X inv(I - X) = inv(I - X) - I need no rewriting rules.
"""

from fractions import Fraction

from solver.algebra import Expr, identity, inv
from solver.algebra.fingerprints import Fingerprints, Span
from solver.algebra.nodes import Inverse, linear, product, split_coefficient, walk
from solver.convexity.regularity import inverts_singular_data, is_regular
from solver.convexity.words import expand, length

_CANDIDATES = 70


def simplify(expression: Expr) -> Expr:
    """An equal sum of words, shorter if one is found."""
    expression = expand(expression)
    inverses = [node for node in walk(expression) if isinstance(node, Inverse)]
    if not inverses or len(expression.terms) < 2:
        return expression
    candidates: dict[Expr, None] = {identity(expression.shape[0]): None}
    for source in (expression, *inverses, *(expand(node.children[0]) for node in inverses)):
        for _, word in source.terms:
            factors = word.factors
            parts = (product(factors[i:j]) for i in range(len(factors)) for j in range(i + 1, len(factors) + 1))
            candidates |= dict.fromkeys(parts)
    candidates |= {inv(word): None for word in candidates if word.T is word and len(word.factors) == 1}
    usable = (word for word in candidates if word.shape == expression.shape and not inverts_singular_data(word))
    fitting = sorted(usable, key=length)
    prints = Fingerprints([expression], samples=4, smallest=5, thorough=True)
    for word in fitting[: 3 * _CANDIDATES]:
        if ratio := prints.ratio(expression, word):
            return expand(ratio * word)
    span = Span(prints)
    for word in fitting[:_CANDIDATES]:
        span.include(split_coefficient(word)[1])
    forms = [expression, _spanned(expression, span)]
    regular = prints.is_invertible(expression) and is_regular(expression)
    if regular and (inverse := _spanned(inv(expression), span)) is not None:
        forms.append(_inverted(inverse))
    return min((form for form in forms if form is not None), key=length)


def _spanned(expression: Expr, span: Span) -> Expr | None:
    found = span.coordinates(expression, extend=False)
    return expand(linear(((c, span.basis[index]) for index, c in found.items()), expression.shape)) if found else None


def _inverted(words: Expr) -> Expr:
    """The inverse, with the first coefficient taken outside it."""
    share = 1 / Fraction(words.terms[0][0])
    return share * inv(share * words)
