"""Quasi-Newton descent on the closed loop's own norms, with exact gradients: the quick end of a local search."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from designer.analysis import guarantees
from designer.analysis.norms import is_stable
from designer.analysis.verification import Verified, polytope_of, verify
from designer.design import GRAMIAN_KINDS, NORM_KINDS, Candidate, Design, Goal, Region
from designer.synthesis import measures
from designer.synthesis.loop import Neighbourhood, close, gain_of
from designer.synthesis.measures import Measure
from plants.system import Array
from solver.monitor import monitor

MAX_VARIABLES = 1200
_RESTRAINT = 0.3  # on the gain while stabilising; on random plants anything from 0.15 to 0.5 does as well
_ROOM = 1e-7  # left under each limit
_ITERATIONS = 120  # before the metric and the bands are renewed
_ROUNDS = 12
_FASTEST = 1e3  # the poles may not run off further than this factor beyond the plant's
_NEGLIGIBLE = -3.0  # a piece this far below the rest needs no gradient
_BARE = Goal("poles")


@dataclass(frozen=True)
class _Term:
    """A measure at one corner. If `minimised` its pieces are held below the objective's level, else below zero."""

    goal: Goal
    corner: int
    measure: Measure
    minimised: bool


class _StopError(Exception):
    pass


class _Landscape:
    def __init__(self, space: Neighbourhood, terms: Sequence[_Term], needs_stability: bool) -> None:
        self.space, self.terms, self._needs_stability = space, terms, needs_stability
        self._at: Array | None = None
        self._state: list = []

    def values(self, θ: Array) -> Array | None:
        """Of all pieces; None where the loop is unstable or ill-posed."""
        if self._at is None or not np.array_equal(θ, self._at):
            self._at, self._state, space = θ.copy(), [], self.space
            try:
                candidate = space.candidate(θ)
                models, K = space.models(candidate), gain_of(candidate.controller)
                loops = [close(space.design, t.goal, models[t.corner].system, K, space.scale) for t in self.terms]
                corners = {term.corner: loop.system for term, loop in zip(self.terms, loops)}
                if not self._needs_stability or all(map(is_stable, corners.values())):
                    self._state = [
                        (t, models[t.corner], loop, t.measure(loop.system)) for t, loop in zip(self.terms, loops)
                    ]
            except (np.linalg.LinAlgError, ValueError):
                pass
        values = np.concatenate([pieces.values for *_, pieces in self._state]) if self._state else None
        return values if values is not None and np.isfinite(values).all() else None

    def owners(self) -> list[_Term]:
        return [term for term, *_, pieces in self._state for _ in pieces.values]

    def jacobian(self, θ: Array, wanted: Array) -> Array:
        if self.values(θ) is None:
            raise _StopError
        rows, top = np.zeros((len(wanted), self.space.size)), 0
        for term, model, loop, pieces in self._state:
            if len(chosen := np.flatnonzero(wanted[top : top + len(pieces.values)])):
                G = np.array([pieces.gradient(i) for i in chosen])
                rows[top + chosen] = self.space.gradients(term.goal, model, loop, G)
            top += len(pieces.values)
        return rows


def _descend(landscape: _Landscape, reach: float, enough: float = -np.inf) -> tuple[Array, float, Array | None]:
    """SLSQP on the level. Gives the last point that it accepted, the level there, and the best feasible point seen."""
    from scipy.optimize import minimize  # slow to import, and a convex design does without it

    origin = np.zeros(landscape.space.size)
    first = landscape.values(origin)
    if first is None:
        return origin, np.inf, None
    minimised = np.array([term.minimised for term in landscape.owners()])
    last = (origin, float(first[minimised].max()))
    best: tuple[Array | None, float] = (None, np.inf)

    def room(v: Array) -> Array:
        nonlocal best
        values = landscape.values(θ := reach * v[:-1])
        if values is None:
            return np.full(len(minimised), -1e3)
        if (values[~minimised] <= 0).all() and (level := values[minimised].max()) < best[1]:
            best = (θ, level)
        if monitor().expired or best[1] < enough:
            raise _StopError
        return np.where(minimised, v[-1], -_ROOM) - values

    def slopes(v: Array) -> Array:
        nonlocal last
        values = landscape.values(θ := reach * v[:-1])
        if values is None:
            raise _StopError
        last = (θ, float(values[minimised].max()))
        wanted = values - np.where(minimised, last[1], 0) > _NEGLIGIBLE
        return np.column_stack([-reach * landscape.jacobian(θ, wanted), minimised])

    with suppress(_StopError, np.linalg.LinAlgError):
        minimize(
            lambda v: (v[-1], np.eye(1, len(v), len(v) - 1)[0]),
            np.append(origin, last[1]),
            jac=True,
            method="SLSQP",
            bounds=[
                tuple(None if side is None else side / reach for side in pair)
                for pair in (*landscape.space.bounds, (None, None))
            ],
            constraints={"type": "ineq", "fun": room, "jac": slopes},
            options={"maxiter": _ITERATIONS, "ftol": 1e-11},
        )
    return (best[0], best[1], best[0]) if best[0] is not None and best[1] < enough else (*last, best[0])


