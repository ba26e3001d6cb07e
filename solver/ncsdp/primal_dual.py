"""The primal-dual interior-point method: one run from one start. `strategy` decides which runs to make."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.algebra import Array, Point
from solver.monitor import monitor
from solver.ncsdp.directions import Iterate, Linearised
from solver.ncsdp.line_search import advance
from solver.ncsdp.newton import NewtonSystem, Workspace
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import central, is_positive
from solver.problem import Settings, Step

Ending = Literal["converged", "enough", "stalled", "diverged", "limit"]
_SHORT_STEP = 0.25  # after a shorter one, recentre
_PATIENCE = 12  # steps without halving any measure of error
_DIVERGED = 1e13


@dataclass(frozen=True)
class Measured:
    """An iterate and how far it is from optimal.

    `error` estimates objective minus optimum, whatever the scaling: the duality gap, plus what the dual residual
    and the shifts could be worth. `scale` is what it is compared with.
    """

    iterate: Iterate
    objective: float
    error: float
    scale: float
    residual: float
    violation: float

    @property
    def accuracy(self) -> float:
        return max(self.error / self.scale, self.violation, self.residual / 100)


@dataclass(frozen=True)
class Run:
    ending: Ending
    best: Measured
    last: Measured
    log: tuple[Step, ...]


def row_sizes(program: Program, at: Point) -> list[Array]:
    """For each inequality, the size of the terms in each of its rows."""
    sizes = []
    for inequality in program.inequalities:
        expression = inequality.F.expression
        magnitude = sum((np.abs(float(c) * at(term)) for c, term in expression.terms), np.zeros(expression.shape))
        rows = np.sqrt((magnitude**2).sum(axis=1))
        sizes.append(np.where(rows > 0, rows, rows.max() or 1.0))
    return sizes


def initial(program: Program, x: Array, workspace: Workspace, boldness: float = 1.0) -> Iterate:
    """On the central path of shifted inequalities. With `boldness` above one, all but the guards are shifted."""
    at = program.point(x)
    slacks, guards = program.slacks(at), program.guards
    shifts: list[Array | None] = []
    for i, (slack, rows) in enumerate(zip(slacks, row_sizes(program, at))):
        if i in guards or (boldness == 1 and is_positive(slack - np.diag(1e-12 * rows))):
            shifts.append(None)
        else:
            deficit = -np.linalg.eigvalsh(slack / np.sqrt(rows * rows[:, None]))[0]
            shifts.append(np.diag(boldness * (2 * max(deficit, 0) + 1) * rows))
            slacks[i] = slack + shifts[-1]
    unit = Iterate(x, at, tuple(shifts), tuple(central(slack, 1.0) for slack in slacks))
    if not program.objective.unknowns:
        return unit
    # Start where the objective pulls as hard as the barrier pushes, measured in the barrier's own norm.
    model = Linearised(program, unit)
    pull = float(model.slope @ model.newton_system(workspace).approximate(model.slope))
    μ = max(np.sqrt(pull), 0.0 if program.objective.is_affine else pull / max(program.order, 1)) or 1.0
    return Iterate(x, at, unit.shifts, tuple(central(slack, boldness * μ) for slack in slacks))


def measure(model: Linearised, system: NewtonSystem, floor: float, sizes: list[Array]) -> Measured:
    program, iterate = model.program, model.iterate
    objective, gap = program.cost(iterate.at), iterate.gap
    reduced = program.equalities.reduce(model.residual)
    distance = abs(float(model.residual @ system.approximate(model.residual)))
    leftover = sum(float(np.diagonal(s) @ k.v) for s, k in zip(model.shifts, iterate.scalings) if s is not None)
    error = gap + np.sqrt(distance * gap) + distance + leftover
    if not program.equalities.active:
        error = max(error, abs(float(model.residual @ iterate.x)))
    forces = max(np.abs(force).max(initial=0.0) for force in (model.slope, *model.forces))
    size = float(np.abs(model.slope) @ np.abs(iterate.x))
    violation = max(
        (float((np.diagonal(shift) / rows).max()) for shift, rows in zip(iterate.shifts, sizes) if shift is not None),
        default=0.0,
    )
    scale = max(abs(objective), 1e-4 * size, floor)
    # Where every force vanishes with the optimum, the residual is as small as what it could be worth.
    residual = float(np.abs(reduced).max(initial=0.0) / forces) if forces else 0.0
    if not program.objective.is_affine:
        residual = min(residual, error / scale)
    return Measured(iterate, objective, float(error), scale, residual, violation)


def run(
    program: Program,
    x: Array,
    settings: Settings,
    enough: Callable[[Measured], bool] = lambda measured: False,
    boldness: float = 1.0,
) -> Run:
    """Iterate from x, which must satisfy the guards, until converged or until `enough` says so."""
    workspace, watch = Workspace(), monitor()
    iterate = initial(program, x, workspace, boldness)
    model = Linearised(program, iterate)
    system = model.newton_system(workspace)
    sizes = row_sizes(program, iterate.at)
    # An optimum of zero has no relative error; it is reached at this fraction of what the first step could gain.
    natural = min(model.μ / boldness, float(np.abs(model.slope) @ np.maximum(np.abs(x), 1))) or 1.0
    floor = natural * (1e-6 if program.objective.is_affine else 1e-12)
    best = now = first = measure(model, system, floor, sizes)
    log: list[Step] = []
    records, idle, length = np.full(3, np.inf), 0, 1.0
    ending: Ending = "limit"
    while len(log) < settings.max_iterations and not watch.expired:
        try:
            if log:
                system = model.newton_system(workspace)
            moved = _step(model, system, length, settings.method == "path-following")
        except np.linalg.LinAlgError:
            moved = None
        if moved is None:
            ending = "stalled"
            break
        iterate, length = moved
        model = Linearised(program, iterate)
        now = measure(model, system, floor, sizes)
        log.append(Step(now.objective, now.error, max(now.residual, now.violation), length))
        watch.count_newton_step(f"gap {now.error / now.scale:.1e}")
        best = min(now, best, key=lambda measured: measured.accuracy)
        errors = np.array([now.error, now.violation or np.inf, now.residual if now.residual > 1e-6 else np.inf])
        idle = 0 if (errors < records / 2).any() or _descending(log) else idle + 1
        records = np.where(errors < records / 2, errors, records)
        if enough(now):
            return Run("enough", now, now, tuple(log))
        if now.accuracy <= settings.tolerance and program.objective.unknowns:
            return Run("converged", now, now, tuple(log))
        if now.objective < -_DIVERGED * max(abs(first.objective), natural):
            ending = "diverged"
            break
        if idle > (_PATIENCE if best.accuracy > 1e-5 else _PATIENCE // 3):
            ending = "stalled"
            break
    return Run(ending, best, now, tuple(log))


def _descending(log: list[Step]) -> bool:
    """Whether the last step gained more than the gap that was left: the optimum is far off, but being approached."""
    return len(log) > 1 and log[-2].objective - log[-1].objective > 0.02 * max(log[-2].gap, abs(log[-2].objective))


def _step(model: Linearised, system: NewtonSystem, previous: float, plain: bool) -> tuple[Iterate, float] | None:
    program, iterate = model.program, model.iterate
    if previous < _SHORT_STEP:
        return advance(program, iterate, model.direction(system, 0.7))
    if plain:
        return advance(program, iterate, model.direction(system, 0.2))
    predictor = model.direction(system, 0.0, rough=True)
    corrector = model.direction(system, model.centring_after(predictor), predictor)
    moved = advance(program, iterate, corrector)
    if moved is not None and moved[1] >= _SHORT_STEP:
        return moved
    # Far from the path the second-order terms mislead. The factor is at hand, so a second try is cheap.
    cautious = advance(program, iterate, model.direction(system, 0.4))
    return max((option for option in (moved, cautious) if option), key=lambda option: option[1], default=None)
