"""The closed loop near a candidate, to first order in the controller and the tuned parameters.

A dynamic controller is the static gain K = [D C; B A] on a plant with its states appended. So every structure is one
matrix K with a mask, and the closed loop S = [A B; C D] changes by  left ΔK right + Σ Δαᵢ Sᵢ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designer.design import Candidate, Design, Goal
from designer.synthesis.channel import Channel, selection
from plants.plant import Descriptor, Parameters
from plants.system import Array, System


def gain_of(controller: System) -> Array:
    return np.block([[controller.D, controller.C], [controller.B, controller.A]])


def controller_of(design: Design, K: Array) -> System:
    controls, sensors = len(design.plant.controls), len(design.sensors)
    return System(
        K[controls:, sensors:], K[controls:, :sensors], K[:controls, sensors:], K[:controls, :sensors], design.plant.dt
    )


class Model:
    """The plant at one set of parameters, with its derivatives in those that are tuned."""

    def __init__(self, design: Design, values: Parameters, slopes: list[Descriptor]) -> None:
        self._descriptor, self._slopes = design.plant.descriptor(values), slopes
        self.system = self._descriptor.explicit(design.plant.dt)

    @cached_property
    def inertias(self) -> list[Array]:
        """inv(E) dE."""
        return [np.linalg.solve(self._descriptor.E, slope.E) for slope in self._slopes]

    @cached_property
    def changes(self) -> list[System]:
        here, rates, changes = self._descriptor, np.hstack([self.system.A, self.system.B]), []
        for slope in self._slopes:
            moved = np.linalg.solve(here.E, np.hstack([slope.A, slope.B]) - slope.E @ rates)
            outputs = np.hstack([slope.C, slope.D]) + slope.F @ rates + here.F @ moved
            changes.append(System.from_matrix(np.vstack([moved, outputs]), len(here.E), self.system.dt))
        return changes

    def gradient(self, G: Array) -> Array:
        """In the parameters, from a gradient in the system's matrix: `changes` in reverse, with one solve for all."""
        here, n = self._descriptor, self.system.order
        states = np.linalg.solve(here.E.T, G[:n] + here.F.T @ G[n:])
        inertia = np.vstack([-states, G[n:]]) @ self.system.matrix[:n].T
        back = np.hstack([inertia, np.vstack([states, G[n:]])])
        return np.array([np.vdot(back, slope.matrix) for slope in self._slopes])


@dataclass(frozen=True)
class Loop:
    """For one goal. `into` and `out_of` carry a change of the open loop's matrix into the closed loop's."""

    system: System
    left: Array
    right: Array
    into: Array
    out_of: Array


def close(design: Design, goal: Goal, plant: System, K: Array, scale: Array | None = None) -> Loop:
    """With the states divided by `scale`."""
    p = Channel.of(design, goal, plant)
    n, k, (sensors, controls) = len(p.A), design.order, p.Dyu.shape
    rows, columns = np.r_[:n, n + k : n + k + p.nz], np.r_[:n, n + k : n + k + p.nw]
    open_loop = p.system.matrix
    into, out_of = np.zeros((n + k + p.nz, len(open_loop))), np.zeros((open_loop.shape[1], n + k + p.nw))
    into[rows, np.arange(len(rows))] = out_of[np.arange(len(columns)), columns] = 1
    drive, read = np.zeros((len(into), controls + k)), np.zeros((sensors + k, out_of.shape[1]))
    drive[rows, :controls], drive[n : n + k, controls:] = open_loop[: len(rows), len(columns) :], np.eye(k)
    read[:sensors, columns], read[sensors:, n : n + k] = open_loop[len(rows) :, : len(columns)], np.eye(k)
    left, right, S = drive, read, into @ open_loop @ out_of
    if p.Dyu.any():
        through = np.pad(p.Dyu, (0, k))
        left = np.linalg.solve((np.eye(len(K)) - K @ through).T, drive.T).T
        right = np.linalg.solve(np.eye(len(through)) - through @ K, read)
    S += drive @ K @ right
    into[:, len(rows) :], out_of[len(columns) :] = (left @ K)[:, :sensors], (K @ right)[:controls]
    down = np.append(np.ones(n + k) if scale is None else 1 / scale, np.ones(p.nz))[:, None]
    up = np.append(np.ones(n + k) if scale is None else scale, np.ones(p.nw))
    return Loop(System.from_matrix(down * S * up, n + k, plant.dt), down * left, right * up, down * into, out_of * up)


def parameter_slopes(design: Design, goal: Goal, model: Model, loop: Loop) -> list[Array]:
    return [loop.into @ Channel.of(design, goal, change).system.matrix @ loop.out_of for change in model.changes]


def plant_gradient(design: Design, goal: Goal, plant: System, loop: Loop, G: Array) -> Array:
    """In the plant's matrix, from a gradient in the closed loop's."""
    rows, columns, weights, amplitudes = selection(design, goal)
    n, result = plant.order, np.zeros(plant.matrix.shape)
    weighted = np.append(np.ones(n), weights)[:, None] * (loop.into.T @ G @ loop.out_of.T)
    where = np.ix_([*range(n), *(n + row for row in rows)], [*range(n), *(n + column for column in columns)])
    np.add.at(result, where, weighted * np.append(np.ones(n), amplitudes))
    return result


