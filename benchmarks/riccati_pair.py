"""P2, the two coupled Riccati inequalities of examples/riccati-pair.toml, with an n by n unknown."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import designer
from benchmarks.measure import Options, Run
from benchmarks.peers import TOLERANCE, Race, chosen, psd, solved

_EXAMPLE = Path(__file__).parents[1] / "examples" / "riccati-pair.toml"
_MOST_FOR_PEERS = 64


def instance(n: int) -> dict[str, np.ndarray]:
    N, I = np.random.default_rng(n).normal(size=(6, n, n)) / np.sqrt(n), np.eye(n)
    A1, A2, A3, C, R1, R3 = N[0] + 2 * I, N[1] / 2, N[2] + 2 * I, N[3], I + N[4] @ N[4].T, I + N[5] @ N[5].T
    S3 = I - A3 - A3.T + np.linalg.inv(R3)
    S1 = I - A1 - A1.T + np.linalg.inv(R1) + (A2 + A2.T) @ (A2 + A2.T)
    return {"A1": A1, "A2": A2, "A3": A3, "C": C, "R1": R1, "R3": R3, "S1": S1, "S3": S3}


def ours(data: dict[str, np.ndarray], tolerance: float = TOLERANCE) -> Run:
    tables = tomllib.loads(_EXAMPLE.read_text("utf-8"))
    tables |= {"data": data, "unknowns": {"X": {"symmetric": len(data["C"])}}, "solver": {"tolerance": tolerance}}
    return solved(designer.run(tables))


def lifted(data: dict[str, np.ndarray]) -> Any:
    import cvxpy as cp

    A1, A2, A3, C, R1, R3, S1, S3 = data.values()
    X, level, I, O = cp.Variable(C.shape, symmetric=True), cp.Variable(), np.eye(len(C)), 0 * C
    M = A2.T @ X + X @ A2
    both = [[A1 @ X + X @ A1.T + S1, M, X, O], [M, A3 @ X + X @ A3.T + S3, O, X], [X, O, R1, O], [O, X, O, R3]]
    return cp.Problem(cp.Minimize(level), [psd(X - 0.1 * I), psd(cp.bmat(both)), psd(level * I - C @ X @ C.T)])


def draw(times: dict[str, dict[int, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, by_size in times.items():
        axes.loglog(list(by_size), list(by_size.values()), "o-", label=name, linewidth=1 + 1.5 * (name == "designer"))
    sizes = list(times["designer"])
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="n, the size of the unknown matrix", ylabel="seconds", title="Two coupled Riccati inequalities")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main(options: Options) -> None:
    race, small = Race(options, "n"), (instance(4),)
    for n in chosen(options, (16, 32, 64)):
        run = race.ours(ours, data := (instance(n),), small)
        peers = race.peers(lifted, data, small, run.value) if n <= _MOST_FOR_PEERS else {}
        race.row(n, "NCSDP", run, peers)
    if options.plot:
        draw(race.times, options.plot)
