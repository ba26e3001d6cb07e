"""Variances in steady state under the plant's noise: their sum in an objective, and each of them in a requirement."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designer.goals.base import Figure, Goal, Reading
from designer.goals.covariance import Covariance
from designer.goals.norm import grouped
from designer.goals.rows import Rows
from designer.readers.source import Place
from plants.system import Array
from solver.algebra import Expr, known, trace
from solver.algebra.nodes import selector
from solver.problem import Constraint


@dataclass(frozen=True, eq=False, kw_only=True)
class Variance(Covariance):
    kind = title = "variance"
    stochastic, power = True, 1

    each: bool = False

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        return reading.channel(table, place, cls(each=required))

    @property
    def components(self) -> int:
        return len(self.rows) // self.width if self.each else 1

    @property
    def limit_unit(self) -> str | None:
        return self.unit or None

    def unit_of(self, output: str, source: str) -> str:
        return output and f"{grouped(output)}²"

    def described(self, source: str, to: str) -> str:
        return f"{self.title} of {to}"

    def parts(self, spread: Array) -> list[Array]:
        return np.hsplit(np.eye(len(spread)), self.components) if self.each else super().parts(spread)

    def weighted_square(self, M: Array, value: Array) -> float:
        if not self.each:
            return super().weighted_square(M, value)
        blocks = np.pad(M, ((0, -len(M) % self.width), (0, 0))).reshape(-1, self.width, self.components, self.width)
        sizes = (np.abs(M) if self.width == 1 else np.linalg.norm(blocks, 2, axis=(1, 3))) @ value ** (
            self.power / 2
        )  # exact for a diagonal M
        return float(sizes @ sizes)

    def below(self, spread: Expr, level: Expr) -> list[Constraint]:
        if not self.each:
            return super().below(spread, level)
        picks = (selector(len(self.rows), i, 1) for i in range(len(self.rows)))
        return [Constraint(pick.T @ spread @ pick, "<", level) for pick in picks]

    def inequalities(self, rows: Rows, level: Expr) -> list[Constraint]:
        if not self.each:
            return super().inequalities(rows, level)
        picks = (
            known(f"e{i + 1}", np.eye(rows.C.shape[0], self.width, -i * self.width)) for i in range(self.components)
        )
        spreads = (rows.covariance(pick) if self.width == 1 else trace(rows.covariance(pick)) for pick in picks)
        return [Constraint(spread, "<", rows.emphasis @ level, self.name) for spread in spreads]

    def figures(self, outputs: Sequence[str]) -> list[Figure]:
        if self.limit is None or self.components == 1:
            return super().figures(outputs)
        return [
            Figure(i, f"{self.title} of {outputs[row]}", float(self.limit[i]))
            for i, row in enumerate(self.rows[:: self.width])
        ]
