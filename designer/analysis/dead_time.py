"""Stability and norms of a loop with dead time, from its exact frequency response."""

from collections.abc import Callable

import numpy as np

from designer.analysis import norms
from designer.analysis.covariance import merged
from designer.analysis.summits import climbed_from
from plants.delays import Echo
from plants.exact import Exact, Linear
from plants.system import Array

_PER_DECADE = 30  # of the logarithmic grid
_REACH = 1e4  # of that grid, beyond the slowest and the fastest pole
_LAG_STEP = 0.4  # radians of the longest lag, between the points that follow its ripple
_MOST_POINTS = 300_000
_WINDOW = 96  # points in one cell of the logarithmic grid. A wider cell has the same ripple throughout
_CLIMBS = ((1500, 4), (4, 8))  # so many summits, with so many zooms
_STEEP = 3.0  # times its height above its lower neighbour: the most that a sample can fall short of its crest
_LEVEL = 1e-10  # a crest that can gain no more than this share is not climbed
_BULGE = 1.01  # of the bound within a cell, over that at its ends
_TURN = 0.6  # the most that the logarithm of the return difference may change between two points
_QUADRATURE = 3e-8  # the error allowed in one panel, as a share of the whole variance
_NODES = 6


def _logarithmic(system: Exact) -> Array:
    """From beyond the slowest pole to beyond the fastest, closing in on every resonance."""
    poles = np.concatenate([(system.slow or system.twin).poles(), system.core.poles()])
    speeds = np.append(np.abs(poles[np.abs(poles) > 1e-10 * np.abs(poles).max()]), 1 / np.array(system.seconds))
    low, high = speeds.min() / _REACH, speeds.max() * _REACH
    sharp = poles[poles.imag > 3 * np.abs(poles.real)]
    widths = np.maximum(np.abs(sharp.real), 1e-9 * sharp.imag)
    near = (sharp.imag[:, None] + widths[:, None] * np.sinh(np.linspace(-12, 12, 48))).ravel()
    near = near[np.abs(near / np.repeat(sharp.imag, 48) - 1) < 0.1]
    return np.unique([*np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low))), *near])


def _radius(matrices: Array) -> Array:
    """A bound on the gain around the delays, whatever their phases."""
    return np.abs(np.linalg.eigvals(np.abs(matrices))).max(axis=-1)


def is_stable(system: Linear) -> bool:
    """The twin's unstable poles are counted, and the encirclements by which the true loop differs from it."""
    if not isinstance(system, Exact):
        return norms.is_stable(system)
    if not isinstance(system := system.unweighted(), Exact):
        return norms.is_stable(system)
    around = system.core.part(*system.ports)
    # With a gain of one at infinite frequency, the least change of a delay makes it unstable.
    if not np.isfinite(system.core.matrix).all() or (direct := _radius(around.D)) >= 1:
        return False
    around, grid = around.keeping(around.connected()).balanced(), _logarithmic(system)
    poles, first = system.twin.poles(), 0.5 / max(system.seconds)
    unstable = int((poles.real >= -1e-12 * np.abs(poles).max()).sum())
    strong = np.flatnonzero(_radius(around.at((1e-13 + 1j) * grid)) > (1 + direct) / 2)
    if not len(strong) or (last := grid[min(strong[-1] + 1, len(grid) - 1)]) <= first:
        return not unstable

    def logarithms(frequencies: Array) -> Array:
        """Of the true return difference over the twin's."""
        G = around.at((1e-13 + 1j) * frequencies)
        true, twin = (np.linalg.eigvals(G * system.lags(frequencies, rough)[:, None]) for rough in (False, True))
        return np.log(1 - true).sum(axis=1) - np.log(1 - twin).sum(axis=1)

    count = min((last - first) * sum(system.seconds) / _LAG_STEP, _MOST_POINTS)
    points = np.unique([*np.linspace(first, last, int(count) + 2), *grid[(grid > first) & (grid < last)]])
    values = logarithms(points)
    for _ in range(50):
        changes = np.log(np.exp(np.diff(values)))
        if not len(coarse := np.flatnonzero(np.abs(changes) > _TURN)):
            return unstable == round((np.angle(np.exp(values[0])) + changes.imag.sum() - values[-1].imag) / np.pi)
        if len(points) > _MOST_POINTS:
            break
        middles = (points[coarse] + points[coarse + 1]) / 2
        points, values = np.insert(points, coarse + 1, middles), np.insert(values, coarse + 1, logarithms(middles))
    return False  # a pole is on the axis, or the gain is above one through many thousand turns of the phase


def _envelope(system: Exact, G: Array) -> Array:
    """From the core's response: entry by entry, a bound on the response whatever the phases of the delays."""
    (rows, columns), G = system.shape, np.abs(G)
    bounded = _radius(G[:, rows:, columns:]) < 1 - 1e-9
    around = np.eye(len(system.seconds)) - G[:, rows:, columns:] * bounded[:, None, None]
    bound = G[:, :rows, :columns] + G[:, :rows, columns:] @ np.linalg.solve(around, G[:, rows:, :columns])
    return np.where(bounded[:, None, None], bound, 1e150)


