"""The convex design: choose a method, regularise a singular problem, and keep the gentlest controller that is as good.

An optimum is often reached only as gains or poles go to infinity: when a control is unweighted, a sensor is free of
noise, or the goal is an H∞ norm. So nearby, better-posed problems are solved too, and every controller is verified.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from designer.analysis.verification import Verified, loop_of, verify
from designer.design import NORM_KINDS, Candidate, Design
from designer.synthesis import central, lagrange
from designer.synthesis.formulation import Attempt, by_inequalities
from designer.synthesis.scaling import EFFORT, Form, Scaled, scale
from plants.plant import Parameters
from plants.system import System
from solver.monitor import monitor
from solver.problem import Settings

Method = Callable[[Scaled, Settings], Attempt]
ALLOWANCE = 1e-3  # of the objective, that may be given up for a gentler controller
_FAST = 30.0  # a pole this many times the fastest of the plant and the rough design is suspect
_REGULARISATIONS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_BISECTION_FROM = 13  # states; below this the inequalities are quick, and cope better with singular plants
_ONCE_FROM = 1000  # coordinates from which the inequalities are not solved again merely for a gentler controller
_INEQUALITIES_UP_TO = 2500  # coordinates; beyond this they are not tried after a Riccati method has given a design


@dataclass(frozen=True)
class Synthesis:
    """`verified` is None if no controller passed. Bounds are the convex problem's, in the objective's units."""

    scaled: Scaled
    attempt: Attempt
    verified: Verified | None = None
    bound: float | None = None
    floor: float | None = None
    note: str = ""
    refuted: bool = False  # the problem itself, not a regularised one, is infeasible or unbounded

    @property
    def converged(self) -> bool:
        """Whether the design is as good as the convex problem allows, within the allowance."""
        if self.verified is None or (self.attempt.status == "optimal" and not self.note):
            return self.verified is not None
        if self.verified.objective is None or self.verified.objective <= negligible(self.scaled):
            return True
        return self.floor is not None and self.verified.objective <= self.floor + 3 * ALLOWANCE * abs(self.floor)


def negligible(scaled: Scaled) -> float:
    """An objective as good as zero: a millionth of the rough design's. No relative gap can be closed on zero."""
    task = scaled.objective
    return 1e-6 * task.unit if task is not None and task.goal.kind in NORM_KINDS else -np.inf


def form_of(design: Design) -> Form | None:
    """The change of variables that makes this design convex, if there is one."""
    if design.patterned or not design.controlled or design.filters_intrude:
        return None
    if design.full_order:
        return None if design.uncertain else "output"
    if design.order or (design.uncertain and design.structure != "state-feedback"):
        return None
    read = design.plant.at(design.start).part(design.sensors, range(len(design.plant.inputs)))
    whole = len(read.C) == read.order and not read.D.any()
    return "state" if whole and np.linalg.matrix_rank(read.balanced().C) == read.order else None


def in_user_units(scaled: Scaled, level: float | None) -> float | None:
    if level is None or (scaled.objective is not None and scaled.objective.goal is EFFORT):
        return None
    if scaled.objective is None:
        squared = any(task.goal.kind in NORM_KINDS and task.goal.power == 2 for task in scaled.tasks)
        return float(np.sqrt(max(level, 0.0))) if squared else level
    goal, dt = scaled.objective.goal, scaled.guess.dt
    if goal.kind == "growth-rate":
        return scaled.rate * level if dt is None else float(np.log(max(level, 1e-300)) / dt)
    return scaled.objective.unit * max(level, 0.0) ** (1 / goal.power)


def _methods(scaled: Scaled, settings: Settings, quick: bool) -> list[Method]:
    methods: list[Method] = [by_inequalities]
    if settings.method in ("auto", "two-step") and lagrange.applies(scaled):
        methods.insert(0, lagrange.by_multipliers)
    elif settings.method == "auto" and central.applies(scaled):
        methods.insert(0 if quick or len(scaled.T) >= _BISECTION_FROM else 1, central.by_bisection)
    return methods[:1] if quick and len(methods) > 1 else methods


