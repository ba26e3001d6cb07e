"""Recognising the problem, its semidefinite relaxation, and the way from there to a vector."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from solver.algebra import Array, Expr, Point, Symbol, combine, identity, known, unknown
from solver.algebra.calculus import degree, gradients
from solver.convex import solve_convex
from solver.convexity.certificate import Certificate, certify
from solver.evidence.points import margin
from solver.monitor import monitor
from solver.problem import Constraint, Settings, Solution, Status, derived, positive
from solver.quadratic.flow import flow, is_rank_one, restored, spectrum

_PENALTIES = 10.0 ** np.arange(-3, 3, 0.5)  # ε, relative to the cost; raised until the rank is one
_ROUNDINGS = 200
_ROUNDING = 1e-10  # by which a dual point may miss its inequality, relative to the terms of each entry

# Whether a convex problem has a checked ray.
RayCheck = Callable[[Certificate, frozenset[Symbol], Expr], bool]


@dataclass(frozen=True)
class Quadratic:
    x: Symbol
    A0: Array
    A: Array
    c: Array


def recognise(
    constraints: Sequence[Constraint], unknowns: frozenset[Symbol], objective: Expr | None
) -> Quadratic | None:
    if len(unknowns) != 1 or not constraints or not all(c.is_equality and c.slack.shape == (1, 1) for c in constraints):
        return None
    [x] = unknowns
    cost = x.T @ x if objective is None else objective
    forms = [_form(expression, x) for expression in (cost, *(c.slack for c in constraints))]
    found = [form for form in forms if form is not None]
    if len(found) < len(forms) or found[0][1]:
        return None
    return Quadratic(x, found[0][0], np.array([A for A, _ in found[1:]]), -np.array([c for _, c in found[1:]]))


def _form(expression: Expr, x: Symbol) -> tuple[Array, float] | None:
    """(A, c) with the expression equal to x'Ax + c."""
    if x.shape[1] != 1 or degree(expression) != 2:
        return None
    slope, origin = gradients(expression, identity(1), frozenset((x,)))[x], Point({x: np.zeros(x.shape)})
    if origin(slope).any():
        return None
    A = Point({x: np.eye(x.shape[0])[:, :, None]})(slope)[:, :, 0]
    return (A + A.T) / 4, float(origin(expression)[0, 0])


def _independent(problem: Quadratic) -> Quadratic | None:
    """With constraints of unit size, and none that the others imply; None if they contradict each other."""
    rows = problem.A.reshape(len(problem.A), -1)
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1
    rows, c = rows / lengths[:, None], problem.c / lengths
    _, R, order = scipy.linalg.qr(rows.T, mode="economic", pivoting=True)
    kept = np.sort(order[: int((np.abs(np.diagonal(R)) > 1e-11).sum())])
    implied = np.linalg.lstsq(rows[kept].T, rows.T)[0].T @ c[kept]
    if np.abs(implied - c).max() > 1e-9 * np.abs(c).max():
        return None
    return replace(problem, A=rows[kept].reshape(-1, *problem.A0.shape), c=c[kept])


def _dual(problem: Quadratic, A0: Array) -> tuple[Certificate, frozenset[Symbol], Expr]:
    """Of the relaxation. It has only one unknown for each constraint, and its multiplier is the relaxed X."""
    y = unknown("y", len(problem.c), 1)
    constraint = Constraint(combine(y, known("A", problem.A)), "<=", known("A0", A0))
    return certify([constraint], y.free), y.free, -(known("c", problem.c[None]) @ y)


def _relaxed(problem: Quadratic, A0: Array, settings: Settings) -> Solution:
    return solve_convex(*_dual(problem, A0), {}, replace(settings, method="auto"))


def _proved_bound(problem: Quadratic, relaxation: Solution) -> float | None:
    """c'y, for a y with Σ yᵢAᵢ ⪯ A₀."""
    if relaxation.objective is None:
        return None
    [y] = relaxation.values.values()
    slack = known("A0", problem.A0) - combine(known("y", y), known("A", problem.A))
    return -relaxation.objective if margin(derived(positive(slack), slack, ">="), {}, {}, _ROUNDING).met else None


