"""Random rational expressions."""

import numpy as np

from solver.algebra import Point, identity, inv, known, sym, unknown


class Letters:
    def __init__(self, seed, n=3):
        self.random, self.n = np.random.default_rng(seed), n
        self.unknowns = [unknown("X", n), unknown("Y", n), unknown("Z", n, n)]
        self.data = [known(name, self.random.normal(size=(n, n)) / n) for name in "AB"]

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def expression(self, depth):
        if not depth:
            return self.pick([*self.unknowns, *self.unknowns, *self.data])
        a, b = self.expression(depth - 1), self.expression(self.random.integers(depth))
        return self.pick([a + b, a - 2 * b, a @ b, a @ b.T, inv(sym(a) + 5 * identity(self.n)) @ b])

    def symmetric(self):
        a, b = self.expression(1), self.expression(self.random.integers(2))
        X = self.unknowns[0]
        forms = [
            sym(self.expression(2)),
            a @ a.T,
            a @ inv(X) @ a.T,
            a @ inv(sym(b) + X) @ a.T,
            inv(X - a @ a.T),
            a @ X @ a.T,
        ]
        return self.pick([1, -1]) * self.pick(forms) + self.pick([0, 1]) * (b.T @ b)

    def values(self, size=0.3, shift=0.0):
        draws = {symbol: size * self.random.normal(size=symbol.shape) for symbol in self.unknowns}
        return {s: M + M.T + shift * np.eye(self.n) if s.symmetric else M for s, M in draws.items()}


def along(expression, values, direction, t):
    return Point({symbol: M + t * direction[symbol] for symbol, M in values.items()})(expression)


def bend(expression, values, direction, h=1e-4):
    return sum(c * along(expression, values, direction, t) for c, t in ((1, -h), (-2, 0), (1, h))) / h**2
