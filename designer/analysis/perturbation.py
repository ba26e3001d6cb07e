"""The outputs of every system in a small polytope, as a part linear in the departure from its centre and a remainder.

With A = Ā + ΔA, the state is x̄ + x₁ + r, where x̄ is the centre's, x₁ is driven by ΔA x̄ + ΔB w, and r by ΔA (x₁ + r).
The outputs of x̄ and x₁ are affine in the departure, so any norm of them is largest at a vertex. The small-gain theorem
bounds r, which is of second order. No Lyapunov matrix is shared, so the noise may have exact delays.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from designer.analysis.covariance import covariance
from designer.analysis.dynamics import lyapunov
from designer.analysis.norms import hinf, is_stable
from plants.delays import Echo
from plants.system import Array, System

_RANK = 1e-13  # a departure this small beside the largest is rounding
_SPREAD = 1e-8  # added to the centre's covariance, which weighs the signals through which the departures act


def enclosure(vertices: Sequence[System], echoes: Sequence[Echo]) -> tuple[list[System], Array] | None:
    """The linear part at each vertex, and for each output a bound on the remainder's standard deviation.

    None if the polytope is too large to be shown stable.
    """
    scale, n = vertices[0].balancing(), vertices[0].order
    matrices = np.array([vertex.rescaled(scale).matrix for vertex in vertices])
    centre = System.from_matrix(matrices.mean(axis=0), n, None)
    if not is_stable(centre):
        return None
    departures = [System.from_matrix(matrix - centre.matrix, n, None) for matrix in matrices]
    read, spread_back = _channels(centre, (matrices - centre.matrix)[:, :, :n])
    linear, first, loop_gain, leak = [], 0.0, 0.0, np.zeros(len(centre.C))
    for change in departures:
        A, B = np.block([[centre.A, 0 * centre.A], [change.A, centre.A]]), np.vstack([centre.B, change.B])
        linear.append(System(A, B, np.hstack([centre.C + change.C, centre.C]), centre.D + change.D))
        if len(read):
            sensed = System(A, B, np.hstack([0 * read, read]), np.zeros((len(read), B.shape[1])))
            first = max(first, float(np.sqrt(np.trace(covariance(sensed, echoes)).clip(0))))
            push, direct = change.A @ spread_back, change.C @ spread_back
            loop_gain = max(loop_gain, hinf(System(centre.A, push, read, np.zeros((len(read), len(read)))))[0])
            rows = [hinf(System(centre.A, push, c[None], d[None]))[0] for c, d in zip(centre.C, direct)]
            leak = np.maximum(leak, rows)
    return (linear, leak * first / (1 - loop_gain)) if loop_gain < 1 else None


def _channels(centre: System, departures: Array) -> tuple[Array, Array]:
    """V and a right inverse of it, such that every departure reads the state through V x, whose variances are one."""
    stacked = departures.reshape(-1, centre.order)
    sizes = np.abs(np.vstack([centre.A, centre.C])).max(axis=1).clip(1e-300)
    _, values, Vt = np.linalg.svd(stacked / np.tile(sizes, len(departures))[:, None], full_matrices=False)
    V = Vt[values > _RANK]
    spread = V @ lyapunov(centre.A, centre.B @ centre.B.T, None) @ V.T
    root = scipy.linalg.cholesky(spread + _SPREAD * (np.trace(spread) or 1.0) * np.eye(len(V)), lower=True)
    return np.linalg.solve(root, V), V.T @ root