def _factor(X: Array, cut: float) -> Array:
    values, vectors = np.linalg.eigh(X)
    kept = values > cut * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def solve_quadratic(stated: Quadratic, settings: Settings, has_ray: RayCheck | None = None) -> Solution:
    problem = _independent(stated)
    if problem is None:
        return Solution("infeasible", "The constraints are linearly dependent and contradict each other.")
    if not problem.c.any():
        return _homogeneous(problem, settings, has_ray)
    repeated = len(stated.c) - len(problem.c)
    note = f" {repeated} of the constraints followed from the others, being linearly dependent." if repeated else ""
    relaxation = _relaxed(problem, problem.A0, settings)
    bound = _proved_bound(problem, relaxation)
    source = relaxation
    if relaxation.status != "optimal" or settings.method == "plain-flow":
        # A rough solution for the cost tr X is a feasible X of full rank, if there is any.
        source = _relaxed(problem, np.eye(len(problem.A0)), replace(settings, tolerance=0.1))
    if source.status == "unbounded" and (has_ray is None or has_ray(*_dual(problem, np.eye(len(problem.A0))))):
        message = "The feasible set is empty: not even a semidefinite matrix in place of xx' meets the constraints."
        return Solution("infeasible", message + note)
    if not source.multipliers or not source.values:
        return Solution("stopped", f"The relaxation was not solved. {source.message}")
    start = _factor(source.multipliers[0], 1e-12 if settings.method == "plain-flow" else 1e-7)
    end = _flowed(problem, start, settings)
    x, rounded = _best_vector(problem, start, end, settings)
    log = tuple(replace(step, objective=-step.objective) for step in relaxation.log)
    spectra = (spectrum(start), spectrum(end))
    if x is None:
        message = "The relaxation is feasible, but no x that meets the constraints was found; there may be none."
        return Solution("stopped" if monitor().expired else "not-found", message + note, {}, None, bound, log=log)
    cost = float(np.vdot(x, problem.A0 @ x))
    if bound is None and _recedes(problem, x):
        return Solution("unbounded", "The cost falls without bound along the constraints." + note)
    size = max(abs(cost), 1e-3 * np.linalg.norm(problem.A0, 2) * np.vdot(x, x), 1e-9 * np.abs(problem.A0).max())
    status: Status = "optimal" if bound is not None and cost - bound <= 1e-6 * size else "local"
    if status == "optimal":
        why = "has a solution of rank one" if is_rank_one(start) else "gives a bound that x attains"
        message = f"The relaxation {why}, so x is the global optimum."
    elif bound is None:
        message = "x is a local optimum. The relaxation gives no lower bound."
    else:
        way = "Rounding it at random" if rounded else "The gradient flow"
        message = (
            f"The relaxed solution has rank {start.shape[1]}. {way} led to a local optimum, with a gap of "
            f"{cost - bound:.4g} to the relaxation's lower bound."
        )
    bound = None if bound is None else min(bound, cost)
    return Solution(status, message + note, {problem.x: x}, cost, bound, log=log, spectra=spectra)


def _homogeneous(problem: Quadratic, settings: Settings, has_ray: RayCheck | None) -> Solution:
    """With no right-hand sides the optimum is x = 0, unless some feasible direction has a negative cost."""
    A = np.concatenate([problem.A, np.eye(len(problem.A0))[None]])
    on_sphere = solve_quadratic(replace(problem, A=A, c=np.append(problem.c, 1.0)), settings, has_ray)
    rounding = 1e-8 * np.abs(problem.A0).max()
    if on_sphere.objective is not None and on_sphere.objective < -rounding:
        return Solution("unbounded", "The cost falls without bound along the constraints.")
    proved = on_sphere.status == "infeasible" or (on_sphere.bound is not None and on_sphere.bound >= -rounding)
    message = "Every right-hand side is zero, and no x of negative cost " + ("exists." if proved else "was found.")
    zeros = {problem.x: np.zeros(problem.x.shape)}
    return Solution("optimal" if proved else "local", message, zeros, 0.0, 0.0 if proved else None)


def _recedes(problem: Quadratic, x: Array) -> bool:
    """Whether x lies so far out that the right-hand sides no longer matter."""
    return bool(np.vdot(x, problem.A0 @ x) < 0 and np.vdot(x, x) > 1e8 * np.abs(problem.c).max())


def _flowed(problem: Quadratic, S: Array, settings: Settings) -> Array:
    exact = restored(S, problem.A, problem.c)
    S = S if exact is None else exact
    plain = settings.method == "plain-flow"
    scale = max(abs(np.vdot(S, problem.A0 @ S)), 0.01 * np.linalg.norm(problem.A0, 2) * np.vdot(S, S))
    for ε in (0.0,) if plain else scale * _PENALTIES:
        *_, S = S, *flow(S, problem.A0, problem.A, problem.c, ε, 2000 if plain else 150)
    return S


def _best_vector(problem: Quadratic, start: Array, end: Array, settings: Settings) -> tuple[Array | None, bool]:
    """The flow's vector, unless one drawn from the relaxed solution is better; and whether one was."""

    def cost(x: Array) -> float:
        return float(np.vdot(x, problem.A0 @ x))

    U, roots, _ = np.linalg.svd(end, full_matrices=False)
    own = _polished(problem, U[:, :1] * roots[0])
    if own is not None and (is_rank_one(start) or settings.method == "plain-flow"):
        return own, False
    random = np.random.default_rng(settings.seed)
    draws = (start @ random.standard_normal((start.shape[1], 1)) for _ in range(_ROUNDINGS * settings.starts))
    landed = [x for draw in draws if (x := restored(draw, problem.A, problem.c, 40)) is not None]
    others = [x for draw in sorted(landed, key=cost)[:5] if (x := _polished(problem, draw)) is not None]
    other = min(others, key=cost, default=None)
    if other is None or (own is not None and cost(own) <= cost(other) + 1e-9 * abs(cost(other))):
        return own, False
    return other, True


def _polished(problem: Quadratic, x: Array) -> Array | None:
    """A local optimum near x, exactly on the constraints."""
    from scipy.optimize import minimize

    A0, A, c = problem.A0 / (np.abs(problem.A0).max() or 1.0), problem.A, problem.c
    landed = restored(x, A, c, 60)
    if landed is None or len(c) >= len(x) or not (size := np.linalg.norm(landed)):
        return landed
    found = minimize(
        lambda v: (v @ A0 @ v, 2 * A0 @ v),
        landed[:, 0] / size,
        jac=True,
        method="SLSQP",
        bounds=[(-1e5, 1e5)] * len(x),
        constraints={"type": "eq", "fun": lambda v: A @ v @ v - c / size**2, "jac": lambda v: 2 * A @ v},
        options={"ftol": 1e-14, "maxiter": 300},
    )
    better = restored(size * found.x[:, None], A, c, 60)
    return better if better is not None and np.vdot(better, A0 @ better) < np.vdot(landed, A0 @ landed) else landed
