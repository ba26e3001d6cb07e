"""Expressions as sums of words, whose letters are symbols and inverses."""

from collections.abc import Sequence
from itertools import product as every_choice
from math import prod

from solver.algebra.nodes import Block, Expr, Product, Sum, identity, linear, product, split_coefficient
from solver.errors import TooLargeError

MAX_WORDS = 2000


def expand(expression: Expr) -> Expr:
    """Multiply out. What stands under an inverse is left as it is."""
    if "words" not in expression.cache:
        expression.cache["words"] = _expand(expression)
    return expression.cache["words"]


def _expand(node: Expr) -> Expr:
    if isinstance(node, Block):
        return expand(node.flattened())
    if isinstance(node, Sum):
        result = linear(((c, expand(term)) for c, term in node.terms), node.shape)
        _limit(len(result.terms))
        return result
    if not isinstance(node, Product) or not any(isinstance(factor, Sum | Block) for factor in node.factors):
        return node
    choices = [expand(factor).terms for factor in node.factors]
    _limit(prod(map(len, choices)))
    return linear(
        ((prod(c for c, _ in choice), product([word for _, word in choice])) for choice in every_choice(*choices)),
        node.shape,
    )


def _limit(words: int) -> None:
    if words > MAX_WORDS:
        raise TooLargeError(f"the Hessian expands to more than {MAX_WORDS} words")


def joined(factors: Sequence[Expr], size: int) -> Expr:
    """The product of the factors; with none, the identity of that size."""
    return product(factors) if factors else identity(size)


def palindrome(word: Expr) -> tuple[Expr, Expr] | None:
    """(u, c) if the word reads u' c u, with c a single symmetric letter or the identity."""
    factors = word.factors
    if word.shape[0] != word.shape[1] or any(a.T is not b for a, b in zip(factors, reversed(factors))):
        return None
    middle = len(factors) // 2
    outer = joined(factors[len(factors) - middle :], word.shape[0])
    return outer, factors[middle] if len(factors) % 2 else identity(outer.shape[0])


def without_congruence(expression: Expr) -> tuple[Expr, Expr]:
    """(u, E) with the expression equal to u' E u, and u as long as all its words allow."""
    outer: list[Expr] = []
    while expression.terms and all(len(word.factors) > 1 for _, word in expression.terms):
        last = expression.terms[0][1].factors[-1]
        if any(word.factors[-1] is not last or word.factors[0] is not last.T for _, word in expression.terms):
            break
        size = last.shape[0]
        outer.insert(0, last)
        expression = linear(((c, joined(word.factors[1:-1], size)) for c, word in expression.terms), (size, size))
    return joined(outer, expression.shape[0]), expression


def length(expression: Expr) -> int:
    """How many letters it takes to write down, roughly: the measure of simplicity."""
    if "length" not in expression.cache:
        bare = split_coefficient(expression)[1]
        inner = sum(length(child) for child in bare.children)
        expression.cache["length"] = max(len(bare.factors[:1]), inner + (isinstance(bare, Sum) and len(bare.children)))
    return expression.cache["length"]
