"""Chains of masses: a shear building shaken at its base, and masses on springs loaded by forces."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from plants.damping import Damping, Inherent
from plants.descriptor import Descriptor
from plants.mechanics import Readout, passed_through, second_order
from plants.nodes import Base, numbered
from plants.plant import ModelError, Parameters, Plant, Signals


def _chain(
    count: int, links: int, actuators: tuple[int, ...], shaken: bool, inherent: Inherent, values: Parameters
) -> Descriptor:
    m, k, d = (
        np.array([values[f"{letter}{i + 1}"] for i in range(n)]) for letter, n in zip("mkd", (count, links, links))
    )
    I = np.eye(count)
    stretch = (I - np.eye(count, k=-1))[count - links :]
    disturbance = -m[:, None] if shaken else I
    loads = np.hstack([disturbance, I[:, list(actuators)]])
    base = np.outer(np.ones(count), np.eye(1, loads.shape[1])) if shaken else None
    readouts = [Readout(I), Readout(I, 1), Readout(stretch), Readout(stretch, 1), Readout(I, 2, base)]
    readouts.append(passed_through(count, loads.shape[1], disturbance.shape[1], len(actuators)))
    M, K = np.diag(m), stretch.T * k @ stretch
    return second_order(M, stretch.T * d @ stretch + inherent(M, K), K, loads, readouts)


def chain(
    masses: Sequence[float],
    stiffnesses: Sequence[float],
    dampings: Sequence[float],
    actuators: Sequence[int] | None = None,
    shaken: bool = False,
    damping: Damping | None = None,
) -> Plant:
    """A shear building if `shaken`, else masses on springs. Everything counts from the ground, and from one."""
    count, links = len(masses), len(stiffnesses)
    if links != count and (shaken or links != count - 1):
        free = "" if shaken else f", or {count - 1} for a free chain"
        raise ModelError("stiffnesses", f"there are {links} stiffnesses for {count} masses; give {count}{free}")
    if len(dampings) != links:
        raise ModelError("dampings", f"there are {len(dampings)} dampings for {links} stiffnesses; give {links}")
    places = list(range(1, count + 1)) if actuators is None else list(actuators)
    if len(set(places)) < len(places) or not all(1 <= place <= count for place in places):
        raise ModelError("actuators", f"give different whole numbers from 1 to {count}, not {places}")
    values, units = {}, {}
    for letter, numbers, unit in (("m", masses, "kg"), ("k", stiffnesses, "N/m"), ("d", dampings, "N·s/m")):
        for i, value in enumerate(numbers):
            values[f"{letter}{i + 1}"], units[f"{letter}{i + 1}"] = float(value), unit
    stretch = (np.eye(count) - np.eye(count, k=-1))[count - links :]
    inherent = Inherent.of(damping or Damping(), np.diag(masses), stretch.T * stiffnesses @ stretch)
    link = "drift" if shaken else "stretch"
    outputs = Signals().adding("position", "m", count).adding("velocity", "m/s", count).adding(link, "m", links)
    outputs = outputs.adding(f"{link}_rate", "m/s", links).adding("acceleration", "m/s²", count)
    disturbances = Signals().adding("ground", "m/s²") if shaken else Signals().adding("load", "N", count)
    inputs = disturbances.adding("force", "N", len(places))
    return Plant(
        partial(_chain, count, links, tuple(place - 1 for place in places), shaken, inherent),
        values,
        units,
        inputs,
        outputs.adding("force", "N", len(places)),
        controls=tuple(range(len(disturbances), len(inputs))),
        disturbances=tuple(range(len(disturbances))),
        states=tuple(range(2 * count)),
        shown=("position", "velocity", link, "acceleration", "force"),
        nodes=numbered(np.eye(count), Base(0, np.ones(count)) if shaken else None),
    )
