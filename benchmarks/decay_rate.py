"""examples/decay-rate.toml to a gap of 1e-3: the method of centers, and Boyd and El Ghaoui's ellipsoid baseline."""

import tomllib
from pathlib import Path

import numpy as np
import scipy.linalg

import designer
from benchmarks.measure import Options, Run, heading, measure, row
from benchmarks.peers import solved

_EXAMPLE = Path(__file__).parents[1] / "examples" / "decay-rate.toml"
_GAP = 1e-3


def ours() -> Run:
    return solved(designer.run(_EXAMPLE, set={"solver.tolerance": _GAP}))


def ellipsoid() -> Run:
    """P = I + Σ xᵢEᵢ, with the Eᵢ an orthonormal basis of the symmetric matrices of trace zero."""
    data = tomllib.loads(_EXAMPLE.read_text("utf-8"))["data"].values()
    systems = [np.array([line.split() for line in text.strip("[]").split(";")], float) for text in data]
    n = len(systems[0])
    I, units = np.eye(n), np.eye(n * n).reshape(-1, n, n)
    E = scipy.linalg.null_space(np.vstack([(units - units.mT).reshape(n * n, -1), I.ravel()])).T.reshape(-1, n, n)
    m = len(E)
    x, shape, upper, lower, steps = np.zeros(m), n * (n - 1) * np.eye(m), np.inf, -np.inf, 0
    while upper - lower > _GAP:
        P = I + np.tensordot(x, E, 1)
        values, vectors = np.linalg.eigh(P)
        if values[0] <= 0.01:
            cut = -(E @ vectors[:, 0]) @ vectors[:, 0]
        else:
            pairs = [(*scipy.linalg.eigh(G.T @ P + P @ G, P), G) for G in systems]
            rates, vectors, G = max(pairs, key=lambda pair: pair[0][-1])
            v = vectors[:, -1] / np.linalg.norm(vectors[:, -1])
            cut = ((G.T @ E + E @ G - rates[-1] * E) @ v) @ v
            # Within the ellipsoid v'Pv is at least this, and the cut changes by at most its own width.
            least = max(0.01, v @ P @ v - np.sqrt((E @ v) @ v @ shape @ ((E @ v) @ v)))
            upper, lower = min(upper, rates[-1]), max(lower, rates[-1] - np.sqrt(cut @ shape @ cut) / least)
        reach = shape @ cut / np.sqrt(cut @ shape @ cut)
        x, shape = x - reach / (m + 1), m**2 / (m**2 - 1) * (shape - 2 / (m + 1) * np.outer(reach, reach))
        steps += 1
    return Run(float(upper), steps)


def main(options: Options) -> None:
    heading("method", "rate", "iterations", "seconds")
    runs = {
        "centers": measure(ours, cap=options.cap, imports=["designer.api.jobs"]),
        "ellipsoid": measure(ellipsoid, cap=options.cap),
    }
    for name, run in runs.items():
        row(name, f"{run.value:.5f}", run.iterations, run.seconds)
