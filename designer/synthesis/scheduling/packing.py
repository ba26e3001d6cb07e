"""Many small affine inequalities in many small unknowns, solved as a few in one vector.

The Newton core works on pairs of unknown matrices, which is quick for few large ones. A schedule has one for each
coefficient of each polynomial, so their pairs would cost far more than their entries.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from plants.system import Array
from solver.algebra import Expr, Point, Symbol, combine, known, unknown
from solver.driver import solve
from solver.ncsdp.coordinates import Layout, count
from solver.problem import Constraint, Objective, Problem, Settings, Values, positive

_MOST_ENTRIES = 4e7  # in all the coefficient matrices; a larger problem keeps its matrix unknowns
_TOGETHER = 12  # rows: smaller inequalities share a block-diagonal one
_ITERATIONS = 80


def least(cost: Expr, constraints: Sequence[Constraint], tolerance: float = 1e-4) -> Values:
    """The point at which the solver ended, if it has one. What that proves is for the verdict."""
    settings, problem = (
        Settings(tolerance=tolerance, max_iterations=_ITERATIONS),
        Problem(tuple(constraints), Objective(cost)),
    )
    layout, slacks = Layout(problem.unknowns), list(dict.fromkeys(one.difference for one in constraints))
    if layout.size * sum(max(slack.shape[0], _TOGETHER) * slack.shape[0] for slack in slacks) > _MOST_ENTRIES:
        return solve(problem, settings).solution.values
    x, bases, packed = unknown("x", layout.size, 1), _bases(layout), []
    for group in _groups(slacks):
        size = sum(slack.shape[0] for slack in group)
        F, top = np.zeros((1 + layout.size, size, size)), 0
        for slack in group:
            own = slice(top, top := top + slack.shape[0])
            F[:, own, own] = _coefficients(slack, layout, bases)
        F = (F + F.mT) / 2
        packed.append(positive(known("F0", F[0]) + combine(x, known("F", F[1:]))))
    slope = known("c", _coefficients(cost, layout, bases)[1:, 0])
    values = solve(Problem(tuple(packed), Objective(slope.T @ x)), settings).solution.values
    return dict(layout.values(values[x].ravel())) if values else {}


def _bases(layout: Layout) -> dict[Symbol, Array]:
    """Each unknown's value for each of its coordinates."""
    bases = {}
    for symbol in layout.place:
        alone = Layout([symbol])
        bases[symbol] = np.array([alone.values(unit)[symbol] for unit in np.eye(count(symbol))])
    return bases


def _coefficients(affine: Expr, layout: Layout, bases: dict[Symbol, Array]) -> Array:
    """Its value at zero, and then its slope in each coordinate."""
    used = np.concatenate(
        [np.arange(layout.size)[layout.place[symbol]] for symbol in affine.free] or [np.zeros(0, int)]
    )
    values, top = {}, 1
    for symbol in affine.free:
        values[symbol] = np.zeros((1 + len(used), *symbol.shape))
        values[symbol][top : (top := top + count(symbol))] = bases[symbol]
    found = np.broadcast_to(Point(values)(affine), (1 + len(used), *affine.shape))
    whole = np.zeros((1 + layout.size, *affine.shape))
    whole[0], whole[1 + used] = found[0], found[1:] - found[0]
    return whole


def _groups(slacks: Sequence[Expr]) -> Iterator[list[Expr]]:
    group: list[Expr] = []
    for slack in sorted(slacks, key=lambda slack: slack.shape[0]):
        if group and sum(one.shape[0] for one in (*group, slack)) > _TOGETHER:
            yield group
            group = []
        group.append(slack)
    yield group
