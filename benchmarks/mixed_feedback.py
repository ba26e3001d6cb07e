"""Mixed H2/H∞ state feedback with one Lyapunov matrix, on random unstable plants with n states and n/4 controls."""

from typing import Any

import numpy as np
import scipy.linalg

import designer
from benchmarks.measure import Options, Run
from benchmarks.peers import TOLERANCE, Race, chosen, psd, solved

_METHOD = "Riccati equations"
_MOST_FOR_PEERS = 100  # states


def instance(n: int) -> tuple:
    """The limit is the H∞ norm that the H2 optimum reaches, less a tenth, so that it is active."""
    random, m = np.random.default_rng(n), n // 4
    A = random.normal(size=(n, n)) / np.sqrt(n) - 0.5 * np.eye(n)
    Bw, Bu, C = random.normal(size=(n, m)) / np.sqrt(n), random.normal(size=(n, m)), random.normal(size=(m, n))
    Cz, Dzu = np.vstack([C, np.zeros((m, n))]), np.eye(2 * m, m, -m)
    K = -Bu.T @ scipy.linalg.solve_continuous_are(A, Bu, C.T @ C, np.eye(m))
    responses = (C @ np.linalg.solve(1j * w * np.eye(n) - A - Bu @ K, Bw) for w in np.linspace(0, 10, 200))
    return A, Bw, Bu, Cz, Dzu, 0.9 * max(np.linalg.norm(response, 2) for response in responses)


def ours(A, Bw, Bu, Cz, Dzu, limit, tolerance=TOLERANCE) -> Run:
    outputs = [f"z{i + 1}" for i in range(Bu.shape[1])]
    result = designer.run(
        {
            "plant": {"model": "state-space", "A": A, "Bw": Bw, "Bu": Bu, "Cz": Cz, "Dzu": Dzu},
            "minimize": {"kind": "h2", "to": "z"},
            "require": [{"kind": "hinf", "to": outputs, "below": limit}],
            "solver": {"refine": False, "tolerance": tolerance},
        }
    )
    return solved(result, result.ok and result["objective"]["bound"] ** 2)


def lifted(A, Bw, Bu, Cz, Dzu, limit) -> Any:
    import cvxpy as cp

    n, m = Bu.shape
    X, Y, Q = cp.Variable((n, n), symmetric=True), cp.Variable((m, n)), cp.Variable((m, m), symmetric=True)
    change, z = A @ X + Bu @ Y, Cz[:m] @ X / limit
    bounded = cp.bmat([[-change - change.T - Bw @ Bw.T, z.T], [z, np.eye(m)]])
    cost = cp.trace(Q) + cp.trace(Cz.T @ Cz @ X)
    return cp.Problem(cp.Minimize(cost), [psd(cp.bmat([[Q, Y], [Y.T, X]])), psd(bounded)])


def main(options: Options) -> None:
    race, small, at_sixty = Race(options, "states"), instance(16), None
    for n in chosen(options, (20, 40, 60, 300)):
        run = race.ours(ours, data := instance(n), small)
        if n > _MOST_FOR_PEERS:
            race.beside(n, _METHOD, run, at_sixty, "beside the peers' 60")
            continue
        peers = race.peers(lifted, data, instance(4), run.value)
        fastest = race.row(n, _METHOD, run, peers)
        at_sixty = fastest if n == 60 else at_sixty
