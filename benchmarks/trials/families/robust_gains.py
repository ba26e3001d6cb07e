"""State feedback for two masses on a spring, whose stiffness and second mass are known only within ranges."""

import numpy as np

from benchmarks.trials import checks
from benchmarks.trials.tally import Findings

COUNT = 24
_GRID = 7


def _loop(values: dict, effort: float, K: np.ndarray) -> tuple:
    masses, link = np.array([[1.0], [values["m2"]]]), np.array([[1.0, -1], [-1, 1]])
    pushed = np.eye(2, 1) @ K - np.hstack([values["k"] * link, values["c"] * link])
    A = np.vstack([np.eye(2, 4, 2), pushed / masses])
    return A, np.eye(4)[:, 3:] / values["m2"], np.vstack([np.eye(4)[1], effort * K]), np.zeros((2, 1))


def trial(seed: int, findings: Findings) -> None:
    random, kind = np.random.default_rng([16, seed]), ("h2", "hinf")[seed % 2]
    values = {"m2": random.uniform(0.3, 3), "k": random.uniform(0.5, 3), "c": random.uniform(0.005, 0.1)}
    scales = {name: [random.uniform(0.5, 0.9), random.uniform(1.1, 1.8)] for name in ("k", "m2")[: 1 + seed // 2 % 2]}
    effort, damping = 10 ** random.uniform(-1, 0), random.uniform(0.05, 0.2)
    links = {name: [[letter, f"-{letter}"], [f"-{letter}", letter]] for name, letter in (("K", "k"), ("D", "c"))}
    tables = {
        "plant": {"model": "second-order", "M": [[1, 0], [0, "m2"]], "Bw": [[0], [1]], "Bu": [[1], [0]]} | links,
        "parameters": values,
        "uncertain": {name: {"scale": scale} for name, scale in scales.items()},
        "minimize": {"kind": kind, "to": {"position2": 1, "u": effort}},
        "require": [{"kind": "poles", "min_damping": damping}],
    }
    result = checks.run(findings, tables)
    findings.hoped(result.ok, "no design was found")
    if not result.ok:
        return
    grid = np.meshgrid(*(values[name] * np.linspace(*scale, _GRID) for name, scale in scales.items()))
    points = np.reshape(grid, (len(scales), -1)).T
    loops = [_loop(values | dict(zip(scales, point)), effort, result.gain) for point in points]
    least, worst = min(checks.region(A)["min_damping"] for A, *_ in loops), max(checks.norm(one, kind) for one in loops)
    findings.true(least >= damping * (1 - 1e-6), f"a damping of {damping:.4g} is met, and a plant has {least:.4g}")
    findings.true(worst <= result.objective * 1.005, f"the worst case is {worst:.6g}, not {result.objective:.6g}")
    bound = float(result["objective"].get("bound") or np.inf)
    findings.true(worst <= bound * (1 + checks.AGREE), f"{bound} is guaranteed, and a plant has {worst:.6g}")
    checks.unbeaten(findings, [result], [result.objective])
