"""Kalman's filter and the H∞ filter, from the Riccati equation of the dual problem."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from designer.analysis.channel import Channel
from designer.analysis.riccati import game
from designer.design import Candidate, Design
from designer.goals import Goal
from plants.system import Array, System, static

_NOISES = (0.0, *10.0 ** np.arange(-1, -9, -1))  # added where a sensor has none, or where none reaches a mode


def error_channel(design: Design, goal: Goal, states: tuple[int, ...], errors: tuple[int, ...]) -> System:
    """From the goal's inputs to the errors, before any filter on them, and then to the sensors."""
    plant = design.plant.at().keeping(np.array(states)).part((*errors, *design.sensors), goal.columns)
    return plant.weighted(np.ones(len(plant.C)), goal.amplitudes)


def regularised(system: System, errors: int) -> Iterator[Channel]:
    """As it is, and then with ever less noise added on every state and sensor."""
    rate = (np.abs(system.poles()).max() or 1.0) if system.dt is None else 1.0
    push = np.linalg.norm(system.B) or rate
    reach = np.linalg.norm(system.C[errors:], axis=1) * push / rate + np.linalg.norm(system.D[errors:], axis=1)
    for size in _NOISES:
        extra = size * np.diag([*[size * push] * system.order, *np.where(reach > 0, reach, 1.0)])
        yield Channel(system, system.B.shape[1], errors).with_inputs(extra[: system.order], extra[system.order :])


def gains(channel: Channel, weights: Array, level: float = np.inf) -> Array:
    """The corrections to the states and to the estimates. With no level it is Kalman's filter."""
    dual, dt = channel.scaled(z=weights / level).dual(), channel.system.dt
    count, s = channel.nz, dual.system
    X, F = game(s.A, s.B, s.C, s.D, count, dt)
    R = s.D.T @ s.D + (dt is not None) * s.B.T @ X @ s.B
    cross = channel.Dyw @ channel.Dzw.T + (dt is not None) * channel.Cy @ X @ channel.Cz.T
    direct = -np.linalg.solve(R[count:, count:], cross)
    return np.vstack([(F[count:] - direct * (weights / level) @ F[:count]).T, direct.T])


def filter_for(
    design: Design, channel: Channel, scale: Array, weights: Array, level: float = np.inf
) -> Candidate | None:
    """`scale` takes the channel's states to the plant's."""
    with suppress(np.linalg.LinAlgError, ValueError):
        found = gains(channel, weights, level) * np.append(scale, np.ones(channel.nz))[:, None]
        return Candidate(static(found * design.controller.passable, design.plant.dt), design.start)
    return None
