"""The proof that a saturating loop returns to rest from a region, checked on the loop's own matrices.

With d = sat(u) - u and |H ξ| within the limits, d' T (H ξ - sat(u)) ≥ 0. If the change of ξ' P ξ plus twice that is
negative for all ξ and d, then ξ' P ξ falls wherever H ξ is within the limits.
"""

from dataclasses import replace

import numpy as np

from designer.analysis.windup import LimitedLoop, Region
from plants.system import Array

_ROUNDING = 100 * np.finfo(float).eps  # for each row, in a matrix that is scaled to the size of its terms


def proved(loop: LimitedLoop, region: Region) -> Region | None:
    """With P scaled to the largest region that the proof covers; None if it proves nothing."""
    s, (P, H, T) = loop.command, (region.P, region.H, region.T)
    (m, n), step = H.shape, np.hstack([s.A, loop.input_with(region.E)])
    if not all(np.isfinite(M).all() for M in (P, H, T, step)) or (T <= 0).any() or not _is_positive(P, np.abs(P)):
        return None
    state, excess = np.eye(n, n + m), np.eye(m, n + m, n)
    move = step if s.dt is None else step - state
    terms = [2 * state.T @ P @ move, 2 * excess.T * T @ np.hstack([H - s.C, -s.D - np.eye(m)])]
    terms += [move.T @ P @ move] * (s.dt is not None)
    change = np.sum(terms, axis=0)
    if not _is_positive(-(change + change.T) / 2, np.abs(terms).sum(axis=0)):
        return None
    factor = float((np.diagonal(H @ np.linalg.solve(P, H.T)) / loop.limit**2).max()) * (1 + 1e-9)
    return replace(region, P=P * factor, T=T * factor) if factor > 0 else region


def _is_positive(M: Array, terms: Array) -> bool:
    if (np.diagonal(M) <= 0).any():
        return False
    scale = np.outer(*[np.sqrt(np.diagonal(M))] * 2)
    return bool(np.linalg.eigvalsh(M / scale)[0] > _ROUNDING * len(M) * (terms / scale).max())
