"""Numerical evidence that a function is not convex, or not concave."""

from dataclasses import dataclass

import numpy as np

from solver.algebra import Array, Expr, Point, Symbol, parameter
from solver.algebra.calculus import second_derivative
from solver.algebra.symmetry import random_values

_TRIALS = 60
# An eigenvalue counts only if it is at least this fraction of the Hessian's largest term: far above rounding.
_CLEAR = 1e-6


@dataclass(frozen=True)
class Counterexample:
    """At `point` the second derivative along `direction` has this eigenvalue, whose sign is the wrong one."""

    point: dict[Symbol, Array]
    direction: dict[Symbol, Array]
    eigenvalue: float


def against_convexity(function: Expr, unknowns: frozenset[Symbol], definite: bool = False) -> Counterexample | None:
    """Search among matrices with few digits; with `definite`, only where the symmetric unknowns are positive."""
    moving = sorted(unknowns & function.free, key=lambda symbol: symbol.serial)
    directions = {symbol: parameter("δ", symbol) for symbol in moving}
    curvature = second_derivative(function, directions)
    random = np.random.default_rng(0)
    for trial in range(_TRIALS if curvature.terms else 0):
        point = random_values(function.free, random)
        for symbol, value in point.items():
            if symbol.symmetric and (definite or trial % 2):
                value = value @ value + np.eye(len(value)) / 4
            point[symbol] = np.round(4 * value) / 4 * 4.0 ** random.integers(-1, 3 if trial else 0)
        direction = {symbol: np.round(2 * value) for symbol, value in random_values(moving, random).items()}
        at = Point(point | {directions[symbol]: value for symbol, value in direction.items()})
        try:
            with np.errstate(all="ignore"):
                value = at(curvature)
                scale = max(np.abs(float(c) * at(term)).max() for c, term in curvature.terms)
                least = np.linalg.eigvalsh(value + value.T)[0] / 2
        except np.linalg.LinAlgError:
            continue
        if least < -_CLEAR * scale:
            return Counterexample(point, direction, float(least))
    return None
