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
from designer.goals import Goal, Poles
from designer.goals.covariance import Covariance
from designer.schedule import Lyapunov, Scheduled
from designer.synthesis.scaling import EFFORT, Scaled, Task, scale
from designer.synthesis.scheduling.inequalities import (
    ONE,
    Products,
    blocks,
    bounded,
    definite,
    inequalities,
    knowns,
    least,
    solved,
    unknowns,
)
from designer.tolerances import PROOF_MARGIN
from plants.interconnection import gain_of
from plants.system import Array, System
from solver.algebra import Expr, Point, block, identity, known, number, scaled, unknown, zero
from solver.problem import Constraint, Values, positive

Varying = Literal["neither", "X", "Y"]
_LARGEST = 1e5  # of any unknown, in scaled units. The least level of a singular problem needs them infinite
_PENALTY = 100.0  # on the share by which the limits are passed, where they cannot be met
_APART = 10.0  # X Y is above I by about this over the unknowns' size, so that the controller can be recovered


@dataclass(frozen=True)
class Solution:
    """`gain(θ)` is K = [D C; B A] in the user's units, for sensors that the controls do not reach at once."""

    scaled: Scaled
    variables: "_StateFeedback | _OutputFeedback"
    values: Values

    def gain(self, θ: Array) -> Array:
        K, s = self.variables.controller(self.values, θ), self.scaled
        return gain_of(replace(K, A=s.rate * K.A, B=s.rate * K.B).weighted(s.Su, s.Sy))

    @property
    def proof(self) -> Lyapunov:
        frame, direct = self.variables.frame(self.values)
        T = scipy.linalg.block_diag(self.scaled.T, np.eye(len(frame) - len(self.scaled.T)))
        return Lyapunov(solved(self.variables.W, self.values), T @ frame, direct)


def _parts(task: Task, count: int, names: str) -> list[Array]:
    """From the corners, which are in the order of the coefficients."""
    corners = (np.array([getattr(channel, name) for channel in task.channels]) for name in names.split())
    whole = (M.reshape(*[2] * count, *M.shape[1:]) for M in corners)
    return [bernstein.interpolated(lambda θ, M=M: bernstein.value(M, θ), [1] * count) for M in whole]  # type: ignore[misc]


def _letters(task: Task, count: int, names: str) -> list[Polynomial]:
    return [knowns(name, M) for name, M in zip(names.split(), _parts(task, count, names))]


class _StateFeedback:
    def __init__(self, data: Scaled, lyapunov: list[int], gains: list[int]) -> None:
        (controls, n), self._count, self._rate = data.guess.D.shape, len(gains), data.rate
        self.W, self._Y = unknowns("X", lyapunov, n), unknowns("Y", gains, controls, n)
        [self._sensors] = _parts(data.tasks[0], self._count, "Cy")

    def products(self, task: Task) -> Products:
        A, Bw, Bu, Cz, Dzw, Dzu = _letters(task, self._count, "A Bw Bu Cz Dzw Dzu")
        return Products(A @ self.W + Bu @ self._Y, Bw, Cz @ self.W + Dzu @ self._Y, Dzw, self.W, self._rate)

    def within(self, size: Expr, apart: float) -> list[Constraint]:
        """K X K' is below the size."""
        both = bernstein.joined(lambda X, Y: block([[scaled(size, identity(Y.shape[0])), Y], [Y.T, X]]), self.W, self._Y)
        limits = [positive(_LARGEST * identity(X.shape[0]) - X) for X in self.W.coefficients.values()]
        return [*definite(self.W), *limits, *map(positive, both.coefficients.values())]

    def controller(self, values: Values, θ: Array) -> System:
        X, Y = (bernstein.value(solved(part, values), θ) for part in (self.W, self._Y))
        D = np.linalg.solve((bernstein.value(self._sensors, θ) @ X).T, Y.T).T
        return System(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)

    def frame(self, values: Values) -> tuple[Array, bool]:
        return np.eye(self.W.shape[0]), False


