"""The energy-to-peak gain: the root of the largest eigenvalue of the outputs' covariance."""

from dataclasses import dataclass

import numpy as np

from designer.goals.covariance import Covariance
from designer.goals.rows import Rows
from plants.system import Array
from solver.algebra import Expr, identity, scaled
from solver.problem import Constraint


@dataclass(frozen=True, eq=False, kw_only=True)
class Peak(Covariance):
    kind, title = "peak", "energy-to-peak gain"

    @property
    def is_linear(self) -> bool:
        return len(self.rows) == 1

    def unsampled(self, period: float) -> str:
        return 'an energy-to-peak gain cannot be judged; use "rms" or "h2"'

    def parts(self, spread: Array) -> list[Array]:
        return list(np.linalg.eigh(spread)[1].T[:, :, None])

    def weighted_square(self, M: Array, value: Array) -> float:
        return float(np.vdot(M, M) * value[0] ** 2)

    def below(self, spread: Expr, level: Expr) -> list[Constraint]:
        return [Constraint(spread, "<", scaled(level, identity(spread.shape[0])), self.name)]

    def inequalities(self, rows: Rows, level: Expr) -> list[Constraint]:
        return self.below(rows.covariance(identity(rows.C.shape[0])), rows.emphasis @ level)
