"""Static anti-windup by the generalised sector condition of Gomes da Silva and Tarbouriech.

First the largest region of attraction is sought. Then, for most of that region, the gain that keeps the saturated loop
nearest to the linear one: that with the least L2 gain from the linear loop's command to the difference in the sensors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designer.analysis.dynamics import lyapunov
from designer.analysis.windup import LimitedLoop, Region
from designer.verdict.region import proved
from plants.system import Array
from solver import driver
from solver.algebra import Expr, Point, block, identity, known, number, scaled, sym, total, unknown, zero
from solver.problem import Constraint, Objective, Problem, Settings, negative, positive

MAX_STATES = 40
_ENOUGH = 20.0  # times the states at which the limit is first reached: no larger region is sought
_SHARE = 0.9  # of the largest region, that is kept while the response is improved
_STRICTLY = 1e-6  # the slack of the proof
_ROOM = 1e5  # the bound on each scaled unknown
_EFFORT = 0.03  # the weight of the correction itself, which keeps the gain finite
_UNREACHED = 1e-4  # the share of noise that every state gets, for the shape of the region
_SETTINGS = Settings(tolerance=1e-7)


@dataclass(frozen=True)
class AntiWindup:
    """The region holds `size` times the motion at which a limit is first reached. `unaided` is that for E = 0."""

    region: Region
    size: float
    unaided: float | None


def anti_windup(loop: LimitedLoop) -> AntiWindup | None:
    shapes = [_reached(loop)]
    if (widest := largest_region(loop, shapes)) is None:
        return None
    size = min(size_of(widest, shapes), _ENOUGH / _SHARE)
    region = _Inequalities(loop, shapes, corrects=True).nearest_to_linear(_SHARE * size) or widest
    plain = largest_region(loop, shapes, corrects=False)
    unaided = None if plain is None else min(size_of(plain, shapes), _ENOUGH)
    return AntiWindup(region, min(size_of(region, shapes), _ENOUGH), unaided)


def largest_region(loop: LimitedLoop, shapes: Sequence[Array], corrects: bool = True) -> Region | None:
    """That which holds the greatest multiple of all the shapes. Each is a matrix times the unit ball."""
    return _Inequalities(loop, shapes, corrects).widest()


def size_of(region: Region, shapes: Sequence[Array]) -> float:
    return float(max(np.linalg.eigvalsh(V.T @ region.P @ V)[-1] for V in shapes) ** -0.5)


def _reached(loop: LimitedLoop) -> Array:
    """The ellipsoid that noise at the disturbances and the controls fills, as large as the limits allow."""
    scale = loop.command.balancing()
    s, X = loop.command.rescaled(scale), np.zeros(loop.command.A.shape)
    for B, share in ((loop.disturbed / scale[:, None], 1.0), (s.B * loop.limit, 1.0), (np.eye(s.order), _UNREACHED)):
        part = lyapunov(s.A, B @ B.T, s.dt)
        X += share * part / ((np.diagonal(s.C @ part @ s.C.T) / loop.limit**2).max() or np.inf)
    X /= (np.diagonal(s.C @ X @ s.C.T) / loop.limit**2).max()
    return scale[:, None] * np.linalg.cholesky((X + X.T) / 2)


class _Inequalities:
    """In coordinates in which the shapes are round, the limits are one, and a typical pole is one.

    W is the inverse of P, S that of T, Y = H W and Z = E S. A discrete loop is written by its differences over `_step`.
    """

    def __init__(self, loop: LimitedLoop, shapes: Sequence[Array], corrects: bool) -> None:
        self._loop, self._root = loop, np.linalg.cholesky(np.mean([V @ V.T for V in shapes], axis=0))
        s = loop.command.transformed(self._root).weighted(1 / loop.limit, loop.limit)
        (m, n), speeds = s.C.shape, np.abs(s.poles())
        rate = float(np.exp(np.log(np.minimum(speeds, 2 / s.dt) if s.dt else speeds).mean()))
        self._step, self._unit = (0.0, rate) if s.dt is None else (rate * s.dt, rate * s.dt)
        A = (s.A - np.eye(n) * (s.dt is not None)) / self._unit
        Q, self._triangle = np.linalg.qr(np.linalg.inv(self._root)[:, list(loop.corrected)])
        self._W, self._Y = unknown("W", n), unknown("Y", m, n)
        self._weights = [unknown(f"s{i + 1}") for i in range(m)]
        self._picks = [known(f"e{i + 1}", np.eye(m, 1, -i)) for i in range(m)]
        self._S = total([pick @ weight @ pick.T for pick, weight in zip(self._picks, self._weights)])
        self._corrects = corrects
        self._Z: Expr = unknown("Z", Q.shape[1], m) if corrects else zero(Q.shape[1], m)
        pushed = known("B", s.B / self._unit) @ self._S + known("R", Q) @ self._Z
        self._moves = [known("A", A) @ self._W, -pushed]
        slack = _STRICTLY * float(-s.poles().real.max()) / rate
        sector = [known("K", s.C) @ self._W - self._Y, -known("F", s.D + (1 - _STRICTLY) * np.eye(m)) @ self._S]
        self._change = sym(block([[self._moves[0] + slack * self._W, self._moves[1]], sector]))
        self._shapes = [np.linalg.solve(self._root, V) for V in shapes]

    def widest(self) -> Region | None:
        reach = unknown("μ")  # one over the square of the size
        constraints = [self._falling([]), *self._holding(number(1), reach)]
        constraints.append(Constraint(reach, ">", number((_SHARE / _ENOUGH) ** 2)))
        return self._solved(constraints, reach)

    def nearest_to_linear(self, size: float) -> Region | None:
        gain, level, (m, n) = unknown("γ"), unknown("t"), self._Y.shape
        sensed = self._loop.sensed.transformed(self._root)
        seen = np.hstack([sensed.C, sensed.D * self._loop.limit])
        seen = np.linalg.qr(seen / np.maximum(np.linalg.norm(seen, axis=1, keepdims=True), 1e-300)).R
        rows = [
            block([[zero(m, n), identity(m)]]),
            block([[known("C", seen[:, :n]) @ self._W, -known("D", seen[:, n:]) @ self._S]]),
            block([[zero(self._Z.shape[0], n), _EFFORT * self._Z]]),
        ]
        falling = self._falling([(row, scaled(gain, identity(row.shape[0]))) for row in rows])
        return self._solved([falling, *self._holding(level, size**-2 * level), positive(level)], gain)

    def _falling(self, squares: list[tuple[Expr, Expr]]) -> Constraint:
        """The change of the Lyapunov function is negative, with R' inv(N) R added for each (R, N)."""
        if self._step:
            squares = [*squares, (float(np.sqrt(self._step)) * block([self._moves]), self._W)]
        below = [
            [R, *(-N if i == j else zero(N.shape[0], other.shape[0]) for j, (_, other) in enumerate(squares))]
            for i, (R, N) in enumerate(squares)
        ]
        return negative(block([[self._change, *(R.T for R, _ in squares)], *below]), "the Lyapunov function falls")

    def _holding(self, level: Expr, reach: Expr) -> list[Constraint]:
        W, Z = self._W, self._Z
        found = [Constraint(W, ">", scaled(level, known("V", V @ V.T)), "it holds the shape") for V in self._shapes]
        for pick, weight in zip(self._picks, self._weights):
            found.append(positive(block([[W, self._Y.T @ pick], [pick.T @ self._Y, reach]]), "the sector holds in it"))
            found.append(Constraint(weight, "<", number(_ROOM)))
        if self._corrects:
            found.append(positive(block([[_ROOM * identity(Z.shape[0]), Z], [Z.T, _ROOM * identity(Z.shape[1])]])))
        return [*found, Constraint(W, "<", _ROOM * identity(W.shape[0]))]

    def _solved(self, constraints: list[Constraint], cost: Expr) -> Region | None:
        """Whatever the solver says of its answer, only the check counts."""
        solution = driver.solve(Problem(tuple(constraints), Objective(cost)), _SETTINGS).solution
        if not (values := solution.values or solution.reached):
            return None
        W, Y, S, Z = map(Point(values), (self._W, self._Y, self._S, self._Z))
        limit, back, weights = self._loop.limit, np.linalg.inv(self._root), np.diagonal(S)
        P, H = back.T @ np.linalg.solve(W, back), limit[:, None] * Y @ np.linalg.solve(W, back)
        E = self._unit * np.linalg.solve(self._triangle, Z / weights) / limit
        return proved(self._loop, Region(E, (P + P.T) / 2, H, self._unit / weights / limit**2))
