"""Bounds that hold for every system in a polytope, by Lyapunov matrices that vary across it.

Each vertex has its own P. A multiplier G, shared by all, ties the state to its derivative (Finsler's lemma), and
makes each condition affine or convex in the system and P together. So it holds between the vertices too.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg

from designer.analysis.dynamics import lyapunov
from designer.analysis.norms import is_stable
from plants.system import Array, System
from solver.algebra import Expr, Symbol, identity, known, number, scaled, sym, trace, unknown
from solver.algebra.nodes import selector
from solver.driver import solve
from solver.problem import Constraint, Objective, Problem, Settings, negative, positive

SMALL_LOOP = 22  # states. These inequalities cost the sixth power of that, and the other proofs the third
_DIAGONALISABLE = 1e9  # the condition number of the eigenvectors
_SEPARATE_UP_TO = 1500  # coordinates in all the vertices' matrices; with more they share one


def _whitened(systems: Sequence[System]) -> tuple[list[System], float]:
    """In coordinates, and at a rate of time, in which a typical Lyapunov matrix is near the identity."""
    scale, dt = systems[0].balancing(), systems[0].dt
    systems = [system.rescaled(scale) for system in systems]
    rate = 1.0 if dt is not None else float(np.exp(np.log(np.abs(systems[0].poles()) + 1e-300).mean()))
    systems = [replace(s, A=s.A / rate, B=s.B / rate) for s in systems]
    P = np.mean([lyapunov(s.A, s.B @ s.B.T, dt) for s in systems], axis=0)
    floor = lyapunov(systems[0].A, np.diag(np.diagonal(P) + 1e-6 * (np.trace(P) or 1.0)), dt)
    T = np.linalg.cholesky(P + 1e-3 * floor * ((np.trace(P) or 1.0) / np.trace(floor)))
    return [system.transformed(T) for system in systems], rate


def decrease(systems: Sequence[System], level: Expr | None) -> tuple[list[Constraint], list[Symbol]]:
    """For the dual system, in (x, its derivative or successor, and z if there is an H∞ level)."""
    n, outputs = systems[0].order, len(systems[0].C) if level is not None else 0
    size = 2 * n + outputs
    x, later, G = selector(size, 0, n), selector(size, n, n), unknown("G", size, n)
    shared = len(systems) * n * n / 2 > _SEPARATE_UP_TO
    matrices = [unknown("P", n)] * len(systems) if shared else [unknown(f"P{v}", n) for v in range(len(systems))]
    constraints = [positive(P) for P in dict.fromkeys(matrices)]
    for s, P in zip(systems, matrices):
        tie = known("N", np.vstack([s.A, -np.eye(n), s.C[:outputs]]))
        noise = known("B", np.vstack([s.B, np.zeros_like(s.B), s.D[:outputs]]))
        change = sym(x @ P @ later.T) if s.dt is None else later @ P @ later.T - x @ P @ x.T
        total = change + noise @ noise.T + sym(G @ tie.T)
        if level is not None:
            z = selector(size, 2 * n, outputs)
            total -= z @ scaled(level, z.T)
        constraints.append(negative(total))
    return constraints, matrices


def _least(constraints: list[Constraint], level: Symbol) -> float:
    solution = solve(Problem(tuple(constraints), Objective(level)), Settings(tolerance=1e-5, max_iterations=60))
    proved = solution.solution.values and all(margin.met for margin in solution.margins)
    return float(solution.solution.values[level][0, 0]) if proved else np.inf


def norm_bound(
    channels: Sequence[System],
    weights: Array,
    stretch: Callable[[float], float],
    inequalities: Callable[[Sequence[System], Symbol], list[Constraint]],
) -> float:
    """The least level for the weighted outputs at which a norm's inequalities hold; infinite if none is found."""
    if not all(map(is_stable, channels)):
        return np.inf
    (vertices, rate), level = _whitened(channels), unknown("level")
    outputs, inputs = np.ones(len(vertices[0].C)) * weights * np.sqrt(stretch(rate)), np.ones(vertices[0].B.shape[1])
    return _least(inequalities([vertex.weighted(outputs, inputs) for vertex in vertices], level), level)


