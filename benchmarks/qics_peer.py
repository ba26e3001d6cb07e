"""QICS on a CVXPY minimisation, by way of the sparse conic data that CVXPY writes for SCS."""

from typing import Any

import numpy as np
import scipy.sparse

from benchmarks.measure import Run


def _unfolding(size: int) -> Any:
    """From SCS's scaled triangle to all the entries of the matrix."""
    i, j = np.triu_indices(size)
    weights, own = np.where(i == j, 0.5, 0.5**0.5), np.arange(len(i))
    halves = [(weights, (places, own)) for places in (i * size + j, j * size + i)]
    return sum(scipy.sparse.csr_matrix(half, shape=(size**2, len(i))) for half in halves)


def solve(problem: Any, **tolerances: float) -> Run:
    import qics

    data, _, inverse = problem.get_problem_data("SCS", solver_opts={"use_quad_obj": False})
    A, b, sizes = scipy.sparse.csr_matrix(data["A"]), data["b"][:, None], data["dims"]
    cones = [qics.cones.NonNegOrthant(sizes.nonneg)] if sizes.nonneg else []
    cones += [qics.cones.SecondOrder(size - 1) for size in sizes.soc]
    cones += [qics.cones.PosSemidefinite(size) for size in sizes.psd]
    plain = scipy.sparse.identity(sizes.nonneg + sum(sizes.soc))
    unfold, zero = scipy.sparse.block_diag([plain, *map(_unfolding, sizes.psd)], "csr"), sizes.zero
    equalities = {"A": A[:zero], "b": b[:zero]} if zero else {}
    model = qics.Model(data["c"][:, None], G=unfold @ A[zero:], h=unfold @ b[zero:], cones=cones, **equalities)
    found = qics.Solver(model, verbose=0, **tolerances).solve()
    if not found["sol_status"].endswith("optimal"):
        return Run(failure=found["sol_status"])
    return Run(float(found["p_obj"] + inverse[-1]["offset"]), found["num_iter"])
