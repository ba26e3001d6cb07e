"""The stress test: how far one thing at a time can move before a requirement fails, and before the loop is unstable."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from designer.design import Candidate, Design
from designer.sampling import sampled_design
from designer.verdict.evaluation import verify
from plants.delays import pade
from plants.filters import Block
from plants.interconnection import side_by_side
from plants.system import System
from plants.taps import before_controls

FARTHEST = 4.0  # the factor, either way, at which the test ends
_STEPS = np.array([0.004, 0.03, 0.1, 0.2, 0.35, 0.6, 1.0])  # of the way there
_HALVINGS, _FINE_HALVINGS = 4, 9  # for a requirement; and for stability, which is quick to test
_MOST_PARAMETERS, _MOST_ACTUATORS = 16, 6
_MOST_STATES = 150
_SLACK = 1e-3  # a limit that binds is not counted as failed within this share
_PADE_ORDER = 8  # of the further delay, which is then right to four digits at twice the longest lag
_LONGEST = 3.0  # radians of lag, at the loop's crossover
_STABILITY = "stability"

Changed = tuple[Design, Candidate]


@dataclass(frozen=True)
class Reach:
    """Where a requirement first fails, which one, and where stability is lost. None where that was not reached."""

    fails: float | None = None
    requirement: str = ""
    unstable: float | None = None


@dataclass(frozen=True)
class Stress:
    """`factors` has a reach downwards and one upwards for each thing. `delay` is in seconds, tried up to `longest`."""

    factors: dict[str, tuple[Reach, Reach]]
    delay: Reach | None
    longest: float
    left_out: int


def stress_test(design: Design, candidate: Candidate, crossover: float, seconds: float) -> Stress | None:
    """About the nominal values of the uncertain parameters. What there is no time for is left out."""
    design = design.without_budgets()
    plant, deadline = design.stated_plant, time.monotonic() + seconds
    if plant.built_order > _MOST_STATES or not design.controller.closes_loop:
        return None
    eased = tuple(goal.tightened(1 + _SLACK) for goal in design.requirements if not design.is_yardstick(goal))
    stated = design.sampling.continuous if design.sampling else design
    kept = tuple(
        own.tightened(1 + _SLACK)
        for own, goal in zip(stated.requirements, design.requirements)
        if not design.is_yardstick(goal)
    )
    base = replace(design, objective=None, requirements=eased, uncertain={}, scenarios=())
    source = replace(stated, objective=None, requirements=kept, uncertain={}, controller=design.controller)
    changes = dict(_changes(base, source, candidate))
    delay, longest = None, _LONGEST / crossover
    if design.controlled:
        delay = _reach(partial(_later, base, source, candidate), lambda share: longest * share)
    factors = {}
    for name, change in changes.items():
        if time.monotonic() < deadline:
            down, up = (_reach(change, partial(_factor, side)) for side in (-1, 1))
            factors[name] = down, up
    return Stress(factors, delay, longest, len(changes) - len(factors))


def _factor(side: int, share: float) -> float:
    return float(FARTHEST ** (side * share))


def _changes(base: Design, source: Design, candidate: Candidate) -> Iterator[tuple[str, Callable[[float], Changed]]]:
    plant = source.plant
    for i, name in enumerate(plant.inputs.names(plant.controls)[: _MOST_ACTUATORS * base.controlled]):
        yield f"gain of {name}", partial(_stronger, base, candidate, i)
    physical = (name for name, value in candidate.parameters.items() if value and plant.slope(name).matrix.any())
    for name, _ in zip(physical, range(_MOST_PARAMETERS)):
        yield name, partial(_moved, base, source, candidate, name)


def _stronger(base: Design, candidate: Candidate, index: int, factor: float) -> Changed:
    K = candidate.controller
    factors = np.where(np.arange(len(K.D)) == index, factor, 1.0)
    return base, replace(candidate, controller=K.weighted(factors, np.ones(K.D.shape[1])))


def _moved(base: Design, source: Design, candidate: Candidate, name: str, factor: float) -> Changed:
    values = {**candidate.parameters, name: factor * candidate.parameters[name]}
    if (sampling := base.sampling) is not None:
        moved = replace(source, plant=replace(source.plant, parameters=values))
        base = sampled_design(moved, base.sensors, sampling.period, sampling.delay)
    return base, replace(candidate, parameters=values)


def _later(base: Design, source: Design, candidate: Candidate, seconds: float) -> Changed:
    """A discrete plant takes whole samples. A requirement on the poles is left out."""
    plant, count = base.plant, len(base.plant.controls)
    if (sampling := base.sampling) is not None:
        return sampled_design(
            source, base.sensors, sampling.period, sampling.delay + min(seconds, 20 * sampling.period)
        ), candidate
    if plant.dt is None:
        block = Block(side_by_side([pade(seconds, _PADE_ORDER)] * count))
    else:
        states = count * int(np.clip(np.ceil(seconds / plant.dt), 1, 40))
        block = Block(
            System(
                np.eye(states, k=-count),
                np.eye(states, count),
                np.eye(count, states, states - count),
                np.zeros((count, count)),
                plant.dt,
            )
        )
    later = before_controls(plant, block)
    return replace(
        base, plant=later, requirements=tuple(g.on(later) for g in base.requirements if not g.counts_poles)
    ), candidate


def _reach(change: Callable[[float], Changed], amount: Callable[[float], float]) -> Reach:
    """Outwards in growing steps, and then by halving."""

    @cache
    def failures(share: float, among: tuple[str, ...] | None) -> tuple[str, ...]:
        """The names of the requirements that fail, `among` these or all."""
        design, candidate = change(amount(share))
        goals = tuple(goal for goal in design.requirements if among is None or goal.name in among)
        found = verify(replace(design, requirements=goals), candidate)
        steady = found.stable if design.controlled else _is_steady(design, candidate)
        return tuple(r.goal.name for r in found.requirements if not r.met) if steady else (_STABILITY,)

    def first(among: tuple[str, ...] | None, end: float) -> tuple[float | None, str]:
        for low, high in pairwise([0.0, *_STEPS[end > _STEPS], end]):
            if failed := failures(high, among):
                for _ in range(_HALVINGS if among is None else _FINE_HALVINGS):
                    # One that holds at both ends of a step is not tried within it.
                    suspects = among if failed == (_STABILITY,) else failed
                    if found := failures(middle := (low + high) / 2, suspects):
                        high, failed = middle, found
                    else:
                        low = middle
                return high, failed[0]
        return None, ""

    unstable, _ = first((), 1.0)
    fails, name = first(None, unstable or 1.0)
    return Reach(fails and amount(fails), name, unstable and amount(unstable))


def _is_steady(design: Design, candidate: Candidate) -> bool:
    """A structure without control may drift, but must not grow."""
    poles = design.plant.at(candidate.parameters).poles()
    return bool(poles.real.max() <= 1e-6 * np.abs(poles).max())
