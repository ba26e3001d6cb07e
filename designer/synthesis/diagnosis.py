"""Why requirements cannot be met: which of them conflict, whether that is proved, and the nearest limits that can."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from designer.analysis.modes import fixed_mode
from designer.analysis.verification import Verified
from designer.design import GRAMIAN_KINDS, NORM_KINDS, WORST_RATIO, Design, Goal
from designer.synthesis import central, lagrange
from designer.synthesis.convex import form_of, synthesise
from designer.synthesis.formulation import formulate
from designer.synthesis.scaling import Form, scale
from designer.synthesis.search import feasible, search
from designer.synthesis.starts import parent, starting_points
from solver.driver import solve
from solver.monitor import monitor
from solver.problem import Settings

_PROOF_UP_TO = 3000  # coordinates
_STACKINGS = (0.5, 0.15, 0.85)


@dataclass(frozen=True)
class Conflict:
    goals: tuple[Goal, ...]
    proved: bool
    advice: str


def widest_form(design: Design) -> Form:
    """The convex structure that can do all that this design's controller can."""
    read = design.plant.at(design.start).part(design.sensors, design.plant.disturbances)
    noisy = read.D.any() or "sensor" in design.plant.inputs.groups
    return "output" if design.order or noisy or design.structure != "state-feedback" else "state"


def _refuted(design: Design, goals: Sequence[Goal]) -> bool:
    """Whether no controller at all meets these goals, at the nominal plant or at some corner."""
    form = widest_form(design)
    wide = replace(parent(design, form), objective=None, requirements=tuple(goals))
    for corner in [{}, *design.corners()[:8]] if design.uncertain else [{}]:
        scaled = scale(wide, {**design.start, **corner}, form)
        bare = replace(scaled, objective=None)
        if not bare.exact or monitor().expired:
            return False
        if len(scaled.T) ** 2 * (2 if form == "output" else 0.6) > _PROOF_UP_TO:
            floor = central.by_bisection(bare, Settings()).floor if central.applies(bare) else None
            if (floor or 0.0) > 1 or (lagrange.applies(bare) and lagrange.refutes(scaled)):
                return True
        elif solve(replace(formulate(bare)[0], objective=None), Settings()).solution.status == "infeasible":
            return True
    return False


def _stacked(first: Goal, second: Goal, share: float) -> Goal:
    """An H∞ goal that two on the same inputs imply together."""
    weights = [np.sqrt(part) * goal.weights / goal.limit for part, goal in ((share, first), (1 - share, second))]
    return replace(first, rows=first.rows + second.rows, weights=np.concatenate(weights), limit=np.ones(1))


def _impossible(design: Design, goals: Sequence[Goal]) -> bool:
    if len(goals) == 2 and {goal.kind for goal in goals} == {"hinf"}:
        first, second = goals
        alike = first.columns == second.columns and np.array_equal(first.amplitudes, second.amplitudes)
        return alike and any(_refuted(design, [_stacked(first, second, share)]) for share in _STACKINGS)
    if len(goals) > 1 and {goal.kind for goal in goals} == {"poles"}:
        regions = [goal.region for goal in goals]
        joint = replace(
            regions[0],
            min_decay=max(r.min_decay for r in regions),
            min_damping=max(r.min_damping for r in regions),
            max_frequency=min(r.max_frequency for r in regions),
        )
        goals = [replace(goals[0], region=joint)]
    return _refuted(design, goals)


def _smallest(goals: Sequence[Goal], fails: Callable[[Sequence[Goal]], bool], wholes: list[list[Goal]]) -> list[Goal]:
    """One goal or a pair if that is enough; else a set from which none can be left out. Empty if nothing fails."""
    for subset in itertools.islice(itertools.chain(*(itertools.combinations(goals, size) for size in (1, 2))), 40):
        if fails(subset):
            return list(subset)
    for whole in wholes:
        if len(whole) > 2 and fails(whole):
            for goal in list(whole):
                if fails(rest := [other for other in whole if other is not goal]):
                    whole = rest
            return whole
    return []


def _hard(design: Design) -> list[Goal]:
    return [goal for goal in design.requirements if not (design.minimises_ratio and goal.kind in NORM_KINDS)]


def proved_conflict(design: Design) -> Conflict | None:
    if design.tuned or not design.controlled:
        return None
    monitor().begin("looking for the conflict")
    goals = [goal for goal in _hard(design) if not (design.filters_intrude and goal.ignored)]
    for goal in goals:
        if goal.kind == "poles" and goal.region.min_decay and (mode := fixed_mode(design, goal.region.min_decay)):
            return Conflict((goal,), True, mode)
    families: dict[tuple[int, ...], list[Goal]] = {}
    for goal in (goal for goal in goals if goal.kind in GRAMIAN_KINDS):
        families.setdefault(goal.columns, []).append(goal)
    found = _smallest(goals, lambda subset: _impossible(design, subset), list(families.values()))
    return Conflict(tuple(found), True, _advice(design, found)) if found else None


def apparent_conflict(design: Design, nearest: Verified) -> Conflict:
    """By local searches, which prove nothing."""
    goals = _hard(design)

    def fails(subset: Sequence[Goal]) -> bool:
        if len(subset) == len(goals):
            return True
        return not feasible(replace(design, objective=None, requirements=tuple(subset)), nearest.candidate).acceptable

    found = _smallest(goals, fails, [goals]) or goals
    return Conflict(tuple(found), False, _advice(design, found, nearest))


def _advice(design: Design, goals: Sequence[Goal], near: Verified | None = None) -> str:
    """Limits that a verified design meets."""
    limited = [goal for goal in goals if goal.kind in NORM_KINDS]
    if not limited:
        return "Widen the region of the poles, or lower the rate that is asked for."
    settings = replace(design.settings, starts=1, method="auto", tolerance=1e-4)
    easiest = replace(design, objective=WORST_RATIO, requirements=tuple(goals), settings=settings)
    form, best = None if design.tuned else form_of(easiest), near
    synthesis = synthesise(easiest, design.start, form) if form else None
    if synthesis is not None and synthesis.verified is not None:
        best = synthesis.verified
    if synthesis is None or synthesis.verified is None or not synthesis.scaled.exact:
        [start] = starting_points(easiest, best.candidate if best else None)
        best = (search(easiest, start, convexify=False).path or (None,))[-1]
    if best is None or best.objective is None or not best.objective > 1:
        return "Relax one of the limits."
    factor = _rounded_up(best.objective * 1.001)
    limits = "; ".join(
        f'"{goal.name}" below {_limit_text(goal.limit * factor)}' for goal in limited if goal.limit is not None
    )
    return (
        f"The nearest {'limits' if len(limited) > 1 else 'limit'} that can be met: {limits} ({factor:.4g} times "
        "as large)."
    )


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (np.floor(np.log10(value)) - 3)
    return float(np.ceil(value / unit) * unit)


def _limit_text(limit: np.ndarray) -> str:
    numbers = [f"{_rounded_up(value):.4g}" for value in limit]
    return numbers[0] if len(set(numbers)) == 1 else f"[{', '.join(numbers)}]"
