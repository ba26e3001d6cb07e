"""One convex subproblem of the convexifying iteration, for a controller and a structure together.

Each goal has a Lyapunov matrix of its own, and coordinates in which the current one, and E, are the identity.
"""

import numpy as np

from designer.analysis import guarantees
from designer.analysis.norms import lyapunov
from designer.analysis.verification import Verified, polytope_of
from designer.design import GRAMIAN_KINDS, NORM_KINDS, Design, Goal
from designer.synthesis import inequalities
from designer.synthesis.inequalities import ONE, Rows
from designer.synthesis.loop import Loop, Model, Neighbourhood, close, parameter_slopes
from designer.synthesis.riccati import riccati
from plants.system import Array, System
from solver.algebra import Expr, Point, Symbol, combine, identity, known, number, scaled, unknown, zero
from solver.convex import solve_convex
from solver.convexify.majorant import convexified
from solver.driver import analyse
from solver.problem import Constraint, Objective, Problem, Settings, negative, positive

MAX_COORDINATES = 2500
_TIME = 0.2  # the unit of rate, as a fraction of the fastest pole: it balances L against E in the convexification
_STRIDE = 5.0  # the most that the gain may move, in the neighbourhood's units; it keeps singular problems bounded


def size(design: Design) -> int:
    """About how many coordinates a subproblem has."""
    n = design.plant.at().order + design.order
    groups = {goal.columns if goal.kind in GRAMIAN_KINDS else goal for goal in design.goals}
    return len(groups) * len(design.corners()) * n * (n + 1) // 2 + int(design.free.sum()) + len(design.tuned)


def _lyapunov_matrix(goal: Goal, s: System, value: Array) -> Array:
    """One with which the goal's inequalities hold at the present loop, almost with equality."""
    if goal.kind not in NORM_KINDS:
        V = np.linalg.eig(s.A)[1]  # in modal coordinates the identity proves every region
        P = (V @ V.conj().T).real
        return P + 1e-9 * np.trace(P) * np.eye(s.order)
    P = lyapunov(s.A, s.B @ s.B.T, s.dt)
    reach = np.diag(np.diagonal(P) + 1e-6 * (np.trace(P) or 1.0))
    floor = lyapunov(s.A, reach, s.dt)
    inflation = 1e-6 * (np.trace(P) or 1.0) / np.trace(floor)
    if goal.kind != "hinf":
        return P + inflation * floor
    for excess in (1e-4, 1e-2, 1.0):
        C, D = s.C / ((1 + excess) * value[0]), s.D / ((1 + excess) * value[0])
        try:
            return riccati(s.A.T, C.T, s.B @ s.B.T + inflation * reach, D @ D.T - np.eye(len(D)), s.B @ D.T, s.dt)[0]
        except np.linalg.LinAlgError:
            continue
    return P + inflation * floor


