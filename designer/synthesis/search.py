"""The local search from one start: stabilise, meet the requirements, convexify, polish, and leave a saddle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designer.design import Candidate, Design
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.synthesis import polish, redesign, stabilising, subproblem
from designer.tolerances import NEGLIGIBLE, PROBE_GAIN
from designer.verdict.evaluation import Verified, verify
from solver.convexify.iteration import descend
from solver.monitor import monitor

# The convexifying iteration takes long strides at first and then crawls; the polish takes over below this gain,
# and sooner where Riccati equations make it cheap.
_HANDOVER = 5e-3
_STRIDES = 4
_STRIDES_UP_TO = 24  # states; beyond, one subproblem costs more than the whole search on Riccati equations
_KICKED_UP_TO = 150  # freedoms; a larger design is left to the probes of the judge, which cost less than a search
_ZEROING, _SAME_GAIN = 3, 1.1  # heats, and the most by which each may raise the gain
_KICK = 0.05  # in the neighbourhood's units


@dataclass(frozen=True)
class Search:
    """`path` holds verified designs, and `at_rest` says that the last was no longer improving.

    If the requirements were never met it is empty, and `nearest` is the closest miss.
    """

    path: tuple[Verified, ...]
    at_rest: bool = False
    nearest: Verified | None = None
    momentum: float = 0.0  # in a race, the share of the cost that the next heat might gain

    @property
    def cost(self) -> float:
        return self.path[-1].cost if self.path else np.inf


def feasible(design: Design, candidate: Candidate) -> Verified:
    """Acceptable if the search succeeds."""
    current = verify(design, candidate)
    if design.needs_stability and not (current.finite and _clear_of_the_axis(design, current)):
        monitor().begin("stabilising")
        steadier = verify(design, stabilising.stabilise(design, candidate))
        current = steadier if steadier.finite or not current.finite else current
    if current.finite and not current.acceptable:
        monitor().begin("meeting the requirements")
        current = polish.satisfy(design, current)
    return current


def _clear_of_the_axis(design: Design, current: Verified) -> bool:
    """A pole that is stable only by rounding gives no slope to follow."""
    if not design.controlled:
        return True
    poles = np.concatenate([one.loop.poles() for one in Neighbourhood(design, current.candidate).expansions()])
    return bool(poles.real.max() < -1e-9 * np.abs(poles).max())


def _stride(design: Design, separable: bool, frozen: bool) -> Callable[[Verified], Callable[[float], Verified] | None]:
    def solve(current: Verified) -> Callable[[float], Verified] | None:
        monitor().offer(current.candidate)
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


def strides(design: Design, start: Verified, tolerance: float, limit: int, frozen: bool = False) -> list[Verified]:
    """Convexifying steps. With `frozen` they are the second steps of the two-step redesign."""
    separable = frozen or redesign.is_separable(design)
    return list(descend(start, lambda v: v.cost, _stride(design, separable, frozen), tolerance, limit).points[1:])


def first_point(design: Design, start: Candidate) -> Verified:
    separable = redesign.is_separable(design)
    return (redesign.best_control(design, start.parameters).verified if separable else None) or feasible(design, start)


def search(design: Design, start: Candidate, enough: float = -np.inf, convexify: bool = False) -> Search:
    """It ends early once the objective is below `enough`."""
    if not (first := first_point(design, start)).acceptable:
        return Search((), nearest=first)
    if design.objective is None or not design.freedoms or (first.cost == 0 and design.goals[0].scalable):
        return Search((first,), True)
    path, separable, at_rest = [first], redesign.is_separable(design), False
    dear = separable and design.plant.built_order > _STRIDES_UP_TO
    if convexify and not dear and first.cost > enough and subproblem.applies(design):
        limit = min(design.settings.max_iterations, 2 * _STRIDES if design.tuned else _STRIDES)
        path += strides(design, first, _HANDOVER * (10 if separable else 1), limit)
    if separable:
        designs, at_rest = redesign.polish_parameters(design, path[-1])
        path += designs
    if not at_rest:
        designs, at_rest = polish.polish(design, path[-1], enough)
        path += designs
    return Search(tuple(path), at_rest)


def entered(design: Design, start: Candidate, enough: float) -> Search:
    """The first heat of a race between starts."""
    if not (first := feasible(design, start)).acceptable:
        return Search((), nearest=first)
    if design.objective is None or not design.freedoms or (first.cost == 0 and design.goals[0].scalable):
        return Search((first,), True)
    return advanced(design, Search((first,)), enough)


def advanced(design: Design, found: Search, enough: float) -> Search:
    """By one more heat."""
    current, momentum = polish.heat(design, found.path[-1], enough)
    return Search((*found.path, current) if current is not found.path[-1] else found.path, momentum=momentum)


def rested(design: Design, found: Search, enough: float) -> Search:
    """Searched on to its end."""
    if found.at_rest or not found.path:
        return found
    designs, at_rest = polish.polish(design, found.path[-1], enough)
    return Search((*found.path, *designs), at_rest)


def to_zero(design: Design, found: Search) -> Search:
    """An objective that is as good as zero is driven on, for as long as that is quick and needs no more gain."""
    for _ in range(_ZEROING if found.path and design.controlled else 0):
        best = found.path[-1]
        lower = polish.heat(design, best, NEGLIGIBLE * best.cost)[0]
        before, after = (np.linalg.norm(one.candidate.controller.matrix) for one in (best, lower))
        if not lower.cost < best.cost / 10 or after > _SAME_GAIN * before:
            break
        found = Search((*found.path, lower), found.at_rest)
    return found


def finished(design: Design, found: Search, enough: float, kick: bool = True) -> Search:
    """The best of the searches is knocked off a saddle that it may be resting on, and then has its poles slowed."""
    if not found.path or not design.freedoms or monitor().expired:
        return found
    improvable = design.objective is not None and found.cost > enough
    resting = kick and improvable and found.at_rest and design.freedoms <= _KICKED_UP_TO
    if resting and not redesign.is_separable(design):
        space, random = Neighbourhood(design, found.path[-1].candidate), np.random.default_rng(design.settings.seed)
        push = random.standard_normal(space.size)
        again = search(design, space.candidate(_KICK * push / np.linalg.norm(push)), enough)
        if again.cost < found.cost - PROBE_GAIN / 10 * abs(found.cost):
            found = Search((*found.path, again.path[-1]), again.at_rest)
    if redesign.is_separable(design):
        return found
    slower = polish.slowed(design, found.path[-1], polish.allowed(found.cost))
    return found if slower is found.path[-1] else Search((*found.path, slower), found.at_rest)
