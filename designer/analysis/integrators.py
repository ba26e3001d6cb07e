"""A realisation in which repeated integrators are exact.

Rounding of size ε splits a chain of k integrators into poles of size ε^(1/k), which then pass for dynamics. Ranks are
not so sensitive, so the chain is found from null spaces. Only the search for a design or a bound sees the result.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designer.tolerances import EXACT
from plants.system import Array, System


def tidied(system: System, rows: Sequence[int], columns: Sequence[int]) -> tuple[System, Array]:
    """Balanced for these outputs and inputs, and changed by no more than rounding; and T, with x = T ξ."""
    balance = system.part(rows, columns).balancing()
    system = system.rescaled(balance)
    origin = np.eye(system.order) * (system.dt is not None)
    A, turn, integrators = _staircase(system.A - origin, EXACT * float(np.linalg.norm(system.A)))
    if integrators < 2 or np.count_nonzero(np.linalg.eigvals(system.A - origin) == 0) >= integrators:
        return system, np.diag(balance)
    system = replace(system, A=A + origin, B=turn.T @ system.B, C=system.C @ turn)
    again = system.part(rows, columns).balancing()
    return system.rescaled(again), balance[:, None] * turn * again


def _staircase(A: Array, rounding: float) -> tuple[Array, Array, int]:
    """(Q'AQ, Q, k) with Q orthogonal. The first k columns are strictly upper triangular."""
    A, turn, done = A.copy(), np.eye(len(A)), 0
    while done < len(A) and (null := int((np.linalg.svd(A[done:, done:], compute_uv=False) <= rounding).sum())):
        V = np.linalg.svd(A[done:, done:])[2][::-1].T
        A[:, done:], turn[:, done:] = A[:, done:] @ V, turn[:, done:] @ V
        A[done:] = V.T @ A[done:]
        A[done:, done : done + null] = 0
        done += null
    return A, turn, done
