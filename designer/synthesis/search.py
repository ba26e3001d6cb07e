"""The local search from one start: stabilise, meet the requirements, convexify, polish, and test for stationarity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designer.analysis.verification import Verified, verify
from designer.design import Candidate, Design
from designer.synthesis import polish, redesign, subproblem
from solver.convexify.iteration import descend
from solver.monitor import monitor

# The convexifying iteration takes long strides at first and then crawls; the polish takes over below this gain,
# and sooner where Riccati equations make it cheap.
_HANDOVER = 5e-3
_STATIONARY = 1e-4  # a subproblem that gains less than this fraction confirms the optimum
_STRIDES = 4
_CYCLES = 3


@dataclass(frozen=True)
class Search:
    """`path` holds verified designs with falling costs, and `strides` marks those that a subproblem gave.

    If the requirements were never met it is empty, and `nearest` is the closest miss.
    """

    path: tuple[Verified, ...]
    strides: tuple[bool, ...] = ()
    stationary: bool = False
    nearest: Verified | None = None

    @property
    def cost(self) -> float:
        return self.path[-1].cost if self.path else np.inf


def feasible(design: Design, candidate: Candidate) -> Verified:
    """Acceptable if the search succeeds."""
    current = verify(design, candidate)
    finite = current.assessments and all(np.isfinite(a.achieved).all() for a in current.assessments)
    if design.needs_stability and not (current.stable and (finite or not design.goals)):
        monitor().begin("stabilising")
        current = verify(design, polish.stabilise(design, candidate))
    if current.stable and not current.acceptable and design.free.sum() + len(design.tuned) <= polish.MAX_VARIABLES:
        monitor().begin("meeting the requirements")
        current = polish.satisfy(design, current)
    return current


def _stride(
    design: Design, separable: bool, frozen: bool = False
) -> Callable[[Verified], Callable[[float], Verified] | None]:
    def solve(current: Verified) -> Callable[[float], Verified] | None:
        convex = subproblem.Subproblem(design, current, frozen)
        θ = convex.step()
        if θ is None:
            return None

        def along(length: float) -> Verified:
            candidate = convex.space.candidate((min(length, 1.0) if frozen else length) * θ)
            resolved = redesign.best_control(design, candidate.parameters).verified if separable else None
            return resolved or verify(design, candidate)

        return along

    return solve


def search(design: Design, start: Candidate, enough: float = -np.inf, convexify: bool = True) -> Search:
    """It ends early once the objective is below `enough`."""
    separable = redesign.is_separable(design)
    first = (redesign.best_control(design, start.parameters).verified if separable else None) or feasible(design, start)
    if not first.acceptable:
        return Search((), nearest=first)
    path, strides, settings = [first], [False], design.settings
    if design.objective is None or (first.cost == 0 and design.objective.kind != "growth-rate"):
        return Search((first,), (False,), True)
    convexify = (
        convexify
        and not design.filters_intrude
        and subproblem.size(design) <= subproblem.MAX_COORDINATES
        and design.free.sum() + len(design.tuned) > 0
    )

    def take(designs: list[Verified], by_subproblem: bool) -> None:
        path.extend(designs)
        strides.extend([by_subproblem] * len(designs))

    def stride(tolerance: float, limit: int, frozen: bool = False) -> bool:
        descent = descend(path[-1], lambda v: v.cost, _stride(design, separable or frozen, frozen), tolerance, limit)
        take(list(descent.points[1:]), True)
        return descent.stationary

    if settings.method == "two-step":
        stationary = stride(1e-7, settings.max_iterations, frozen=True)
        return Search(tuple(path), tuple(strides), stationary)
    budget = settings.max_iterations
    if convexify and first.cost > enough:
        stride(_HANDOVER * (10 if separable else 1), min(budget, 2 * _STRIDES if design.tuned else _STRIDES))
    for _ in range(min(_CYCLES, budget)):
        settled = False
        if separable:
            designs, settled = redesign.polish_parameters(design, path[-1])
            take(designs, False)
        if not settled:
            take(polish.polish(design, path[-1], max(settings.tolerance, _STATIONARY), enough), False)
        before = path[-1].cost
        if convexify and before > enough:
            stride(_STATIONARY, 1)
        if path[-1].cost >= before - _STATIONARY * abs(before) or monitor().expired:
            return Search(tuple(path), tuple(strides), not monitor().expired)
    return Search(tuple(path), tuple(strides), False)
