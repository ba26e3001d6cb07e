"""State feedback by an LMI, for plants whose unstable mode the control does or does not reach."""

import numpy as np

from benchmarks.trials.planted_poles import exact, judge_margins, judge_verdict, planted
from benchmarks.trials.tally import Findings
from designer import I, known, solve, sym, unknown

COUNT = 60


def trial(seed: int, findings: Findings) -> None:
    random = np.random.default_rng([2, seed])
    for reachable in (True, False):
        system = planted(random, seed, 10 ** random.uniform(-2, 0))
        n, m = len(system.A) + 1, int(random.integers(1, 3))
        # One more state drives the others, and no control reaches it. Its own pole decides.
        A, B = np.zeros((n, n)), np.zeros((n, m))
        A[:-1, :-1], A[-1, -1] = system.A, (-1 if reachable else 1) * system.rate * 10 ** random.uniform(-2, 0)
        A[:-1, -1] = system.rate * system.units * random.normal(size=n - 1) * 10 ** random.uniform(-4, 4)
        B[:-1] = system.units[:, None] * random.normal(size=(n - 1, m)) * 10 ** random.uniform(-4, 4, m)
        order = random.permutation(n)
        A, B, floor = A[np.ix_(order, order)], B[order], seed // 3 % 2
        Q, Y = unknown("Q", symmetric=n), unknown("Y", shape=(m, n))
        result = findings.saw(solve([floor * I < Q, sym(known("A", A) @ Q + known("B", B) @ Y) < 0]))
        judge_verdict(findings, result, reachable)
        if result.unknowns:
            found = exact(result.unknowns["Q"])
            change = exact(A) @ found + exact(B) @ exact(result.unknowns["Y"])
            judge_margins(findings, result, [found - floor * np.eye(n, dtype=int), -change - change.T])
