"""The closed loop near a candidate, to first order in the controller's parameters and the tuned ones.

A dynamic controller is the static gain K = [D C; B A] on a plant with its states appended. So for every structure the
closed loop's matrix S changes by  left ΔK right + Σ Δαᵢ Sᵢ.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from designer.analysis.dynamics import Dynamics
from designer.analysis.norms import is_stable
from designer.controllers.gain import Entries
from designer.design import Candidate, Design
from designer.goals.base import Goal, Polytope
from designer.goals.poles import STABILITY
from designer.goals.worst import Worst
from designer.loop import polytope_of
from designer.sensitivity import metric
from designer.sensitivity.model import Deflated, Model
from plants.descriptor import Descriptor
from plants.interconnection import Wiring, block_of, gain_of
from plants.system import Array, System

_APART = 1e-3  # added to the metric of parameters that do nearly the same


class Expansion:
    """The loop at one plant and one gain, with its states divided by `scale`."""

    def __init__(self, wiring: Wiring, model: Model, K: Array, scale: Array) -> None:
        self.model, self._wiring, self._K, self._scale = model, wiring, K, scale
        self._joined = wiring.join(model.matrix, K)
        self.loop = System.from_matrix(self._joined.matrix, len(scale), model.system.dt).rescaled(scale)
        self.dynamics = Dynamics(self.loop.A, self.loop.dt)

    def _seen_by(self, goal: Goal, left: Array, right: Array) -> tuple[Array, Array]:
        n, scale = len(self._scale), self._scale
        if not goal.rows and not goal.columns:
            return left[:n] / scale[:, None], right[:, :n] * scale
        rows, columns = [*range(n), *(n + i for i in goal.rows)], [*range(n), *(n + j for j in goal.columns)]
        down, up = np.concatenate([1 / scale, goal.weights]), np.concatenate([scale, goal.amplitudes])
        return down[:, None] * left.take(rows, 0), right.take(columns, 1) * up

    def channel(self, goal: Goal) -> System:
        if goal.rows or goal.columns:
            return goal.channel(self.loop)
        return System(self.loop.A, self.loop.B[:, :0], self.loop.C[:0], self.loop.D[:0, :0], self.loop.dt)

    def factors(self, goal: Goal) -> tuple[Array, Array]:
        """(left, right) for the goal's channel."""
        return self._seen_by(goal, self._joined.left, self._joined.right)

    @cached_property
    def _carriers(self) -> tuple[Array, Array]:
        return self._wiring.carriers(self._joined, self._K)

    def carriers(self, goal: Goal) -> tuple[Array, Array]:
        """The same for a change of the plant's matrix."""
        return self._seen_by(goal, *self._carriers)


