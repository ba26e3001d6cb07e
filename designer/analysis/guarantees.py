"""Bounds that hold for every system in a polytope, by Lyapunov matrices that vary across it.

Each vertex has its own P. A multiplier G, shared by all, ties the state to its derivative (Finsler's lemma), and
makes each condition affine or convex in the system and P together. So it holds between the vertices too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designer.analysis.norms import is_stable, lyapunov
from designer.design import Goal
from plants.system import Array, System
from solver.algebra import Expr, Symbol, identity, known, number, scaled, sym, trace, unknown
from solver.algebra.nodes import selector
from solver.driver import solve
from solver.problem import Constraint, Objective, Problem, Settings, negative, positive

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


def _decrease(systems: Sequence[System], level: Expr | None) -> tuple[list[Constraint], list[Symbol]]:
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


def norm_bound(goal: Goal, systems: Sequence[System], typical: Array) -> Array:
    """A bound on the goal's value, infinite if none is found. `typical` is a value that it takes."""
    channels = [goal.channel(system) for system in systems]
    if not all(map(is_stable, channels)) or not np.isfinite(typical).all():
        return np.full(len(typical), np.inf)
    unit = np.where(typical > 0, typical, 1.0) if goal.limit is None or not goal.each else goal.limit
    channels, rate = _whitened(channels)
    shrink = np.broadcast_to(unit ** (-goal.power / 2) * (1 if goal.kind == "hinf" else np.sqrt(rate)), len(goal.rows))
    channels = [channel.weighted(shrink, np.ones(len(goal.columns))) for channel in channels]
    level = unknown("level")
    constraints, matrices = _decrease(channels, level if goal.kind == "hinf" else None)
    if goal.kind != "hinf":
        constraints += _output_bounds(goal, channels, matrices, level)
    return unit * _least(constraints, level) ** (1 / goal.power)


def _output_bounds(
    goal: Goal, systems: Sequence[System], matrices: Sequence[Symbol], level: Symbol
) -> list[Constraint]:
    (p, n), first = systems[0].C.shape, systems[0]
    fixed = all(np.allclose(s.C, first.C, rtol=1e-12, atol=0) for s in systems)
    H, state, z = unknown("H", n + p, n), selector(n + p, 0, n), selector(n + p, n, p)
    constraints = []
    for v, (s, P) in enumerate(zip(systems, matrices)):
        C, direct = known("C", s.C), known("D", s.D @ s.D.T if s.dt is not None else np.zeros((p, p)))
        spread = C @ P @ C.T
        if not fixed:  # C P C' is not convex in C and P together, so it is bounded by way of another multiplier
            spread = unknown(f"U{v}", p)
            tie = known("N", np.vstack([-np.eye(n), s.C]))
            constraints.append(negative(state @ P @ state.T - z @ spread @ z.T + sym(H @ tie.T)))
        spread = spread + direct
        if goal.kind == "peak":
            constraints.append(Constraint(spread, "<", scaled(level, identity(p))))
        else:
            parts = (
                [selector(p, i, 1).T @ spread @ selector(p, i, 1) for i in range(p)] if goal.each else [trace(spread)]
            )
            constraints += [Constraint(part, "<", level) for part in parts]
    return constraints


def _all_stable(matrices: Sequence[Array], dt: float | None) -> bool:
    n = len(matrices[0])
    systems = [System(A, np.eye(n), np.zeros((0, n)), np.zeros((0, n)), dt) for A in matrices]
    if not all(map(is_stable, systems)):
        return False
    constraints, _ = _decrease([replace(s, B=0.01 * s.B) for s in _whitened(systems)[0]], None)
    return solve(Problem(tuple(constraints)), Settings(max_iterations=60)).solution.solved


def poles_stay(goal: Goal, systems: Sequence[System]) -> bool:
    """Each part of the region is the stability of another matrix. Sampled poles allow only the decay to be proved."""
    scale, dt = systems[0].balancing(), systems[0].dt
    region, matrices = goal.region, [goal.loop_matrix(system.rescaled(scale))[1] for system in systems]
    if dt is not None:
        return _all_stable([A * np.exp(region.min_decay * dt) for A in matrices], dt)
    sine, cosine = np.sqrt(1 - region.min_damping**2), region.min_damping
    turn = np.array([[sine, cosine], [-cosine, sine]])
    return (
        _all_stable([A + region.min_decay * np.eye(len(A)) for A in matrices], None)
        and (np.isinf(region.max_frequency) or _all_stable([A / region.max_frequency for A in matrices], 1.0))
        and (not cosine or _all_stable([np.block([[t * A for t in row] for row in turn]) for A in matrices], None))
    )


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
