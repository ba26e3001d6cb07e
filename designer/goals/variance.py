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
from solver.algebra import Expr, known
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
        return len(self.rows) if self.each else 1

    @property
    def limit_unit(self) -> str | None:
        return self.unit or None

    def unit_of(self, output: str, source: str) -> str:
        return output and f"{grouped(output)}²"

    def described(self, source: str, to: str) -> str:
        return f"{self.title} of {to}"

    def parts(self, spread: Array) -> list[Array]:
        return list(np.eye(len(spread))[:, :, None]) if self.each else super().parts(spread)

    def weighted_square(self, M: Array, value: Array) -> float:
        if not self.each:
            return super().weighted_square(M, value)
        sizes = np.abs(M) @ value ** (self.power / 2)  # exact for a diagonal M
        return float(sizes @ sizes)

    def below(self, spread: Expr, level: Expr) -> list[Constraint]:
        if not self.each:
            return super().below(spread, level)
        picks = (selector(len(self.rows), i, 1) for i in range(len(self.rows)))
        return [Constraint(pick.T @ spread @ pick, "<", level) for pick in picks]

    def inequalities(self, rows: Rows, level: Expr) -> list[Constraint]:
        if not self.each:
            return super().inequalities(rows, level)
        picks = (known(f"e{i + 1}", np.eye(rows.C.shape[0], 1, -i)) for i in range(len(self.rows)))
        return [Constraint(rows.covariance(pick), "<", rows.emphasis @ level, self.name) for pick in picks]

    def figures(self, outputs: Sequence[str]) -> list[Figure]:
        if self.limit is None or self.components == 1:
            return super().figures(outputs)
        return [Figure(i, f"{self.title} of {outputs[row]}", float(self.limit[i])) for i, row in enumerate(self.rows)]
