"""The figures of a stiff loop again, in longer arithmetic and from the plant and the controller as they are stored.

Where slow poles almost cancel, forming the closed loop's matrices already loses digits that the figures need.
"""

from dataclasses import replace

import numpy as np

from designer.analysis.covariance import by_quadrature
from designer.analysis.margins import frequency_grid
from designer.analysis.summits import climbed
from designer.design import Design
from designer.goals import Goal, HInfinity
from designer.goals.covariance import Covariance
from designer.loop import loop_of
from designer.tolerances import ROUNDING
from designer.verdict.evaluation import Verified, summed_up
from designer.verdict.stiffness import hides_instability, refined_poles, stiffness
from plants.system import Array, System

_STIFF = 1e4  # the stiffness from which this is worth doing
_MOST_STATES = 40
_LONG = np.clongdouble


def _solved(M: Array, right: Array) -> Array:
    """A stack of equations, by elimination with pivoting, as LAPACK has no such numbers."""
    M, count, stack = np.concatenate([M, right], axis=2), M.shape[1], np.arange(len(M))
    M /= np.abs(M[:, :, :count]).max(axis=2, keepdims=True)
    for k in range(count):
        pivots = k + np.abs(M[:, k:, k]).argmax(axis=1)
        row = M[stack, pivots]
        M[stack, pivots], M[:, k] = M[:, k], row / row[:, k : k + 1]
        M[:, k + 1 :, k:] -= M[:, k + 1 :, k : k + 1] * M[:, None, k, k:]
    for k in range(count - 1, 0, -1):
        M[:, :k, count:] -= M[:, :k, k : k + 1] * M[:, None, k, count:]
    return M[:, :, count:]


def _at(system: System, points: Array) -> Array:
    s = system.balanced()  # by powers of two, which is exact
    pencils = points[:, None, None] * np.eye(s.order) - s.A
    states = (
        _solved(pencils, np.broadcast_to(s.B, (len(points), *s.B.shape)))
        if s.order
        else np.zeros((len(points), *s.B.shape))
    )
    return s.C.astype(_LONG) @ states + s.D


def _response(design: Design, goal: Goal, plant: System, controller: System, frequencies: Array) -> Array:
    points = _LONG(1j) * frequencies
    points = points if plant.dt is None else np.exp(points * plant.dt)
    P, K = (
        _at(plant.part((*goal.rows, *design.sensors), (*goal.columns, *design.plant.controls)), points),
        _at(controller, points),
    )
    z, w = len(goal.rows), len(goal.columns)
    sensed = _solved(np.eye(len(design.sensors)) - P[:, z:, w:] @ K, P[:, z:, :w])
    return (goal.weights[:, None] * (P[:, :z, :w] + P[:, :z, w:] @ K @ sensed) * goal.amplitudes).astype(complex)


def _value(design: Design, goal: Goal, plant: System, controller: System, loop: System, poles: Array) -> Array | None:
    def response(frequencies: Array) -> Array:
        return _response(design, goal, plant, controller, frequencies)

    def gains(frequencies: Array) -> Array:
        return np.linalg.svd(response(frequencies.ravel()), compute_uv=False)[:, 0].reshape(frequencies.shape)

    if isinstance(goal, Covariance):
        return goal.of_spread(by_quadrature(response, poles, loop.dt, goal.echoes))
    if not isinstance(goal, HInfinity) or not goal.is_plain_norm or goal.offset:
        return None
    speeds = np.abs(poles)
    top = np.pi / loop.dt if loop.dt else 1e5 * speeds.max()
    grid = np.geomspace(1e-4 * speeds.min(), top, int(15 * np.log10(1e4 * top / speeds.min())))
    grid = np.union1d(grid, np.append(frequency_grid([loop], 2), poles.imag[poles.imag > -poles.real]))
    return np.array([climbed(gains, grid, gains(grid), 8, 8)[1].max()])


def sharpened(design: Design, verified: Verified) -> Verified:
    """As it is, unless a figure moves by more than rounding."""
    if not (design.controlled and design.plant.is_rational and verified.finite):
        return verified
    candidate = verified.candidate
    loop, plant = loop_of(design, candidate), design.plant.at(candidate.parameters)
    if loop.order > _MOST_STATES or stiffness(loop) < _STIFF:
        return verified
    if hides_instability(design, candidate):
        lost = [replace(a, achieved=np.full_like(a.achieved, np.inf), met=False) for a in verified.assessments]
        return summed_up(design, candidate, False, lost, verified.points)
    assessments, poles = [], refined_poles(design, candidate)
    for a in verified.assessments:
        found = _value(design, a.goal, plant, candidate.controller, loop, poles)
        moved = found is not None and np.isfinite(found).all() and not np.allclose(found, a.achieved, ROUNDING, 0)
        assessments.append(
            replace(a, achieved=found, samples=found[None], met=a.goal.meets(found))
            if found is not None and moved
            else a
        )
    return summed_up(design, candidate, verified.stable, assessments, verified.points)
