"""Structures assembled from their physics, and their responses, with no code of the product."""

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

NONE = {"structure": "none"}


def storeys(values):
    drift = np.eye(len(values)) - np.eye(len(values), k=-1)
    return drift.T * values @ drift


def link(size, first, second=None):
    direction = np.eye(size)[first] - (0 if second is None else np.eye(size)[second])
    return np.outer(direction, direction)


def first_order(M, D, K, loads):
    n = len(M)
    A = np.block([[np.zeros((n, n)), np.eye(n)], [-np.linalg.solve(M, K), -np.linalg.solve(M, D)]])
    return A, np.vstack([np.zeros(loads.shape), np.linalg.solve(M, loads)])


def h2(A, B, C):
    return np.sqrt(np.trace(C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T))


def building(count=6, damping=2e5, **plant):
    sizes = {"masses": [8e4] * count, "stiffnesses": [4e7] * count, "dampings": [damping] * count}
    return {"model": "shear-building"} | sizes | plant


def cantilever(elements):
    """10 m long, with EI = 2e7 and 100 kg/m. Each node has a deflection, and then a slope."""
    h, K = 10 / elements, sparse.lil_array((2 * elements + 2,) * 2)
    M, units = K.copy(), np.outer([1, h, 1, h], [1, h, 1, h])
    bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    inertia = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    for own in (slice(2 * i, 2 * i + 4) for i in range(elements)):
        K[own, own] += 2e7 / h**3 * units * bending
        M[own, own] += 100 * h / 420 * units * inertia
    return M.tocsr()[2:, 2:], K.tocsr()[2:, 2:]


def cantilever_modes(places, count=60):
    """The exact frequencies, and the shapes of unit mass at these fractions of the length."""
    from scipy.optimize import brentq

    roots = np.array([brentq(lambda b: np.cos(b) + 1 / np.cosh(b), i * np.pi, (i + 1) * np.pi) for i in range(count)])
    x, fade = np.outer(places, roots), np.exp(-roots)
    rest = (np.sin(roots) - np.cos(roots) - fade) / (1 - fade**2 + 2 * fade * np.sin(roots))  # (1 - σ) e^b / 2
    σ = 1 - 2 * rest * fade
    shapes = rest * np.exp(x - roots) + (1 + σ) / 2 * np.exp(-x) - np.cos(x) + σ * np.sin(x)
    return roots**2 * np.sqrt(2e7 / 100) / 100, shapes / np.sqrt(1000)


def lattice(side):
    """Unit masses, joined to their neighbours and to a frame by springs of 1e6."""
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sparse.identity(side**2, format="csr"), 1e6 * sparse.kronsum(line, line, format="csr")


def lattice_modes(side, nodes):
    j = np.arange(1, side + 1) * np.pi / (side + 1)
    squares = 4e6 * np.sin(j / 2) ** 2
    shapes = [np.outer(*np.sin(np.outer(np.add(divmod(node - 1, side), 1), j))).ravel() for node in nodes]
    return np.sqrt(np.add.outer(squares, squares).ravel()), 2 / (side + 1) * np.array(shapes)


def flexibility(ω, frequencies, dampings, shapes):
    """A matrix for each frequency, summed over every mode."""
    return np.einsum(
        "ik,fk,jk->fij", shapes, 1 / (frequencies**2 + 1j * np.outer(ω, dampings) - ω[:, None] ** 2), shapes
    )
