"""How large the data say that the unknowns are.

The start sets the scale against which an optimum counts as zero, and a point as far away. So it must not be the
identity where the data are in picometres or in terapascals.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from solver.ncsdp.program import Program
from solver.problem import Values

_ORDINARY = 1e6  # within this factor of one, the identity is a good start


def start_of_their_size(program: Program) -> Values:
    """A multiple of the identity for each unknown, if all the data agree that one is far too large, or too small."""
    sizes = []
    for size in _sizes(program):
        sizes.append(size)
        if min(sizes) <= _ORDINARY and max(sizes) >= 1 / _ORDINARY:
            return {}
    if not sizes:
        return {}
    size = float(np.clip(1.0, min(sizes), max(sizes)))
    return {symbol: size * np.eye(*symbol.shape) for symbol in program.layout.place}


def _sizes(program: Program) -> Iterator[float]:
    """The sizes at which the constant, linear and quadratic parts of each function take over from each other."""
    functions = [*(inequality.F for inequality in program.inequalities), program.objective]
    if any(F.degree > 2 for F in functions):
        yield 1.0  # nothing is known of their scales
        return
    zeros = np.zeros(program.layout.size)
    if (nearest := program.equalities.nearest(zeros)).any():
        yield float(np.abs(nearest).max())
    origin, probe = program.point(zeros), np.random.default_rng(0).standard_normal(len(zeros))
    for F in (F for F in functions if F.unknowns):
        parts = {1: F.jacobian(origin).apply(probe)}
        if F is not program.objective:  # whose constant moves nothing
            parts[0] = F.value(origin)
        if not F.is_affine:
            parts[2] = F.bend(origin, program.layout.values(probe))
        present = [(power, float(np.abs(parts[power]).max())) for power in sorted(parts) if parts[power].any()]
        for (low, a), (high, b) in pairwise(present):
            yield (a / b) ** (1 / (high - low))
