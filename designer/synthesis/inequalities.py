"""Each goal as matrix inequalities, written once for every parametrisation.

A closed loop E dx/dt = L x + B w, z = Cl x + D w with Lyapunov matrix P enters only through products such as L P E'.
A parametrisation supplies rows A, C, E and a matrix W such that each product is `row inv(W) row'`:

    state feedback, by Y = K X     A = AX + BuY   C = CzX + DzuY   E = X   W = X
    the loop as it stands          A = L          C = Cl           E = E   W = inv(P)

In the first, inv(W) cancels against E and what is left is convex. The second is bilinear, and is convexified.
"""

from dataclasses import dataclass

import numpy as np

from designer.design import Goal, Region
from solver.algebra import Expr, block, identity, inv, known, number, scaled, sym, trace, unknown, value_of
from solver.algebra.calculus import degree
from solver.algebra.nodes import selector
from solver.definite import is_definite
from solver.problem import Constraint, negative, positive

ONE = number(1)


@dataclass(frozen=True)
class Rows:
    """`emphasis` multiplies the disturbance's share. It frees a goal from the scale of a shared Lyapunov matrix.

    With `ceilings`, each `row inv(W) row'` that does not cancel gives way to an unknown above it, whose block
    inequality is added to that list. Goals only ever bound such a product from above.
    """

    A: Expr
    B: Expr
    C: Expr
    D: Expr
    E: Expr
    W: Expr
    dt: float | None
    rate: float = 1.0  # of the scaled time
    emphasis: Expr = ONE
    inscribed: bool = False
    ceilings: list[Constraint] | None = None

    def product(self, left: Expr, right: Expr) -> Expr:
        product = left @ inv(self.W) @ right.T
        if self.ceilings is None or left is not right or degree(product) <= 1:
            return product
        Z = unknown(f"Z{len(self.ceilings) + 1}", left.shape[0])
        self.ceilings.append(positive(block([[Z, left], [left.T, self.W]])))
        return Z

    def change(self) -> Expr:
        """Of the covariance, with no disturbance."""
        if self.dt is None:
            return sym(self.product(self.A, self.E))
        return self.product(self.A, self.A) - self.product(self.E, self.E)


def gramian(rows: Rows) -> Constraint:
    """P is above the covariance of the state."""
    return negative(rows.change() + scaled(rows.emphasis, rows.B @ rows.B.T), "Lyapunov inequality")


def covariance(rows: Rows, chosen: Expr) -> Expr:
    """Of the chosen outputs, given the Lyapunov inequality."""
    spread = rows.product(chosen.T @ rows.C, chosen.T @ rows.C)
    return spread if rows.dt is None else spread + scaled(rows.emphasis, chosen.T @ rows.D @ rows.D.T @ chosen)


def squared_h2(rows: Rows) -> Expr:
    return trace(covariance(rows, identity(rows.C.shape[0])))


def variances(goal: Goal, rows: Rows, level: Expr) -> list[Constraint]:
    count, bound = rows.C.shape[0], rows.emphasis @ level
    if not goal.each:
        return [Constraint(squared_h2(rows), "<", bound, goal.name)]
    picks = (known(f"e{i + 1}", np.eye(count, 1, -i)) for i in range(len(goal.rows)))
    return [Constraint(covariance(rows, pick), "<", bound, goal.name) for pick in picks]


def peak(goal: Goal, rows: Rows, level: Expr) -> list[Constraint]:
    I = identity(rows.C.shape[0])
    return [Constraint(covariance(rows, I), "<", scaled(rows.emphasis @ level, I), goal.name)]


