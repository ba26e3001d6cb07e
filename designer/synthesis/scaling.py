"""Automatic scaling: the problem in units in which everything is near one, and the way back.

Time is measured by the plant's own poles. The state is measured so that its covariance under a rough LQR design is
the identity, which is then also the solver's start. Each goal's inputs are scaled to excite that state about as much
as it is excited, and its outputs so that its limit, or the rough design's value, is one.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
import scipy.linalg

from designer.analysis.channel import Channel
from designer.analysis.dynamics import lyapunov
from designer.analysis.integrators import tidied
from designer.analysis.polytope import vertices
from designer.analysis.riccati import regulator
from designer.controllers.base import Form
from designer.design import Design
from designer.goals import H2, Goal
from designer.goals.covariance import Covariance
from designer.goals.norm import Norm
from designer.goals.poles import STABILITY
from plants.interconnection import connect
from plants.plant import Parameters
from plants.system import Array, System, continuous, static

_RESCALINGS = 6  # of time
_FASTER = 3.0  # a rough loop this much faster than the unit of time sets a new one
_WEAK = 1e-6  # of a control's effect: the least weight that the rough design gives it
Basis = Literal["whitened", "balanced", "triangular"]
EFFORT = H2(name="least control effort")


@dataclass(frozen=True)
class Task:
    """A goal in scaled units, at each vertex. A limit is one; an objective's value is `unit` times the scaled one."""

    goal: Goal
    channels: tuple[Channel, ...]
    unit: float = 1.0
    factors: Array = field(default_factory=lambda: np.ones(1))  # by which its channel was multiplied, row by row
    loudness: float = 1.0  # the part of those factors that is on its inputs


@dataclass(frozen=True)
class Scaled:
    """x = T x̂, u = Su û, ŷ = Sy y, and scaled time runs `rate` times as fast. `guess` is the rough controller."""

    form: Form
    objective: Task | None
    requirements: tuple[Task, ...]
    ratio: bool
    direct: Array  # the sensors that a dynamic controller may pass straight through
    T: Array
    Su: Array
    Sy: Array
    rate: float
    guess: System
    spread: Array  # for output feedback: the diagonal that X and Y are both near
    inscribed: bool = False  # whether a region of sampled poles is narrowed to a disc within it
    nearby: Array = field(default_factory=lambda: np.zeros(0))  # multipliers of the limits in a problem like this
    aim: float | None = None  # a level of the objective's square that is good enough

    @property
    def tasks(self) -> tuple[Task, ...]:
        return (self.objective, *self.requirements) if self.objective else self.requirements

    def same_inputs(self, first: Task, second: Task) -> bool:
        a, b = first.channels[0], second.channels[0]
        pairs = [(a.Bw, b.Bw), (a.Dyw, b.Dyw)][: 1 if self.form == "state" else 2]
        return a.nw == b.nw and all(np.allclose(x, y, rtol=1e-9, atol=1e-12) for x, y in pairs)

    @property
    def exact(self) -> bool:
        """Whether one Lyapunov matrix for all the goals loses nothing."""
        tasks = [task for task in self.tasks if task.goal is not EFFORT]
        sampled, uncertain = self.guess.dt is not None, len(tasks[0].channels) > 1
        alike = all(isinstance(task.goal, Covariance) and self.same_inputs(task, tasks[0]) for task in tasks)
        return (len(tasks) == 1 or alike) and all(task.goal.is_exact(sampled, uncertain) for task in tasks)

    @property
    def singular(self) -> bool:
        """Whether some control is unweighted, or some sensor free of noise."""
        channels = [task.channels[0] for task in self.tasks if task.goal.scalable]
        if not channels:
            return False
        Dzu, Dyw = np.vstack([c.Dzu for c in channels]), np.hstack([c.Dyw for c in channels])
        noiseless = self.form == "output" and np.linalg.matrix_rank(Dyw) < len(Dyw)
        return bool(np.linalg.matrix_rank(Dzu) < Dzu.shape[1] or noiseless)

    def in_user_units(self, level: float) -> float:
        if self.objective is None:
            squared = any(task.goal.scalable and task.goal.power == 2 for task in self.tasks)
            return float(np.sqrt(max(level, 0.0))) if squared else level
        return self.objective.goal.at_level(level, self.objective.unit, self.guess.dt)

    def restore(self, controller: System) -> System:
        """In the user's units, and for the true Dyu, which the design took to be zero."""
        channel = self.tasks[0].channels[0]
        if self.form == "state":
            controller = replace(controller, D=np.linalg.solve(channel.Cy.T, controller.D.T).T)
        K = despite_feedthrough(controller, channel.Dyu)
        return replace(K, A=self.rate * K.A, B=self.rate * K.B).weighted(self.Su, self.Sy).balanced()


