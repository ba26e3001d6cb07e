"""The two changes of variables that make controller design convex, each with its way back."""

from typing import Protocol

import numpy as np

from designer.analysis.channel import Channel
from designer.goals.rows import Rows
from designer.synthesis.scaling import Scaled
from plants.system import Array, System, static
from solver.algebra import Expr, block, identity, known, unknown, zero
from solver.problem import Values


class Letters:
    """Known matrices by name. Equal ones share a symbol, so that equal inequalities are recognised as one."""

    def __init__(self) -> None:
        self._seen: dict[str, list[tuple[Array, Expr]]] = {}

    def __call__(self, name: str, value: Array) -> Expr:
        if not value.any():
            return zero(*value.shape)
        earlier = self._seen.setdefault(name, [])
        for other, symbol in earlier:
            if other.shape == value.shape and np.allclose(other, value, rtol=1e-9, atol=1e-12):
                return symbol
        earlier.append((value, known(f"{name}{len(earlier) + 1 if earlier else ''}", value)))
        return earlier[-1][1]


class Parametrisation(Protocol):
    W: Expr
    start: Values

    def rows(self, channel: Channel) -> Rows: ...

    def controller(self, values: Values) -> System: ...


def _letters(letters: Letters, channel: Channel, names: str) -> list[Expr]:
    return [letters(name, getattr(channel, name)) for name in names.split()]


class StateFeedback:
    """Y = K X."""

    def __init__(self, scaled: Scaled) -> None:
        controls, n = scaled.guess.D.shape
        self._scaled, self._letters = scaled, Letters()
        self._X, self._Y = unknown("X", n), unknown("Y", controls, n)
        self.W: Expr = self._X
        self.start = {self._X: 1.5 * np.eye(n), self._Y: 1.5 * scaled.guess.D}

    def rows(self, channel: Channel) -> Rows:
        A, Bw, Bu, Cz, Dzw, Dzu = _letters(self._letters, channel, "A Bw Bu Cz Dzw Dzu")
        X, Y = self._X, self._Y
        return Rows(A @ X + Bu @ Y, Bw, Cz @ X + Dzu @ Y, Dzw, X, X, channel.system.dt, self._scaled.rate)

    def controller(self, values: Values) -> System:
        return static(np.linalg.solve(values[self._X], values[self._Y].T).T, self._scaled.guess.dt)


class OutputFeedback:
    """Scherer, Gahinet and Chilali's variables for a controller of the plant's order."""

    def __init__(self, scaled: Scaled) -> None:
        (controls, sensors), n = scaled.guess.D.shape, scaled.guess.order
        self._scaled, self._letters = scaled, Letters()
        self._X, self._Y = unknown("X", n), unknown("Y", n)
        self._A, self._B, self._C = unknown("Ak", n, n), unknown("Bk", n, sensors), unknown("Ck", controls, n)
        self._passed = np.eye(sensors)[scaled.direct]
        self._D = unknown("Dk", controls, len(self._passed)) if len(self._passed) else None
        self.W = block([[self._X, identity(n)], [identity(n), self._Y]])
        self.start = dict.fromkeys((self._X, self._Y), np.diag(1.5 * scaled.spread))

    def rows(self, channel: Channel) -> Rows:
        A, Bw, Bu, Cz, Cy, Dzw, Dzu, Dyw = _letters(self._letters, channel, "A Bw Bu Cz Cy Dzw Dzu Dyw")
        X, Y, Ak, Bk, Ck = self._X, self._Y, self._A, self._B, self._C
        Dk: Expr = zero(Ck.shape[0], Bk.shape[1])
        if self._D is not None:
            Dk = self._D if self._scaled.direct.all() else self._D @ self._letters("S", self._passed)
        return Rows(
            block([[A @ X + Bu @ Ck, A + Bu @ Dk @ Cy], [Ak, Y @ A + Bk @ Cy]]),
            block([[Bw + Bu @ Dk @ Dyw], [Y @ Bw + Bk @ Dyw]]),
            block([[Cz @ X + Dzu @ Ck, Cz + Dzu @ Dk @ Cy]]),
            Dzw + Dzu @ Dk @ Dyw,
            self.W,
            self.W,
            channel.system.dt,
            self._scaled.rate,
        )

    def controller(self, values: Values) -> System:
        plant = self._scaled.tasks[0].channels[0]
        A, Bu, Cy, X, Y = plant.A, plant.Bu, plant.Cy, values[self._X], values[self._Y]
        U, coupling, Vt = np.linalg.svd(np.eye(len(A)) - Y @ X)
        left, right = (U / np.sqrt(coupling)).T, Vt.T / np.sqrt(coupling)  # inv(N) and inv(M'), with N M' = I - Y X
        D = np.zeros((Bu.shape[1], len(Cy)))
        if self._D in values:
            D = values[self._D] @ self._passed
        B, C = values[self._B] - Y @ Bu @ D, values[self._C] - D @ Cy @ X
        inner = values[self._A] - B @ Cy @ X - Y @ Bu @ C - Y @ (A + Bu @ D @ Cy) @ X
        return System(left @ inner @ right, left @ B, C @ right, D, plant.system.dt)
