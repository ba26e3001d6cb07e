"""The nearest correlation matrix, the same with a bound on every entry, and the relaxation of max-cut in both forms."""

from typing import Any

import numpy as np

import designer
from benchmarks.measure import Options, Run
from benchmarks.peers import TOLERANCE, Race, psd, solved

_FLOOR = -0.2  # of the entries


def rough_correlations(n: int) -> np.ndarray:
    upper = np.triu(np.random.default_rng(n).uniform(-1, 1, (n, n)), 1)
    return upper + upper.T + np.eye(n)


def laplacian(n: int) -> np.ndarray:
    """Of a random graph with about six edges at each node."""
    edges = np.triu(np.random.default_rng(n).random((n, n)) < 6 / n, 1).astype(float)
    return np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T


def _run(data: dict, unknowns: dict, problem: dict) -> designer.Result:
    return designer.run({"data": data, "unknowns": unknowns, "problem": problem, "solver": {"tolerance": TOLERANCE}})


def nearest(G: np.ndarray, floor: float | None) -> Run:
    constraints = ["X >= 0", f"diag(X) == ones({len(G)},1)", *[f"X .>= {floor}"] * (floor is not None)]
    result = _run({"G": G}, {"X": {"symmetric": len(G)}}, {"minimize": "norm(X - G)", "subject_to": constraints})
    return solved(result, result.ok and result.objective**2)


def nearest_for_peers(G: np.ndarray, floor: float | None) -> Any:
    import cvxpy as cp

    X = cp.Variable(G.shape, symmetric=True)
    bounds = [] if floor is None else [cp.upper_tri(X) >= floor]
    return cp.Problem(cp.Minimize(cp.sum_squares(X - G)), [X >> 0, cp.diag(X) == 1, *bounds])


def nearest_by_projections(G: np.ndarray, floor: float | None) -> float:
    """Dykstra's alternating projections, for the optimum."""
    X, onto_cone, onto_box = G, 0 * G, 0 * G
    for _ in range(20_000):
        sizes, axes = np.linalg.eigh(X + onto_cone)
        Y = axes * sizes.clip(0) @ axes.T
        onto_cone += X - Y
        X = (Y + onto_box).clip(-np.inf if floor is None else floor)
        np.fill_diagonal(X, 1)
        onto_box += Y - X
        if np.abs(X - Y).max() < 1e-12:
            break
    return float(((X - G) ** 2).sum())


def cut_in_a_matrix(L: np.ndarray) -> Run:
    problem = {"maximize": "trace(L*X)/4", "subject_to": ["X >= 0", f"diag(X) == ones({len(L)},1)"]}
    return solved(_run({"L": L}, {"X": {"symmetric": len(L)}}, problem))


def cut_in_a_vector(L: np.ndarray) -> Run:
    problem = {"minimize": "sum(y)", "subject_to": ["diag(y) >= L/4"]}
    return solved(_run({"L": L}, {"y": {"shape": [len(L), 1]}}, problem))


def cut_for_peers(L: np.ndarray) -> Any:
    """In the smaller space, which is where the product solves either form."""
    import cvxpy as cp

    y = cp.Variable(len(L))
    return cp.Problem(cp.Minimize(cp.sum(y)), [psd(cp.diag(y) - L / 4)])


def main(options: Options) -> None:
    race = Race(options, "problem")
    race.latest["SCS"] = -1.0  # the likely winner goes first
    for label, method, n, floor in (
        ("nearest correlation, n = 80", "NCSDP, in the multipliers", 80, None),
        ("with entrywise bounds, n = 30", "NCSDP, bounds fused", 30, _FLOOR),
    ):
        data, small = (rough_correlations(n), floor), (rough_correlations(26), floor)
        optimum, run = nearest_by_projections(*data), race.ours(nearest, data, small)
        peers = race.peers(nearest_for_peers, data, (small[0][:5, :5], floor), optimum)
        race.row(label, method, run, peers, optimum)
    data, small = (laplacian(250),), (laplacian(26),)
    race.latest |= {"QICS": -2.0, "SDPA": -1.0, "SCS": np.inf}
    vector, matrix = (race.ours(work, data, small) for work in (cut_in_a_vector, cut_in_a_matrix))
    peers = race.peers(cut_for_peers, data, small, vector.value)
    race.row("max-cut in a vector, n = 250", "NCSDP, sparse", vector, peers)
    race.row("max-cut in a matrix, n = 250", "NCSDP, in the multipliers", matrix, peers)
