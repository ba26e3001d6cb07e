"""Loops with unmodelled dynamics at a control or a sensor, some with a range of stiffness, and some in discrete time.

Sampled perturbations must never beat a proved bound, and the perturbation that is reported must attain its figure.
"""

import re

import numpy as np
import scipy.linalg

from benchmarks.trials import checks
from benchmarks.trials.tally import Findings

COUNT = 24
_DRAWS = 40
_KINDS = ("mu", "hinf", "h2")


def _plant(random: np.random.Generator, loops: int, dt: float | None) -> tuple[dict, np.ndarray]:
    """Damped modes, with A's slope in the parameter k."""
    modes = [
        np.array([[0, ω], [-ω, -2 * ζ * ω]]) for ω, ζ in zip(random.uniform(0.5, 3, 2), random.uniform(0.05, 0.5, 2))
    ]
    A, slope, B = scipy.linalg.block_diag(*modes), np.zeros((4, 4)), random.normal(size=(4, 2 * loops))
    slope[1, 0] = A[1, 0]
    if dt:
        A, slope, B = scipy.linalg.expm(A * dt), slope * dt, B * dt
    return checks.whole(
        A=A,
        Bw=np.pad(B[:, :loops], ((0, 0), (0, loops))),
        Bu=B[:, loops:],
        Cz=np.vstack([random.normal(size=(1, 4)), np.zeros((loops, 4))]),
        Dzu=np.eye(1 + loops, loops, -1) * 10 ** random.uniform(-1, -0.3),
        Cy=random.normal(size=(loops, 4)),
        Dyw=0.1 * np.eye(loops, 2 * loops, loops),
    ), slope


def _all_pass(gain: float, corner: float, dt: float | None) -> tuple:
    """gain (corner - s)/(corner + s) as (a, b, c, d); in discrete time the corner is the pole."""
    return (corner, 1, gain * (1 - corner**2), -gain * corner) if dt else (-corner, 1, 2 * gain * corner, -gain)


def _factors(W: tuple, deltas: list[tuple]) -> tuple:
    """1 + W Δ for each signal, side by side."""
    a, b, c, d = W
    parts = [([[a, 0], [β * c, α]], [[b], [β * d]], [[δ * c, γ]], [[1 + δ * d]]) for α, β, γ, δ in deltas]
    return tuple(scipy.linalg.block_diag(*matrices) for matrices in zip(*parts))


def _series(first: tuple, second: tuple) -> tuple:
    (A, B, C, D), (a, b, c, d) = first, second
    return np.block([[A, np.zeros((len(A), len(a)))], [b @ C, a]]), np.vstack([B, b @ D]), np.hstack([d @ C, c]), d @ D


def _read(formula: str, dt: float | None) -> tuple:
    numbers = [float(one.replace(" ", "")) for one in re.findall(r"(?:[-+] ?)?\d[\d.]*(?:e[-+]\d+)?", formula)]
    if len(numbers) == 1:
        return 0.0 if dt else -1.0, 0, 0, numbers[0]
    return _all_pass(numbers[0], -numbers[-1] if dt else numbers[1], dt)


def trial(seed: int, findings: Findings) -> None:
    random, kind = np.random.default_rng([17, seed]), _KINDS[seed % 3]
    loops, at_sensors, ranged, dt = 1 + seed // 3 % 2, seed % 2 == 1, seed % 4 == 3, 0.1 if seed % 5 == 4 else None
    plant, slope = _plant(random, loops, dt)
    low, high, corner = random.uniform(0.05, 0.3), random.uniform(0.5, 2), random.uniform(2, 8)
    pole = float(np.exp(-corner * dt)) if dt else -corner
    W = (pole, 1, (low - high) * (1 - pole if dt else corner), high)
    weight = f"{high!r} - {-W[2]!r}/({'z' if dt else 's'} - ({pole!r}))"
    A = [[f"{a:.17g} + ({b:.17g})*k" if b else a for a, b in zip(*rows)] for rows in zip(plant["A"].tolist(), slope)]
    tables = {
        "plant": plant | {"A": A} | ({"dt": dt} if dt else {}),
        "parameters": {"k": 0},
        "controller": {"structure": "output-feedback", "sensors": ["y"]}
        | ({} if seed % 6 == 3 else {"order": 1 + seed % 2}),
        "uncertain": {"y" if at_sensors else "u": {"relative": weight}}
        | ({"k": {"range": [-0.1, 0.1]}} if ranged else {}),
        "minimize": {"kind": kind, "from": "w", "to": "z"},
        "solver": {"starts": 1},
    }
    result = checks.run(findings, tables)
    findings.hoped(result.ok, "no design was found")
    if not result.ok:
        return
    K, [goal] = checks.controller_of(result), result["robustness"]["goals"]
    bound = float(result["objective"].get("bound") or np.inf)
    findings.hoped(bound < 1.25 * result.objective, f"only {bound:.5g} is proved of {result.objective:.5g}")

    def value(deltas: list[tuple], k: float) -> float:
        factors = _factors(W, deltas)
        loop = checks.closed(
            plant | {"A": plant["A"] + k * slope}, _series(factors, K) if at_sensors else _series(K, factors)
        )
        return checks.norm(loop, "h2" if kind == "h2" else "hinf", dt)

    size = 1 / bound if kind == "mu" else 1.0
    for _ in range(_DRAWS if np.isfinite(bound) else 0):
        corners = random.uniform(-0.9, 0.98, loops) if dt else 10 ** random.uniform(-1.5, 1.5, loops)
        deltas = [_all_pass(size * random.choice([-1, 1]), one, dt) for one in corners]
        found = value(deltas, np.clip(random.uniform(-0.15, 0.15), -0.1, 0.1) * ranged)
        findings.true(found <= bound * (1 + checks.AGREE), f"{bound:.6g} is proved, and a plant has {found:.6g}")
    worst = goal["perturbation"]
    found = value([_read(one, dt) for one in worst["delta"].values()], worst.get("parameters", {}).get("k", 0.0))
    found = min(found, 1 / worst["size"]) if kind == "mu" else found
    checks.agrees(findings, goal["attained"], found, "what the worst plant attains")
    findings.true(goal["attained"] <= bound, "the lower bound is above the upper")
    findings.hoped(
        kind == "h2" or found > 0.98 * result.objective, f"only {found:.5g} of {result.objective:.5g} is attained"
    )
