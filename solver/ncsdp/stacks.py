"""The cheapest form of a derivative that has a matrix for each coordinate: sparse, of rank one, or in full."""

import numpy as np

from solver.algebra import Symbol
from solver.ncsdp.coordinates import count
from solver.ncsdp.forms import Dyads, Stack
from solver.ncsdp.sparsity import Map

_FROM = 24  # rows of the inequality; a smaller stack costs less than its bookkeeping would
_FUSED_UP_TO = 64  # rows of a diagonal inequality, which `diagonal.py` takes as a stack
_LOOKUP = 100  # operations in a matrix product that take as long as looking up one entry
_MOST_DYADS = 4000
_RANK_ONE = 1e-15  # of the entries, for each row


def _pays(dyads: int, members: int, size: int) -> bool:
    full = members * size**2 * (4 * size + 2 * members)
    return size >= _FROM and dyads <= _MOST_DYADS and _LOOKUP * dyads**2 < full


def sparse_part(symbol: Symbol, size: int, found: Map) -> Stack | Dyads:
    used, members = np.unique(found.coordinates, return_inverse=True)
    rows, columns = np.divmod(found.entries, size)
    places, dyads = np.unique(np.minimum(rows, columns) * size + np.maximum(rows, columns), return_inverse=True)
    fusable = size <= _FUSED_UP_TO and (rows == columns).all()
    if _pays(len(places), len(used), size) and not fusable:
        import scipy.sparse  # slow to import, and most problems do without it

        weights = scipy.sparse.csr_array((found.values / 2, (dyads, found.coordinates)), (len(places), count(symbol)))
        return Dyads(symbol, np.eye(size), *np.divmod(places, size), weights)
    thin = 2 * len(used) <= count(symbol)
    D = np.zeros((len(used) if thin else count(symbol), size, size))
    D[members if thin else found.coordinates, rows, columns] = found.values
    return Stack(symbol, D, used if thin else None)


def of_rank_one(stack: Stack) -> Dyads | None:
    """If each matrix is ± u u', as in the choice of sensors or of experiments, and in A diag(x) A'."""
    D, (members, size, _) = stack.D, stack.D.shape
    if members < _FROM or not _pays(members, members, size):
        return None
    each, pivots = np.arange(members), np.abs(np.diagonal(D, axis1=1, axis2=2)).argmax(axis=1)
    heads = D[each, pivots, pivots]
    U = D[each, pivots] / np.where(heads == 0, 1, heads)[:, None]
    for matrix, head, u in zip(D, heads, U):
        if (np.abs(matrix - head * np.outer(u, u)) > _RANK_ONE * size * np.abs(matrix)).any():
            return None
    import scipy.sparse

    return Dyads(stack.symbol, U, each, each, scipy.sparse.diags_array(heads / 2, format="csr"))
