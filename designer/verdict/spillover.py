"""How far the modes that a model leaves out can move a loop's figures, and whether they can make it unstable.

The structure's flexibility at its ports is wrong by Lᵀ Θ L with ‖Θ‖ ≤ 1, at each frequency. The loop takes a wrong
displacement e at the ports to the forces f there, and to the goals' outputs z. So by the small-gain theorem it stays
stable if ‖L T_fe Lᵀ‖ < 1, and a goal's channel moves by at most ‖T_ze Lᵀ‖ ‖L T_fw‖ / (1 - ‖L T_fe Lᵀ‖).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designer.analysis.norms import EVERY_FREQUENCY
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.goals.covariance import Covariance
from designer.loop import true_loop
from designer.tolerances import AGREEMENT, SPILLOVER
from plants.exact import rational
from plants.large import Large
from plants.links import linked
from plants.plant import Parameters
from plants.system import Array

_PER_DECADE = 30
_ABOUT_A_POLE = np.array([-6, -3, -1.5, -0.7, 0, 0.7, 1.5, 3, 6])  # in units of its decay
_BEYOND = 10.0  # times the highest natural frequency


@dataclass(frozen=True)
class Spillover:
    """`errors` are relative, one for each goal, and `gain` is the small gain.

    At each of the `frequencies`, `urgency` is one where the error is just tolerable, and `forces` are those at the
    ports whose true response would lower it most.
    """

    errors: Array
    gain: float
    frequencies: Array
    urgency: Array
    forces: Array

    @property
    def is_small(self) -> bool:
        return bool(self.gain <= SPILLOVER and (self.errors <= AGREEMENT).all())


def _grid(poles: Array, highest: float) -> Array:
    poles = poles[np.abs(poles) > 1e-9 * np.median(np.abs(poles))]
    low, high = np.abs(poles).min() / 100, _BEYOND * highest
    ringing = poles[poles.imag > np.abs(poles.real)]
    near = (ringing.imag[:, None] + ringing.real[:, None] * _ABOUT_A_POLE).ravel()
    even = np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)))
    return np.unique(np.round(np.log(np.append(even, near[(near > low) & (near < high)])), 6))


def _size(stack: Array) -> Array:
    """Frobenius's norm, which is no less than the largest gain."""
    return np.sqrt((np.abs(stack) ** 2).sum(axis=(1, 2)))


def _strongest(stack: Array) -> Array:
    """For each matrix, the column of the greatest length."""
    return np.linalg.norm(stack, axis=1).argmax(axis=1)


def spillover(
    large: Large, design: Design, probed: Design, candidate: Candidate, at: Parameters, wanted: Sequence[bool]
) -> Spillover:
    """`probed` is `design` with the probes for the modes left out. Only the `wanted` goals have an error."""
    nodes, probes = probed.plant.nodes, large.probes()
    assert nodes is not None
    count = len(probes.masses)
    plant = linked(probed.plant, np.eye(count, nodes.coordinates, nodes.coordinates - nodes.added - count))
    e, g = list(plant.outputs.groups["link stretch"]), list(plant.inputs.groups["link force"])
    ω = np.exp(_grid(rational(true_loop(design, candidate, at)).poles(), large.frame.highest))
    rows = [*e, *dict.fromkeys(row for goal in probed.goals for row in goal.rows)]
    columns = [*g, *dict.fromkeys(column for goal in probed.goals for column in goal.columns)]
    G = true_loop(replace(probed, plant=plant), candidate, at).part(rows, columns).balanced().response(ω)
    # The probes' own equation, z e = f + g, turns the force g on them into their displacement e as the input.
    driving = np.linalg.inv(G[:, :count, :count])
    T_fe, T_fw = probes.dynamic_stiffness(ω)[:, :, None] * np.eye(count) - driving, driving @ G[:, :count]
    T_ze = G[:, :, :count] @ driving
    T, L = G - T_ze @ G[:, :count], large.subspace.uncertainty(ω)
    around = L @ T_fe @ L.mT
    gains, every = np.linalg.norm(around, 2, axis=(1, 2)), np.arange(len(ω))
    if not design.controlled:  # passive devices cannot make it unstable, so only the goals' own bands matter
        gains = gains * np.any([_inside(goal, ω) for goal in probed.goals if goal.needs_stability] or [0 * ω], axis=0)
    inward, outward = (T_fe @ L.mT)[every, :, _strongest(around)], (L @ T_fe)[every, _strongest(around.mT)]
    urgency, forces, errors = gains / SPILLOVER, np.stack([inward, outward], axis=2), np.zeros(len(wanted))
    for index, goal in enumerate(probed.goals):
        if not wanted[index] or goal.on_parameters or not goal.needs_stability:
            continue
        z, w = [rows.index(row, count) for row in goal.rows], [columns.index(column, count) for column in goal.columns]
        pushed, seen = T_fw[:, :, w] * goal.amplitudes, goal.weights[:, None] * T_ze[:, z]
        channel = goal.weights[:, None] * T[:, z][:, :, w] * goal.amplitudes + goal.offset * np.eye(len(z), len(w))
        moved = np.linalg.norm(seen @ L.mT, axis=2) * (_size(L @ pushed) / (1 - gains.clip(max=SPILLOVER)))[:, None]
        errors[index], own = _error(goal, ω, channel, moved)
        if large.has_whole_groups:  # most of their signals are no ports, so the balance of forces must show where
            unbalanced = _size(L @ pushed) * _size(channel) * ω ** isinstance(goal, Covariance)
            own = np.maximum(own, unbalanced / (unbalanced.max() or 1.0))
        inward, outward = pushed[every, :, _strongest(L @ pushed)], seen[every, _strongest(L @ seen.mT)]
        forces = np.where((own > urgency)[:, None, None], np.stack([inward, outward], axis=2), forces)
        urgency = np.maximum(urgency, own)
    return Spillover(errors, float(gains.max()), ω, urgency, forces)


def _inside(goal: Goal, ω: Array) -> Array:
    """Its band, and one more frequency on each side."""
    low, high = getattr(goal, "band", EVERY_FREQUENCY)
    return (ω >= ω[max(np.searchsorted(ω, low) - 1, 0)]) & (ω <= ω[min(np.searchsorted(ω, high), len(ω) - 1)])


def _error(goal: Goal, ω: Array, channel: Array, moved: Array) -> tuple[float, Array]:
    """Of a goal whose rows can each move by so much; and the urgency at each frequency."""
    if isinstance(goal, Covariance):
        sizes = np.linalg.norm(channel, axis=2)
        variances, changes = np.trapezoid(sizes**2, ω, axis=0), moved * (2 * sizes + moved)
        if goal.components > 1 and goal.limit is not None:
            shares = changes / np.maximum(variances, np.pi * goal.limit**goal.power)
        else:
            shares = changes.sum(axis=1, keepdims=True) / (variances.sum() if goal.is_linear else variances.max())
        error = float(np.nan_to_num(np.trapezoid(shares, ω, axis=0), nan=0.0).max()) / goal.power
        density = np.nan_to_num(shares).max(axis=1) * ω
        return error, density / (density.max() or 1.0) * error / AGREEMENT
    gains, inside = np.linalg.norm(channel, 2, axis=(1, 2)), _inside(goal, ω)
    peak, moves = gains[inside].max() or 1.0, np.linalg.norm(moved, axis=1) * inside
    # A peak gain moves only where the gain comes near it. Any other goal may feel every frequency.
    shares = (moves - (peak - gains) * goal.scalable * inside).clip(0) / peak
    return float(shares.max()), shares / AGREEMENT
