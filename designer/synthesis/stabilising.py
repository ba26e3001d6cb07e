"""From an unstable loop to a stable one, for one design or for several cases at once."""

from collections.abc import Callable, Sequence

import numpy as np

from designer.analysis.dynamics import Dynamics, lyapunov
from designer.cases import Cases
from designer.design import Candidate, Design
from designer.goals.base import Vicinity
from designer.goals.covariance import variance_gradient
from designer.goals.pieces import Measure, Pieces, logarithmic
from designer.goals.poles import STABILITY, Poles, Region
from designer.sensitivity.joint import JointLandscape, neighbourhoods
from designer.sensitivity.landscape import Landscape, Term
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.synthesis.descent import Patience, descend
from plants.system import Array, System
from solver.monitor import monitor

_SHIFTS = 40  # the most shifted problems on the way to stability
_RESTRAINT = 0.3  # on the gain; on random plants anything from 0.15 to 0.5 does as well
_ONE_DESIGN, _SEVERAL_CASES = Patience(50, 5, 2e-2), Patience(75, 6, 1e-2)
_PUSHING = Patience(60, 10, 1e-3)
_PUSHES, _PUSHED = 4, 6  # rounds, and poles


def _instability(shift: float, restraint: float, kept: Array) -> Measure:
    """A smooth stand-in for the fastest growth: the H2 norm of the loop once `shift` has been added to every decay.

    That alone is often least at infinite gain, so it is multiplied by the size of A to the power 2 `restraint`.
    """

    def measure(whole: System, dynamics: Dynamics) -> Pieces:
        s, I = whole.keeping(kept), np.eye(len(kept))
        shrink = 1.0 if s.dt is None else np.exp(-shift * s.dt)
        damped = System(s.A - shift * I if s.dt is None else shrink * s.A, I, I, 0 * I, s.dt)
        if damped.poles().real.max() >= 0:
            raise np.linalg.LinAlgError("unstable beyond the shift")
        P = lyapunov(damped.A, I, s.dt)
        size = np.sum(damped.A**2) + (s.dt is not None)

        def slope(_: int) -> np.ndarray:
            own = variance_gradient(damped, Dynamics(damped.A, s.dt), P, I)[: s.order, : s.order]
            gradient = np.zeros(whole.A.shape)
            gradient[np.ix_(kept, kept)] = (
                shrink * size**restraint * (own + 2 * restraint * np.trace(P) / size * damped.A)
            )
            return gradient

        return logarithmic(np.array([np.trace(P) * size**restraint]), np.ones(1), slope)

    return measure


def stabilise(design: Design, start: Candidate) -> Candidate:
    return _shifted([design], lambda candidate: [Neighbourhood(design, candidate, deflate=False)], start, _ONE_DESIGN)


def stabilise_all(cases: Cases, start: Candidate) -> Candidate:
    return _shifted(cases.designs, lambda found: neighbourhoods(cases, found, deflate=False), start, _SEVERAL_CASES)


def _movable(design: Design, order: int) -> Array:
    """The states of the loop that are not a filter's."""
    states = design.plant.at().order
    return np.append(design.plant.own_states(states), states + np.arange(order))


def _shifted(
    designs: Sequence[Design],
    around: Callable[[Candidate], Sequence[Neighbourhood]],
    candidate: Candidate,
    patience: Patience,
) -> Candidate:
    """Push the poles left through a sequence of shifted H2 problems, each smooth. The result may still be unstable."""
    stalls, before, kept = 0, np.inf, [_movable(design, candidate.controller.order) for design in designs]
    for _ in range(_SHIFTS):
        spaces = around(candidate)
        loops = [[one.loop.keeping(own) for one in space.expansions()] for space, own in zip(spaces, kept)]
        poles = np.concatenate([loop.poles() for corners in loops for loop in corners])
        growth, rate = poles.real.max(), float(np.median(np.abs(poles)) or np.abs(poles).max() or 1.0)
        stalls = 0 if growth < before * (1 - 0.02 * np.sign(before)) - 1e-9 * rate else stalls + 1
        if growth < -1e-4 * rate or (growth < -1e-6 * rate and stalls) or stalls > 3 or monitor().expired:
            break
        shift, parts = growth + max(0.1 * abs(growth), 1e-2 * rate) / 4**stalls, []
        for space, own, corners in zip(spaces, kept, loops):
            measure = _instability(shift, _RESTRAINT / 2**stalls, own)
            parts.append(Landscape(space, [Term(STABILITY, i, measure, True) for i in range(len(corners))], False))
        start = (landscape := JointLandscape(parts)).values(np.zeros(spaces[0].size))
        found = descend(landscape, 0.3, patience, -np.inf if start is None else start.max() - 2.5)
        candidate, before = spaces[0].candidate(found.last), growth
    return candidate


def push_poles(design: Design, candidate: Candidate) -> Candidate | None:
    """A stable loop by lowering the fastest growth itself. That is not smooth, and fails where `stabilise` does not;
    but it is cheap, and it finds narrow regions that the smooth stand-in passes by."""
    before, order = np.inf, design.plant.at().order
    ignored = tuple(np.delete(np.arange(order), design.plant.own_states(order)).tolist())
    for _ in range(_PUSHES):
        space = Neighbourhood(design, candidate, deflate=False)
        loops = [expansion.loop for expansion in space.expansions()]
        rate = float(np.median(np.abs(loops[0].poles()))) or 1.0
        goal = Poles(region=Region(), ignored=ignored, followed=_PUSHED)
        measures = [goal.measure(Vicinity(loop, np.zeros(0), rate, None)) for loop in loops]
        terms = [Term(STABILITY, corner, measure, True) for corner, measure in enumerate(measures)]
        found = descend(Landscape(space, terms, needs_stability=False), 1.0, _PUSHING, enough=-1e-2)
        candidate = space.candidate(found.last)
        if found.level < -1e-6:
            return candidate
        if not found.level * rate < 0.8 * before or monitor().expired:
            break
        before = found.level * rate
    return None
