"""The three semidefinite least-squares problems of Krislock's thesis, one call each."""

from typing import Any

from numpy.typing import ArrayLike

from designer.api.matrix import array_of, combine, known, norm, sym, unknown
from designer.api.problems import solve
from designer.results.result import Result


def sdls(A: ArrayLike, B: ArrayLike, **solver: Any) -> Result:
    """Minimize ‖AX − B‖ over symmetric X ⪰ 0. The answer is ``result.unknowns["X"]``; `solver` is as in `solve`."""
    X = unknown("X", symmetric=array_of("A", A, 2, real=True).shape[1])
    return solve(X >= 0, minimize=norm(known("A", A) @ X - known("B", B)), **solver)


def ns_sdls(A: ArrayLike, B: ArrayLike, **solver: Any) -> Result:
    """Minimize ‖AX − B‖ over square X with X + Xᵀ ⪰ 0. The answer is ``result.unknowns["X"]``."""
    n = array_of("A", A, 2, real=True).shape[1]
    X = unknown("X", shape=(n, n))
    return solve(sym(X) >= 0, minimize=norm(known("A", A) @ X - known("B", B)), **solver)


def lmi_ls(A: ArrayLike, b: ArrayLike, K: ArrayLike, C: ArrayLike, **solver: Any) -> Result:
    """Minimize ‖Ax − b‖ subject to Σ xᵢKᵢ ⪯ C. The answer is the column ``result.unknowns["x"]``."""
    x = unknown("x", shape=(array_of("A", A, 2).shape[1], 1))
    constraint = combine(x, known("K", K)) <= known("C", C)
    return solve(constraint, minimize=norm(known("A", A) @ x - known("b", b)), **solver)
