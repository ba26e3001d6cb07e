"""A lower bound for the convex design with one Lyapunov matrix, from the multipliers of its inequalities.

For positive multipliers the Lagrangian is convex and below the cost at every feasible point. So its value, less what
its slope could still gain, is a lower bound. Both come from plain evaluations, and none of the solver's derivatives.
"""

import numpy as np

from designer.verdict.evidence import ConvexDual
from plants.system import Array
from solver.algebra import Point
from solver.problem import Values

_DIRECTIONS = 6  # seeded; the mean square of the slopes along them estimates the gradient's norm
_STEP = 1e-5


def lower_bound(dual: ConvexDual) -> float | None:
    """In the user's units. It allows every coordinate to move by its own size."""
    multipliers = []
    for Z in dual.multipliers:
        sizes, axes = np.linalg.eigh((Z + Z.T) / 2)
        multipliers.append(axes * sizes.clip(0) @ axes.T)

    def lagrangian(values: Values) -> float:
        at = Point(values)
        return float(at(dual.cost)[0, 0]) - sum(float(np.vdot(Z, at(F))) for Z, F in zip(multipliers, dual.slacks))

    random, slopes = np.random.default_rng(0), []
    try:
        for _ in range(_DIRECTIONS):
            direction = {symbol: _direction(M, symbol.symmetric, random) for symbol, M in dual.values.items()}
            up, down = (lagrangian({s: M + h * direction[s] for s, M in dual.values.items()}) for h in (_STEP, -_STEP))
            slopes.append((up - down) / (2 * _STEP))
        reach = np.sqrt(sum(M.size for M in dual.values.values()))
        level = lagrangian(dual.values) - reach * float(np.sqrt(np.mean(np.square(slopes))))
    except np.linalg.LinAlgError:
        return None
    return dual.in_user_units(level) if np.isfinite(level) else None


def _direction(M: Array, symmetric: bool, random: np.random.Generator) -> Array:
    noise = random.standard_normal(M.shape)
    if not symmetric:
        return noise * max(float(np.sqrt(np.mean(M**2))), 1.0)
    sizes, axes = np.linalg.eigh(M)
    root = axes * np.sqrt(np.abs(sizes))
    return root @ (noise + noise.T) @ root.T / 2