class Neighbourhood:
    """Coordinates θ about a candidate, in which a step of one changes the goals by about their own size.

    K = K̄ + U Δ V with the free entries of Δ first in θ, and then come the tuned parameters.
    """

    def __init__(self, design: Design, candidate: Candidate) -> None:
        self.design, self.centre = design, candidate
        self.K, self.free = gain_of(candidate.controller), design.free
        self.slopes = [design.plant.slope(name) for name in design.tuned]
        self.values = np.array([candidate.parameters[name] for name in design.tuned])
        self.low, self.high = np.array(list(design.tuned.values())).reshape(-1, 2).T
        self.widths = np.minimum(self.high - self.low, np.maximum(np.abs(self.values), (self.high - self.low) / 20))
        self.gains = int(self.free.sum())
        self.size = self.gains + len(self.values)
        plant = design.plant.at(candidate.parameters)
        whole = Goal("poles", "", design.plant.disturbances, np.ones(len(design.plant.disturbances)))
        bare = close(design, whole, plant, self.K)
        n = bare.system.order
        self.scale = System(
            bare.system.A, np.hstack([bare.system.B, bare.left[:n]]), bare.right[:, :n], np.zeros(0)
        ).balancing()
        self.U: Array
        self.V: Array
        self.U, self.V = self._metric(plant) if self.gains else (np.eye(len(self.K)), np.eye(self.K.shape[1]))

    def _metric(self, plant: System) -> tuple[Array, Array]:
        """From the Gauss-Newton Hessian of the loop's frequency response, sampled at its poles."""
        loops = [close(self.design, goal, plant, self.K, self.scale) for goal in (Goal("poles"), *self.design.goals)]
        A, n = loops[0].system.A, loops[0].system.order
        poles = np.linalg.eigvals(A)
        poles = poles[poles.imag >= 0][:: max(1, n // 16)]
        if plant.dt is None:
            points = (
                max(0.0, 2 * poles.real.max())
                + 0.02 * np.abs(poles)
                + 1e-4 * (np.abs(poles).max() or 1)
                + 1j * np.abs(poles)
            )
        else:
            points = (
                1.01 * max(1.0, np.abs(poles).max()) * np.exp(1j * np.abs(np.log(poles + 1e-9 + 0j)).clip(0, np.pi))
            )
        resolvent = np.linalg.inv(points[:, None, None] * np.eye(n) - A)
        pushed, read = resolvent @ loops[0].left[:n], loops[0].right[:, :n] @ resolvent
        size = np.sqrt(np.linalg.norm(resolvent, axis=(1, 2)))[:, None, None]
        base = _gram(pushed / size), _gram(read.mT / size)
        base = tuple(M + np.diag(1e-3 * np.diagonal(M) + (np.diagonal(M) == 0)) for M in base)
        parts = []
        for loop in loops[1:]:
            S = loop.system
            if peak := np.linalg.norm(S.C @ resolvent @ S.B + S.D, axis=(1, 2)).max():
                pair = _gram(S.C @ pushed + loop.left[n:]) / peak, _gram((read @ S.B + loop.right[:, n:]).mT) / peak
                shares = [np.mean(np.diagonal(M) / np.diagonal(B)) for M, B in zip(pair, base)]
                if min(shares) > 0:
                    even = np.sqrt(shares[1] / shares[0])
                    parts.append((pair[0] * even, pair[1] / even, np.sqrt(shares[0] * shares[1])))
        floor = 1e-2 * max(share for *_, share in parts) if parts else 1.0
        left, right = (sum(part[side] for part in parts) + floor * base[side] for side in (0, 1))
        if not self.free.all():  # only a diagonal scaling keeps a pattern
            return np.diag(np.diagonal(left) ** -0.5), np.diag(np.diagonal(right) ** -0.5)
        return np.linalg.inv(np.linalg.cholesky(left)).T, np.linalg.inv(np.linalg.cholesky(right))

    @property
    def bounds(self) -> list[tuple[float | None, float | None]]:
        reach = zip((self.low - self.values) / self.widths, (self.high - self.values) / self.widths)
        return [*[(None, None)] * self.gains, *reach]

    def candidate(self, θ: Array) -> Candidate:
        change = np.zeros(self.free.shape)
        change[self.free] = θ[: self.gains]
        values = np.clip(self.values + self.widths * θ[self.gains :], self.low, self.high)
        parameters = {**self.centre.parameters, **dict(zip(self.design.tuned, map(float, values)))}
        return Candidate(controller_of(self.design, self.K + self.U @ change @ self.V), parameters)

    def models(self, candidate: Candidate) -> list[Model]:
        """One for each corner of the uncertain parameters."""
        return [Model(self.design, {**candidate.parameters, **corner}, self.slopes) for corner in self.design.corners()]

    def gradients(self, goal: Goal, model: Model, loop: Loop, G: Array) -> Array:
        """In θ, from a stack of gradients in the closed loop's matrix."""
        gains = ((loop.left @ self.U).T @ G @ (self.V @ loop.right).T)[:, self.free]
        if not self.slopes:
            return gains
        slopes = np.array(parameter_slopes(self.design, goal, model, loop))
        return np.hstack([gains, G.reshape(len(G), -1) @ slopes.reshape(len(slopes), -1).T * self.widths])


def _gram(stack: Array) -> Array:
    return (stack.conj().mT @ stack).real.mean(axis=0)
