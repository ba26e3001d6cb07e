"""SDLS: minimise ‖AX - B‖ over symmetric X ⪰ 0, with A and B 4n by n and uniform on [-1, 1]."""

from typing import Any

import numpy as np

import designer
from benchmarks.measure import Options, Run, best_of, heading, row
from benchmarks.peers import TOLERANCE, Race, chosen, solved
from benchmarks.woodgate import woodgate

_MOST_FOR_WOODGATE = 20


def ours(A: np.ndarray, B: np.ndarray, tolerance: float = TOLERANCE) -> Run:
    result = designer.sdls(A, B, tolerance=tolerance)
    return solved(result, result.ok and result.objective**2)


def rotated(A: np.ndarray, B: np.ndarray) -> Any:
    """In the singular vectors of A and with the norm squared, as the product has it."""
    import cvxpy as cp

    U, values, Vt = np.linalg.svd(A, full_matrices=False)
    X, target = cp.Variable((len(Vt), len(Vt)), PSD=True), U.T @ B @ Vt.T
    floor = (B**2).sum() - (target**2).sum()
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(values[:, None], X) - target) + floor))


def by_projected_gradient(A: np.ndarray, B: np.ndarray) -> float:
    """The optimum. These A are well conditioned, so the steps converge to rounding."""
    X, step = np.zeros((A.shape[1],) * 2), np.linalg.norm(A, 2) ** -2
    for _ in range(1000):
        slope = A.T @ (A @ X - B)
        sizes, axes = np.linalg.eigh(X - step * (slope + slope.T) / 2)
        X = axes * sizes.clip(0) @ axes.T
    return float(np.linalg.norm(A @ X - B) ** 2)


def by_woodgate(A: np.ndarray, B: np.ndarray) -> Run:
    X, steps = woodgate(A, B, TOLERANCE)
    return Run(float(np.linalg.norm(A @ X - B) ** 2), steps)


def instance(n: int) -> tuple:
    return tuple(np.random.default_rng(n).uniform(-1, 1, (2, 4 * n, n)))


def main(options: Options) -> None:
    race, small, older = Race(options, "n"), instance(4), []
    race.latest["SCS"] = -1.0  # the likely winner goes first
    for n in chosen(options, (20, 40)):
        optimum, run = by_projected_gradient(*(data := instance(n))), race.ours(ours, data, small)
        race.row(n, "NCSDP", run, race.peers(rotated, data, small, optimum), optimum)
        if n <= _MOST_FOR_WOODGATE and not (old := best_of(options, by_woodgate, data, small, options.cap)).failure:
            older.append((n, old.seconds, old.iterations, f"{abs(old.value / optimum - 1):.0e}"))
    if older:
        heading("n", "Woodgate", "steps", "error")
    for cells in older:
        row(*cells)
