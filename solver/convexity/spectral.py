"""Functions of a matrix's eigenvalues, which are convex as numbers although their matrix forms are not.

trace(E^k) and logdet(E) are each replaced by matrix functions that are convex just where it is known to be (Davis
1957: the trace of a function of an affine E is convex wherever the function is).
"""

from solver.algebra import Expr, Symbol, inv
from solver.algebra.calculus import degree
from solver.algebra.nodes import Inverse


def for_power(word: Expr, unknowns: frozenset[Symbol]) -> list[Expr] | None:
    """For the trace of this word, if it is a power of a symmetric affine matrix that the matrix test misses."""
    factors = word.factors
    if len(set(factors)) != 1:
        return None
    inverted = isinstance(factors[0], Inverse)
    E, even = factors[0].children[0] if inverted else factors[0], len(factors) % 2 == 0
    if len(factors) < 3 - inverted or degree(E, unknowns) != 1 or E.T is not E:
        return None
    # An odd power bends as inv(E) does. An even one is never concave, and a negative one has a pole to stay clear of.
    return [inv(E)] * (inverted or not even) + [E @ E] * even


def for_logdet(E: Expr, unknowns: frozenset[Symbol]) -> list[Expr]:
    """For -logdet(E), which is convex where E is positive and concave, and concave nowhere."""
    X = min(E.free & unknowns, key=lambda symbol: symbol.serial)
    return [inv(E), X.T @ X, -E]