def singularity(scaled: Scaled) -> str:
    """What makes the problem singular, in the user's terms; empty if nothing does."""
    channels = [task.channels[0] for task in scaled.tasks if task.goal.kind in NORM_KINDS]
    causes = []
    if channels:
        Dzu, Dyw = np.vstack([c.Dzu for c in channels]), np.hstack([c.Dyw for c in channels])
        if np.linalg.matrix_rank(Dzu) < Dzu.shape[1]:
            causes.append("the control is unweighted" if Dzu.shape[1] == 1 else "some of the control is unweighted")
        if scaled.form == "output" and np.linalg.matrix_rank(Dyw) < len(Dyw):
            causes.append("a sensor is free of noise")
    return " and ".join(causes)


def _variants(scaled: Scaled, settings: Settings) -> Iterator[tuple[float, Scaled, Settings]]:
    loose = replace(settings, tolerance=max(settings.tolerance, ALLOWANCE / 2))
    near = replace(settings, tolerance=max(settings.tolerance, ALLOWANCE / 10))
    effortless = scaled.objective is not None and scaled.objective.goal is EFFORT
    # A singular optimum is seldom attained, and in a large problem the last digits cost more than all the rest.
    unattained = singularity(scaled) and _coordinates(scaled) > _ONCE_FROM
    yield 0.0, scaled, loose if effortless else near if unattained else settings
    if not singularity(scaled) and not effortless:
        yield 0.0, scaled, loose
    for ε in _REGULARISATIONS if any(task.goal.kind in NORM_KINDS for task in scaled.tasks) else ():
        yield ε, scaled.regularised(ε), near


def synthesise(
    design: Design, values: Parameters, form: Form, quick: bool = False, nearby: Attempt | None = None
) -> Synthesis:
    """With `quick`, a Riccati method is used wherever one applies, and nothing is tried after it.

    `nearby` solved the same design at other values, and lends its multipliers as a start.
    """
    scaled = scale(design, values, form)
    if nearby is not None and nearby.multipliers and nearby.level:
        scaled = replace(scaled, nearby=nearby.level * np.concatenate(list(nearby.multipliers.values())))
    settings = replace(design.settings, method=design.settings.method.replace("two-step", "auto"))
    fast = _FAST * _natural_speed(scaled)
    if _misses_sampled_region(design, values, scaled, settings):
        scaled = replace(scaled, inscribed=True)
    tried: list[Synthesis] = []
    for method in _methods(scaled, design.settings, quick):
        previous = np.inf
        for ε, problem, chosen in _variants(scaled, settings):
            tried.append(_judged(design, values, scaled, method(problem, chosen), ε, fast))
            floor = max((one.floor for one in tried if one.floor is not None), default=None)
            last = replace(tried[-1], floor=floor)
            costly = method is by_inequalities and _coordinates(scaled) > _ONCE_FROM
            if last.refuted or monitor().expired or (last.converged and (costly or _speed(design, last) <= fast)):
                return _chosen(design, tried, floor)
            cost = last.verified.cost if last.verified else np.inf
            stuck = (
                method is lagrange.by_multipliers
                and last.attempt.log
                and last.verified is None
                and len(scaled.tasks) > 1
            )
            if (stuck and ε) or (ε and (last.converged or abs(previous - cost) < ALLOWANCE * abs(cost) / 3)):
                break
            previous = cost if ε else np.inf
        best = _chosen(design, tried, floor)
        if best.converged or (best.verified and _coordinates(scaled) > _INEQUALITIES_UP_TO):
            break
    return _chosen(design, tried, floor)


def _misses_sampled_region(design: Design, values: Parameters, scaled: Scaled, settings: Settings) -> bool:
    """Whether a region of sampled poles asks for more than decay, and the design for decay alone is outside it."""
    regions = [goal.region for goal in design.requirements if goal.kind == "poles"]
    if design.plant.dt is None or not any(r.min_damping or np.isfinite(r.max_frequency) for r in regions):
        return False
    return _judged(design, values, scaled, by_inequalities(scaled, settings), 0.0, np.inf).verified is None


def _coordinates(scaled: Scaled) -> int:
    return len(scaled.T) ** 2 * (2 if scaled.form == "output" else 1)


