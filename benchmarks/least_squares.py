"""SDLS: minimise ‖AX - B‖ over symmetric X ⪰ 0, with A and B 4n by n and uniform on [-1, 1]."""

from typing import Any

import numpy as np

import designer
from benchmarks.measure import Options, Run, measure, row
from benchmarks.peers import TOLERANCE, Race, best_of, solved
from benchmarks.woodgate import woodgate


def ours(A: np.ndarray, B: np.ndarray, tolerance: float = TOLERANCE) -> Run:
    return solved(designer.sdls(A, B, tolerance=tolerance))


def lifted(A: np.ndarray, B: np.ndarray) -> Any:
    import cvxpy as cp

    X = cp.Variable((A.shape[1], A.shape[1]), PSD=True)
    return cp.Problem(cp.Minimize(cp.norm(A @ X - B, "fro")))


def by_woodgate(A: np.ndarray, B: np.ndarray) -> Run:
    X, steps = woodgate(A, B, TOLERANCE)
    return Run(float(np.linalg.norm(A @ X - B)), steps)


def main(options: Options) -> None:
    race = Race(lifted, options.cap)
    for n in (20, 40):
        A, B = np.random.default_rng(n).uniform(-1, 1, (2, 4 * n, n))
        optimum = best_of(1, ours, A, B, 1e-10, cap=options.cap).value
        race.ours(n, run := best_of(3, ours, A, B, cap=options.cap), optimum)
        race.compare(n, run, race.peers(n, (A, B), optimum))
        old = measure(by_woodgate, A, B, cap=options.cap, imports=["scipy.linalg"])
        error = None if old.value is None else abs(old.value / optimum - 1)
        row(n, "Woodgate", old.seconds, old.megabytes and round(old.megabytes), old.iterations, error, old.failure)
