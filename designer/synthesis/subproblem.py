"""One convex subproblem of the convexifying iteration, for a controller and a structure together.

Each goal has a Lyapunov matrix of its own, and coordinates in which the current one, and E, are the identity.
"""

import numpy as np

from designer.design import Design
from designer.goals.base import Goal, Vicinity
from designer.goals.budget import Budget
from designer.goals.norm import Norm
from designer.goals.rows import Rows
from designer.sensitivity.neighbourhood import Expansion, Neighbourhood
from designer.verdict.evaluation import Verified
from plants.system import Array
from solver.algebra import Expr, Point, Symbol, combine, identity, known, number, unknown, zero
from solver.convex import solve_convex
from solver.convexify.majorant import convexified
from solver.driver import analyse
from solver.problem import Constraint, Objective, Problem, Settings, positive

_MAX_COORDINATES = 2500
_FROZEN_SLACK = 2e-6  # with the Lyapunov matrices held, an active limit leaves no interior without it
_TIME = 0.2  # the unit of rate, as a fraction of the fastest pole: it balances L against E in the convexification
_STRIDE = 5.0  # the most that the gain may move, in the neighbourhood's units; it keeps singular problems bounded


def applies(design: Design) -> bool:
    """Whether the goals have inequalities, and a subproblem is small enough to be worth solving."""
    n, corners = design.plant.at().order + design.controller.order, range(len(design.corners()))
    matrices = {goal.lyapunov_key(corner) for goal in design.without_budgets().goals for corner in corners}
    stated = all(goal.has_inequalities and not goal.echoes for goal in design.goals)
    stated = stated and design.plant.is_rational and design.controller.formula is None
    return stated and design.freedoms > 0 and len(matrices) * n * (n + 1) // 2 + design.freedoms <= _MAX_COORDINATES