def despite_feedthrough(K: System, Dyu: Array) -> System:
    """The controller that does on a plant with this Dyu what K does on the plant without."""
    return connect(K, static(-Dyu, K.dt), range(len(K.D)), range(len(Dyu)))


def _damped(A: Array, dt: float | None) -> Array:
    """A stable matrix that is like A at the plant's own time scale."""
    eigenvalues = np.linalg.eigvals(A)
    if dt is None:
        return A - (max(0.0, eigenvalues.real.max()) + 0.1) * np.eye(len(A))
    return A / (1.02 * max(1.0, np.abs(eigenvalues).max()))


def _nonzero(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)


def _root(squares: Array) -> Array:
    if not (np.isfinite(squares) & (squares >= 0)).all():
        raise np.linalg.LinAlgError("a Gramian is lost in rounding")
    return np.sqrt(squares)


def _rough_gain(
    channels: list[Channel], damped: Array, decay: float, least: float = _WEAK
) -> tuple[Array, Array, bool]:
    """(P, K) for all the outputs, with a little more weight on everything; and whether that outweighs theirs."""
    first = channels[0]
    A, Bu, dt, n = first.A, first.Bu, first.system.dt, len(first.A)
    C, D = np.vstack([c.Cz for c in channels]), np.vstack([c.Dzu for c in channels])
    seen = lyapunov(damped.T, C.T @ C, dt)
    states = np.trace(seen) * 1e-6 / np.trace(lyapunov(damped.T, np.eye(n), dt))
    if not states:
        states = 1e-2 * float(np.mean(_nonzero((D**2).sum(axis=0)) / _nonzero((Bu**2).sum(axis=0))))
    effect = _nonzero(np.diagonal(Bu.T @ (seen + states * np.eye(n)) @ Bu))
    weak = np.where((D**2).sum(axis=0) > 0, least, 1e-2 if C.any() else 1.0)
    extra = np.diag(_root(np.append(np.full(n, states), weak * effect)))
    shifted = A + decay * np.eye(n) if dt is None else A
    held_back = bool((((D**2).sum(axis=0) < weak * effect) & D.any(axis=0)).any())
    for dynamics in (shifted, A, damped):
        try:
            return *regulator(dynamics, Bu, np.vstack([C, extra[:, :n]]), np.vstack([D, extra[:, n:]]), dt), held_back
        except np.linalg.LinAlgError:
            continue
    return np.eye(n), np.zeros(Bu.T.shape), False


def _median_pole(channel: Channel, K: Array) -> float:
    return float(np.median(np.abs(np.linalg.eigvals(channel.A + channel.Bu @ K))))


def _floored(X: Array, other: Array) -> Array:
    return X + 1e-4 * (np.trace(X) or 1e4) * (other / (np.trace(other) or 1.0) + 1e-4 * np.eye(len(X)) / len(X))


def _excited(channel: Channel, A: Array) -> float:
    return float(_root(np.trace(lyapunov(A, channel.Bw @ channel.Bw.T, channel.system.dt)) / len(A))) or 1.0


def _folded(goal: Goal, channel: Channel, A: Array, K: Array, rate: float) -> tuple[float, Array, float]:
    """Factors for the inputs and the outputs, and the unit of the value, for the loop closed by K."""
    if not isinstance(goal, Norm):
        return 1.0, np.ones(0), rate
    size, stretch = _excited(channel, A), goal.stretch(rate)
    if goal.limit is not None:
        square = goal.per_row(goal.limit) ** goal.power / stretch
    else:
        C = channel.Cz + channel.Dzu @ K
        square = np.trace(C @ lyapunov(A, channel.Bw @ channel.Bw.T, channel.system.dt) @ C.T) + (channel.Dzw**2).sum()
        square = np.array([square or size**2 * float((channel.Dzu**2).sum()) or 1.0])
    return 1 / size, size / _root(square), float((square[0] * stretch) ** (1 / goal.power))


