"""Answers from code that shares nothing with the product."""

import control
import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.optimize


def psd(M):
    return (M + M.T) / 2 >> 0


def optimum(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(cp.CLARABEL)
    assert problem.status.startswith("optimal"), problem.status
    return problem.value


def generalized_plant(plant):
    """From (w, u) to (z, y)."""
    A, Bw, Bu, Cz, Cy = (np.asarray(plant[key], float) for key in ("A", "Bw", "Bu", "Cz", "Cy"))
    D = [
        [plant.get(f"D{o}{i}", np.zeros((len(C), B.shape[1]))) for i, B in (("w", Bw), ("u", Bu))]
        for o, C in (("z", Cz), ("y", Cy))
    ]
    return control.ss(A, np.hstack([Bw, Bu]), np.vstack([Cz, Cy]), np.block(D), plant.get("dt", 0))


def closed_loop(plant, result):
    K = result.controller
    return generalized_plant(plant).lft(K, K.noutputs, K.ninputs)


def state_feedback_loop(plant, K):
    Dzw = plant.get("Dzw", np.zeros((len(plant["Cz"]), plant["Bw"].shape[1])))
    return control.ss(
        plant["A"] + plant["Bu"] @ K, plant["Bw"], plant["Cz"] + plant["Dzu"] @ K, Dzw, plant.get("dt", 0)
    )


def _swept_peak(loop):
    """SLICOT may stop at the gain at infinity where a peak is only a little above it."""

    def gain(exponent):
        return np.linalg.norm(np.atleast_2d(loop(1j * 10**exponent)), 2)

    speeds = np.log10(abs(loop.poles()))
    grid = np.linspace(speeds.min() - 2, speeds.max() + 2, 200)
    top = np.clip(np.argmax([gain(exponent) for exponent in grid]), 1, len(grid) - 2)
    return -scipy.optimize.minimize_scalar(lambda x: -gain(x), bounds=grid[[top - 1, top + 1]]).fun


def norm(loop, kind):
    poles = loop.poles()
    assert (abs(poles) < 1).all() if loop.dt else (poles.real < 0).all()
    if kind == "hinf":
        value = control.linfnorm(loop, 1e-9)[0]
        nearly_flat = len(poles) and not loop.dt and value < 1.01 * np.linalg.norm(loop.D, 2)
        return max(value, _swept_peak(loop)) if nearly_flat else value
    W = loop.B @ loop.B.T
    P = (
        scipy.linalg.solve_discrete_lyapunov(loop.A, W)
        if loop.dt
        else scipy.linalg.solve_continuous_lyapunov(loop.A, -W)
    )
    spread = loop.C @ P @ loop.C.T + loop.D @ loop.D.T
    return np.sqrt(np.trace(spread) if kind == "h2" else np.linalg.eigvalsh(spread)[-1])


def quarter_car(sprung_mass, unsprung_mass, suspension_stiffness, suspension_damping, tire_stiffness, **_):
    """(A, Bw, Bu), with the stroke's integral as a fifth state, and the force pushing the body up."""
    M, m, k, c, kt = sprung_mass, unsprung_mass, suspension_stiffness, suspension_damping, tire_stiffness
    A = [
        [0, 0, 1, 0, 0],
        [0, 0, 0, 1, 0],
        [-(k + kt) / m, k / m, -c / m, c / m, 0],
        [k / M, -k / M, c / M, -c / M, 0],
        [1, -1, 0, 0, 0],
    ]
    return np.array(A), np.array([[0, 0, kt / m, 0, 0]]).T, np.array([[0, 0, -1 / m, 1 / M, 0]]).T


def mixed_bound(A, Bw, Bu, C2, D2, C1, D1, limit):
    """Thesis (2.3) as an LMI, for data that are already well scaled."""
    X, Y = cp.Variable(A.shape, symmetric=True), cp.Variable(Bu.T.shape)
    Q, z2, z1 = cp.Variable((len(C2), len(C2)), symmetric=True), C2 @ X + D2 @ Y, (C1 @ X + D1 @ Y) / limit
    change = A @ X + Bu @ Y
    bounded = cp.bmat([[-change - change.T - Bw @ Bw.T, z1.T], [z1, np.eye(len(C1))]])
    return np.sqrt(optimum(cp.trace(Q), [psd(cp.bmat([[Q, z2], [z2.T, X]])), psd(bounded)]))


def building(parameters):
    """(A, Bw, Bu, drift) of a shear building with a force on each floor."""
    n = len(parameters) // 3
    m, k, d = (np.array([parameters[f"{letter}{i + 1}"] for i in range(n)]) for letter in "mkd")
    T, O = np.eye(n) - np.eye(n, k=-1), np.zeros((n, n))
    A = np.block([[O, np.eye(n)], [-T.T @ np.diag(k) @ T / m[:, None], -T.T @ np.diag(d) @ T / m[:, None]]])
    return A, np.vstack([np.zeros((n, 1)), -np.ones((n, 1))]), np.vstack([O, np.diag(1 / m)]), np.kron(np.eye(2), T)


def building_variances(parameters, K, intensity):
    """The control's energy, and the variances of the drifts and then of their rates."""
    A, Bw, Bu, C = building(parameters)
    assert np.linalg.eigvals(A + Bu @ K).real.max() < 0
    P = scipy.linalg.solve_continuous_lyapunov(A + Bu @ K, -intensity * Bw @ Bw.T)
    return np.trace(K @ P @ K.T), np.diag(C @ P @ C.T)