def covariance_ceilings(systems: Sequence[System]) -> tuple[list[Constraint], list[Expr]]:
    """Inequalities, and for each vertex what they put above the covariance of its outputs."""
    constraints, matrices = decrease(systems, None)
    (p, n), first = systems[0].C.shape, systems[0]
    fixed = all(np.allclose(s.C, first.C, rtol=1e-12, atol=0) for s in systems)
    H, state, z = unknown("H", n + p, n), selector(n + p, 0, n), selector(n + p, n, p)
    spreads = []
    for v, (s, P) in enumerate(zip(systems, matrices)):
        C, direct = known("C", s.C), known("D", s.D @ s.D.T if s.dt is not None else np.zeros((p, p)))
        spread = C @ P @ C.T
        if not fixed:  # C P C' is not convex in C and P together, so it is bounded by way of another multiplier
            spread = unknown(f"U{v}", p)
            tie = known("N", np.vstack([-np.eye(n), s.C]))
            constraints.append(negative(state @ P @ state.T - z @ spread @ z.T + sym(H @ tie.T)))
        spreads.append(spread + direct)
    return constraints, spreads


def all_stable(matrices: Sequence[Array], dt: float | None) -> bool:
    n = len(matrices[0])
    systems = [System(A, np.eye(n), np.zeros((0, n)), np.zeros((0, n)), dt) for A in matrices]
    if not all(map(is_stable, systems)):
        return False
    constraints, _ = decrease([replace(s, B=0.01 * s.B) for s in _whitened(systems)[0]], None)
    return solve(Problem(tuple(constraints)), Settings(max_iterations=60)).solution.solved


def pole_discs(matrices: Sequence[Array]) -> tuple[Array, Array]:
    """Centres and radii of discs that hold the eigenvalues of every matrix in the hull, by Gershgorin's theorem."""
    centres, V = np.linalg.eig(np.mean(matrices, axis=0))
    if not np.linalg.cond(V) < _DIAGONALISABLE:
        return centres, np.full(len(centres), np.inf)
    departures = np.abs(np.linalg.solve(V, np.array(matrices) @ V) - np.diag(centres))
    coupling = departures.max(axis=0) + 1e-300
    weights = scipy.linalg.lapack.dgebal(coupling, scale=1, permute=0)[3]
    return centres, (departures @ weights / weights).max(axis=0)


def growth_rate(systems: Sequence[System]) -> tuple[float, Array]:
    """The least α with V' ≤ αV on the polytope, however fast the system moves in it; and P, for V = x' inv(P) x."""
    scale, dt, n = systems[0].balancing(), systems[0].dt, systems[0].order
    matrices = [system.rescaled(scale).A for system in systems]
    rate = 1.0 if dt is not None else max(np.linalg.norm(A, 2) for A in matrices) or 1.0
    P, level = unknown("P", n), unknown("alpha")
    constraints = [Constraint(P, ">", 1e-8 * identity(n)), Constraint(trace(P), "==", number(n))]
    for matrix in matrices:
        A = known("A", matrix / rate)
        constraints.append(Constraint(sym(A @ P) if dt is None else A @ P @ A.T, "<", scaled(level, P)))
    values = solve(Problem(tuple(constraints), Objective(level)), Settings(tolerance=1e-7)).solution.values
    root = np.linalg.cholesky(values.get(P, np.eye(n)))
    # The rate is recomputed from P, so it is guaranteed however the solver ended.
    turned = [np.linalg.solve(root, A @ root) for A in matrices]
    if dt is None:
        found = max(np.linalg.eigvalsh(A + A.T)[-1] for A in turned)
    else:
        found = 2 * np.log(max(np.linalg.norm(A, 2) for A in turned) + 1e-300) / dt
    return float(found), scale[:, None] * (root @ root.T) * scale