def scale(design: Design, values: Parameters, form: Form, basis: Basis = "whitened") -> Scaled:
    """A "balanced" basis keeps the structure of the user's coordinates; "triangular" parts slow modes from fast."""
    design = design.without_budgets()
    plant, goals = design.plant, list(design.goals) or [STABILITY]
    rows = [*(row for goal in goals for row in goal.rows), *(design.sensors if form == "output" else ())]
    columns = [*(column for goal in goals for column in goal.columns), *plant.controls]
    nominal, axes = tidied(plant.at(values), rows, columns)
    speeds, size = np.abs(np.linalg.eigvals(nominal.A)), float(np.abs(nominal.A).max())
    speeds = speeds[speeds > 1e-6 * max(speeds.max(), 1e-2 * size)]
    in_units = partial(_in_units, design, values, form, basis, nominal, axes)
    with suppress(np.linalg.LinAlgError):
        return in_units(float(np.exp(np.log(speeds).mean())) if len(speeds) else 1.0)
    return in_units(size or 1.0)  # poles far slower than the entries of A can leave the Gramians all rounding


def _in_units(
    design: Design, values: Parameters, form: Form, basis: Basis, nominal: System, axes: Array, rate: float
) -> Scaled:
    """`nominal` has the state ξ, with x = `axes` ξ. `rate` is a first guess at the loop's speed."""
    plant, goals = design.plant, list(design.goals) or [STABILITY]
    dt, n, decay = plant.dt, nominal.order, max(goal.decay for goal in goals)
    rate = 1.0 if dt is not None else max(rate, decay)

    def channels_of(system: System, T: Array) -> list[Channel]:
        system = replace(system, A=system.A / rate, B=system.B / rate).transformed(T)
        return [design.channel(goal, system) for goal in goals]

    for remaining in range(_RESCALINGS)[::-1]:
        rough = channels_of(nominal, np.eye(n))
        damped, idle = _damped(rough[0].A, dt), np.zeros(rough[0].Bu.T.shape)
        pushes = 1 / _nonzero(np.linalg.norm(rough[0].Bu, axis=0))
        rough = [channel.scaled(u=pushes) for channel in rough]
        factors = [_folded(goal, channel, damped, idle, rate) for goal, channel in zip(goals, rough)]
        rough = [channel.scaled(w=w, z=z if channel.nz else 1.0) for channel, (w, z, _) in zip(rough, factors)]
        _, K, held_back = _rough_gain(rough, damped, 1.2 * decay / rate)
        if dt is not None or not held_back or not remaining:
            break
        if (faster := _median_pole(rough[0], K)) < _FASTER:  # behind several integrators, that weight holds it back
            faster = _median_pole(rough[0], _rough_gain(rough, damped, 1.2 * decay / rate, _WEAK**2)[1])
        if faster < _FASTER:
            break
        rate *= faster  # the plant's own poles, such as a slow weight's, were no guide to the loop's
    loop = _settled(rough[0].A + rough[0].Bu @ K, dt)
    Bw, Bu = np.hstack([channel.Bw for channel in rough]), rough[0].Bu
    X = _floored(lyapunov(loop, Bw @ Bw.T, dt), lyapunov(loop, Bu @ Bu.T, dt))
    T, spread, L = np.linalg.cholesky(X), np.ones(n), np.zeros((n, 0))
    if form == "output":
        # Balance the covariance against the filter's error, so that X and Y of the change of variables are alike.
        error, L, _ = _rough_gain([channel.dual() for channel in rough], damped.T, 1.2 * decay / rate)
        error = _floored(error, X) + 1e-6 * X
        root = np.linalg.cholesky(X + error)
        U, spread, _ = np.linalg.svd(np.linalg.solve(np.linalg.cholesky(error), root).T)
        T, L = root @ U / np.sqrt(spread), L.T
    if basis != "whitened":
        T = np.eye(n) if basis == "balanced" else _triangular(rough[0].system)
        T, spread = T * np.sqrt(np.trace(np.linalg.solve(T, np.linalg.solve(T, X).T)) / n), np.ones(n)
    typical = channels_of(nominal, T)
    Su, Sy = (1 / _nonzero(np.linalg.norm(M, axis=0)) for M in (typical[0].Bu, typical[0].Cy.T))
    K, loop = (pushes / Su)[:, None] * K @ T, np.linalg.solve(T, loop @ T)
    corners = vertices(plant, values, design.uncertain, lambda system: system) if design.uncertain else []
    everywhere = [channels_of(system.transformed(axes), T) for system in corners] or [typical]
    tasks = []
    for i, goal in enumerate(goals):
        w, z, unit = _folded(goal, typical[i].scaled(u=Su), loop, K, rate)
        w, z = w * np.sqrt(spread.mean()), z / np.sqrt(spread.mean())
        channels = tuple(corner[i].scaled(w, Su, z if len(z) else 1.0, Sy) for corner in everywhere)
        tasks.append(Task(goal, channels, unit, w * z, w))
    guess = static(K, dt)
    if form == "output":
        L = np.linalg.solve(T, L) / Sy
        guess = System(loop + L @ tasks[0].channels[0].Cy, -L, K, np.zeros((len(K), len(Sy))), dt)
    objective = tasks.pop(0) if design.goals and design.goals[0] is design.objective else None
    if design.objective is None:
        objective = _effort(tasks, form)
    direct = design.controller.passable.all(axis=0)
    return Scaled(
        form,
        objective,
        tuple(tasks),
        design.minimises_ratio,
        np.asarray(direct),
        axes @ T,
        Su,
        Sy,
        rate,
        guess,
        spread,
    )


