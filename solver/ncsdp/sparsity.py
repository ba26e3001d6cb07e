"""A linear expression as a sparse matrix, from an unknown's coordinates to the expression's entries, row by row.

It is read off the expression, so that no basis of a large unknown is ever written out.
"""

from typing import NamedTuple

import numpy as np

from solver.algebra import Array, Expr, Symbol, value_of
from solver.algebra.lists import Nonzeros
from solver.algebra.nodes import Block, Combine, Lift, Product, Project, Sum, Trace, Transposed, nonzeros
from solver.ncsdp.coordinates import count, is_folded

_WORTHWHILE = 10_000  # entries of a basis and of its image
_MOST = 10**6  # nonzeros
_FILL = 8  # times more zeros than other entries; a denser map is left to matrix products


class Map(NamedTuple):
    """Entry `entries[t]` gains `values[t]` times coordinate `coordinates[t]`. A pair may occur more than once."""

    entries: Array
    coordinates: Array
    values: Array


class _DenseError(Exception):
    pass


def sparse_map(change: Expr, direction: Symbol) -> Map | None:
    """With each pair once and no zeros. None if it is small, dense, or depends on anything but the direction."""
    entries, coordinates = change.shape[0] * change.shape[1], count(direction)
    if change.free != {direction} or coordinates * (entries + direction.shape[0] * direction.shape[1]) < _WORTHWHILE:
        return None
    try:
        # From the top down, so that only the entries that are used are followed.
        top = Map(np.arange(entries), np.arange(entries), np.ones(entries))
        found = _joined(_pulled(change, top, min(max(entries * coordinates // _FILL, 2 * entries), _MOST)))
    except _DenseError:
        return None
    pairs, which = np.unique(found.entries * coordinates + found.coordinates, return_inverse=True)
    values = np.bincount(which, found.values, len(pairs))
    pairs, values = pairs[values != 0], values[values != 0]
    return Map(pairs // coordinates, pairs % coordinates, values)


def _joined(maps: list[Map]) -> Map:
    nothing = Map(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    return Map(*(np.concatenate(parts) for parts in zip(nothing, *maps)))


def _matched(wanted: Array, offered: Array, most: int) -> tuple[Array, Array]:
    """Every pair of positions at which the two are equal."""
    order = np.argsort(offered, kind="stable")
    first, end = offered[order].searchsorted(wanted), offered[order].searchsorted(wanted, "right")
    counts = end - first
    if counts.sum() > most:
        raise _DenseError
    own = np.repeat(np.arange(len(wanted)), counts)
    return own, order[first[own] + np.arange(len(own)) - (np.cumsum(counts) - counts)[own]]


def _listed(matrices: Array, most: int) -> Nonzeros:
    flat = matrices.reshape(len(matrices), -1)
    if np.count_nonzero(flat) > most:
        raise _DenseError
    members, places = flat.nonzero()
    return Nonzeros(members, places, flat[members, places])


def _pulled(node: Expr, above: Map, most: int) -> list[Map]:
    """`above` has the node's entries for its coordinates. The results have the unknown's."""
    entries, places, values = above
    (rows, columns), (height, width) = np.divmod(places, node.shape[1]), node.shape
    if not node.free or not len(entries):
        return []
    if isinstance(node, Symbol):
        if not is_folded(node):
            return [above]
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        return [Map(entries, low * width - low * (low + 1) // 2 + high, values * (1 + (low == high)))]
    first = node.children[0]
    if isinstance(node, Transposed):
        return _pulled(first, Map(entries, columns * height + rows, values), most)
    if isinstance(node, Sum):
        return [one for c, term in node.terms for one in _pulled(term, Map(entries, places, float(c) * values), most)]
    if isinstance(node, Block):
        return _pulled(node.flattened(), above, most)
    if isinstance(node, Lift):
        return _pulled(first, Map(entries[rows == columns], 0 * places[rows == columns], values[rows == columns]), most)
    if isinstance(node, Trace):
        diagonal = np.arange(first.shape[0]) * (first.shape[0] + 1)
        own, other = _matched(places, 0 * diagonal, most)
        return _pulled(first, Map(entries[own], diagonal[other], values[own]), most)
    if isinstance(node, Combine | Project):
        listed = nonzeros(node.children[1]) or _listed(value_of(node.children[1]), most)
        (outer, inner), weights = listed[:2] if isinstance(node, Project) else listed[1::-1], listed.values
        own, other = _matched(places, outer, most)
        return _pulled(first, Map(entries[own], inner[other], values[own] * weights[other]), most)
    if isinstance(node, Product):
        [middle] = (i for i, factor in enumerate(node.children) if factor.free)
        for factor in node.children[:middle]:
            i, k = (M := value_of(factor)).nonzero()
            own, other = _matched(rows, i, most)
            entries, rows, columns, values = entries[own], k[other], columns[own], values[own] * M[i, k][other]
        for factor in node.children[:middle:-1]:
            k, j = (M := value_of(factor)).nonzero()
            own, other = _matched(columns, j, most)
            entries, rows, columns, values = entries[own], rows[own], k[other], values[own] * M[k, j][other]
        inside = node.children[middle]
        return _pulled(inside, Map(entries, rows * inside.shape[1] + columns, values), most)
    raise _DenseError