class _OutputFeedback:
    def __init__(self, data: Scaled, lyapunov: list[int], gains: list[int], varying: Varying) -> None:
        (controls, sensors), n, flat = data.guess.D.shape, data.guess.order, [0] * len(gains)
        self._count, self._rate, self._varying = len(gains), data.rate, varying
        self._X, self._Y = (unknowns(name, lyapunov if varying == name else flat, n) for name in "XY")
        shapes = {"Ak": (n, n), "Bk": (n, sensors), "Ck": (controls, n)}
        self._A, self._B, self._C = (unknowns(name, gains, *shape) for name, shape in shapes.items())
        self._D = self._X.constant(zero(controls, sensors))
        if data.direct.any():
            passed = known("S", np.eye(sensors)[data.direct])
            self._D = unknowns("Dk", gains, controls, passed.shape[0]).mapped(lambda D: D @ passed)
        self._I = self._X.constant(identity(n))
        self.W = blocks([[self._X, self._I], [self._I, self._Y]])
        self._plant = _parts(data.tasks[0], self._count, "A Bu Cy")

    def products(self, task: Task) -> Products:
        A, Bw, Bu, Cz, Cy, Dzw, Dzu, Dyw = _letters(task, self._count, "A Bw Bu Cz Cy Dzw Dzu Dyw")
        X, Y, Ak, Bk, Ck, Dk = self._X, self._Y, self._A, self._B, self._C, self._D
        return Products(
            blocks([[A @ X + Bu @ Ck, A + Bu @ Dk @ Cy], [Ak, Y @ A + Bk @ Cy]]),
            blocks([[Bw + Bu @ Dk @ Dyw], [Y @ Bw + Bk @ Dyw]]),
            blocks([[Cz @ X + Dzu @ Ck, Cz + Dzu @ Dk @ Cy]]),
            Dzw + Dzu @ Dk @ Dyw,
            self.W,
            self._rate,
        )

    def within(self, size: Expr, apart: float) -> list[Constraint]:
        coupled = blocks([[self._X, (1 + apart) * self._I], [(1 + apart) * self._I, self._Y]])
        sizes = [M for part in (self._X, self._Y) for M in part.coefficients.values()]
        gains = blocks([[self._D, self._C], [self._B, self._A]]).coefficients.values()
        limits = [positive(scaled(size, identity(M.shape[0])) - M) for M in sizes]
        return [*definite(coupled), *limits, *(bounded(K, size) for K in gains)]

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


def _goals(problem: Scheduled, data: Scaled, variables: _StateFeedback | _OutputFeedback, level: Expr, excess: Expr) -> list[Constraint]:
    """The objective is below the `level`, and each limit is passed by the `excess`."""
    constraints, root = list[Constraint](), unknown("rho")
    if data.ratio:  # variances go with the ratio, unsquared
        constraints.append(positive(block([[level, root], [root, ONE]])))
    first = next(task for task in data.tasks if task.goal.scalable)
    for task in data.tasks:
        goal, emphasis = task.goal, ONE
        bound = number((1 - PROOF_MARGIN) ** goal.power) + excess if goal.scalable else number(0)
        if task is data.objective or (data.ratio and goal.scalable):
            bound = root if data.ratio and goal.power == 1 else level
        elif data.form == "state" and goal.scalable and excess.is_zero and not _alike(data, task, first):
            constraints.append(positive(emphasis := unknown("lambda")))
        constraints += inequalities(problem, goal, variables.products(task), bound, emphasis)
    return list({constraint.slack: constraint for constraint in constraints}.values())


def _alike(data: Scaled, task: Task, first: Task) -> bool:
    return task is first or (isinstance(task.goal, Covariance) and isinstance(first.goal, Covariance) and data.same_inputs(task, first))


def scaled_corners(problem: Scheduled, form: Literal["state", "output"]) -> Scaled:
    design = problem.frozen(problem.centre)
    stated = tuple(goal for goal in design.requirements if goal.has_inequalities)
    box = {axis.name: (axis.low, axis.high) for axis in problem.axes}
    found = scale(replace(design, requirements=stated, uncertain=box), design.start, form)
    if len(found.tasks[0].channels) != 2 ** len(box):
        raise np.linalg.LinAlgError("the corners do not span the plant")
    return found


def designs(
    problem: Scheduled, data: Scaled, lyapunov: list[int], gains: list[int], varying: Varying, allowances: tuple[float, ...]
) -> Iterator[Solution]:
    """For each allowance on the least objective, the design with the smallest unknowns. It is gentler, and has room.

    If the limits cannot be met with one Lyapunov matrix, they are passed by as little as can be.
    """
    variables = _StateFeedback(data, lyapunov, gains) if data.form == "state" else _OutputFeedback(data, lyapunov, gains, varying)
    level, size, excess = unknown("gamma2"), unknown("size"), unknown("excess")
    loose = variables.within(number(_LARGEST), 0.0)
    goals = _goals(problem, data, variables, level, number(0))
    values, passed = least(level, [*goals, *loose]), list[Constraint]()
    if not values and not data.ratio and any(task.goal.scalable for task in data.requirements):
        goals = _goals(problem, data, variables, level, excess)
        if values := least(level + _PENALTY * excess, [*goals, *loose, positive(excess)]):
            passed = [Constraint(excess, "<", number(1.1 * values[excess].item() + 1e-3))]
    if not values:
        return
    effortless = data.objective is not None and data.objective.goal is EFFORT
    power = data.objective.goal.power if data.objective else 2
    for allowance in allowances:
        ceiling = Constraint(level, "<", number(values[level].item() * (1 + allowance + 0.2 * effortless) ** power))
        if gentle := least(size, [*goals, *passed, ceiling, *variables.within(size, allowance / _APART)], 5e-2):
            yield Solution(data, variables, gentle)
    yield Solution(data, variables, values)
