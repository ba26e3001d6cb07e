"""Least control effort for a shear building whose drift variances must fall to a tenth; the size is its storeys.

First the structure is fixed. Then every stiffness and damping is tuned as well: the peers solve the first convex
subproblem only, and their time is extrapolated to the number of subproblems that the product's whole run takes.
"""

from typing import Any

import numpy as np
import scipy.linalg

import designer
from benchmarks.measure import Options, Run, row
from benchmarks.peers import TOLERANCE, Race, best_of, psd, solved


def instance(n: int) -> tuple:
    """In units that suit the peers: unit masses, stiffnesses near one, and limits near one."""
    k = np.linspace(1, 0.5, n)
    d = 0.1 * k
    A, Bw, Bu, drift = _matrices(np.diag(k), np.diag(d), np.block)
    passive = np.diag(drift @ scipy.linalg.solve_continuous_lyapunov(A, -Bw @ Bw.T) @ drift.T)
    return k, d, 10 / passive.mean(), passive / passive.mean()


def _matrices(K: Any, D: Any, block: Any) -> tuple:
    """The states are the drifts and the floors' velocities."""
    n = K.shape[0]
    T, I, O = np.eye(n) - np.eye(n, k=-1), np.eye(n), np.zeros((n, n))
    A = block([[O, T], [-T.T @ K, -T.T @ D @ T]])
    return A, np.vstack([np.zeros((n, 1)), -np.ones((n, 1))]), np.vstack([O, I]), np.hstack([I, O])


def ours(k, d, intensity, limits, tuned=False, tolerance=TOLERANCE) -> Run:
    tables = {
        "plant": {"model": "shear-building", "masses": np.ones(len(k)), "stiffnesses": k, "dampings": d},
        "noise": {"ground": intensity},
        "minimize": {"kind": "variance", "to": "force"},
        "require": [{"kind": "variance", "to": "drift", "below": limits}],
        "solver": {"tolerance": tolerance},
    }
    if tuned:
        tables["tune"] = {f"{letter}{i + 1}": {"scale": [0.5, 2]} for letter in "kd" for i in range(len(k))}
    return solved(designer.run(tables))


def _common(k, intensity, limits) -> tuple:
    import cvxpy as cp

    n = len(k)
    Q, L, U = cp.Variable((2 * n, 2 * n), symmetric=True), cp.Variable((n, 2 * n)), cp.Variable((n, n), symmetric=True)
    _, Bw, Bu, _ = _matrices(np.eye(n), np.eye(n), np.block)
    rest = Bu @ L + L.T @ Bu.T + intensity * Bw @ Bw.T
    return Q, rest, cp.Minimize(cp.trace(U)), [psd(cp.bmat([[U, L], [L.T, Q]])), cp.diag(Q)[:n] <= limits]


def fixed(k, d, intensity, limits) -> Any:
    import cvxpy as cp

    Q, rest, cost, constraints = _common(k, intensity, limits)
    A = _matrices(np.diag(k), np.diag(d), np.block)[0]
    return cp.Problem(cost, [*constraints, psd(-A @ Q - Q @ A.T - rest)])


def subproblem(k, d, intensity, limits) -> Any:
    """AQ + QA' = AA' + QQ - (A - Q)(A - Q)', with the last term linearised at a feasible design."""
    import cvxpy as cp

    Q, rest, cost, constraints = _common(k, intensity, limits)
    ks, ds = cp.Variable(len(k)), cp.Variable(len(k))
    A, (A0, Bw, Bu, _) = _matrices(cp.diag(ks), cp.diag(ds), cp.bmat)[0], _matrices(np.diag(k), np.diag(d), np.block)
    G = A0 - scipy.linalg.solve_continuous_lyapunov(A0 - Bu @ Bu.T, -intensity * Bw @ Bw.T)
    I, linear = np.eye(len(G)), (A - Q) @ G.T
    lifted = cp.bmat([[linear + linear.T - G @ G.T - rest, A, Q], [A.T, I, 0 * I], [Q, 0 * I, I]])
    return cp.Problem(cost, [*constraints, psd(lifted), ks >= k / 2, ks <= 2 * k, ds >= d / 2, ds <= 2 * d])


def main(options: Options) -> None:
    race, data = Race(fixed, options.cap), instance(20)
    optimum = best_of(1, ours, *data, False, 1e-8, cap=options.cap).value
    race.ours(20, best_of(1, ours, *data, cap=options.cap), optimum)
    fastest = race.peers(20, data, optimum)
    race.ours(100, tall := best_of(1, ours, *instance(100), cap=options.cap), 0.0)
    row("", "fastest peer at 20 / designer at 100", f"**{fastest / tall.seconds:.1f} times**", *[None] * 4)

    race, run = Race(subproblem, options.cap), best_of(1, ours, *data, True, cap=3 * options.cap)
    count = run.details["convexifying"]
    race.ours(20, run, 0.0, f"the whole co-design: {count} subproblems, effort {run.value / optimum:.1%} of fixed")
    ratio = count * race.peers(20, data, None) / run.seconds
    row(20, f"{count} × fastest peer / designer", f"**{ratio:.1f} times**", None, None, None, "extrapolated")
