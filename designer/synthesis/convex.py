"""The convex design by each engine: which regularisations to try, in what order, and when to stop."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from designer.analysis.reduction import residualised
from designer.controllers.base import Form
from designer.design import Design
from designer.synthesis import central, lagrange, mixed
from designer.synthesis.formulation import Attempt, by_inequalities
from designer.synthesis.regularisation import Regularisation
from designer.synthesis.scaling import EFFORT, Scaled, scale
from designer.synthesis.speed import rough_speed
from designer.synthesis.trail import Engine, Synthesis, Trail, plain_design
from designer.tolerances import ALLOWANCE, CLOSE, GAP
from designer.verdict.evaluation import Verified
from designer.verdict.evidence import ConvexDual, Evidence, Findings, Yardstick
from plants.plant import Parameters
from solver.monitor import monitor
from solver.problem import Settings

Strategy = Callable[[Trail], Synthesis]
_FAST = 30.0  # a unique optimum is left as it is, unless a pole is this many times faster than the rough design's
_ONCE_FROM = 1000  # coordinates from which the inequalities are not solved again merely for a gentler controller
_INEQUALITIES_UP_TO = 10_000  # coordinates; beyond, they take many minutes and gigabytes
_TRUSTED_FROM = 20_000  # coordinates from which a regular design is not sought again where only its bound is weak
# Of the rough design's speed. Behind a chain of integrators, only a narrow range is both cheap and clear of rounding.
_SHIFTS = 10.0 ** -np.array([2, 3, 3.5, 4, 4.5, 5, 6, 7, 8])
_CUTOFFS = 10.0 ** np.arange(0, 14.1, 0.5)  # likewise
_BRISK = 10.0  # times the rough design's speed: a regular design no faster than this is not made gentler
_SKETCHY = 0.1  # of the level
_MISSES = 3
_WORTHWHILE = 0.8  # of the fastest pole
_AIM = 0.7  # of the allowance; the rest is left for simplifying the controller


def coordinates(scaled: Scaled) -> int:
    return len(scaled.T) ** 2 * (2 if scaled.form == "output" else 1)


def _pace(scaled: Scaled) -> float:
    """In scaled time; for a sampled plant, in that of its bilinear image."""
    return rough_speed(scaled) / scaled.rate if scaled.guess.dt is None else 1.0


def _own_speed(trail: Trail) -> float:
    return float(np.abs(trail.design.plant.at(trail.values).poles()).max())


def _frames(trail: Trail) -> Iterator[Scaled]:
    """Whitening suits most plants, but can blur what the user's own coordinates keep exact, such as an integrator."""
    yield trail.scaled
    for basis in ("balanced", "triangular"):
        with suppress(np.linalg.LinAlgError, ValueError):
            yield scale(trail.design, trail.values, trail.scaled.form, basis)


def _rungs(trail: Trail) -> Iterator[tuple[Scaled, float]]:
    """Each frame with no shift, and then with ever smaller ones."""
    frames = []
    for frame in _frames(trail):
        frames.append(frame)
        yield frame, 0.0
    most = _most_shift(trail) / _pace(frames[0])
    shifts = [most / 2, most / 20] * bool(most < _SHIFTS[0]) + [
        shift for shift in _SHIFTS if shift < most / 50 or most >= _SHIFTS[0]
    ]
    yield from ((frame, shift * _pace(frame)) for shift in shifts for frame in frames)


def _most_shift(trail: Trail) -> float:
    """In scaled time. No controller can move the poles of a filter."""
    plant = trail.design.plant.at(trail.values)
    filters = plant.keeping(np.delete(np.arange(plant.order), trail.design.plant.own_states(plant.order)))
    return float(-filters.poles().real.max(initial=-np.inf)) * (plant.dt or 1 / trail.scaled.rate)


def _climb_all(trail: Trail, engine: Engine, every: int) -> None:
    """Rung after rung, until a design hits the target or a whole shift has made no difference to a firm one."""
    for shift, rungs in itertools.groupby(_rungs(trail), key=lambda rung: rung[1]):
        before, first = trail.least, len(trail.tried)
        for frame, _ in rungs:
            if _climb(trail, engine, frame, shift, every) or monitor().expired:
                return
            if engine is lagrange.by_multipliers and trail.tried[-2].attempt.hopeless and np.isinf(trail.least):
                return
        reached = min((one.bound for one in trail.tried[first:] if one.firm), default=np.inf)
        if shift and np.isfinite(before) and abs(reached - before) <= CLOSE / 4 * before:
            return


def _cutoffs(frame: Scaled, shift: float, every: int = 1) -> Iterator[Regularisation]:
    """The gentlest first, and none at all last."""
    slowest = min(_pace(frame), 1.0)
    yield from (Regularisation(Ω, Ω, shift) for Ω in slowest * _CUTOFFS[::every])
    yield Regularisation(shift=shift)


