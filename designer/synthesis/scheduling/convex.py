"""The convex design of a schedule, with one Lyapunov matrix for all the goals.

The change of variables is that for a fixed plant, with polynomials for unknowns. For output feedback only one of X
and Y varies, as otherwise the controller would have to measure the parameters' rates (Apkarian and Adams 1998).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.linalg

from designer.analysis import bernstein
from designer.analysis.bernstein import Polynomial
from designer.analysis.channel import Channel
from designer.goals import Goal
from designer.goals.covariance import Covariance
from designer.loop import fastest_pole
from designer.schedule import Lyapunov, Scheduled
from designer.synthesis.scheduling.inequalities import (
    ONE,
    Products,
    blocks,
    definite,
    inequalities,
    knowns,
    levels_of,
    solved,
    unknowns,
    within_speed,
)
from designer.synthesis.scheduling.packing import least
from designer.synthesis.scheduling.proofs import Draft
from designer.synthesis.scheduling.units import Units
from designer.tolerances import PROOF_MARGIN
from plants.interconnection import gain_of
from plants.system import Array, System
from solver.algebra import Expr, Point, block, identity, known, number, total, unknown, zero
from solver.problem import Constraint, Values, positive

Varying = Literal["neither", "X", "Y"]
_SIZES = (1e4, 1e6, 1e8)  # bounds on the Lyapunov matrices, in scaled units. A singular problem needs them infinite
_PRESSING = 0.97  # of the bound
# In turn, until a design passes its check: the share of the objective that is given up, and the factor by which the
# Lyapunov matrix may fall below its mean. The controller holds its inverse, which a polynomial must be able to follow.
_ROOMS = ((2e-3, 6.0), (2e-2, 2.5), (1e-1, 1.5))
_FAST = 30.0  # times the fastest pole of the plant, or of a good loop at the centre
_PENALTY = 100.0  # on the share by which the limits are passed, where they cannot be met


@dataclass(frozen=True)
class Solution:
    """`gain(θ)` is K = [D C; B A] in the user's units, for sensors that the controls do not reach at once."""

    units: Units
    variables: "_StateFeedback | _OutputFeedback"
    values: Values

    def gain(self, θ: Array) -> Array:
        K, s = self.variables.controller(self.values, θ), self.units
        return gain_of(replace(K, A=s.rate * K.A, B=s.rate * K.B).weighted(s.Su, s.Sy))

    @property
    def proof(self) -> Lyapunov:
        frame, direct = self.variables.frame(self.values)
        T = scipy.linalg.block_diag(self.units.T, np.eye(len(frame) - len(self.units.T)))
        return Lyapunov(solved(self.variables.W, self.values), T @ frame, direct)


def _parts(corners: list[Channel], count: int, names: str) -> list[Array]:
    """From the corners, which are in the order of the coefficients."""
    stacks = (np.array([getattr(channel, name) for channel in corners]) for name in names.split())
    whole = (M.reshape(*[2] * count, *M.shape[1:]) for M in stacks)
    return [bernstein.interpolated(lambda θ, M=M: bernstein.value(M, θ), [1] * count) for M in whole]  # type: ignore[misc]


def _letters(corners: list[Channel], count: int, names: str) -> list[Polynomial]:
    return [knowns(name, M) for name, M in zip(names.split(), _parts(corners, count, names))]


class _StateFeedback:
    def __init__(self, data: Units, lyapunov: list[int], gains: list[int]) -> None:
        (controls, n), self._count, self._rate = (len(data.Su), len(data.T)), len(gains), data.rate
        self.W, self._Y = unknowns("X", lyapunov, n), unknowns("Y", gains, controls, n)
        [self._sensors] = _parts(next(iter(data.channels.values())), self._count, "Cy")

    def products(self, corners: list[Channel]) -> Products:
        A, Bw, Bu, Cz, Dzw, Dzu = _letters(corners, self._count, "A Bw Bu Cz Dzw Dzu")
        return Products(A @ self.W + Bu @ self._Y, Bw, Cz @ self.W + Dzu @ self._Y, Dzw, self.W, self._rate)

    @property
    def sizes(self) -> list[Expr]:
        return list(self.W.coefficients.values())

    def coupled(self, apart: float) -> Polynomial:
        return self.W

    def controller(self, values: Values, θ: Array) -> System:
        X, Y = (bernstein.value(solved(part, values), θ) for part in (self.W, self._Y))
        D = np.linalg.solve((bernstein.value(self._sensors, θ) @ X).T, Y.T).T
        return System(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)

    def frame(self, values: Values) -> tuple[Array, bool]:
        return np.eye(self.W.shape[0]), False