class Subproblem:
    """With `frozen`, the Lyapunov matrices keep their present values: the second step of the two-step redesign."""

    def __init__(self, design: Design, current: Verified, frozen: bool = False) -> None:
        self.space = space = Neighbourhood(design, current.candidate)
        self._frozen = frozen
        self._gain: Symbol | None = None
        if space.gains:
            self._gain = unknown("ΔK", *space.K.shape) if space.gains == space.K.size else unknown("Δk", space.gains, 1)
        self._tuning = unknown("Δα", len(design.tuned), 1) if design.tuned else None
        self._start = {symbol: np.zeros(symbol.shape) for symbol in (self._gain, self._tuning) if symbol}
        self._matrices: dict[object, tuple[Expr, Array]] = {}
        self._level = unknown("gamma")
        self.stated = tuple(self._goals(design, current))

    def _goals(self, design: Design, current: Verified) -> list[Constraint]:
        constraints: list[Constraint] = []
        for corner, expansion in enumerate(self.space.expansions()):
            for place, (goal, reference) in enumerate(current.references.items()):
                if isinstance(goal, Budget):
                    constraints += self._budget(goal, reference, goal is design.objective) * (not corner)
                    continue
                key, minimised = goal.lyapunov_key(corner), goal is design.objective or design.is_yardstick(goal)
                if fresh := key not in self._matrices:
                    near = Vicinity(expansion.loop, reference, 1.0, self.space.polytope)
                    P = goal.lyapunov_matrix(near, current.assessments[place].samples[corner])
                    self._matrices[key] = self._unknown_matrix(P)
                    constraints += [] if self._frozen else [positive(self._matrices[key][0], "stability")]
                reference = reference * (current.cost if design.is_yardstick(goal) else 1)
                rows = self._rows(goal, expansion, *self._matrices[key], reference)
                constraints += [rows.gramian()] if fresh and goal.needs_gramian else []
                slack = number(_FROZEN_SLACK * self._frozen)
                constraints += goal.step_inequalities(rows, reference, self._level if minimised else None, slack)
        return constraints

    def _budget(self, goal: Budget, reference: Array, minimised: bool) -> list[Constraint]:
        """It is linear, so it enters as it is."""
        unit, space = goal.unit_about(reference), self.space
        slopes = [np.full((1, 1), goal.coefficients.get(name, 0.0) / unit) for name in space.design.tuned]
        change = self._tuned(f"costs{goal.rows[0]}", slopes, (1, 1))
        excess = number((goal.at(space.centre.parameters) - float(reference[0])) / unit) + change
        if minimised:
            return [Constraint(number(1) + excess, "<", self._level, goal.name)]
        return [Constraint(excess, "==" if goal.equals else "<=", number(0), goal.name)] * bool(change.free)

    def _unknown_matrix(self, P: Array) -> tuple[Expr, Array]:
        if self._frozen:
            return identity(len(P)), np.linalg.cholesky(P)
        Q = unknown(f"Q{len(self._matrices) + 1}", len(P))
        self._start[Q] = np.eye(len(P))
        return Q, np.linalg.cholesky(P)

    def _rows(self, goal: Goal, expansion: Expansion, Q: Expr, T: Array, reference: Array) -> Rows:
        space, s, n, model = self.space, goal.channel(expansion.loop), expansion.loop.order, expansion.model
        (to_outputs, from_inputs), (into, out_of) = expansion.factors(goal), expansion.carriers(goal)
        rate = 1.0 if s.dt is not None else _TIME * float(np.abs(s.poles()).max()) or 1.0
        # Dividing the state's rows by the rate and multiplying the inputs by its root leaves the Gramian the identity.
        outputs = np.broadcast_to(reference ** (-goal.power / 2), len(s.C)) if goal.scalable else np.zeros(0)
        stretch = goal.stretch(rate) if isinstance(goal, Norm) else rate
        down = [np.linalg.inv(T) / rate, np.diag(outputs * np.sqrt(stretch / rate))]
        up = [T, np.sqrt(rate) * np.eye(s.B.shape[1])]
        parts = (slice(0, n), slice(n, None))
        # In descriptor form the state's rows are multiplied by E, which makes masses enter affinely.
        inertias = [
            np.pad(inertia, (0, n - len(inertia))) * space.scale / space.scale[:, None] for inertia in model.inertias
        ]
        slopes = [into @ change @ out_of for change in model.changes] if space.slopes else []
        for slope, inertia in zip(slopes, inertias):
            slope[:n] += inertia @ s.matrix[:n]
        change = self._change()

        def entry(name: str, i: int, j: int) -> Expr:
            def turned(matrix: Array) -> Array:
                return down[i] @ matrix[parts[i], parts[j]] @ up[j]

            base = turned(s.matrix)
            result = known(name, base) if base.any() else zero(*base.shape)
            left, right = down[i] @ to_outputs[parts[i]] @ space.U, space.V @ from_inputs[:, parts[j]] @ up[j]
            if change is not None and left.any() and right.any():
                result += known(("Bu", "Dzu")[i], left) @ change @ known(("Cy", "Dyw")[j], right)
            return result + self._tuned(f"{name}s", [turned(slope) for slope in slopes], base.shape)

        E = identity(n) + self._tuned("Es", [np.linalg.solve(T, inertia @ T) for inertia in inertias], (n, n))
        return Rows(entry("L", 0, 0), entry("B", 0, 1), entry("C", 1, 0), entry("D", 1, 1), E, Q, s.dt, rate)

    def _change(self) -> Expr | None:
        if self._gain is None or self.space.gains == self.space.K.size:
            return self._gain
        return combine(self._gain, known("mask", self.space.directions))

    def _tuned(self, name: str, slopes: list[Array], shape: tuple[int, ...]) -> Expr:
        stack = np.array(slopes).reshape(len(slopes), *shape) * self.space.widths[:, None, None]
        if self._tuning is None or not np.abs(stack).max(initial=0.0) > 1e-13:
            return zero(*shape)
        return combine(self._tuning, known(name, stack))

    def problem(self) -> Problem:
        at = Point(self._start | {self._level: np.ones((1, 1))})
        constraints = [convexified(constraint, at, balance=False) for constraint in self.stated]
        if self._tuning is not None:
            low, high = (side[self.space.gains :] for side in self.space.bounds)
            spread = combine(self._tuning, known("diagonals", [np.diag(row) for row in np.eye(len(low))]))
            constraints.append(Constraint(known("lower", np.diag(low)), "<=", spread, "parameter bounds"))
            constraints.append(Constraint(spread, "<=", known("upper", np.diag(high)), "parameter bounds"))
        if self._gain is not None:
            square = (
                self._gain.T @ self._gain if self._gain.shape[1] <= self._gain.shape[0] else self._gain @ self._gain.T
            )
            constraints.append(Constraint(square, "<", _STRIDE**2 * identity(square.shape[0]), "step length"))
        return Problem(tuple(constraints), Objective(self._level), self._start | {self._level: np.full((1, 1), 1.5)})

    def step(self) -> Array | None:
        """To the subproblem's solution, in the neighbourhood's coordinates."""
        problem = self.problem()
        analysis = analyse(problem)
        if analysis.certificate.verdict != "convex":  # past the checker's limits: the polish goes on alone
            return None
        settings = Settings(tolerance=1e-6, max_iterations=50)
        values = solve_convex(analysis.certificate, analysis.unknowns, analysis.cost, problem.start, settings).values
        if not values:
            return None
        parts = (values.get(symbol, np.zeros(symbol.shape)).ravel() for symbol in (self._gain, self._tuning) if symbol)
        return np.concatenate(list(parts))
