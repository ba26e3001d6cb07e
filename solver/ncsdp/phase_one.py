"""A point inside the inequalities, or the proof that there is none."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from solver.algebra import Array, Expr, Symbol, known, number, scaled, unknown
from solver.ncsdp.primal_dual import Measured, row_sizes, run
from solver.ncsdp.program import Program, build
from solver.ncsdp.scaling import is_positive
from solver.problem import Settings, Step

# A margin this small, relative to the terms of the inequalities, is no margin.
NO_MARGIN = 1e-8
_QUICK_STEPS = 25


@dataclass(frozen=True)
class Search:
    """`boundary`: the inequalities can be approached, but none of the points found has any margin.

    When `empty`, `shortfall` is a lower bound on the relative violation, and `multipliers` are its certificate:
    Σ ⟨Zᵢ, Fᵢ(x)⟩ is negative at its maximum over x.
    """

    outcome: Literal["inside", "boundary", "empty", "undecided"]
    x: Array
    shortfall: float = 0.0
    multipliers: tuple[Array, ...] = ()
    log: tuple[Step, ...] = ()


def holds(program: Program, x: Array, chosen: Collection[int] | None = None) -> bool:
    try:
        at = program.point(x)
        inequalities = program.inequalities if chosen is None else [program.inequalities[i] for i in chosen]
        return all(is_positive(inequality.F.value(at)) for inequality in inequalities)
    except np.linalg.LinAlgError:
        return False


def inside_guards(program: Program, x: Array, settings: Settings) -> Search:
    """A point in the region of convexity. The guards have guards of their own, which come first."""
    if not program.guards:
        return Search("inside", x)
    search = interior(program.only(program.guards), x, settings)
    own = dict(zip(sorted(program.guards), search.multipliers))
    whole = (own.get(i, np.zeros((one.F.size,) * 2)) for i, one in enumerate(program.inequalities))
    return replace(search, multipliers=tuple(whole) if own else ())


def interior(program: Program, x: Array, settings: Settings, quick: bool = True) -> Search:
    if holds(program, x):
        return Search("inside", x)
    program = program.only(range(len(program.inequalities)))
    guarded = inside_guards(program, x, settings)
    if guarded.outcome != "inside":
        return guarded
    if quick:
        brief = replace(settings, max_iterations=min(settings.max_iterations, _QUICK_STEPS))
        attempt = run(program, guarded.x, brief, lambda now: now.iterate.feasible or now.violation < NO_MARGIN)
        if attempt.last.iterate.feasible and attempt.ending == "enough":
            return Search("inside", attempt.last.iterate.x, log=attempt.log)
    return widest_margin(program, guarded.x, settings, program.unguarded)


def relaxation(program: Program, x: Array, relaxed: Collection[int]) -> tuple[Program, Array, Symbol]:
    """Minimise t with Fᵢ + t Rᵢ ≻ 0 for the chosen i, Rᵢ holding the size of Fᵢ's rows; and a start for it."""
    at, t = program.point(x), unknown("t")
    inequalities: list[tuple[Expr, bool, frozenset[int]]] = []
    start = 1.0
    for i, (inequality, rows) in enumerate(zip(program.inequalities, row_sizes(program, at))):
        F = inequality.F.expression
        if i in relaxed:
            start = max(start, 1 - 2 * np.linalg.eigvalsh(inequality.F.value(at) / np.sqrt(rows * rows[:, None]))[0])
            F = F + scaled(t, known("R", np.diag(rows)))
        inequalities.append((F, inequality.strict, inequality.needs))
    inequalities.append((t + number(1), True, frozenset()))
    wider = build([*program.layout.place, t], t, inequalities, program.equations)
    wider = replace(wider, parameters=program.parameters)
    return wider, wider.layout.vector(program.layout.values(x) | {t: np.array([[start]])}), t


def widest_margin(program: Program, x: Array, settings: Settings, relaxed: Collection[int]) -> Search:
    """Whether the relaxed inequalities can hold with a margin, while the others hold at all."""
    wider, start, _ = relaxation(program, x, relaxed)

    def inside(now: Measured) -> bool:
        return now.objective < -max(0.1 * now.error, 1e-13, 1e3 * now.violation) and now.violation < 1e-10

    def empty(now: Measured) -> bool:
        return now.objective > 1e3 * now.error and now.objective > 1e-13 and now.residual < 1e-8

    attempt = run(wider, start, replace(settings, tolerance=1e-9), lambda now: inside(now) or empty(now))
    end = min(attempt.best, attempt.last, key=lambda now: now.error)
    found = program.layout.vector(wider.layout.values(attempt.last.iterate.x))
    if inside(attempt.last) or (attempt.last.objective < -NO_MARGIN and attempt.last.iterate.feasible):
        return Search("inside", found, log=attempt.log)
    certificate = tuple(scaling.Z for scaling in end.iterate.scalings[:-1])
    if end.residual < 1e-6 and attempt.ending != "limit":
        if end.objective > max(10 * end.error, NO_MARGIN) or empty(end):
            return Search("empty", found, end.objective - end.error, certificate, attempt.log)
        if abs(end.objective) + end.error < 10 * NO_MARGIN:
            return Search("boundary", found, 0.0, certificate, attempt.log)
    return Search("undecided", found, 0.0, certificate, attempt.log)