def _natural_speed(scaled: Scaled) -> float:
    plant = scaled.tasks[0].channels[0]
    gain = scaled.guess.D if scaled.form == "state" else scaled.guess.C
    rates = [np.abs(np.linalg.eigvals(A)).max() for A in (plant.A, plant.A + plant.Bu @ gain)]
    return scaled.rate * max(1.0, *rates) if plant.system.dt is None else np.inf


def _speed(design: Design, synthesis: Synthesis) -> float:
    if synthesis.verified is None:
        return np.inf
    candidate = synthesis.verified.candidate
    return float(np.abs(np.concatenate([loop_of(design, candidate).poles(), candidate.controller.poles()])).max())


def _judged(design: Design, values: Parameters, scaled: Scaled, attempt: Attempt, ε: float, fast: float) -> Synthesis:
    floor = None if ε else in_user_units(scaled, attempt.floor)
    if attempt.controller is None:
        return Synthesis(scaled, attempt, floor=floor, refuted=not ε and attempt.status in ("infeasible", "unbounded"))
    try:
        verified = verify(design, Candidate(scaled.restore(attempt.controller), values))
    except np.linalg.LinAlgError:
        return Synthesis(scaled, attempt, floor=floor)
    if not verified.acceptable:
        return Synthesis(scaled, attempt, floor=floor)
    verified, bound, note = _slowed(design, verified, fast), in_user_units(scaled, attempt.level), ""
    if cause := singularity(scaled):
        note = f"The problem is singular: {cause}, so the best value may need infinite gain. This design is near it."
    elif ε:
        note = "The problem is nearly singular, so it was regularised slightly."
    if bound is not None and verified.objective is not None:
        if floor is not None and scaled.exact and verified.objective < floor - 1e-6 * abs(floor):
            floor = None  # the closed loop contradicts it
        bound = max(bound, verified.objective)
    return Synthesis(scaled, attempt, verified, bound, floor, note)


def _chosen(design: Design, tried: list[Synthesis], floor: float | None) -> Synthesis:
    passed = [one for one in tried if one.verified is not None]
    if not passed:
        return replace(next((one for one in tried if one.refuted), tried[0]), floor=floor)
    # Where the shared Lyapunov matrix is conservative, it is the bound that the convex problem minimises.
    costs = [(one.verified.cost if one.scaled.exact else one.bound or 0.0) for one in passed if one.verified]
    enough = max(min(costs) + ALLOWANCE * abs(min(costs)), negligible(passed[0].scaled))
    good = [one for one, cost in zip(passed, costs) if cost <= enough]
    best = min(good, key=lambda one: _speed(design, one))
    if floor is not None and best.scaled.exact and min(costs) < floor - 1e-6 * abs(floor):
        floor = None
    return replace(best, floor=floor)


def _slowed(design: Design, verified: Verified, fast: float) -> Verified:
    """Bring the controller's fastest poles down, keeping their static gain, as far as costs almost nothing."""
    controller = verified.candidate.controller
    speeds = np.abs(controller.poles()) if controller.dt is None else np.zeros(0)
    if not (speeds > fast).any():
        return verified
    for target in fast * 4.0 ** np.arange(-1, np.log(speeds.max() / fast) / np.log(4)):
        try:
            trial = verify(design, replace(verified.candidate, controller=_capped(controller, target)))
        except (np.linalg.LinAlgError, ValueError):
            continue
        if trial.cost <= verified.cost + ALLOWANCE / 3 * abs(verified.cost):
            return trial
    return verified


def _capped(controller: System, speed: float) -> System:
    """Split off the poles beyond the speed, and slow each by what it takes."""
    T, U, k = scipy.linalg.schur(controller.A, sort=lambda re, im: np.hypot(re, im) <= speed)
    coupling = np.eye(len(T))
    if k:
        coupling[:k, k:] = scipy.linalg.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:])
    split = controller.transformed(U @ coupling)
    poles, V = np.linalg.eig(T[k:, k:])
    # Fast unstable poles are mirrored: only their static gain matters at the plant's frequencies.
    slower = (-np.abs(poles.real) + 1j * poles.imag) * speed / np.abs(poles)
    factor = np.eye(len(T))
    factor[k:, k:] = (V * (slower / poles) @ np.linalg.inv(V)).real
    A = T.copy()
    A[:k, k:] = 0
    return replace(split, A=factor @ A, B=factor @ split.B).balanced()
