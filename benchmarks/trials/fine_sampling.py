"""A sampled loop followed on a fine grid of time, by code that shares nothing with the product."""

import numpy as np
import scipy.linalg


def _one_period(plant: dict, K: tuple, period: float, late: int, steps: int) -> tuple:
    """(A, B, C, D) over a period, with w held and z read in the middle of each of so many steps.

    The control acts `late` steps after its sample. The last inputs are the sensors' noise.
    """
    (Ak, Bk, Ck, Dk), h = K, period / steps
    n, nw, m, p = len(plant["A"]), plant["Bw"].shape[1], plant["Bu"].shape[1], len(plant["Cy"])
    flow = scipy.linalg.expm(h / 2 * np.pad(np.hstack([plant["A"], plant["Bw"], plant["Bu"]]), ((0, nw + m), (0, 0))))[
        :n
    ]
    kept = late // steps + 1
    order = n + len(Ak) + kept * m
    x, ξ, past, w, noise = np.split(np.eye(order + steps * nw + p), np.cumsum([n, len(Ak), kept * m, steps * nw]))
    y = plant["Cy"] @ x + plant["Dyu"] @ past[-m:] + noise
    controls, outputs = np.vstack([Ck @ ξ + Dk @ y, past]), []
    for step, push in enumerate(np.split(w, steps)):
        u = np.split(controls, kept + 1)[-((step - late) // steps)]
        middle = flow @ np.vstack([x, push, u])
        outputs.append(plant["Cz"] @ middle + plant["Dzu"] @ u + plant["Dzw"] @ push)
        x = flow @ np.vstack([middle, push, u])
    after, seen = np.vstack([x, Ak @ ξ + Bk @ y, controls[:-m]]), np.vstack(outputs)
    return after[:, :order], after[:, order:], seen[:, :order], seen[:, order:]


def variances(plant: dict, K: tuple, period: float, delay: float, sensor: float = 0.0, steps: int = 200) -> np.ndarray:
    """Of each output, under unit white noise and the sensors' intensity; extrapolated from two grids."""

    def on_grid(steps: int) -> np.ndarray:
        A, B, C, D = _one_period(plant, K, period, round(delay / period * steps), steps)
        if np.abs(np.linalg.eigvals(A)).max() >= 1:
            return np.full(len(plant["Cz"]), np.inf)
        noises = len(plant["Cy"])
        W = np.append(np.full(B.shape[1] - noises, steps / period), np.full(noises, sensor / period))
        P = scipy.linalg.solve_discrete_lyapunov(A, B * W @ B.T)
        return ((C @ P * C).sum(axis=1) + D**2 @ W).reshape(steps, -1).mean(axis=0)

    return 2 * on_grid(2 * steps) - on_grid(steps)


def worst_gain(plant: dict, K: tuple, period: float, delay: float, steps: int = 40) -> float:
    A, B, C, D = _one_period(plant, K, period, round(delay / period * steps), steps)
    B, D, poles = B[:, : -len(plant["Cy"])], D[:, : -len(plant["Cy"])], np.linalg.eigvals(A)

    def gains(angles: np.ndarray) -> np.ndarray:
        return np.array(
            [np.linalg.norm(C @ np.linalg.solve(np.exp(1j * a) * np.eye(len(A)) - A, B) + D, 2) for a in angles]
        )

    angles = np.unique([*np.linspace(0, np.pi, 100), *np.geomspace(1e-3, 1, 60), *np.abs(np.angle(poles))])
    best = gains(angles).argmax()
    return float(gains(np.linspace(angles[max(best - 1, 0)], angles[min(best + 1, len(angles) - 1)], 60)).max())