class Subproblem:
    """With `frozen`, the Lyapunov matrices keep their present values: the second step of the two-step redesign."""

    def __init__(self, design: Design, current: Verified, frozen: bool = False) -> None:
        self.space = space = Neighbourhood(design, current.candidate)
        self._frozen = frozen
        self._gain: Symbol | None = None
        if space.gains:
            self._gain = unknown("ΔK", *space.free.shape) if space.free.all() else unknown("Δk", space.gains, 1)
        self._tuning = unknown("Δα", len(design.tuned), 1) if design.tuned else None
        self._start = {symbol: np.zeros(symbol.shape) for symbol in (self._gain, self._tuning) if symbol}
        self._matrices: dict[object, tuple[Expr, Array]] = {}
        self._level = unknown("gamma")
        self.stated = tuple(self._goals(design, current))

    def _goals(self, design: Design, current: Verified) -> list[Constraint]:
        constraints: list[Constraint] = []
        for corner, model in enumerate(self.space.models(current.candidate)):
            for goal, assessment in zip(design.goals, current.assessments):
                loop = close(design, goal, model.system, self.space.K, self.space.scale)
                key: object = (corner, goal)
                if goal.kind in GRAMIAN_KINDS:
                    key = (corner, goal.columns, goal.amplitudes.tobytes())
                elif goal.kind == "growth-rate":
                    key = goal
                fresh = key not in self._matrices
                if fresh:
                    self._matrices[key] = self._unknown_matrix(goal, loop, assessment.samples[corner], current)
                    constraints += [] if self._frozen else [positive(self._matrices[key][0], "stability")]
                reference = assessment.achieved if goal.limit is None else goal.limit
                ratio = design.minimises_ratio and goal.kind in NORM_KINDS
                rows = self._rows(goal, model, loop, *self._matrices[key], reference * (current.cost if ratio else 1))
                if fresh and goal.kind in GRAMIAN_KINDS:
                    constraints.append(inequalities.gramian(rows))
                constraints += self._bounds(
                    goal, rows, float(reference[0]) if len(reference) else 0.0, ratio or goal is design.objective
                )
        return constraints

    def _unknown_matrix(self, goal: Goal, loop: Loop, value: Array, current: Verified) -> tuple[Expr, Array]:
        design, scale = self.space.design, self.space.scale
        if goal.kind == "growth-rate" and design.uncertain:
            P = (
                guarantees.growth_rate(polytope_of(design, current.candidate, design.uncertain))[1]
                / scale
                / scale[:, None]
            )
        else:
            P = _lyapunov_matrix(goal, loop.system, value)
        if self._frozen:
            return identity(len(P)), np.linalg.cholesky(P)
        Q = unknown(f"Q{len(self._matrices) + 1}", len(P))
        self._start[Q] = np.eye(len(P))
        return Q, np.linalg.cholesky(P)

    def _bounds(self, goal: Goal, rows: Rows, reference: float, minimised: bool) -> list[Constraint]:
        if goal.kind != "growth-rate":
            # The level multiplies the goal's value, whose square is at least 2 level - 1.
            level = ONE if not minimised else self._level if goal.power == 1 else 2 * self._level - ONE
            return inequalities.bounds(goal, rows, level + number(2e-6 * self._frozen))
        # The rate multiplies the Lyapunov matrix; to first order, its change multiplies the present one.
        [bound] = inequalities.growth(goal, rows, number(inequalities.growth_level(reference, rows)))
        relief = scaled(self._level - ONE, identity(rows.A.shape[0])) if minimised else 0 * bound.slack
        constraints = [negative(-bound.slack - relief, goal.name)]
        return constraints + [Constraint(rows.W, ">", 0.1 * identity(rows.A.shape[0]))] * (not self._frozen)

    def _rows(self, goal: Goal, model: Model, loop: Loop, Q: Expr, T: Array, reference: Array) -> Rows:
        space, s, n = self.space, loop.system, loop.system.order
        rate = 1.0 if s.dt is not None else _TIME * float(np.abs(s.poles()).max()) or 1.0
        # Dividing the state's rows by the rate and multiplying the inputs by its root leaves the Gramian the identity.
        outputs = np.broadcast_to(reference ** (-goal.power / 2), len(s.C)) if goal.kind in NORM_KINDS else np.zeros(0)
        down = [np.linalg.inv(T) / rate, np.diag(outputs / (np.sqrt(rate) if goal.kind == "hinf" else 1))]
        up = [T, np.sqrt(rate) * np.eye(s.B.shape[1])]
        parts = (slice(0, n), slice(n, None))
        # In descriptor form the state's rows are multiplied by E, which makes masses enter affinely.
        inertias = [
            np.pad(inertia, (0, n - len(inertia))) * space.scale / space.scale[:, None] for inertia in model.inertias
        ]
        slopes = parameter_slopes(space.design, goal, model, loop)
        for slope, inertia in zip(slopes, inertias):
            slope[:n] += inertia @ s.matrix[:n]
        change = self._change()

        def entry(name: str, i: int, j: int) -> Expr:
            def turned(matrix: Array) -> Array:
                return down[i] @ matrix[parts[i], parts[j]] @ up[j]

            base = turned(s.matrix)
            result = known(name, base) if base.any() else zero(*base.shape)
            left, right = down[i] @ loop.left[parts[i]] @ space.U, space.V @ loop.right[:, parts[j]] @ up[j]
            if change is not None and left.any() and right.any():
                result += known(("Bu", "Dzu")[i], left) @ change @ known(("Cy", "Dyw")[j], right)
            return result + self._tuned(f"{name}s", [turned(slope) for slope in slopes], base.shape)

        E = identity(n) + self._tuned("Es", [np.linalg.solve(T, inertia @ T) for inertia in inertias], (n, n))
        return Rows(entry("L", 0, 0), entry("B", 0, 1), entry("C", 1, 0), entry("D", 1, 1), E, Q, s.dt, rate)

    def _change(self) -> Expr | None:
        free = self.space.free
        if self._gain is None or free.all():
            return self._gain
        return combine(self._gain, known("mask", np.eye(free.size)[free.ravel()].reshape(-1, *free.shape)))

    def _tuned(self, name: str, slopes: list[Array], shape: tuple[int, ...]) -> Expr:
        stack = np.array(slopes).reshape(len(slopes), *shape) * self.space.widths[:, None, None]
        if self._tuning is None or not np.abs(stack).max(initial=0.0) > 1e-13:
            return zero(*shape)
        return combine(self._tuning, known(name, stack))

    def problem(self) -> Problem:
        at = Point(self._start | {self._level: np.ones((1, 1))})
        constraints = [convexified(constraint, at, balance=False) for constraint in self.stated]
        if self._tuning is not None:
            low, high = np.array(self.space.bounds[self.space.gains :]).T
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
