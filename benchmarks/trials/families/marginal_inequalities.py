"""Inequalities with no interior: poles on the axis, and passive systems with no feedthrough.

The data are whole numbers times powers of two, so they are exactly on the boundary, as floats.
"""

import numpy as np
import scipy.linalg

from benchmarks.trials.planted_poles import SPANS, judge_verdict
from benchmarks.trials.tally import Findings
from designer import I, block, known, solve, sym, trace, unknown

COUNT = 60
_ON_THE_AXIS = ([[0]], [[0, 2], [-2, 0]], [[0, 1], [0, 0]])  # the last is a double integrator, which is unstable


def trial(seed: int, findings: Findings) -> None:
    random = np.random.default_rng([5, seed])
    modal = scipy.linalg.block_diag(_ON_THE_AXIS[seed % 3], -np.diag(random.integers(1, 5, random.integers(1, 3))))
    n = len(modal)
    lower, upper = (np.eye(n) + side(random.integers(-1, 2, (n, n)), k) for side, k in ((np.tril, -1), (np.triu, 1)))
    mixing = lower @ upper
    units = 2.0 ** np.round(random.permutation(np.linspace(0, 1, n)) * SPANS[seed % len(SPANS)] * np.log2(10))
    T, inverse = units[:, None] * mixing, np.round(np.linalg.inv(mixing)) / units
    P = unknown("P", symmetric=n)
    change = sym(P @ known("A", T @ modal @ inverse))
    floor = P >= I if seed // 3 % 2 else P > 0
    judge_verdict(findings, findings.saw(solve([floor, change <= 0])), seed % 3 != 2)
    judge_verdict(findings, findings.saw(solve([floor, change < 0])), False)

    # Passive, with the identity as its storage in the first coordinates.
    turn, B = random.integers(-3, 4, (n, n)), random.integers(1, 4, (n, 1)) * random.choice([-1, 1], (n, 1))
    A = known("A", T @ (turn - turn.T - np.diag(random.integers(1, 4, n))) @ inverse)
    lemma = block([[sym(P @ A), P @ known("B", T @ B) - known("C", B.T @ inverse).T], ["*", 0]])
    result = findings.saw(solve([P > 0, lemma <= 0], minimize=trace(known("W", T @ T.T) @ P)))
    findings.true(result.status not in ("infeasible", "unbounded"), f"wrongly called {result.status}")
    bound = result.to_dict().get("objective", {}).get("lower_bound", 0)
    findings.true(bound <= n * (1 + 1e-9), f"the bound {bound} is above {n}, which the identity achieves")
    findings.hoped(result.status == "optimal", f"{result.status}: {result.message}")