def _terms(space: Neighbourhood, current: Verified, relaxing: bool) -> list[_Term]:
    """With `relaxing`, what is minimised is the largest violation of a requirement."""
    design, terms = space.design, []
    open_speed = np.abs(design.plant.at(space.centre.parameters).poles()).max()
    growth = None
    if design.uncertain and any(goal.kind == "growth-rate" for goal in design.goals):
        growth = guarantees.growth_rate(polytope_of(design, space.centre, design.uncertain))[1]
        growth = growth / space.scale / space.scale[:, None]
    for corner, model in enumerate(space.models(space.centre)):
        poles = close(design, _BARE, model.system, space.K, space.scale).system.poles()
        rate = float(np.median(np.abs(poles))) or 1.0
        for goal, assessment in zip(design.goals, current.assessments):
            if goal is design.objective and relaxing:
                continue
            reference = assessment.achieved if goal.limit is None else goal.limit
            measure: Measure
            if goal.kind in GRAMIAN_KINDS:
                measure = measures.covariance_measure(goal, np.maximum(reference, 1e-300))
            elif goal.kind == "hinf":
                centre = close(design, goal, model.system, space.K, space.scale).system
                measure = measures.hinf_measure(np.maximum(reference, 1e-300), centre)
            elif goal.kind == "poles":
                measure = measures.pole_measure(goal, goal.region.min_decay or rate)
            elif growth is None:
                measure = measures.pole_measure(Goal("poles", region=Region(-float(reference[0]) / 2)), rate)
            else:
                measure = measures.growth_measure(float(reference[0]), rate, growth)
            ratio = design.minimises_ratio and goal.kind in NORM_KINDS
            if not (ratio and relaxing):
                terms.append(_Term(goal, corner, measure, relaxing or ratio or goal is design.objective))
        if design.needs_stability:
            # Modes that no goal sees must stay stable too, and singular problems must not drive the poles to infinity.
            decay = min(-poles.real.max() / 2, 1e-5 * rate)
            fastest = np.inf if design.plant.dt else max(1.01 * np.abs(poles).max(), _FASTEST * open_speed)
            unit = max(-poles.real.max(), 1e-3 * rate)
            guard = Goal("poles", region=Region(decay, 0.0, fastest))
            terms.append(_Term(_BARE, corner, measures.pole_measure(guard, unit, 4), False))
    return terms


def satisfy(design: Design, current: Verified) -> Verified:
    """From a stable loop towards one that meets the requirements."""
    reach, previous = 1.0, np.inf
    for _ in range(_ROUNDS):
        if all(r.met for r in current.requirements) or not current.stable or monitor().expired:
            break
        space = Neighbourhood(design, current.candidate)
        landscape = _Landscape(space, _terms(space, current, True), design.needs_stability)
        θ, level, _ = _descend(landscape, reach, enough=-_ROOM)
        if (moved := verify(design, space.candidate(θ))).stable and level < previous:
            current = moved
        if not level < previous - 1e-3 * max(abs(level), 1e-3):
            if reach < 1:
                break
            reach = 0.05
        previous = min(previous, level)
    return current


