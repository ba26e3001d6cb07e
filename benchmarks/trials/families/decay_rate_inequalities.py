"""The largest decay rate that a quadratic Lyapunov function proves, which is that of the slowest planted pole."""

import numpy as np

from benchmarks.trials.planted_poles import exact, judge_margins, judge_optimum, planted
from benchmarks.trials.tally import Findings
from designer import I, known, solve, sym, unknown

COUNT = 60


def trial(seed: int, findings: Findings) -> None:
    random = np.random.default_rng([4, seed])
    system = planted(random, seed, random.choice([-1, -1, 1]) * 10 ** random.uniform(-2, 0))
    n, floor = len(system.A), seed // 3 % 2
    P, a = unknown("P", symmetric=n), unknown("a")
    change = sym(P @ known("A", system.A)) + 2 * a * P
    result = findings.saw(solve([P >= I, change <= 0] if floor else [P > 0, change < 0], maximize=a))
    judge_optimum(findings, result, -system.rate * system.abscissa)
    if result.unknowns:
        found = exact(result.unknowns["P"])
        half = found @ exact(system.A) + exact(result.unknowns["a"]) * found
        judge_margins(findings, result, [found - floor * np.eye(n, dtype=int), -half - half.T])
