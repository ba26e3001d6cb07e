"""The terms in which each goal writes its matrix inequalities, once for every parametrisation.

A closed loop E dx/dt = L x + B w, z = Cl x + D w with Lyapunov matrix P enters only through products such as L P E'.
A parametrisation supplies rows A, C, E and a matrix W such that each product is `row inv(W) row'`:

    state feedback, by Y = K X     A = AX + BuY   C = CzX + DzuY   E = X   W = X
    the loop as it stands          A = L          C = Cl           E = E   W = inv(P)

In the first, inv(W) cancels against E and what is left is convex. The second is bilinear, and is convexified.
"""

from dataclasses import dataclass

from solver.algebra import Expr, block, inv, number, scaled, sym, unknown
from solver.algebra.calculus import degree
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

    def gramian(self) -> Constraint:
        """P is above the covariance of the state."""
        return negative(self.change() + scaled(self.emphasis, self.B @ self.B.T), "Lyapunov inequality")

    def covariance(self, chosen: Expr) -> Expr:
        """Of the chosen outputs, given the Lyapunov inequality."""
        spread = self.product(chosen.T @ self.C, chosen.T @ self.C)
        return spread if self.dt is None else spread + scaled(self.emphasis, chosen.T @ self.D @ self.D.T @ chosen)