class Neighbourhood:
    """Coordinates θ about a candidate, in which a step of one changes the goals by about their own size.

    Where the controller's parameters are entries of K, it is K̄ + U Δ V with the free entries of Δ first in θ. Other
    parameters are whitened. Then come the tuned parameters.
    """

    def __init__(self, design: Design, candidate: Candidate, deflate: bool = True) -> None:
        self.design, self.centre, self.gain = design, candidate, design.controller.gain
        self.K, self.gains = gain_of(candidate.controller), self.gain.size
        self.slopes = [design.plant.slope(name) for name in design.tuned]
        self.values = np.array([candidate.parameters[name] for name in design.tuned])
        self.low, self.high = np.array(list(design.tuned.values())).reshape(-1, 2).T
        self.widths = np.minimum(self.high - self.low, np.maximum(np.abs(self.values), (self.high - self.low) / 20))
        self.size = self.gains + len(self.values)
        nominal = Model(design.plant.descriptor(candidate.parameters), [], design.plant.dt)
        plant, order = nominal.system, candidate.controller.order
        states = (plant.order, plant.order)
        self._wiring = Wiring(plant.matrix.shape, states, design.sensors, design.plant.controls, self.K.shape, order)
        bare = Expansion(self._wiring, nominal, self.K, np.ones(plant.order + order))
        left, right = bare.factors(STABILITY)
        pushes = np.hstack([bare.loop.B[:, list(design.plant.disturbances)], left])
        self.scale = System(bare.loop.A, pushes, right, np.zeros(0)).balancing()
        hidden = deflate and not design.controlled and design.needs_stability and not is_stable(plant)
        self._shift = float(np.abs(np.linalg.eigvals(plant.A)).max() or 1.0) if hidden else 0.0
        self._models = [self._model(design.plant.descriptor({**candidate.parameters, **c})) for c in design.corners()]
        self.U: Array = np.eye(len(self.K))
        self.V: Array = np.eye(self.K.shape[1])
        if self.gains and design.unmodelled:
            self._choose_scaled_units(Expansion(self._wiring, self._models[0], self.K, self.scale))
        elif self.gains:
            self._choose_units(*self._metric(Expansion(self._wiring, nominal, self.K, self.scale)))

    def _model(self, descriptor: Descriptor) -> Model:
        dt = self.design.plant.dt
        return Deflated(descriptor, self.slopes, dt, self._shift) if self._shift else Model(descriptor, self.slopes, dt)

    def _metric(self, expansion: Expansion) -> tuple[Array, Array]:
        """The two factors of the Gauss-Newton Hessian of the loop's frequency response, sampled at its poles."""
        loop, (bare_left, bare_right) = expansion.loop, expansion.factors(STABILITY)
        A, n = loop.A, loop.order
        poles = np.linalg.eigvals(A)
        poles = poles[poles.imag >= 0][:: max(1, n // 16)]
        if loop.dt is None:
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
        pushed, read = resolvent @ bare_left, bare_right @ resolvent
        size = np.sqrt(np.linalg.norm(resolvent, axis=(1, 2)))[:, None, None]
        base = _gram(pushed / size), _gram(read.mT / size)
        base = tuple(M + np.diag(1e-3 * np.diagonal(M) + (np.diagonal(M) == 0)) for M in base)
        parts = []
        for goal in self.design.goals:
            S, (to_outputs, from_inputs) = goal.channel(loop), expansion.factors(goal)
            if peak := np.linalg.norm(S.C @ resolvent @ S.B + S.D, axis=(1, 2)).max() if S.D.size else 0:
                pair = _gram(S.C @ pushed + to_outputs[n:]) / peak, _gram((read @ S.B + from_inputs[:, n:]).mT) / peak
                shares = [np.mean(np.diagonal(M) / np.diagonal(B)) for M, B in zip(pair, base)]
                if min(shares) > 0:
                    even = np.sqrt(shares[1] / shares[0])
                    parts.append((pair[0] * even, pair[1] / even, np.sqrt(shares[0] * shares[1])))
        least = 1e-2 * max(share for *_, share in parts) if parts else 1.0
        left, right = (sum(part[side] for part in parts) + least * base[side] for side in (0, 1))
        return left, right

    def _choose_scaled_units(self, at: Expansion) -> None:
        if isinstance(self.gain, Entries):
            self.gain = metric.Mixed(self.gain.slots, self.gain.fixed)
        goals = {goal: at.factors(goal.widened) for goal in self.design.goals if isinstance(goal, Worst)}
        self._own = self.gain.parameters(self.K)
        self._units = metric.units(at.loop, at.factors(STABILITY), goals, self.gain.slopes(self._own))

    def _choose_units(self, left: Array, right: Array) -> None:
        if (free := self.gain.free) is None:
            self._own = self.gain.parameters(self.K)
            slopes = self.gain.slopes(self._own)
            gram = np.tensordot(left @ slopes @ right, slopes, ((1, 2), (1, 2)))
            sizes = (np.diagonal(gram) + 1e-300) ** -0.5
            root = np.linalg.cholesky(gram * np.outer(sizes, sizes) + _APART * np.eye(len(gram)))
            self._units = sizes[:, None] * np.linalg.inv(root).T
            return
        # Triangular factors keep a block of zeros in D. Any other pattern is kept only by a diagonal scaling.
        U, V = (np.linalg.inv(np.linalg.cholesky(M[::-1, ::-1])).T[::-1, ::-1] for M in (left, right))
        controls, sensors = self.centre.controller.D.shape
        if not free[:controls, :sensors].all():
            U[:controls, :controls] *= np.eye(controls)
            V[:sensors, :sensors] *= np.eye(sensors)
        if (np.tril(np.abs(U)) @ free @ np.tril(np.abs(V)).T)[~free].any():
            U, V = np.diag(np.diagonal(left) ** -0.5), np.diag(np.diagonal(right) ** -0.5)
        self.U, self.V = np.tril(U), np.tril(V).T

    @property
    def directions(self) -> Array:
        """The Δ of each of the controller's coordinates."""
        slopes = self.gain.slopes(self.gain.parameters(self.K))
        return slopes if self.gain.free is not None else np.tensordot(self._units, slopes, (0, 0))

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest θ."""
        low, high = ((side - self.values) / self.widths for side in (self.low, self.high))
        return np.append(np.full(self.gains, -np.inf), low), np.append(np.full(self.gains, np.inf), high)

    def _gain_at(self, θ: Array) -> Array:
        if (formula := self.design.controller.formula) is not None:
            return formula.matrix(self._parameters_at(θ))
        if self.gain.free is None:
            return self.gain.matrix(self._own + self._units @ θ[: self.gains])
        change = np.zeros(self.K.shape)
        change[self.gain.free] = θ[: self.gains]
        return self.K + self.U @ change @ self.V

    def _tuned_at(self, θ: Array) -> Array:
        return np.clip(self.values + self.widths * θ[self.gains :], self.low, self.high)

    def _parameters_at(self, θ: Array) -> dict[str, float]:
        return {**self.centre.parameters, **dict(zip(self.design.tuned, map(float, self._tuned_at(θ))))}

    def candidate(self, θ: Array) -> Candidate:
        controller = block_of(self._gain_at(θ), self.centre.controller.order, self.design.plant.dt)
        return Candidate(controller, self._parameters_at(θ))

    def expansions(self, θ: Array | None = None) -> Iterator[Expansion]:
        """One for each corner of the uncertain parameters."""
        K = self.K if θ is None else self._gain_at(θ)
        for model in self._models:
            if θ is not None and self.slopes:
                moves = zip(self._tuned_at(θ) - self.values, self.slopes)
                matrix = sum((move * slope.matrix for move, slope in moves), model.descriptor.matrix)
                before, model = model, self._model(Descriptor.from_matrix(matrix, model.system.order))
                if isinstance(model, Deflated) and isinstance(before, Deflated) and model.moved != before.moved:
                    raise np.linalg.LinAlgError("another mode has lost its stability")
            yield Expansion(self._wiring, model, K, self.scale)

    @property
    def polytope(self) -> Polytope | None:
        def vertices() -> list[System]:
            return [loop.rescaled(self.scale) for loop in polytope_of(self.design, self.centre, self.design.uncertain)]

        return vertices if self.design.uncertain else None

    def gradients(self, θ: Array, goal: Goal, expansion: Expansion, G: Array) -> Array:
        """In θ, from a stack of gradients in the matrix of the goal's channel."""
        left, right = expansion.factors(goal)
        in_K = (left @ self.U).T @ G @ (self.V @ right).T
        if self.gain.free is None:
            slopes = self.gain.slopes(self._own + self._units @ θ[: self.gains])
            gains = np.tensordot(in_K, slopes, ((1, 2), (1, 2))) @ self._units
        else:
            gains = in_K[:, self.gain.free]
        if not self.slopes:
            return gains
        into, out_of = expansion.carriers(goal)
        tuned = np.array([expansion.model.gradient(into.T @ one @ out_of.T) for one in G])
        if (formula := self.design.controller.formula) is not None:
            slopes = np.array([formula.slope(self._parameters_at(θ), name) for name in self.design.tuned])
            tuned += np.tensordot(in_K, slopes, ((1, 2), (1, 2)))
        return np.hstack([gains, tuned * self.widths])


def _gram(stack: Array) -> Array:
    return (stack.conj().mT @ stack).real.mean(axis=0)