def polish(design: Design, best: Verified, tolerance: float, enough: float = -np.inf) -> list[Verified]:
    """Verified designs, each better than the one before. It ends early once the objective is below `enough`."""
    found, current, reach = [best], best, 1.0
    for _ in range(_ROUNDS):
        if (
            monitor().expired
            or not 0 < design.free.sum() + len(design.tuned) <= MAX_VARIABLES
            or found[-1].cost <= enough
        ):
            break
        monitor().begin(f"polishing, at {found[-1].cost:.6g}")
        space = Neighbourhood(design, current.candidate)
        landscape = _Landscape(space, _terms(space, current, False), design.needs_stability)
        target = np.log(enough) if design.minimises_ratio and enough > 0 else -np.inf
        θ, _, feasible = _descend(landscape, reach, target)
        trials = [satisfy(design, verify(design, space.candidate(θ)))]
        trials += [] if feasible is None else [verify(design, space.candidate(feasible))]
        current, before = min(trials, key=lambda trial: trial.cost), found[-1].cost
        if current.cost < before:
            found.append(current)
        if not current.cost < before - tolerance * abs(before):
            if reach < 1:
                break
            current, reach = found[-1], 0.05  # perhaps the first step was too long
    return found[1:]


def stabilise(design: Design, candidate: Candidate) -> Candidate:
    """Push the poles left through a sequence of shifted H2 problems, each smooth. The result may still be unstable."""
    stalls = 0
    for _ in range(40):
        space = Neighbourhood(design, candidate)
        poles = np.concatenate(
            [close(design, _BARE, m.system, space.K).system.poles() for m in space.models(candidate)]
        )
        growth, rate = poles.real.max(), float(np.median(np.abs(poles))) or 1.0
        if growth < -1e-6 * rate or stalls > 3 or not space.size or monitor().expired:
            break
        shift = growth + max(0.1 * abs(growth), 1e-2 * rate) / 4**stalls
        measure = measures.instability_measure(shift, _RESTRAINT / 2**stalls)
        terms = [_Term(_BARE, i, measure, True) for i in range(len(design.corners()))]
        landscape = _Landscape(space, terms, needs_stability=False)
        start = landscape.values(np.zeros(space.size))
        θ = _descend(landscape, 0.3, enough=-np.inf if start is None else start.max() - 2.5)[0]
        candidate = space.candidate(θ)
        after = max(
            close(design, _BARE, m.system, gain_of(candidate.controller)).system.poles().real.max()
            for m in space.models(candidate)
        )
        stalls = 0 if after < growth - 0.02 * abs(growth) - 1e-9 * rate else stalls + 1
    return candidate


def sensitivities(design: Design, optimum: Verified) -> dict[Goal, Array]:
    """For each limit, the relative fall of the objective for a relative rise of the limit: its Lagrange multiplier.

    They are the weights under which the active pieces' gradients cancel. Empty if no weights do that.
    """
    from scipy.optimize import nnls

    if design.objective is None or design.objective.kind not in NORM_KINDS or not optimum.objective:
        return {}
    space = Neighbourhood(design, optimum.candidate)
    landscape, origin = _Landscape(space, _terms(space, optimum, False), design.needs_stability), np.zeros(space.size)
    values = landscape.values(origin)
    if values is None or not space.size:
        return {}
    active, owners = values > -1e-3, landscape.owners()
    minimised = np.array([term.minimised for term in owners])[active]
    gradients = landscape.jacobian(origin, active)[active]
    walls = [
        sign * np.eye(space.size)[i]
        for i, pair in enumerate(space.bounds)
        for sign, side in zip((-1, 1), pair)
        if side is not None and abs(side) < 1e-6
    ]
    columns = np.vstack([gradients, *walls])
    size = np.abs(gradients[minimised]).max(initial=0.0)
    weights, miss = nnls(np.vstack([columns.T, 1e3 * np.pad(minimised, (0, len(walls)))]), np.append(origin, 1e3))
    if miss > 0.05 * size + 1e-4:
        return {}
    shares = np.zeros(len(values))
    shares[active] = weights[: len(gradients)]
    found = {}
    for goal in (goal for goal in design.requirements if goal.kind in NORM_KINDS):
        own = shares[[term.goal is goal for term in owners]]
        found[goal] = own.reshape(-1, len(goal.rows)).sum(axis=0) if goal.each else own.sum(keepdims=True)
    return found
