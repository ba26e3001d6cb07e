"""A scheduled controller read from a result, and its loop along a path of the parameters. No code is the product's."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg
from scipy.stats import binom

from benchmarks.trials import checks

Path = Sequence[dict]


def controller_at(table: dict, values: dict) -> tuple:
    """(A, B, C, D), by the formula in docs/cases.md. `table` is the result's controller."""
    schedule, (n, m, p) = table["schedule"], (len(table[key]) for key in ("A", "inputs", "outputs"))
    found = []
    for key, shape in zip("ABCD", [(n, n), (n, m), (p, n), (p, m)]):
        M = np.reshape(schedule[key], (*(degree + 1 for degree in schedule["degrees"]), *shape))
        for one, degree in zip(schedule["parameters"], schedule["degrees"]):
            (low, high), k = one["range"], one["skew"]
            t = np.clip((values[one["name"]] - low) / (high - low), 0, 1)
            M = np.tensordot(binom.pmf(np.arange(degree + 1), degree, min(k * t / (1 + (k - 1) * t), 1.0)), M, 1)
        found.append(M)
    return tuple(found)


def paths(schedule: dict, step: float, count: int, random: np.random.Generator, levels: int = 12) -> list[Path]:
    """Each parameter runs at its greatest rate, or jumps if it has none, and turns at seeded or regular times."""
    found = []
    for dwell in (1, 4, 10, 25, 80):
        columns = []
        for entry in schedule.values():
            (low, high), stride = entry["range"], entry.get("rate", np.inf) * step
            turns = random.random(count) < 1 / dwell if random.random() < 0.5 else np.arange(count) % dwell == 0
            moves = np.where(np.cumsum(turns) % 2, stride, -stride)
            start = random.choice(np.linspace(low, high, levels))
            walk = itertools.accumulate(moves, lambda at, move, a=low, b=high: min(max(at + move, a), b), initial=start)
            columns.append(list(walk)[1:])
        found.append([dict(zip(schedule, values)) for values in zip(*columns)])
    return found


def _steps(plant: Callable[[dict], dict], table: dict, path: Path, step: float) -> list[tuple]:
    """For each step: the flow of (x, a held w), the covariance that white noise adds, and the loop."""
    known = {}
    for key in dict.fromkeys(tuple(values.items()) for values in path):
        A, B, *_ = loop = checks.closed(plant(dict(key)), controller_at(table, dict(key)))
        flow = scipy.linalg.expm(step * np.block([[A, B], [np.zeros((B.shape[1], len(A) + B.shape[1]))]]))[: len(A)]
        settled, F = scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T), flow[:, : len(A)]
        known[key] = flow, settled - F @ settled @ F.T, loop
    return [known[tuple(values.items())] for values in path]


def greatest_variances(plant: Callable[[dict], dict], table: dict, path: Path, step: float) -> np.ndarray:
    """The diagonal of the outputs' covariance at each step, from rest."""
    P, found = 0.0, []
    for flow, added, (A, _, C, _) in _steps(plant, table, path, step):
        F = flow[:, : len(A)]
        P = F @ (P * np.ones(A.shape)) @ F.T + added
        found.append(np.diagonal(C @ P @ C.T))
    return np.array(found)


def gain(plant: Callable[[dict], dict], table: dict, path: Path, step: float) -> float:
    """From held inputs to the outputs' means over each step. That is never more than the true gain."""
    steps = _steps(plant, table, path, step)
    n, inputs = steps[0][2][1].shape
    x, rows = np.zeros((n, inputs * len(path))), []
    for k, (flow, _, (A, B, C, D)) in enumerate(steps):
        w = np.eye(inputs, x.shape[1], inputs * k)
        later = flow @ np.vstack([x, w])
        rows.append(C @ np.linalg.solve(A, (later - x) / step - B @ w) + D @ w)
        x = later
    return float(np.linalg.norm(np.vstack(rows), 2))
