"""The scaled bound of a system along the frequency axis: its peak, and the integral of its square."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from designer.analysis.norms import EVERY_FREQUENCY
from designer.analysis.scalings import SHARP, Pattern, Scaled, scaled
from plants.delays import Echo
from plants.exact import Exact, Linear, rational
from plants.system import Array, System

_REACH, _FAR = 10.0, 1e4  # of the grid beyond the poles; of its last point on each side
_RESONANT = 0.35  # the damping ratio below which a pole has points of its own
_ACROSS = np.array([-2.5, -1, 0, 1, 2.5])  # those points, in half-widths of the resonance
_RIPPLES, _LAG_STEP = 100, 0.5  # points that follow a dead time's phase, and the radians between them
_SUMMITS, _RIVAL, _CLIMBS = 8, 0.8, 4  # the most that are climbed, the least share of the top for one, and the steps
_NODES, _MOST_PANELS, _HALVINGS = 3, 2000, 14  # of Gauss's rule


def resonances(poles: Array, across: Array = _ACROSS) -> Array:
    sharp = poles[(poles.imag > 0) & (np.abs(poles.real) < _RESONANT * np.abs(poles))]
    return (sharp.imag[:, None] + sharp.real[:, None] * across).ravel()


def frequencies(system: Linear, per_decade: float, band: tuple[float, float] = EVERY_FREQUENCY) -> Array:
    """In rad/s: among the poles, through the resonances, and far out on both sides. None is zero or infinite."""
    poles, dt = system.poles(), system.dt
    seconds = system.seconds if isinstance(system, Exact) else ()
    speeds = np.append(np.abs(poles), [1 / delay for delay in seconds] + ([] if dt is None else [1 / dt]))
    speeds = speeds[speeds > 1e-13 * speeds.max()] if speeds.any() else np.ones(1)
    low, high = speeds.min() / _REACH, speeds.max() * _REACH if dt is None else np.pi / dt
    ripples = np.arange(4, _RIPPLES * per_decade / 8) * _LAG_STEP / sum(seconds) if seconds else np.zeros(0)
    inner = np.geomspace(low, high, int(per_decade * np.log10(high / low)) + 2)
    outer = np.array([4, 30, _FAR])
    grid = np.concatenate([low / outer, inner, high * outer, resonances(poles), ripples])
    last = min(band[1], max(high, band[0]) * _FAR if dt is None else high * (1 - 1e-6))
    grid = np.unique(np.append(grid, [band[0], last]).clip(max(band[0], min(low, last) / _FAR), last))
    return grid[np.append(True, np.diff(np.log(grid)) > 1e-9)]


def between(logs: Array, known: Array, variables: Array) -> Array:
    """The scalings' logarithms, from those at other logarithms of the frequency."""
    return np.transpose([np.interp(logs, known, column) for column in variables.T])


def summits(logs: Array, values: Array, most: int, rival: float) -> Array:
    """For the highest local maxima, where the parabola through each and its neighbours has its top."""
    heights = np.log(values + 1e-300)
    inner = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])) + 1
    inner = inner[np.argsort(-heights[inner])[:most]]
    i = inner[values[inner] > rival * values.max()]
    before, after = logs[i] - logs[i - 1], logs[i + 1] - logs[i]
    rise, fall = (heights[i] - heights[i - 1]) / before, (heights[i] - heights[i + 1]) / after
    return logs[i] + (rise * after - fall * before) / (2 * (rise + fall))


@dataclass(frozen=True)
class Curve:
    """The bound at increasing frequencies."""

    frequencies: Array
    bound: Scaled

    @property
    def peak(self) -> float:
        return float(self.bound.values.max())

    def with_points(self, logs: Array, found: Scaled) -> "Curve":
        grid, order = np.unique(np.append(self.frequencies, np.exp(logs)), return_index=True)
        distinct = np.append(True, np.diff(np.log(grid)) > 1e-10)
        parts = (np.concatenate([vars(self.bound)[key], part])[order[distinct]] for key, part in vars(found).items())
        return Curve(grid[distinct], Scaled(*parts))

    def climbed(self, bound: Callable[[Array, Array], Scaled], most: int, rival: float) -> "Curve":
        """With a point nearer to each summit. `bound` takes frequencies, and scalings to start from."""
        logs = np.log(self.frequencies)
        if not np.isfinite(self.peak) or not len(tops := summits(logs, self.bound.values, most, rival)):
            return self
        return self.with_points(tops, bound(np.exp(tops), between(tops, logs, self.bound.logs)))


def curve(system: Linear, pattern: Pattern, band: tuple[float, float] = EVERY_FREQUENCY) -> Curve:
    """Of a stable system, with its summits climbed."""

    def bound(at: Array, near: Array | None) -> Scaled:
        return scaled(system.response(at), pattern, near, SHARP)

    found = Curve(grid := frequencies(system, 10, band), bound(grid, None))
    for _ in range(_CLIMBS):
        before, found = found.peak, found.climbed(bound, _SUMMITS, _RIVAL)
        if not found.peak > before * (1 + 1e-7):
            break
    return found


