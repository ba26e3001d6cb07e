"""Regular full-order H∞ design on random unstable plants, beside SLICOT's SB10AD with bisection on the level."""

import time

import numpy as np

import designer
from benchmarks.measure import Options, Run, best_of, heading, row
from benchmarks.peers import chosen


def instance(n: int) -> dict[str, np.ndarray]:
    """With n/5 controls and as many sensors, each with a weight or a noise of its own."""
    random, m = np.random.default_rng(n), max(1, n // 5)
    A = random.normal(size=(n, n)) / np.sqrt(n) - 0.8 * np.eye(n)
    B1, Bu, C1, Cy = random.normal(size=(4, n, m)) / np.sqrt(m)
    Bw, Cz = np.hstack([B1, 0 * B1]), np.vstack([C1.T, 0 * C1.T])
    return {"A": A, "Bw": Bw, "Bu": Bu, "Cz": Cz, "Cy": Cy.T, "Dzu": np.eye(2 * m, m, -m), "Dyw": np.eye(m, 2 * m, m)}


def ours(plant: dict[str, np.ndarray]) -> Run:
    tables = {"plant": {"model": "state-space", **plant}, "controller": {"structure": "output-feedback"}}
    result = designer.run(tables | {"minimize": {"kind": "hinf", "to": "z"}})
    return Run(result.objective, details=result.status)


def by_slicot(plant: dict[str, np.ndarray]) -> Run:
    import slycot

    A, Bw, Bu, Cz, Cy, Dzu, Dyw = plant.values()
    B, C = np.hstack([Bw, Bu]), np.vstack([Cz, Cy])
    D = np.block([[np.zeros((len(Cz), Bw.shape[1])), Dzu], [Dyw, np.zeros((len(Cy), Bu.shape[1]))]])
    begun = time.perf_counter()
    found = slycot.sb10ad(len(A), B.shape[1], len(C), Bu.shape[1], len(Cy), 1e4, A, B, C, D, job=1, gtol=1e-4)
    seconds, (A, B, C, D) = time.perf_counter() - begun, found[5:9]
    # Its controller may miss the level that it states, so the loop is measured, outside its time.
    norm = slycot.ab13dd("C", "I", "S", "D", len(A), B.shape[1], len(C), A, np.eye(len(A)), B, C, D, 1e-9)[0]
    return Run(float(norm), seconds=seconds)


def main(options: Options) -> None:
    heading("states", "designer", "status", "norm", "SLICOT", "its norm", "ratio of times")
    for n in chosen(options, (5, 10, 20, 50, 100, 300)):
        mine, peer = (best_of(options, work, (instance(n),), (instance(4),), options.cap) for work in (ours, by_slicot))
        values = [run.failure or f"{run.value:.6g}" for run in (mine, peer)]
        ratio = None if mine.failure or peer.failure else mine.seconds / peer.seconds
        row(n, mine.seconds, mine.details, values[0], peer.seconds, values[1], ratio)