def bounded_real(goal: Goal, rows: Rows, level: Expr) -> list[Constraint]:
    """The H∞ norm is below the square root of the level."""
    n, outputs = rows.A.shape[0], rows.C.shape[0]
    if rows.dt is None and rows.E is rows.W and not (level.free or rows.B.free or rows.D.free or rows.emphasis.free):
        R = value_of(scaled(level, identity(outputs)) - rows.D @ rows.D.T)
        if is_definite(R):  # the Riccati inequality of the thesis's (2.3)
            leak = rows.C.T + rows.B @ rows.D.T
            return [negative(sym(rows.A) + rows.B @ rows.B.T + leak @ inv(known("R", R)) @ leak.T, goal.name)]
    states, z = selector(n + outputs, 0, n), selector(n + outputs, n, outputs)
    moved, held, noise = block([[rows.A], [rows.C]]), states @ rows.E, block([[rows.B], [rows.D]])
    if rows.dt is None:
        change = sym(rows.product(moved, held))
    else:
        change = rows.product(moved, moved) - rows.product(held, held)
    return [
        negative(change + scaled(rows.emphasis, noise @ noise.T) - z @ scaled(rows.emphasis @ level, z.T), goal.name)
    ]


def growth(goal: Goal, rows: Rows, level: Expr) -> list[Constraint]:
    """V' < level V; in discrete time, the next V < level V."""
    moved = rows.change() if rows.dt is None else rows.product(rows.A, rows.A)
    return [Constraint(moved, "<", scaled(level, rows.product(rows.E, rows.E)), goal.name)]


def growth_level(rate_of_growth: float, rows: Rows) -> float:
    return rate_of_growth / rows.rate if rows.dt is None else float(np.exp(rate_of_growth * rows.dt))


def _largest_disc(region: Region, dt: float) -> tuple[float, float]:
    """Its centre on the real axis and its radius, found on a grid of the plane of sampled poles."""
    rates = np.geomspace(1e-4, 20, 300)
    s = (-rates[:, None] + 1j * np.append(0, np.geomspace(1e-4, np.pi, 300))).ravel() / dt
    inside = (-s.real >= np.maximum(region.min_decay, region.min_damping * abs(s))) & (abs(s) <= region.max_frequency)
    outside, centres = np.exp(s[~inside] * dt), np.exp(-rates[::2])
    radii = np.array([np.abs(outside - centre).min(initial=1 - centre) for centre in centres])
    return float(centres[radii.argmax()]), 0.97 * float(radii.max())


def pole_region(goal: Goal, rows: Rows) -> list[Constraint]:
    """Chilali and Gahinet's LMI regions. For sampled poles only the decay is convex, or an inscribed disc."""
    region, A, E = goal.region, rows.A, rows.E
    if rows.dt is not None and rows.inscribed:
        centre, radius = _largest_disc(region, rows.dt)
        moved = 1 / radius * (A - centre * E)
        return [Constraint(rows.product(moved, moved), "<", rows.product(E, E), goal.name)]
    if rows.dt is not None:
        return growth(goal, rows, number(growth_level(-2 * region.min_decay, rows)))
    constraints = [negative(sym(rows.product(A + region.min_decay / rows.rate * E, E)), goal.name)]
    if np.isfinite(region.max_frequency):
        slowed = rows.rate / region.max_frequency * A
        constraints.append(Constraint(rows.product(slowed, slowed), "<", rows.product(E, E), goal.name))
    if region.min_damping:
        n, cosine, sine = A.shape[0], region.min_damping, float(np.sqrt(1 - region.min_damping**2))
        upper = rows.product(block([[sine * A], [-cosine * A]]), selector(2 * n, 0, n) @ E)
        lower = rows.product(block([[cosine * A], [sine * A]]), selector(2 * n, n, n) @ E)
        constraints.append(negative(sym(upper + lower), goal.name))
    return constraints


def bounds(goal: Goal, rows: Rows, level: Expr) -> list[Constraint]:
    """The goal's square (a variance itself) is below the level. Those on a covariance need `gramian` besides."""
    if goal.kind == "poles":
        return pole_region(goal, rows)
    writers = {"h2": variances, "variance": variances, "peak": peak, "hinf": bounded_real, "growth-rate": growth}
    return writers[goal.kind](goal, rows, level)