def feedthrough(system: Exact) -> Array:
    """Not zero where an output follows an input at once, or after a delay."""
    return _envelope(system, system.core.D[None])[0]


def hinf(system: Linear, band: tuple[float, float] = norms.EVERY_FREQUENCY) -> tuple[float, float]:
    """Of a stable system, and its frequency. Ripples are followed wherever they could reach the highest gain."""
    if not isinstance(system, Exact):
        return norms.hinf(system, band)

    def gains(frequencies: Array) -> Array:
        return np.linalg.svd(system.response(frequencies.ravel()), compute_uv=False)[:, 0].reshape(frequencies.shape)

    grid = _logarithmic(system)
    grid = np.unique(np.append(grid, [0.0, band[0], band[1] if np.isfinite(band[1]) else 2 * band[0]]))
    grid = grid[(grid >= band[0]) & (grid <= band[1])]
    heights, spacing = gains(grid), _LAG_STEP / sum(system.seconds)
    ceilings = np.linalg.norm(_envelope(system, system.core.at((1e-13 + 1j) * grid.clip(spacing / 1e3))), 2, (1, 2))
    ceilings, widths = np.maximum(ceilings[:-1], ceilings[1:]), np.diff(grid)
    window = _WINDOW * len(system.seconds)
    for cell in np.argsort(-ceilings):
        if widths[cell] > spacing and ceilings[cell] * _BULGE > heights.max():
            inside = grid[cell] + spacing * np.arange(1, min(widths[cell] / spacing, window))
            grid, heights = np.append(grid, inside), np.append(heights, gains(inside))
    peak, where = _highest(gains, grid, heights)
    # Where a cell holds more ripples than its window, the crests beside the highest are searched, ever more closely.
    reach = where * np.log(10) / _PER_DECADE
    while reach > window * spacing / 2:
        inside = (where + reach * np.linspace(-1, 1, 13)[:, None] + spacing * np.arange(window)).clip(*band).ravel()
        (peak, where), reach = max((peak, where), _highest(gains, inside, gains(inside))), reach / 5
        if reach < 1e-4 * where:
            break
    return peak, where


def _highest(gains: Callable[[Array], Array], grid: Array, heights: Array) -> tuple[float, float]:
    """The grid may miss a crest by more than the crests differ, so many are climbed a little, and a few to the top."""
    for most, zooms in _CLIMBS:
        grid, first = np.unique(grid, return_index=True)
        heights = heights[first]
        beside = np.pad(heights, 1, "reflect" if len(heights) > 1 else "edge")
        before, after = beside[:-2], beside[2:]
        hope = heights + _STEEP * (heights - np.minimum(before, after))
        rivals = np.flatnonzero((heights >= np.maximum(before, after)) & (hope >= heights.max() * (1 + _LEVEL)))
        if len(rivals):
            peaks, tops = climbed_from(gains, grid, rivals[np.argsort(-heights[rivals])[:most]], zooms)
            grid, heights = np.append(grid, peaks), np.append(heights, tops)
    return float(heights.max()), float(grid[heights.argmax()])


def covariance(system: Exact, echoes: tuple[Echo, ...]) -> Array:
    """Of a stable system's outputs under unit white noise, by adaptive quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    finite = np.flatnonzero(~(direct := feedthrough(system).any(axis=1)))

    def integrals(left: Array, right: Array) -> Array:
        frequencies = (left[:, None] + (right - left)[:, None] * (nodes + 1) / 2).ravel()
        G = merged(system.response(frequencies)[:, finite], frequencies, echoes)
        squares = (G @ G.conj().mT).real.reshape(len(left), _NODES, len(finite), len(finite))
        return np.einsum("k,n,knij->kij", (right - left) / (2 * np.pi), weights, squares)

    edges = _logarithmic(system)[::3]
    edges = np.concatenate([[0.0], edges, edges[-1] * 3.0 ** np.arange(1, 12)])
    left, right, spent = edges[:-1], edges[1:], 0
    rough, total = integrals(left, right), np.zeros((len(finite),) * 2)
    while len(left) and spent < _MOST_POINTS:
        middle, spent = (left + right) / 2, spent + 2 * _NODES * len(left)
        first, second = integrals(left, middle), integrals(middle, right)
        allowed = _QUADRATURE * np.diagonal(total + rough.sum(axis=0))
        open_ = (np.abs(np.diagonal(first + second - rough, 0, 1, 2)) > allowed).any(axis=1)
        total, rough = total + (first + second)[~open_].sum(axis=0), np.concatenate([first[open_], second[open_]])
        left, right = np.append(left[open_], middle[open_]), np.append(middle[open_], right[open_])
    spread = np.diag(np.where(direct, np.inf, 0.0))
    spread[np.ix_(finite, finite)] = total + rough.sum(axis=0)
    return spread
