"""Random plants that are built around a controller which stabilises them."""

import numpy as np
import scipy.linalg

from benchmarks.trials import checks


def stable_matrix(random: np.random.Generator, n: int) -> np.ndarray:
    """With real and resonant poles that spread over a decade or so, in a basis that is not orthogonal."""
    blocks = []
    for index in range(0, n, 2):
        speed, damping = 10 ** random.uniform(-0.6, 0.6), 10 ** random.uniform(-1.3, 0.2)
        blocks.append(speed * (np.array([[0, 1], [-1, -2 * damping]]) if index + 1 < n else -np.ones((1, 1))))
    basis = np.linalg.qr(random.normal(size=(n, n)))[0] * 10 ** random.uniform(-0.3, 0.3, n)
    return basis @ scipy.linalg.block_diag(*blocks) @ np.linalg.inv(basis)


def plant_and_gain(random: np.random.Generator, whole_state: bool, sampled: bool, noisy: bool) -> tuple[dict, tuple]:
    """The static gain closes a stable loop on a plant that is often unstable. The last outputs weigh the control."""
    n, m = random.integers(2, 6), random.integers(1, 3)
    p = n if whole_state else random.integers(1, min(n, 3))
    loop, Bu = stable_matrix(random, n), random.normal(size=(n, m))
    Cy, K = np.eye(n) if whole_state else random.normal(size=(p, n)), 0.5 * random.normal(size=(m, p))
    extra = {"dt": 0.2} if sampled else {}
    if sampled:
        loop, Bu = scipy.linalg.expm(0.2 * loop), 0.2 * Bu
    plant = checks.whole(
        A=loop - Bu @ K @ Cy,
        Bw=np.hstack([random.normal(size=(n, 2)), np.zeros((n, p * noisy))]),
        Bu=Bu,
        Cz=np.vstack([random.normal(size=(2, n)), np.zeros((m, n))]),
        Dzu=np.vstack([np.zeros((2, m)), 10 ** random.uniform(-1, 0) * np.eye(m)]),
        Cy=Cy,
        Dyw=np.hstack([np.zeros((p, 2)), 0.2 * np.eye(p, p * noisy)]),
        **extra,
    )
    return plant, (np.zeros((0, 0)), np.zeros((0, p)), np.zeros((m, 0)), K)


def controller_table(structure: str | int) -> dict:
    """A number is the order of an output feedback."""
    return (
        {"structure": structure} if isinstance(structure, str) else {"structure": "output-feedback", "order": structure}
    )
