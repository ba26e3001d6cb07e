"""One panel, drawn on matplotlib's axes."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from reports.content import Panel, Series
from reports.text import number, printable

# Okabe and Ito's colours, which stay apart for colour-blind readers, with a grey for whatever is passive.
_COLOURS = ("#0072b2", "#8a8f98", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#222222", "#a6761d")
_LIMIT_COLOUR = "#c0392b"
_MARKERS = "xo+sd^"
_MOST_POINTS = 1600
_LARGEST = 1e100
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def shade_of(series: Series, labels: Sequence[str]) -> int:
    return series.colour if series.colour is not None else labels.index(series.label) if series.label else 0


def colour_of(series: Series, shade: int) -> str:
    return _LIMIT_COLOUR if series.style == "limit" else _COLOURS[shade % len(_COLOURS)]


def marker_of(shade: int) -> str:
    return _MARKERS[shade % len(_MARKERS)]


def short(text: str, length: int) -> str:
    return printable(text if len(text) <= length else text[: length - 1] + "…")


def _thinned(x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
    """The lowest and highest point of each stretch, so that no peak is lost."""
    if len(x) <= _MOST_POINTS:
        return x, y
    width = math.ceil(2 * len(x) / _MOST_POINTS)
    stretches = np.nan_to_num(np.pad(y, (0, -len(y) % width), "edge")).reshape(-1, width)
    starts = width * np.arange(len(stretches))
    kept = np.unique(np.minimum([starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)], len(x) - 1))
    return x[kept], y[kept]


def drawable(values: object, log: bool) -> NDArray:
    array = np.asarray(values, float)
    return np.where((np.abs(array) < _LARGEST) & ((array > 1 / _LARGEST) | (not log)), array, np.nan)


def points(panel: Panel, series: Series) -> tuple[NDArray, NDArray]:
    """Those that are drawn."""
    x, y = drawable(series.x, panel.log_x), drawable(series.y, panel.log_y)
    return _thinned(x, y) if series.style in ("line", "dashed") else (x, y)


def draw(axes: Axes, panel: Panel, position: int, shade: int) -> Sequence[Artist]:
    series = panel.series[position]
    (x, y), colour = points(panel, series), colour_of(series, shade)
    depth = 3 - position / 100  # the first series lies on top
    if series.style == "bars":
        bars = [i for i, other in enumerate(panel.series) if other.style == "bars" and np.isin(other.x, x).any()]
        width = 0.76 / len(bars)
        return axes.bar(x + width * (bars.index(position) - (len(bars) - 1) / 2), y, width, color=colour)
    if series.style == "spans":
        return axes.barh(y[::2], x[1::2] - x[::2], 0.6, x[::2], color=colour, zorder=depth)
    if series.style == "marks":
        return axes.plot(x, y, marker_of(shade), color=colour, markersize=5, markerfacecolor="none", zorder=depth)
    if series.style == "joined":
        if len(x) > 20 and max(np.nansum(np.abs(np.diff(v, 2))) / (np.ptp(v) or 1.0) for v in (x, y)) > len(x) / 20:
            return axes.plot(x, y, ".", color=colour, markersize=2, zorder=depth)  # a line would only zigzag
        return axes.plot(x, y, "o-", color=colour, markersize=3 if len(x) < 40 else 0, zorder=depth)
    if series.style == "limit":
        return axes.plot(x, y, color=colour, linestyle=(0, (4, 2)), linewidth=1, zorder=4)
    return axes.plot(x, y, "--" if series.style == "dashed" else "-", color=colour, zorder=depth)


def _tick(value: float, span: float) -> str:
    if abs(value) < 1e-9 * span:
        return "0"
    digits = int(np.clip(3 + math.log10(abs(value) / span), 3, 7)) if span else 3
    return number(value, digits).replace("-", "−")


def _decade(value: float, _: object) -> str:
    exponent = round(math.log10(value))
    plain = abs(exponent) < 3 or not math.isclose(value, 10.0**exponent)
    return number(value, 3) if plain else "10" + str(exponent).translate(_SUPERSCRIPTS)


def dress(axes: Axes, panel: Panel, room: int) -> None:
    axes.set(title=short(panel.title, room), xlabel=short(panel.x_label, room), ylabel=short(panel.y_label, 32))
    for note in panel.notes:
        axes.text(note.x, note.y, short(note.text, 24), ha=note.side, va="center", fontsize=6.5)
    if panel.is_sketch:
        words = [
            (note.x + 0.17 * len(note.text) * {"left": 1, "right": -1}.get(note.side, 0), note.y)
            for note in panel.notes
        ]
        drawn = np.vstack([np.reshape(words, (-1, 2)), *(np.transpose(points(panel, one)) for one in panel.series)])
        (left, bottom), (right, top) = np.nanmin(drawn, axis=0) - 0.1, np.nanmax(drawn, axis=0) + 0.1
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()
        return
    if panel.equal:
        axes.set_aspect("equal", "datalim")
        axes.apply_aspect()
    for name, log in (("x", panel.log_x), ("y", panel.log_y)):
        axis, values = getattr(axes, f"{name}axis"), [drawable(getattr(s, name), log) for s in panel.series]
        shown = np.concatenate([v[np.isfinite(v)] for v in values] or [np.zeros(0)])
        if log and len(shown) and shown.max() > 5 * shown.min():
            axes.set(**{f"{name}scale": "log"})
            axis.set_major_locator(LogLocator(subs=(1,) if shown.max() > 100 * shown.min() else (1, 2, 5), numticks=7))
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter(FuncFormatter(_decade))
        else:
            span = float(np.ptp(axis.get_view_interval() if not len(shown) else getattr(axes, f"get_{name}lim")()))
            axis.set_major_locator(
                MaxNLocator(
                    5, steps=[1, 2, 5, 10], integer=bool(len(shown) > 1 and (shown % 1 == 0).all() and np.ptp(shown))
                )
            )
            axis.set_major_formatter(FuncFormatter(lambda value, _, span=span: _tick(value, span)))
    if panel.rows:
        axes.set_yticks(range(len(panel.rows)), [short(row, 30) for row in panel.rows])
        axes.set_ylim(len(panel.rows) - 0.5, -0.5)
        axes.grid(False, axis="y")
    if panel.ticks:
        every = math.ceil(len(panel.ticks) * (min(max(map(len, panel.ticks)), 18) + 1) / room)
        axes.set_xticks(range(0, len(panel.ticks), every), [short(tick, 18) for tick in panel.ticks[::every]])
        axes.grid(False, axis="x")
