"""Shear frames in any units, with dampers (some on braces), perhaps an absorber with an inerter, and a budget."""

import numpy as np

from benchmarks.trials import checks
from benchmarks.trials.tally import Findings

COUNT = 60
_TALL = 55  # storeys, in every sixth frame: enough to be reduced


def _loop(masses: np.ndarray, springs: np.ndarray, ratio: float, devices: list[dict], values: dict) -> tuple:
    """From the ground to the drifts. Each brace adds its force as a state."""
    n, absorbers = len(masses), [device for device in devices if "mass" in device]
    size, drift = n + len(absorbers), np.eye(n) - np.eye(n, k=-1)
    K, roots = drift.T * springs @ drift, np.sqrt(masses)
    squares, shapes = np.linalg.eigh(K / np.outer(roots, roots))
    D = np.outer(roots, roots) * (shapes * 2 * ratio * np.sqrt(squares) @ shapes.T)
    M, D, K = (np.pad(matrix, (0, size - n)) for matrix in (np.diag(masses), D, K))
    node, weights, braces = np.eye(size + 1)[:, 1:], np.append(masses, [a["mass"] for a in absorbers]), []
    for device in devices:
        name = device["name"]
        if "mass" in device:
            stroke, tie = node[size] - node[n], node[size] - node[n - 1]
            M += device["mass"] * np.outer(node[size], node[size]) + device["inertance"] * np.outer(tie, tie)
            D, K = (
                part + values[f"{name}_{key}"] * np.outer(stroke, stroke)
                for part, key in ((D, "damping"), (K, "stiffness"))
            )
        elif device["kind"] == "damper":
            stroke = node[floor := device["between"][0]] - node[floor - 1]
            if isinstance(brace := device["between"][1], str) and brace != "ground":
                braces.append((stroke, values[f"{brace}_stiffness"], values[f"{name}_damping"]))
            else:
                D += values[f"{name}_damping"] * np.outer(stroke, stroke)
    strokes, k, c = (np.array([brace[i] for brace in braces]) for i in range(3))
    strokes, count = strokes.reshape(-1, size), len(braces)
    A = np.block(
        [
            [np.zeros((size, size)), np.eye(size), np.zeros((size, count))],
            [-np.linalg.solve(M, np.hstack([K, D, strokes.T * k]))],
            [np.zeros((count, size)), strokes, -np.diag(k / c)],
        ]
    )
    B = np.concatenate([np.zeros(size), -np.linalg.solve(M, weights), np.zeros(count)])[:, None]
    return A, B, np.pad(drift, ((0, 0), (0, len(A) - n))), np.zeros((n, 1))


def trial(seed: int, findings: Findings) -> None:
    random, kind = np.random.default_rng([16, seed]), ("h2", "hinf")[seed // 3 % 2]
    n, mass, speed = (
        _TALL if seed % 6 == 5 else random.integers(2, 7),
        10 ** random.uniform(0, 6),
        random.uniform(3, 40),
    )
    masses, springs = (
        mass * random.uniform(0.7, 1.3, n),
        mass * (n * speed) ** 2 * np.sort(random.uniform(0.3, 1, n))[::-1],
    )
    typical, ratio, devices = 0.1 * springs[0] / speed, random.uniform(0.005, 0.03), []
    for floor in map(int, 1 + random.choice(n, min(n, 3), replace=False)):
        below = floor - 1 or "ground"
        if floor > 1 and random.random() < 0.5:
            devices.append(
                {"name": f"b{floor}", "kind": "spring", "at": below, "stiffness": springs[0] * random.uniform(0.5, 3)}
            )
            below = f"b{floor}"
        devices.append({"name": f"c{floor}", "kind": "damper", "between": [floor, below], "damping": typical})
    dampers = [f"{device['name']}_damping" for device in devices if device["kind"] == "damper"]
    tune = {name: {"range": [0.01 * typical, 3 * typical]} for name in dampers}
    if random.random() < 0.5:
        small = 0.02 * masses.sum()
        own = {"mass": small, "inertance": small, "inerter_to": int(n - 1), "stiffness": 2 * small * speed**2}
        devices.append({"name": "top", "kind": "tuned-mass-damper", "at": int(n), "damping": small * speed} | own)
        tune["top_stiffness"] = {"range": [0.2 * own["stiffness"], 5 * own["stiffness"]]}
    prices = random.integers(1, 4, len(dampers))
    allowed = float(prices.sum() * typical * random.uniform(0.3, 1.5))
    cost = {"kind": "budget", "of": " + ".join(f"{price}*{name}" for price, name in zip(prices, dampers))}
    goal, plant = {"kind": kind, "to": "drift"}, {"masses": masses, "stiffnesses": springs, "damping_ratio": ratio}
    tables = {
        "plant": {"model": "shear-building"} | plant,
        "controller": {"structure": "none"},
        "device": devices,
        "tune": tune,
    }
    exact = seed % 3 == 1
    result = checks.run(
        findings, tables | {"minimize": goal, "require": [cost | {"equals" if exact else "below": allowed}]}
    )
    findings.hoped(result.status == "local", f"{result.status}, not local")
    if not result.ok:
        findings.true(result.status != "infeasible", "a budget within reach is called infeasible")
        return

    def norm(values: dict) -> float:
        return checks.norm(_loop(masses, springs, ratio, devices, values), kind)

    def within(at: np.ndarray) -> float:
        at[: len(prices)] *= min(1.0, allowed / (prices @ at[: len(prices)]))
        inside = (at >= box[0]).all()
        return norm(result.parameters | dict(zip(tune, at))) if inside else np.inf

    box, found = (
        np.transpose([one["range"] for one in tune.values()]),
        np.array([result.parameters[name] for name in tune]),
    )
    spent = prices @ found[: len(prices)] / allowed
    findings.true(abs(spent - 1) <= 2e-7 if exact else spent <= 1 + 1e-12, f"{spent} of the budget is spent")
    checks.agrees(findings, result.objective, norm(result.parameters), "the objective")
    if result.status == "local" and not exact and n < _TALL:
        checks.unimproved(findings, within, found, (box[0] * (1 - 1e-12), box[1]))
    if seed % 3 == 2 and n < _TALL:  # the same design, asked for the other way round
        cheapest = checks.run(
            findings, tables | {"minimize": cost, "require": [goal | {"below": 1.0001 * result.objective}]}
        )
        findings.hoped(cheapest.ok and cheapest.objective <= allowed * 1.002, "the least cost is above a known one")
        findings.true(not cheapest.ok or norm(cheapest.parameters) <= 1.0002 * result.objective, "the limit is not met")
