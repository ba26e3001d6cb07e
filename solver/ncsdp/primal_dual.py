"""The primal-dual interior-point method: one run from one start. `strategy` decides which runs to make."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from solver.algebra import Array, Expr, Point
from solver.monitor import monitor
from solver.ncsdp.diagonal import fusion
from solver.ncsdp.directions import Iterate, Linearised
from solver.ncsdp.line_search import advance
from solver.ncsdp.newton import NewtonSystem, Workspace
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import central, is_positive
from solver.problem import Settings, Step

Ending = Literal["converged", "enough", "stalled", "diverged", "limit"]
_SHORT_STEP = 0.25  # after a shorter one, recentre
_PATIENCE = 10  # steps without halving μ
_RESTORE = 1e-3  # accuracy from which the shifts are removed outright
_RESTORING_STEPS = 8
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

    @property
    def merit(self) -> float:
        """Lower is better: a feasible iterate is worth a digit of accuracy."""
        return self.accuracy * (1 if self.iterate.feasible else 10)


@dataclass(frozen=True)
class Run:
    ending: Ending
    best: Measured
    last: Measured
    log: tuple[Step, ...]


def row_sizes(program: Program, at: Point) -> list[Array]:
    """For each inequality, the size of the terms in each of its rows."""
    return [
        np.concatenate([_row_sizes(F.expression, at) for F in getattr(inequality.F, "members", [inequality.F])])
        for inequality in program.inequalities
    ]


def _row_sizes(expression: Expr, at: Point) -> Array:
    magnitude = sum((np.abs(float(c) * at(term)) for c, term in expression.terms), np.zeros(expression.shape))
    rows = np.sqrt((magnitude**2).sum(axis=1))
    return np.where(rows > 0, rows, rows.max() or 1.0)


def _diagonal(matrix: Array) -> Array:
    return matrix if matrix.ndim == 1 else np.diagonal(matrix)


def initial(program: Program, x: Array, workspace: Workspace, boldness: float = 1.0) -> Iterate:
    """On the central path of shifted inequalities. With `boldness` above one, all but the guards are shifted."""
    at = program.point(x)
    slacks, guards = program.slacks(at), program.guards
    shifts: list[Array | None] = []
    for i, (slack, rows) in enumerate(zip(slacks, row_sizes(program, at))):
        unit_shift = rows if slack.ndim == 1 else np.diag(rows)
        if i in guards or (boldness == 1 and is_positive(slack - 1e-12 * unit_shift)):
            shifts.append(None)
        else:
            least = slack / rows if slack.ndim == 1 else np.linalg.eigvalsh(slack / np.sqrt(rows * rows[:, None]))[0]
            shifts.append(boldness * (2 * np.maximum(-least, 0) + 1) * unit_shift)
            slacks[i] = slack + shifts[-1]
    unit = Iterate(x, at, tuple(shifts), tuple(central(slack, 1.0) for slack in slacks), 1.0)
    if not program.objective.unknowns:
        return unit
    # Start where the objective pulls as hard as the barrier pushes, measured in the barrier's own norm.
    model = Linearised(program, unit)
    pull = float(model.slope @ model.newton_system(workspace).approximate(model.slope))
    μ = max(np.sqrt(pull), 0.0 if program.objective.is_affine else pull / max(program.order, 1)) or 1.0
    return Iterate(x, at, unit.shifts, tuple(central(slack, boldness * μ) for slack in slacks), boldness * μ)


def _typical_slope(model: Linearised) -> float:
    """Of the objective about this point, even if the point happens to be its minimum."""
    program, x = model.program, model.iterate.x
    slope = float(np.abs(model.slope).max(initial=0.0))
    if not program.objective.is_affine and x.any():
        bend = program.objective.bend(model.iterate.at, program.layout.values(x))
        slope = max(slope, float(abs(bend[0, 0]) / np.abs(x).max()))
    return slope or 1.0


def measure(model: Linearised, system: NewtonSystem, floor: float, sizes: list[Array], first_slope: float) -> Measured:
    program, iterate = model.program, model.iterate
    objective, gap = program.cost(iterate.at), iterate.gap
    unbalanced = float(np.abs(program.equalities.reduce(model.residual)).max(initial=0.0))
    distance = abs(float(model.residual @ system.approximate(model.residual)))
    error = gap + np.sqrt(distance * gap) + distance + (gap - model.true_gap)
    if not program.equalities.active:
        error = max(error, abs(float(model.residual @ iterate.x)))
    forces = max(np.abs(force).max(initial=0.0) for force in (model.slope, *model.forces))
    size = float(np.abs(model.slope) @ np.abs(iterate.x))
    violation = max(
        (float((_diagonal(shift) / rows).max()) for shift, rows in zip(iterate.shifts, sizes) if shift is not None),
        default=0.0,
    )
    scale = max(abs(objective), 1e-4 * size, floor)
    residual = unbalanced / forces if forces else 0.0
    if not program.objective.is_affine:
        # Where every force vanishes with the optimum, the residual is as small as what it could be worth. But it
        # must have vanished too: close to a boundary, the barrier makes any residual look worthless.
        residual = min(residual, max(error / scale, unbalanced / first_slope))
    return Measured(iterate, objective, float(error), scale, residual, violation)


def run(
    program: Program,
    x: Array,
    settings: Settings,
    enough: Callable[[Measured], bool] = lambda measured: False,
    boldness: float = 1.0,
) -> Run:
    """Iterate from x, which must satisfy the guards, until converged or until `enough` says so."""
    if (fused := fusion(program)) is None:
        return _run(program, x, settings, enough, boldness)

    def apart(now: Measured) -> Measured:
        shifts, scalings = fused.shifts(now.iterate.shifts), fused.scalings(now.iterate.scalings)
        return replace(now, iterate=replace(now.iterate, shifts=shifts, scalings=scalings))

    found = _run(fused.program, x, settings, enough, boldness)
    return replace(found, best=apart(found.best), last=apart(found.last))


def _run(program: Program, x: Array, settings: Settings, enough: Callable[[Measured], bool], boldness: float) -> Run:
    workspace, watch = Workspace(), monitor()
    iterate = initial(program, x, workspace, boldness)
    model = Linearised(program, iterate)
    system = model.newton_system(workspace)
    sizes = row_sizes(program, iterate.at)
    # An optimum of zero has no relative error; it is reached at this fraction of what the first step could gain.
    natural = min(iterate.mean / boldness, float(np.abs(model.slope) @ np.maximum(np.abs(x), 1))) or 1.0
    floor = natural * (1e-6 if program.objective.is_affine else 1e-12)
    first_slope = _typical_slope(model)
    best = now = first = measure(model, system, floor, sizes, first_slope)
    log: list[Step] = []
    record, idle, length, finishing = np.inf, 0, 1.0, 0
    ending: Ending = "limit"
    while len(log) < settings.max_iterations and not watch.expired:
        try:
            if log:
                system = model.newton_system(workspace)
            moved = _restoration(model, system, finishing > 0) if now.accuracy < _RESTORE else None
            if moved is None and not finishing:
                moved = _step(model, system, length, settings.method == "path-following")
        except np.linalg.LinAlgError:
            moved = None
        if moved is None:
            ending = "converged" if finishing else "stalled"
            break
        iterate, length = moved
        model = Linearised(program, iterate)
        now = measure(model, system, floor, sizes, first_slope)
        log.append(Step(now.objective, now.error, max(now.residual, now.violation), length))
        watch.count_newton_step(f"gap {now.error / now.scale:.1e}")
        best = min(now, best, key=lambda measured: measured.merit)
        progress = iterate.mean * iterate.tau**2
        record, idle = (progress, 0) if progress < record / 2 else (record, idle + 1)
        if enough(now):
            return Run("enough", now, now, tuple(log))
        if finishing or (now.accuracy <= settings.tolerance and program.objective.unknowns):
            finishing = 0 if iterate.feasible else finishing + 1
            if (iterate.feasible and now.accuracy <= settings.tolerance) or finishing > _RESTORING_STEPS:
                return Run("converged", now if iterate.feasible else best, now, tuple(log))
        depth = -now.objective / max(abs(first.objective), natural)
        if depth > _DIVERGED or iterate.tau < 1 / _DIVERGED**1.5:
            # τ also vanishes where the optimum is finite but not attained.
            ending = "diverged" if depth > np.sqrt(_DIVERGED) else "stalled"
            break
        if idle > (_PATIENCE if best.accuracy > 1e-5 else _PATIENCE // 2) or progress < 1e-45 * first.iterate.mean:
            ending = "stalled"
            break
    return Run(ending, best, now, tuple(log))


def _restoration(model: Linearised, system: NewtonSystem, insist: bool) -> tuple[Iterate, float] | None:
    """Left alone, the shifts only shrink in step with μ, and the answer would violate its inequalities slightly.

    Where there is no interior, pressing on them drives the multipliers to infinity. So until the very end, such a
    step is taken only if it removes them altogether.
    """
    if model.iterate.feasible:
        return None
    direction = model.direction(system, 1.0 if insist else 0.3, restoring=True)
    moved = advance(model.program, model.iterate, direction) if insist or direction.limit > 1 else None
    return moved if moved and (insist or moved[0].feasible) else None


def _step(model: Linearised, system: NewtonSystem, previous: float, plain: bool) -> tuple[Iterate, float] | None:
    program, iterate = model.program, model.iterate
    if plain or previous < _SHORT_STEP:
        return advance(program, iterate, model.direction(system, 0.2 if previous >= _SHORT_STEP else 0.7))
    predictor = model.direction(system, 0.0)
    centring = max((1 - min(1.0, predictor.limit)) ** 3, 1e-4)  # Mehrotra: aim as low as is shown to be in reach
    corrector = model.direction(system, centring, predictor)
    # Second-order terms taken from the corrector itself are better still, and save a fifth of the factorisations.
    again = model.direction(system, centring, corrector)
    corrector = again if again.limit >= min(corrector.limit, 1.0) else corrector
    moved = advance(program, iterate, corrector)
    if moved is not None and moved[1] >= _SHORT_STEP:
        return moved
    # Far from the path the second-order terms mislead. The factor is at hand, so a second try is cheap.
    cautious = advance(program, iterate, model.direction(system, 0.5))
    return max((option for option in (moved, cautious) if option), key=lambda option: option[1], default=None)
