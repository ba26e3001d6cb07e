"""A design whose controller samples, as a discrete design with the same figures."""

from dataclasses import replace
from functools import partial

import numpy as np

from designer.design import Design, Sampling
from designer.goals import Goal
from plants.descriptor import Descriptor
from plants.lifting import Hold, Lifted, lifted
from plants.plant import Parameters, Plant, Signals


def _fixed(descriptor: Descriptor, values: Parameters) -> Descriptor:
    return descriptor


def _named(signals: Signals, count: int, parts: list[dict[int, range]]) -> Signals:
    """Each further one has the name of the signal that it is a part of."""
    owners = {index: own for part in parts for own, indices in part.items() for index in indices}
    sources = [owners[index] for index in range(len(signals), count)]
    return signals.extended("within a period", signals.names(sources), [signals.units[own] for own in sources])


def _discrete(plant: Plant, found: Lifted) -> Plant:
    s = found.system
    build = partial(_fixed, Descriptor(np.eye(s.order), s.A, s.B, np.zeros(s.C.shape), s.C, s.D))
    return replace(
        plant,
        build=build,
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
        plant.at(),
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
