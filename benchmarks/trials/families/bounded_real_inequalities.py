"""The bounded-real lemma in awkward units, against the peak of the frequency response."""

import numpy as np
from scipy.optimize import minimize_scalar

from benchmarks.trials.planted_poles import Array, exact, judge_margins, judge_optimum, judge_verdict, planted
from benchmarks.trials.tally import Findings
from designer import I, block, known, solve, sym, unknown

COUNT = 60


def _peak(A: Array, B: Array, C: Array, D: Array) -> float:
    def gain(frequency: float) -> float:
        return float(np.linalg.norm(C @ np.linalg.solve(1j * frequency * np.eye(len(A)) - A, B) + D, 2))

    grid = np.unique([0, *np.logspace(-3, 3, 300), *np.abs(np.linalg.eigvals(A).imag)])
    gains = [gain(frequency) for frequency in grid]
    tops = [i for i in range(1, len(grid) - 1) if gains[i - 1] < gains[i] > gains[i + 1]]
    refined = (minimize_scalar(lambda w: -gain(w), tuple(grid[i - 1 : i + 2]), tol=1e-12).fun for i in tops)
    return max(*gains, *(-value for value in refined), float(np.linalg.norm(D, 2)))


def trial(seed: int, findings: Findings) -> None:
    random = np.random.default_rng([3, seed])
    system = planted(random, seed, -(10 ** random.uniform(-2, 0)))
    n, m, p = len(system.A), *map(int, random.integers(1, 3, 2))
    B, C, D = random.normal(size=(n, m)), random.normal(size=(p, n)), random.normal(size=(p, m)) * (seed % 2)
    force, reading = 10 ** random.uniform(-4, 4, 2)
    peak = force * reading * _peak(system.plain, B, C, D)
    B, C, D = system.rate * force * system.units[:, None] * B, reading * C / system.units, force * reading * D
    P, g = unknown("P", symmetric=n), unknown("g")

    def lemma(level: object) -> list:
        rows = [[sym(P @ known("A", system.A)), P @ known("B", B), "*"], ["*", -level * I, "*"], [C, D, -level * I]]
        return [P > 0, block(rows) < 0]

    result = findings.saw(solve(lemma(g), minimize=g))
    judge_optimum(findings, result, peak)
    if result.unknowns:
        found, level = exact(result.unknowns["P"]), exact(result.unknowns["g"])
        PA, PB, units = found @ exact(system.A), found @ exact(B), [level * np.eye(k, dtype=int) for k in (m, p)]
        rows = [[PA + PA.T, PB, exact(C.T)], [PB.T, -units[0], exact(D.T)], [exact(C), exact(D), -units[1]]]
        judge_margins(findings, result, [found, -np.block(rows)])
    for share in (1.001, 0.999):
        judge_verdict(findings, findings.saw(solve(lemma(share * peak))), share > 1)