def in_same_units(design: Design, values: Parameters, scaled: Scaled) -> Scaled:
    """The norms of a design with no uncertainty at nearby parameters, with no search for units."""
    plant = design.plant.at(values)
    plant = replace(plant, A=plant.A / scaled.rate, B=plant.B / scaled.rate).transformed(scaled.T)

    def moved(task: Task) -> Task:
        channel = design.channel(task.goal, plant)
        return replace(
            task, channels=(channel.scaled(task.loudness, scaled.Su, task.factors / task.loudness, scaled.Sy),)
        )

    objective = scaled.objective and moved(scaled.objective)
    return replace(scaled, objective=objective, requirements=tuple(map(moved, scaled.requirements)))


def _triangular(system: System) -> Array:
    """The Schur vectors with the slowest modes first, balanced."""
    U, A = np.eye(system.order), system.A.copy()
    speeds = np.sort(np.abs(continuous(np.linalg.eigvals(A), system.dt)))
    gaps = np.sqrt(speeds[1:] * speeds[:-1].clip(1e-6 * speeds[1:]))[speeds[1:] > 3 * speeds[:-1]]
    for gap in (np.inf, *gaps[::-1]):
        A, V, _ = scipy.linalg.schur(A, sort=partial(_is_slower, gap, system.dt))
        U = U @ V
    return U * replace(system.transformed(U), A=A).balancing()


def _is_slower(speed: float, dt: float | None, real: float, imaginary: float) -> bool:
    return bool(abs(continuous(np.array([complex(real, imaginary)]), dt)[0]) < speed)


def _settled(A: Array, dt: float | None) -> Array:
    eigenvalues = np.linalg.eigvals(A)
    return (
        A
        if (eigenvalues.real.max() < -1e-9 if dt is None else np.abs(eigenvalues).max() < 1 - 1e-9)
        else _damped(A, dt)
    )


def _effort(tasks: list[Task], form: Form) -> Task:
    """With nothing to minimise, take the design that uses the least control, and so avoid needlessly large gains."""
    source = next((task for task in tasks if task.goal.scalable), tasks[0])
    channels = []
    for channel in source.channels:
        s, n, controls, sensors = channel.system, len(channel.A), channel.Bu.shape[1], len(channel.Cy)
        bare = Channel(replace(s, C=channel.Cy, D=s.D[channel.nz :]), channel.nw, 0)
        if not channel.nw:
            noise = np.eye(n + sensors, n + sensors * (form == "output"))
            bare = bare.with_inputs(noise[:n], noise[n:])
        channels.append(bare.with_outputs(1e-2 * np.eye(n + controls, n), np.eye(n + controls, controls, -n)))
    return Task(EFFORT, tuple(channels))