class _OutputFeedback:
    def __init__(self, data: Units, lyapunov: list[int], gains: list[int], varying: Varying, direct: Array) -> None:
        controls, sensors, n, flat = len(data.Su), len(data.Sy), len(data.T), [0] * len(gains)
        self._count, self._rate, self._varying = len(gains), data.rate, varying
        self._X, self._Y = (unknowns(name, lyapunov if varying == name else flat, n) for name in "XY")
        shapes = {"Ak": (n, n), "Bk": (n, sensors), "Ck": (controls, n)}
        self._A, self._B, self._C = (unknowns(name, gains, *shape) for name, shape in shapes.items())
        self._D = self._X.constant(zero(controls, sensors))
        if direct.any():
            passed = known("S", np.eye(sensors)[direct])
            self._D = unknowns("Dk", gains, controls, passed.shape[0]).mapped(lambda D: D @ passed)
        self._I = self._X.constant(identity(n))
        self.W = blocks([[self._X, self._I], [self._I, self._Y]])
        self._plant = _parts(next(iter(data.channels.values())), self._count, "A Bu Cy")

    def products(self, corners: list[Channel]) -> Products:
        A, Bw, Bu, Cz, Cy, Dzw, Dzu, Dyw = _letters(corners, self._count, "A Bw Bu Cz Cy Dzw Dzu Dyw")
        X, Y, Ak, Bk, Ck, Dk = self._X, self._Y, self._A, self._B, self._C, self._D
        return Products(
            blocks([[A @ X + Bu @ Ck, A + Bu @ Dk @ Cy], [Ak, Y @ A + Bk @ Cy]]),
            blocks([[Bw + Bu @ Dk @ Dyw], [Y @ Bw + Bk @ Dyw]]),
            blocks([[Cz @ X + Dzu @ Ck, Cz + Dzu @ Dk @ Cy]]),
            Dzw + Dzu @ Dk @ Dyw,
            self.W,
            self._rate,
        )

    @property
    def sizes(self) -> list[Expr]:
        return [M for part in (self._X, self._Y) for M in part.coefficients.values()]

    def coupled(self, apart: float) -> Polynomial:
        """It is positive if X Y is so far above I that the controller can be recovered."""
        return blocks([[self._X, (1 + apart) * self._I], [(1 + apart) * self._I, self._Y]])

    def _at(self, values: Values, θ: Array, *parts: Polynomial) -> list[Array]:
        return [bernstein.value(solved(part, values), θ) for part in parts]

    def _factors(self, values: Values, θ: Array) -> tuple[Array, Array]:
        """N and M, with N M' = I − Y X. The one that goes with a constant X or Y is constant too."""
        X, Y = self._at(values, np.full(len(θ), 0.5), self._X, self._Y)
        U, coupling, Vt = np.linalg.svd(np.eye(len(X)) - Y @ X)
        N, M = U * np.sqrt(coupling), Vt.T * np.sqrt(coupling)
        X, Y = self._at(values, θ, self._X, self._Y)
        gap = np.eye(len(X)) - Y @ X
        return (np.linalg.solve(M, gap.T).T, M) if self._varying == "Y" else (N, np.linalg.solve(N, gap).T)

    def controller(self, values: Values, θ: Array) -> System:
        X, Y, Ak, Bk, Ck, D = self._at(values, θ, self._X, self._Y, self._A, self._B, self._C, self._D)
        (A, Bu, Cy), (N, M) = (bernstein.value(part, θ) for part in self._plant), self._factors(values, θ)
        B, C = Bk - Y @ Bu @ D, Ck - D @ Cy @ X
        inner = Ak - B @ Cy @ X - Y @ Bu @ C - Y @ (A + Bu @ D @ Cy) @ X
        left, right = np.linalg.inv(N), np.linalg.inv(M.T)
        return System(left @ inner @ right, left @ B, C @ right, D)

    def frame(self, values: Values) -> tuple[Array, bool]:
        centre = np.full(self._count, 0.5)
        (X, Y), (N, M) = self._at(values, centre, self._X, self._Y), self._factors(values, centre)
        I = np.eye(len(X))
        if self._varying == "Y":
            return np.block([[X, I], [M.T, 0 * I]]), True
        return np.linalg.inv(np.block([[I, 0 * I], [Y, N]])), False


