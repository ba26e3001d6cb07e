"""Lyapunov's inequality in its usual spellings, for stable and unstable systems in units that span up to 1e8."""

import numpy as np

from benchmarks.trials.planted_poles import Array, exact, judge_margins, judge_optimum, judge_verdict, planted
from benchmarks.trials.tally import Findings
from designer import I, known, solve, sym, trace, unknown

COUNT = 60


def _least_trace(A: Array) -> float:
    """That of the solution of A'P + PA + I = 0, in fractions."""
    unit = exact(np.eye(len(A)))
    work = np.column_stack([np.kron(exact(A.T), unit) + np.kron(unit, exact(A.T)), -unit.ravel()])
    for k in range(len(work)):
        pivot = k + np.flatnonzero(work[k:, k])[0]
        work[[k, pivot]] = work[[pivot, k]]
        work[k] /= work[k, k]
        for row in np.flatnonzero(work[:, k]):
            work[row] -= (row != k) * work[row, k] * work[k]
    return float(np.trace(work[:, -1].reshape(A.shape)))


def trial(seed: int, findings: Findings) -> None:
    random = np.random.default_rng([1, seed])
    for stable in (True, False):
        system = planted(random, seed, (-1 if stable else 1) * 10 ** random.uniform(-3, 0))
        A, P, unit = known("A", system.A), unknown("P", symmetric=len(system.A)), np.eye(len(system.A), dtype=int)
        change = sym(P @ A)
        spellings = [
            ([P > 0, change < 0], 0, 0),
            ([P > 0, change <= 0], 0, 0),
            ([P >= I, change <= -I], 1, 1),
            ([P >= 0, change + I <= 0], 0, 1),
        ]
        relations, floor, rate = spellings[seed // 3 % len(spellings)]
        result = findings.saw(solve(relations))
        judge_verdict(findings, result, stable)
        if result.unknowns:
            found = exact(result.unknowns["P"])
            product = found @ exact(system.A)
            judge_margins(findings, result, [found - floor * unit, -product - product.T - rate * unit])
        if stable:
            least = findings.saw(solve([P >= 0, change + I <= 0], minimize=trace(P)))
            judge_optimum(findings, least, _least_trace(system.A))