def with_multipliers(trail: Trail, proof: bool = True) -> Synthesis:
    """Without `proof`, a regular problem's own convergence is enough."""
    engine, singular = lagrange.by_multipliers, trail.scaled.singular
    for frame in _frames(trail):
        first = trail.attempt(engine, frame, Regularisation())
        regular = first.verified is not None and first.attempt.converged and not singular
        if regular or singular or first.attempt.hopeless or monitor().expired:
            break
    if (regular and not proof) or (first.attempt.hopeless and not singular):
        return first
    trail.prove(first.weights if first.verified else {}, first.verified)
    good = trail.hits(first) or coordinates(trail.scaled) > _TRUSTED_FROM
    if regular and good and first.firm and trail.speed(first) <= _FAST * rough_speed(trail.scaled):
        return first
    _climb_all(trail, engine, 2 if trail.design.requirements else 1)
    return trail.gentlest(_own_speed(trail))


def _climb(trail: Trail, engine: Engine, frame: Scaled, shift: float, every: int) -> bool:
    """Through the cutoffs, for as long as they gain something. Whether a design has hit the target."""
    previous, idle = np.inf, 0
    for ε in _cutoffs(frame, shift, every):
        if idle >= 3 and np.isfinite(ε.control):
            continue
        latest = trail.attempt(engine, frame, ε, CLOSE / 2 if engine is central.by_bisection else 0.0)
        fresh = trail.dual is None or trail.design.requirements or engine is central.by_bisection
        if latest.verified is not None and latest is trail.best and fresh and not trail.hits(latest):
            trail.prove(latest.weights, latest.verified)
        if (trail.hits(latest) and latest.firm) or monitor().expired:
            return True
        # Until a first design is found, a slow cutoff may be what keeps the limits out of reach.
        waiting = np.isinf(previous) and (np.isinf(trail.least) or latest.attempt.hopeless)
        idle = 0 if latest.bound < previous * (1 - CLOSE) or waiting else idle + 1
        previous = min(previous, latest.bound)
    return False


def with_bisection(trail: Trail) -> Synthesis:
    """The lower bound comes first. If it is tight, the gentlest design just above it needs no bisection at all."""
    engine, design, accuracy = central.by_bisection, trail.design, trail.accuracy
    trail.prove({design.goals[0]: np.eye(len(design.goals[0].rows))})
    if (plain := _at_once(trail)) is not None:
        return plain
    hit = None
    for share in (_AIM * trail.accuracy, max(trail.accuracy, _AIM * GAP)) if trail.target else (0.0,):
        aim = max(trail.lower_bound * (1 + share), _AIM * trail.negligible) or None
        if (aim is not None or design.objective is None) and (hit := _aimed(trail, aim)) is not None:
            _ease(trail, hit, aim)
            break
        trail.accuracy = max(trail.accuracy, (1 + _AIM) / 2 * GAP)
    if hit is None and design.objective is not None:
        trail.accuracy = accuracy
        _climb_all(trail, engine, 2)
    return trail.gentlest(_own_speed(trail)) if trail.tried else Synthesis(trail.scaled, central.UNTRIED)


def _at_once(trail: Trail) -> Synthesis | None:
    """For regular output feedback: just above the bound, with the pole that runs off replaced by its static gain."""
    scaled, design = trail.scaled, trail.design
    if scaled.form != "output" or scaled.singular or not trail.lower_bound or design.plant.dt is not None:
        return None
    if not design.controller.may_shrink or not design.controller.passable.all():
        return None
    pace = _pace(scaled)

    def engine(frame: Scaled, settings: Settings) -> Attempt:
        found = central.by_bisection(frame, settings)
        return replace(found, controller=found.controller and residualised(found.controller, _FAST * pace))

    for excess in (ALLOWANCE / 15, ALLOWANCE / 200):  # the nearer the optimum, the less the pole's removal costs
        one = trail.attempt(engine, scaled, Regularisation(), aim=trail.lower_bound * (1 + excess))
        if trail.hits(one) and one.firm and trail.speed(one) <= _BRISK * pace * scaled.rate:
            return one
    return None


def _aimed(trail: Trail, aim: float | None) -> Synthesis | None:
    """The first firm design at this level, or else the first of any."""
    hits = []
    for frame, shift in _rungs(trail):
        misses = 0
        for ε in _cutoffs(frame, shift):
            if monitor().expired:
                return None
            if trail.hits(one := trail.attempt(central.by_bisection, frame, ε, aim=aim)):
                hits.append(one)
                if one.firm:
                    return one
            # The level is reached, so a faster cutoff has only other rounding to offer.
            if (misses := misses + (one.attempt.controller is not None)) >= _MISSES:
                break
    return hits[0] if hits else None


def _ease(trail: Trail, hit: Synthesis, aim: float | None) -> None:
    """Near the optimum of a regular problem one pole runs off, and can be replaced by its static gain."""
    engine, frame, ε = central.by_bisection, hit.scaled, hit.regularisation
    for excess in (ALLOWANCE / 30, ALLOWANCE / 8, ALLOWANCE / 3) if trail.lower_bound and not frame.singular else ():
        for shift in dict.fromkeys((ε.shift, ε.shift / 10)):
            if trail.hits(
                trail.attempt(engine, frame, Regularisation(shift=shift), aim=trail.lower_bound * (1 + excess))
            ):
                break
    for name in ("control", "sensor") if frame.form == "output" else ():  # one side may need less speed than the other
        while np.isfinite(getattr(ε, name)) and not monitor().expired:
            slower = trail.attempt(engine, frame, replace(ε, **{name: getattr(ε, name) / 3}), aim=aim)
            if not trail.hits(slower) or trail.speed(slower) > _WORTHWHILE * trail.speed(hit):
                break
            hit, ε = slower, slower.regularisation