class Formulation:
    """Its objective is the worst level over the box, and a little of the mean, so that no plant is served badly.

    If the limits cannot be met with one Lyapunov matrix, they are passed by as little as can be.
    """

    def __init__(
        self, problem: Scheduled, data: Units, lyapunov: list[int], gains: list[int], varying: Varying
    ) -> None:
        self._problem, self._data, design = problem, data, problem.design
        self._variables: _StateFeedback | _OutputFeedback = (
            _StateFeedback(data, lyapunov, gains)
            if data.form == "state"
            else _OutputFeedback(data, lyapunov, gains, varying, np.asarray(design.controller.passable.all(axis=0)))
        )
        flat = [0] * len(gains)
        self._levels, self._worst, self._cost, self._tops = levels_of(
            gains if design.objective in data.channels else flat
        )
        self._excess: Expr = number(0)
        self._largest = _SIZES[0]
        self._values = self._first()

    def _first(self) -> Values:
        """The unknowns are allowed to grow for as long as they press on their bound."""
        design, best = self._problem.design, Values()
        for self._largest in _SIZES:
            values = self._solved(*_ROOMS[0])
            if (
                not values
                and self._excess.is_zero
                and not design.minimises_ratio
                and len(self._data.channels) > bool(design.objective)
            ):
                self._excess = unknown("excess")
                values = self._solved(*_ROOMS[0])
            at, best = Point(values), values or best
            if values and max(np.linalg.norm(at(M), 2) for M in self._variables.sizes) < _PRESSING * self._largest:
                break
        return best

    def _solved(self, room: float, spread: float, speed: float = np.inf) -> Values:
        """To a gap of `room`, so that the point is inside every inequality. No pole is beyond `speed`, in rad/s."""
        variables, elastic = self._variables, [positive(self._excess)] * (not self._excess.is_zero)
        constraints = [*self._goals(self._excess), *self._tops, *elastic, *definite(variables.coupled(room / 2))]
        constraints += [Constraint(1 / self._largest * M, "<", identity(M.shape[0])) for M in variables.sizes]
        if len(own := list(variables.W.coefficients.values())) > 1:
            constraints += [Constraint(1 / (spread * len(own)) * total(own), "<", W) for W in own]
        if self._problem.design.objective is None:
            constraints.append(Constraint(self._worst, ">", ONE))
        if np.isfinite(speed):
            any_loop = variables.products(next(iter(self._data.channels.values())))
            constraints += within_speed(any_loop, speed)
        return least(self._cost + _PENALTY * self._excess, constraints, room)

    @property
    def merit(self) -> float:
        return Point(self._values)(self._cost + _PENALTY * self._excess).item() if self._values else np.inf

    def _goals(self, excess: Expr) -> list[Constraint]:
        design, channels = self._problem.design, self._data.channels
        constraints, root, first = list[Constraint](), unknown("rho"), next(g for g in channels if g.scalable)
        if any(design.is_yardstick(goal) and goal.power == 1 for goal in channels):  # it goes with the ratio, unsquared
            constraints.append(positive(block([[self._worst, root], [root, ONE]])))
        for goal, corners in channels.items():
            level, emphasis = self._levels, ONE
            if design.is_yardstick(goal):
                level = level.constant(root if goal.power == 1 else self._worst)
            elif goal is not design.objective:
                level = level.constant(
                    number((1 - PROOF_MARGIN) ** goal.power) + excess if goal.scalable else number(0)
                )
                if self._data.form == "state" and goal.scalable and excess.is_zero and not _alike(goal, first):
                    constraints.append(positive(emphasis := unknown("lambda")))
            constraints += inequalities(self._problem, goal, self._variables.products(corners), level, emphasis)
        return constraints

    def solutions(self) -> Iterator[Solution]:
        """The best first, and then some with more room. Poles that run off, as a singular optimum's do, are held."""
        if not self._values:
            return
        first, speed = Solution(self._data, self._variables, self._values), np.inf
        if self._problem.design.plant.dt is None and _fastest(self._problem, first) > _FAST * self._data.fastest:
            speed = _FAST * self._data.fastest
        else:
            yield first
        for room in _ROOMS[int(np.isinf(speed)) :]:
            if values := self._solved(*room, speed):
                yield Solution(self._data, self._variables, values)
        if np.isfinite(speed):
            yield first


def _fastest(problem: Scheduled, solution: Solution) -> float:
    """Of the poles of the loops at the corners."""
    schedule = Draft(problem, bernstein.interpolated(solution.gain, [1] * len(problem.axes))).schedule
    return max(fastest_pole(problem.design, problem.candidate(schedule, corner)) for corner in problem.grid(2))


def _alike(goal: Goal, first: Goal) -> bool:
    """Whether one Gramian serves both."""
    same = goal.columns == first.columns and np.array_equal(goal.amplitudes, first.amplitudes)
    return goal is first or (same and isinstance(goal, Covariance) and isinstance(first, Covariance))
