"""Each goal's inequalities for a loop that is a polynomial in the coordinates of a schedule.

They are affine in the loop's products with its Lyapunov matrix, and are stated for each Bernstein coefficient.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designer.analysis.bernstein import Polynomial, joined
from designer.goals import Goal, Poles
from designer.goals.covariance import Covariance
from designer.schedule import Scheduled, half_planes_and_discs
from plants.system import Array
from solver.algebra import Expr, Point, Symbol, block, identity, known, number, scaled, sym, total, unknown, zero
from solver.problem import Constraint, Values, negative, positive

ONE = number(1)
MEAN_SHARE = 0.05  # of what is minimised. The worst level alone would leave the others open
_STRICT = 1e-7  # left in each inequality, for scaled data, so that it holds beyond rounding


@dataclass(frozen=True)
class Products:
    """A W, B, C W and D, or what stands for them after a change of variables. Time runs `rate` times as fast."""

    A: Polynomial
    B: Polynomial
    C: Polynomial
    D: Polynomial
    W: Polynomial
    rate: float


def knowns(name: str, coefficients: Array) -> Polynomial:
    return Polynomial.of(coefficients).mapped(lambda M: known(name, M) if M.any() else zero(*M.shape))


def unknowns(name: str, degrees: Sequence[int], rows: int, columns: int | None = None) -> Polynomial:
    return Polynomial.built(degrees, lambda index: unknown(name + "".join(map(str, index)), rows, columns))


def blocks(rows: Sequence[Sequence[Polynomial]]) -> Polynomial:
    width = len(rows[0])
    return joined(lambda *M: block([M[i : i + width] for i in range(0, len(M), width)]), *itertools.chain(*rows))


def levels_of(degrees: Sequence[int]) -> tuple[Polynomial, Symbol, Expr, list[Constraint]]:
    """A level that varies over the box, its worst, what is minimised, and the constraints that tie those together."""
    worst = unknown("worst")
    if not any(degrees):
        return Polynomial.built(degrees, lambda _: worst), worst, worst, []
    levels = unknowns("level", degrees, 1)
    each = list(levels.coefficients.values())
    cost = (1 - MEAN_SHARE) * worst + MEAN_SHARE / len(each) * total(each)
    return levels, worst, cost, [Constraint(level, "<", worst) for level in each]


def definite(W: Polynomial) -> list[Constraint]:
    return [positive(M - _STRICT * identity(M.shape[0]), "stability") for M in W.coefficients.values()]


def _changes(problem: Scheduled, p: Products) -> list[Polynomial]:
    """Of the Lyapunov function, with each parameter rising or falling at its greatest rate."""
    if problem.design.plant.dt is not None:
        return [blocks([[-1 * p.W, p.A], [p.A.T, -1 * p.W]])]
    changes = [p.A.mapped(sym)]
    for index, axis in enumerate(problem.axes):
        if p.W.degrees[index] and axis.rate:
            # dθ/dt is the rate times (k − (k − 1) θ)² / k, over the width of the range.
            shape = [1.0] if axis.skew == 1 else [axis.skew, 1.0, 1 / axis.skew]
            speeds = np.array(shape) * axis.rate / (axis.high - axis.low) / p.rate
            degrees = [(len(shape) - 1) * (own == index) for own in range(len(problem.axes))]
            drift = p.W.slope(index).times(Polynomial.built(degrees, lambda i, speeds=speeds: speeds[sum(i)]))  # type: ignore[misc]
            changes = [change + sign * drift for change in changes for sign in (1, -1)]
    return changes


def inequalities(
    problem: Scheduled, goal: Goal, p: Products, level: Polynomial, emphasis: Expr = ONE
) -> list[Constraint]:
    """The goal, raised to its power, is below the level. A region's inequalities are below the level times I.

    `emphasis` frees a goal with a fixed limit from the scale of a shared Lyapunov matrix. It needs a known B and D.
    """
    if isinstance(goal, Poles):
        return _region(problem, goal, p, next(iter(level.coefficients.values())))
    sampled, (n, inputs), outputs = problem.design.plant.dt is not None, p.B.shape, p.C.shape[0]
    B, D = (part.mapped(lambda M: M if emphasis is ONE else scaled(emphasis, M)) for part in (p.B, p.D))
    cost, allowed = scaled(emphasis, identity(inputs)), level.mapped(lambda own: emphasis @ own)

    def dissipation(change: Expr, B: Expr, C: Expr, D: Expr, allowed: Expr) -> Expr:
        change += _STRICT * identity(change.shape[0])
        B, C = (block([[B], [zero(n, inputs)]]), block([[zero(outputs, n), C]])) if sampled else (B, C)
        if isinstance(goal, Covariance):
            return block([[change, B], [B.T, -cost]])
        return block([[change, B, C.T], [B.T, -cost, D.T], [C, D, -scaled(allowed, identity(outputs))]])

    seen = (p.C, D, allowed) if not isinstance(goal, Covariance) else (B.constant(zero(outputs, n)),) * 3
    stated = [joined(dissipation, change, B, *seen) for change in _changes(problem, p)]
    constraints = [negative(M, goal.name) for one in stated for M in one.coefficients.values()]
    if not isinstance(goal, Covariance):
        return constraints

    def ceiling(W: Expr, C: Expr, D: Expr, allowed: Expr) -> list[Constraint]:
        Z = unknown("Z", outputs)
        rows = [[Z, C, D], [C.T, W, zero(n, inputs)], [D.T, zero(inputs, n), cost]] if sampled else [[Z, C], [C.T, W]]
        return [positive(block(rows), goal.name), *goal.below(Z, allowed)]

    return constraints + [one for own in joined(ceiling, p.W, p.C, D, allowed).coefficients.values() for one in own]


def _region(problem: Scheduled, goal: Poles, p: Products, level: Expr) -> list[Constraint]:
    constraints = []
    for L, M in half_planes_and_discs(goal.tightened(1 - 1e-4).region, problem.design.plant.dt, p.rate):
        for A, W in joined(lambda *both: both, p.A, p.W).coefficients.values():
            size = range(len(L))
            whole = block(
                [[float(L[i, j]) * W + float(M[i, j]) * A + float(M[j, i]) * A.T for j in size] for i in size]
            )
            constraints.append(negative(whole - scaled(level, identity(whole.shape[0])), goal.name))
    return constraints


def within_speed(p: Products, speed: float) -> list[Constraint]:
    """No pole is beyond this, in rad/s, while the parameters are held."""
    A = p.rate / speed * p.A
    return [positive(M, "speed") for M in blocks([[p.W, A], [A.T, p.W]]).coefficients.values()]


def solved(unknown: Polynomial, values: Values) -> Array:
    return unknown.mapped(Point(values)).array()


def bounded(M: Expr, size: Expr) -> Constraint:
    """In its largest singular value."""
    rows, columns = (scaled(size, identity(count)) for count in M.shape)
    return positive(block([[rows, M], [M.T, columns]]))