def with_inequalities(trail: Trail) -> Synthesis:
    scaled, design = trail.scaled, trail.design
    effortless, singular = scaled.objective is not None and scaled.objective.goal is EFFORT, scaled.singular
    # A singular optimum is seldom attained, and in a large problem the last digits cost more than all the rest.
    large = coordinates(scaled) > _ONCE_FROM
    accuracy = ALLOWANCE / 3 if effortless else CLOSE / 2 if singular and large else 0.0
    first = trail.attempt(by_inequalities, scaled, Regularisation(), accuracy)
    trail.prove(first.weights, first.verified)
    comfortable, solved = _FAST * rough_speed(scaled), first.verified is not None and first.attempt.converged
    if first.attempt.hopeless or (solved and (large or trail.speed(first) <= comfortable)):
        return trail.gentlest(comfortable)
    if not singular and not effortless:
        trail.attempt(by_inequalities, scaled, Regularisation(), ALLOWANCE / 3)  # an interior point is gentler
    previous, enough = np.inf, trail.ceiling if solved else -np.inf
    for exponent in range(1, 6) if any(task.goal.scalable for task in scaled.tasks) else ():
        Ω = _pace(scaled) * 10.0**exponent
        latest = trail.attempt(by_inequalities, scaled, Regularisation(Ω, Ω, state=0.1 ** (exponent + 1)), CLOSE / 2)
        if latest is trail.best and latest.verified is not None and not trail.hits(latest):
            trail.prove(latest.weights, latest.verified)
        stalled = abs(previous - latest.bound) < CLOSE * abs(latest.bound)
        if trail.hits(latest) or latest.bound <= enough or stalled or monitor().expired:
            break
        previous = latest.bound
    return trail.gentlest(comfortable if design.objective is None or not scaled.exact else _own_speed(trail))


def with_natural_gradient(trail: Trail) -> Synthesis | None:
    """None where the inequalities are within reach and may do better: with no start, or with a gap that stays open."""
    scaled, engine = trail.scaled, mixed.by_natural_gradient
    first = trail.attempt(engine, scaled, Regularisation())
    if (first.verified is not None and first.attempt.converged) or monitor().expired:
        return first
    if coordinates(scaled) <= _INEQUALITIES_UP_TO:
        return None
    for exponent in range(1, 4) if first.verified is None and scaled.singular else ():
        trail.attempt(engine, scaled, Regularisation(_pace(scaled) * 10.0**exponent), CLOSE)
    return trail.best


def synthesise(design: Design, values: Parameters, form: Form, accuracy: float = ALLOWANCE) -> Synthesis:
    """By the quickest engine that applies: for a start, or for one step of a search."""
    trail = Trail(design, values, scaled := scale(design, values, form), accuracy)
    if lagrange.applies(scaled):
        return with_multipliers(trail, proof=False)
    if mixed.applies(scaled) and (found := with_natural_gradient(trail)) is not None:
        return found
    trail.tried.clear()
    return with_bisection(trail) if central.applies(scaled) else with_inequalities(trail)


def sketch(design: Design, scaled: Scaled) -> Verified | None:
    """For one H∞ objective under state feedback: a design near the optimum, with no proof, that is merely a start."""
    if scaled.form != "state" or design.objective is None or not central.applies(scaled):
        return None
    Ω = _FAST * _pace(scaled) if scaled.singular else np.inf
    return (
        Trail(design, design.start, scaled).attempt(central.by_bisection, scaled, Regularisation(Ω), _SKETCHY).verified
    )


def findings_of(strategy: Strategy, design: Design, scaled: Scaled) -> Findings:
    """The best design, a gentler one, and the evidence for their bound."""
    monitor().begin("convex design")
    chosen = strategy(trail := Trail(design, design.start, scaled))
    workings = {"convex": replace(chosen, attempt=replace(chosen.attempt, lagrangian={}))}
    evidence: list[Evidence] = [trail.dual] if trail.dual and not design.tuned else []
    evidence += [Yardstick(plain_design(design.start, scaled))] if trail.negligible else []
    if chosen.verified is None or (best := trail.best.verified) is None:
        return Findings(evidence=tuple(evidence), workings=workings)
    candidate = chosen.verified.candidate
    if scaled.exact:
        return Findings((best.candidate,), tuple(evidence), candidate, workings=workings)
    if (lagrangian := trail.tried[0].attempt.lagrangian) and design.objective is not None:
        evidence.append(ConvexDual(candidate, bound=chosen.bound, in_user_units=scaled.in_user_units, **lagrangian))
    return Findings((candidate,), tuple(evidence), workings=workings)
