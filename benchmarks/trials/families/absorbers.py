"""One or two passive absorbers on a lightly damped mass, in any units: tuned, or analysed over a box of masses."""

import numpy as np

from benchmarks.trials import checks
from benchmarks.trials.tally import Findings

COUNT = 200
_GRID = 9


def _coupled(own, links: list, minus):
    """The matrix of an element to the ground and one to each absorber, from numbers or from names."""
    first = [" + ".join([own, *links]) if isinstance(own, str) else own + sum(links), *map(minus, links)]
    return [
        first,
        *([minus(link), *(link if i == j else 0 for j in range(len(links)))] for i, link in enumerate(links)),
    ]


def _matrices(masses: list, value, minus) -> dict:
    absorbers = range(1, len(masses))
    links = {"K": "k", "D": "c"}
    return {"M": np.diag(masses).tolist()} | {
        name: _coupled(value(f"{letter}0"), [value(f"{letter}{i}") for i in absorbers], minus)
        for name, letter in links.items()
    }


def _loop(masses: list, values: dict) -> tuple:
    (M, K, D), n = map(np.array, _matrices(masses, values.get, np.negative).values()), len(masses)
    A = np.block([[np.zeros((n, n)), np.eye(n)], [-np.linalg.solve(M, K), -np.linalg.solve(M, D)]])
    return A, np.eye(2 * n)[:, [n]] / masses[0], np.eye(1, 2 * n), np.zeros((1, 1))


def trial(seed: int, findings: Findings) -> None:
    random, kind = np.random.default_rng([14, seed]), ("h2", "hinf")[seed // 2 % 2]
    mass, speed, count = 10 ** random.uniform(-1, 6), 10 ** random.uniform(-0.5, 3), random.integers(1, 3)
    small = mass * 10 ** random.uniform(-2, -0.7) / count
    masses, values = [mass, *[small] * count], {"k0": mass * speed**2, "c0": random.choice([0, 0.02]) * mass * speed}
    tuning, damping = random.uniform(0.7, 1.1), random.uniform(0.1, 0.5)
    for i in range(1, count + 1):  # alike, so that the start lies on a plane of symmetry
        values |= {f"k{i}": tuning * small * speed**2, f"c{i}": damping * small * speed}
    plant = {"model": "second-order", "Bw": np.eye(count + 1, 1)} | _matrices(masses, str, "-{}".format)
    tables = {"plant": plant, "parameters": values, "minimize": {"kind": kind, "to": "position1"}}
    (_over_a_box if seed % 2 else _tuned)(findings, tables, masses, random)


def _tuned(findings: Findings, tables: dict, masses: list, random: np.random.Generator) -> None:
    values, kind = tables["parameters"], tables["minimize"]["kind"]
    names = [name for name in values if name[1] != "0"]
    result = checks.run(findings, tables | {"tune": {name: {"scale": [0.05, 5]} for name in names}})
    findings.hoped(result.status == "local", f"{result.status}, not local")

    def cost(at: np.ndarray) -> float:
        return checks.norm(_loop(masses, values | dict(zip(names, at))), kind)

    found, start = (np.array([source[name] for name in names]) for source in (result.parameters, values))
    checks.agrees(findings, result.objective, cost(found), "the objective")
    if result.status == "local":
        checks.unimproved(findings, cost, found, (0.05 * start, 5 * start))


def _over_a_box(findings: Findings, tables: dict, masses: list, random: np.random.Generator) -> None:
    """A limit on the damping is set to one side or the other of the least on a grid."""
    values, kind = tables["parameters"], tables["minimize"]["kind"]
    scales = {"k0": [random.uniform(0.6, 0.9), random.uniform(1.1, 1.5)], "c1": [0.5, random.uniform(1.2, 4)]}
    grid = np.meshgrid(*(values[name] * np.linspace(*scale, _GRID) for name, scale in scales.items()))
    loops = [_loop(masses, values | dict(zip(scales, point))) for point in np.reshape(grid, (2, -1)).T]
    least, holds = min(checks.region(loop[0])["min_damping"] for loop in loops), random.random() < 0.6
    require = [{"kind": "poles", "min_damping": least * (0.8 if holds else 1.01)}]
    uncertain = {name: {"scale": scale} for name, scale in scales.items()}
    result = checks.run(findings, tables | {"uncertain": uncertain, "require": require})
    findings.true(holds or not result["requirements"][0]["met"], "a limit that fails inside the box is met")
    if result.status == "infeasible":
        there = checks.region(_loop(masses, values | result["requirements"][0]["worst_at"])[0])["min_damping"]
        findings.true(there < require[0]["min_damping"], "the limit holds where it is said to fail")
    findings.hoped(result.status != "not-found", "neither proved nor refuted")
    if result.ok:
        worst, bound = max(checks.norm(loop, kind) for loop in loops[::2]), result["objective"].get("bound") or np.inf
        findings.true(worst <= float(bound) * (1 + checks.AGREE), f"{bound} is guaranteed, and a plant has {worst:.6g}")
        findings.true(worst <= result.objective * 1.005, f"the worst case is {worst:.6g}, not {result.objective:.6g}")
