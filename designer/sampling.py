"""A design whose controller samples, as a discrete design with the same figures."""

from dataclasses import replace
from functools import partial

import numpy as np

from designer.design import Design, Sampling
from designer.goals import Goal
from plants.descriptor import Descriptor
from plants.exact import rational
from plants.lifting import Hold, Lifted, lifted
from plants.plant import Build, Parameters, Plant, Signals
from plants.system import System

_LEAK, _BRISK = 1e-4, 0.02  # of the slowest pole, taken as at most so many radians in a sample


def _fixed(descriptor: Descriptor, values: Parameters) -> Descriptor:
    return descriptor


def _named(signals: Signals, count: int, parts: list[dict[int, range]]) -> Signals:
    """Each further one has the name of the signal that it is a part of."""
    owners = {index: own for part in parts for own, indices in part.items() for index in indices}
    sources = [owners[index] for index in range(len(signals), count)]
    return signals.extended("within a period", signals.names(sources), [signals.units[own] for own in sources])


def _build(s: System) -> Build:
    return partial(_fixed, Descriptor(np.eye(s.order), s.A, s.B, np.zeros(s.C.shape), s.C, s.D))


def _leaking(plant: Plant, s: System) -> System:
    """The search needs a leak in each integrating weight."""
    rates = np.abs(np.linalg.eigvals(s.A) - 1)
    leak = _LEAK * rates[rates > 1e-7 * rates.max()].min(initial=_BRISK) if plant.integrators else 0.0
    return replace(s, A=s.A - leak * np.diag(np.isin(np.arange(s.order), plant.integrators)))


def _discrete(plant: Plant, found: Lifted) -> Plant:
    s = found.system
    build = _build(_leaking(plant, s))
    return replace(
        plant,
        build=build,
        unleaky=_build(s) if plant.integrators else None,
        inputs=_named(plant.inputs, s.B.shape[1], [found.columns]),
        outputs=_named(plant.outputs, len(s.C), [found.rows, found.phases]),
        dt=s.dt,
        inner=(*plant.inner, *found.waiting),
        echoes=found.echoes,
        approximations=(build,) * bool(found.echoes),  # in which an echo is a noise of its own
    )


def sampled_design(design: Design, sensors: tuple[int, ...], period: float, delay: float) -> Design:
    """At the design's nominal parameters. Its controller is left as it is."""
    plant, between = design.plant, [goal for goal in design.goals if goal.sees_between_samples]
    disturbances = sorted({column for goal in between if goal.scalable for column in goal.columns})
    found = lifted(
        rational(plant.truly()),
        Hold(period, delay, plant.controls, plant.commands, sensors),
        sorted({row for goal in between for row in goal.rows}),
        disturbances,
        [column for goal in between if not goal.forbids_feedthrough(None) for column in goal.columns],
        [echo for echo in plant.echoes if echo.early in disturbances],
    )
    discrete = _discrete(plant, found)

    def moved(goal: Goal) -> Goal:
        return (goal.lifted(found) if goal.sees_between_samples else goal).on(discrete)

    return replace(
        design,
        plant=discrete,
        objective=design.objective and moved(design.objective),
        requirements=tuple(map(moved, design.requirements)),
        sampling=Sampling(period, delay, design),
    )
