"""Systems with planted poles in awkward units, and exact checks of what is said about them."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg

import designer
from benchmarks.trials.tally import Findings

Array = np.ndarray
SPANS = (8, 5, 0, 8, 3)  # decades between the largest unit of a state and the smallest
exact = np.vectorize(Fraction, otypes=[object])


@dataclass(frozen=True)
class Planted:
    """`plain` has this `abscissa`. The states are multiplied by `units`, and time is divided by `rate`."""

    plain: Array
    abscissa: float
    units: Array
    rate: float

    @property
    def A(self) -> Array:
        return self.rate * self.units[:, None] * self.plain / self.units


def planted(random: np.random.Generator, seed: int, abscissa: float) -> Planted:
    """Dense, triangular or in companion form, with real and oscillating modes."""
    modes = []
    for position in range(random.integers(2, 4)):
        real = abscissa - (position > 0) * 10 ** random.uniform(-1, 0.5)
        turn = 10 ** random.uniform(-0.5, 1)
        modes.append([[real, turn], [-turn, real]] if random.random() < 0.6 else [[real]])
    modal = scipy.linalg.block_diag(*modes)
    n, form = len(modal), seed % 3
    if form == 2:
        plain = scipy.linalg.companion(np.poly(modal))
    else:
        mixing = np.eye(n) + np.triu(random.normal(size=(n, n)), 1)
        mixing = mixing if form else np.linalg.qr(random.normal(size=(n, n)))[0] @ mixing
        plain = mixing @ modal @ np.linalg.inv(mixing)
    decades = random.permutation([0, 1, *random.random(n - 2)]) * SPANS[seed % len(SPANS)]
    return Planted(plain, abscissa, 10 ** (decades - random.uniform(0, decades.max())), 10 ** random.uniform(-3, 4))


def is_definite(matrix: Array) -> bool:
    """Of a symmetric matrix of fractions."""
    while len(matrix):
        if matrix[0, 0] <= 0:
            return False
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return True


def judge_margins(findings: Findings, result: designer.Result, slacks: list[Array]) -> None:
    for constraint, slack in zip(result["constraints"], slacks):
        holds = is_definite(slack)
        findings.true(holds or constraint["margin"] <= 0, f"{constraint['text']} fails, but its margin is positive")
        findings.true(holds or not result.ok, f"{constraint['text']} fails at a point that is called {result.status}")


def judge_verdict(findings: Findings, result: designer.Result, feasible: bool) -> None:
    findings.true(result.status != ("infeasible" if feasible else "feasible"), f"wrongly called {result.status}")
    findings.hoped(result.status in ("feasible", "infeasible"), f"{result.status}: {result.message}")


def judge_optimum(findings: Findings, result: designer.Result, optimum: float, accuracy: float = 1e-9) -> None:
    """`accuracy` is that of the known optimum."""
    found, slack = result.to_dict().get("objective", {}), accuracy * abs(optimum)
    findings.true(result.status not in ("infeasible", "unbounded"), f"wrongly called {result.status}")
    findings.true(found.get("lower_bound", -np.inf) <= optimum + slack, f"the bound in {found} is above {optimum}")
    findings.true(found.get("upper_bound", np.inf) >= optimum - slack, f"the bound in {found} is below {optimum}")
    if result.status == "optimal":
        findings.true(abs(found["achieved"] - optimum) <= 1e-6 * abs(optimum) + slack, f"{found} misses {optimum}")
    findings.hoped(result.status == "optimal", f"{result.status}: {result.message}")
