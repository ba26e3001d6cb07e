"""Least control effort for a shear building whose drift variances must fall to a tenth; the size is its storeys.

First the structure is fixed. Then every stiffness and damping is tuned as well: the peers solve only the first
subproblem of the convexifying iteration, which needs several, and the product does the whole co-design.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

import designer
from benchmarks.measure import Options, Run
from benchmarks.peers import TOLERANCE, Race, psd, solved


def instance(n: int) -> tuple:
    """In units that suit the peers: unit masses, stiffnesses near one, and limits near one."""
    k = np.linspace(1, 0.5, n)
    d = 0.1 * k
    A, Bw, _, drift = _matrices(np.diag(k), np.diag(d), np.block)
    passive = np.diag(drift @ scipy.linalg.solve_continuous_lyapunov(A, -Bw @ Bw.T) @ drift.T)
    return k, d, 10 / passive.mean(), passive / passive.mean()


def _matrices(K: Any, D: Any, block: Any) -> tuple:
    """The states are the drifts and the floors' velocities."""
    n = K.shape[0]
    T, I, O = np.eye(n) - np.eye(n, k=-1), np.eye(n), np.zeros((n, n))
    A = block([[O, T], [-T.T @ K, -T.T @ D @ T]])
    return A, np.vstack([np.zeros((n, 1)), -np.ones((n, 1))]), np.vstack([O, I]), np.hstack([I, O])


def _designed(k, d, intensity, limits, tuned=False, tolerance=TOLERANCE) -> designer.Result:
    tables = {
        "plant": {"model": "shear-building", "masses": np.ones(len(k)), "stiffnesses": k, "dampings": d},
        "noise": {"ground": intensity},
        "minimize": {"kind": "variance", "to": "force"},
        "require": [{"kind": "variance", "to": "drift", "below": limits}],
        "solver": {"tolerance": tolerance},
    }
    if tuned:
        tables["tune"] = {f"{letter}{i + 1}": {"scale": [0.5, 2]} for letter in "kd" for i in range(len(k))}
    return designer.run(tables)


def ours(*arguments: Any) -> Run:
    return solved(_designed(*arguments))


def _effort(n: int) -> tuple:
    import cvxpy as cp

    Q, L, U = cp.Variable((2 * n, 2 * n), symmetric=True), cp.Variable((n, 2 * n)), cp.Variable((n, n), symmetric=True)
    return Q, L, cp.trace(U), psd(cp.bmat([[U, L], [L.T, Q]]))


def fixed(k, d, intensity, limits) -> Any:
    import cvxpy as cp

    (Q, L, effort, bound), (A, Bw, Bu, _) = _effort(len(k)), _matrices(np.diag(k), np.diag(d), np.block)
    change = A @ Q + Bu @ L
    constraints = [bound, cp.diag(Q)[: len(k)] <= limits, psd(-change - change.T - intensity * Bw @ Bw.T)]
    return cp.Problem(cp.Minimize(effort), constraints)


def first_point(k, d, intensity, limits) -> tuple[np.ndarray, float]:
    """The root of the Gramian under the best control of the untuned structure, and that control's effort."""
    result, (A, Bw, Bu, _) = _designed(k, d, intensity, limits), _matrices(np.diag(k), np.diag(d), np.block)
    K = result.gain @ scipy.linalg.block_diag(np.tri(len(k)), np.eye(len(k)))
    Q, floor = (scipy.linalg.solve_continuous_lyapunov(A + Bu @ K, -W) for W in (intensity * Bw @ Bw.T, np.eye(len(A))))
    return np.linalg.cholesky(Q + 1e-6 * np.trace(Q) / np.trace(floor) * floor), result.objective


def subproblem(k, d, intensity, limits, T, unit) -> Any:
    """AQ + QA' = AA' + QQ - (A - Q)(A - Q)', with the last term linearised at the first point.

    As in the product, the coordinates make that point's Gramian the identity, and its effort one.
    """
    import cvxpy as cp

    (Q, L, effort, bound), ks, ds = _effort(len(k)), cp.Variable(len(k)), cp.Variable(len(k))
    (A0, Bw, Bu, drift), back, I = _matrices(np.diag(k), np.diag(d), np.block), np.linalg.inv(T), np.eye(len(T))
    A, G = back @ _matrices(cp.diag(ks), cp.diag(ds), cp.bmat)[0] @ T, back @ A0 @ T - I
    linear, noise = (A - Q) @ G.T - np.sqrt(unit) * back @ Bu @ L, back @ Bw
    lifted = cp.bmat(
        [[linear + linear.T - G @ G.T - intensity * noise @ noise.T, A, Q], [A.T, I, 0 * I], [Q, 0 * I, I]]
    )
    ranges = [ks >= k / 2, ks <= 2 * k, ds >= d / 2, ds <= 2 * d]
    variances = cp.sum(cp.multiply(drift @ T @ Q, drift @ T), axis=1)
    return cp.Problem(cp.Minimize(effort), [bound, variances <= limits, psd(lifted), *ranges])


def main(options: Options) -> None:
    race, data, small, method = Race(options, "work"), instance(20), instance(3), "Riccati equations"
    run = race.ours(ours, data, small)
    optimum = fixed(*data).solve("CVXOPT")  # the most accurate here: the faster peers differ by 1e-3
    fastest = race.row("20 storeys, fixed", method, run, race.peers(fixed, data, small, optimum), optimum)
    race.beside("100 storeys", method, race.ours(ours, instance(100), small), fastest, "beside the peers' 20")
    whole = replace(race.ours(ours, (*data, True), (*small, True)), value=None)  # the peers solve another problem
    race.latest["CLARABEL"] = -1.0  # the likely winner goes first
    peers = race.peers(subproblem, (*data, *first_point(*data)), (*small, *first_point(*small)), None)
    race.row("20 storeys, 40 tuned parameters", f"{method} in a search", whole, peers)