def mixing(at: Array, columns: int, echoes: Sequence[Echo]) -> Array:
    """For each frequency, the matrix that drives all the inputs from those that are not echoes."""
    whole = np.tile(np.eye(columns, dtype=complex), (len(at), 1, 1))
    for echo in echoes:
        whole[:, echo.late, echo.early] = np.exp(-1j * at * echo.delay)
    return np.delete(whole, [echo.late for echo in echoes], axis=2)


@dataclass(frozen=True)
class Strips:
    """A channel behind `first` rows and columns, cut into its single rows, or else into its single columns.

    The squared worst gains of the strips add up to a bound on the spectral density, under white noise.
    """

    first: int
    rows: int
    columns: int
    by_row: bool

    @property
    def count(self) -> int:
        return self.rows if self.by_row else self.columns

    @property
    def pattern(self) -> Pattern:
        return Pattern(self.first, *((1, self.columns) if self.by_row else (self.rows, 1)), skew=True)

    def index(self, strip: int) -> tuple[slice, Array | slice, Array | slice]:
        kept = np.append(np.arange(self.first), self.first + strip)
        return (slice(None), kept, slice(None)) if self.by_row else (slice(None), slice(None), kept)

    def cut(self, G: Array) -> Array:
        """The stack of each strip in turn."""
        return np.concatenate([G[self.index(strip)] for strip in range(self.count)])


@dataclass(frozen=True)
class Integral:
    """One for each column of a density, with its estimated error; and the rule that gave them."""

    values: Array
    errors: Array
    nodes: Array
    weights: Array


def integral(density: Callable[[Array], Array], system: Linear, tolerance: float) -> Integral:
    """Over all frequencies, as a variance is. A panel is halved while that moves the whole by this share."""
    points, shares = np.polynomial.legendre.leggauss(_NODES)
    edges, dt = np.log(frequencies(rational(system), 1)), system.dt
    unit = (dt or 1.0) / np.pi

    def rule(left: Array, right: Array) -> tuple[Array, Array, Array]:
        nodes = np.exp(left[:, None] + (right - left)[:, None] * (points + 1) / 2)
        weights = unit * (right - left)[:, None] * shares / 2 * nodes
        return nodes, weights, (weights[:, :, None] * density(nodes.ravel()).reshape(*nodes.shape, -1)).sum(axis=1)

    # The density is level below the first edge, and falls with the square of the frequency beyond the last.
    ends = np.exp(edges[[0, -1]])
    kept = [(ends, unit * ends * [1, 1 if dt is None else 1e-6])]
    total = kept[0][1] @ density(ends)
    left, right, errors = edges[:-1], edges[1:], np.zeros(len(total))
    rough = rule(left, right)
    for remaining in range(_HALVINGS)[::-1]:
        if not np.isfinite(whole := total + rough[2].sum(axis=0)).all():
            return Integral(np.full(len(total), np.inf), errors, *kept[0])
        left, right = np.append(left, (left + right) / 2), np.append((left + right) / 2, right)
        fine = rule(left, right)
        halves = fine[2].reshape(2, -1, len(total)).sum(axis=0)
        moves = np.abs(halves - rough[2])
        open_ = (moves > tolerance * whole).any(axis=1) & (len(left) < _MOST_PANELS) & bool(remaining)
        total, errors = total + halves[~open_].sum(axis=0), errors + moves[~open_].sum(axis=0)
        kept.append((rough[0][~open_].ravel(), rough[1][~open_].ravel()))
        if not (open_ := np.tile(open_, 2)).any():
            break
        left, right, rough = left[open_], right[open_], (fine[0][open_], fine[1][open_], fine[2][open_])
    return Integral(total, errors, *map(np.concatenate, zip(*kept)))


def gradients(system: System, at: Array, slopes: Array) -> Array:
    """In the matrix [A B; C D], one for each frequency, from the slopes in the response there."""
    points = 1j * at if system.dt is None else np.exp(1j * at * system.dt)
    resolvent = np.linalg.inv(points[:, None, None] * np.eye(system.order) - system.A)
    left = np.concatenate([(system.C @ resolvent).mT @ slopes.conj(), slopes.conj()], axis=1)
    return np.concatenate([left @ (resolvent @ system.B).mT, left], axis=2).real


def with_offset(system: Linear, first: int, count: int, offset: float) -> Linear:
    """With a multiple of the identity added to so many rows and columns after the first ones."""
    if isinstance(system, Exact):
        core = with_offset(system.core, first, count, offset)
        assert isinstance(core, System)
        return replace(system, core=core)
    D, places = system.D.copy(), first + np.arange(count * bool(offset))
    D[places, places] += offset
    return replace(system, D=D)
