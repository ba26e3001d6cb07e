"""Figures as SVG, drawn once for both formats."""

import io
import math
import re
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from reports.content import Figure, Panel, Series
from reports.text import number, printable

# Okabe and Ito's colours, which stay apart for colour-blind readers, with a grey for whatever is passive.
_COLOURS = ("#0072b2", "#8a8f98", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#222222", "#a6761d")
_LIMIT_COLOUR = "#c0392b"
_WIDTH, _ROW = 7.0, 2.15  # inches
_MOST_POINTS = 2400
_LARGEST = 1e100
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "designer",
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
}


def as_svg(figure: Figure, prefix: str) -> str:
    """`prefix` keeps the identifiers apart from those of other figures on the page."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of glyphs that only the viewer's fonts have, and of empty axes
        stream = io.StringIO()
        _canvas(figure).savefig(stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = stream.getvalue()
    # A "<" in any text is escaped, so this touches tags alone.
    return re.sub(
        r"<[^>]*>", lambda tag: re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", tag[0]), svg[svg.index("<svg") :]
    )


def _layout(figure: Figure) -> tuple[list[tuple[float, float, float, float]], float]:
    """In inches: each panel's left, bottom, width and height; and the height of all. Those with rows lie full width."""
    if all(panel.rows for panel in figure.panels):
        heights = [0.17 * len(panel.rows) + 0.1 for panel in figure.panels]
        bottoms = [sum(heights[i + 1 :]) + 0.5 * (len(heights) - i) for i in range(len(heights))]
        return [(1.7, bottom, _WIDTH - 1.9, high) for bottom, high in zip(bottoms, heights)], bottoms[0] + heights[0]
    columns = min(len(figure.panels), 2)
    rows, row, wide = math.ceil(len(figure.panels) / columns), _ROW if columns > 1 else 1.25 * _ROW, _WIDTH / columns
    places = (divmod(index, columns) for index in range(len(figure.panels)))
    return [(j * wide + 0.68, (rows - 1 - i) * row + 0.42, wide - 0.84, row - 0.66) for i, j in places], rows * row


def _canvas(figure: Figure) -> Canvas:
    labels = list(dict.fromkeys(series.label for panel in figure.panels for series in panel.series if series.label))
    across = max(1, min(len(labels), 120 // (8 + min(max(map(len, labels), default=0), 42))))
    boxes, room = _layout(figure)
    height = room + 0.08 + 0.17 * math.ceil(len(labels) / across)
    # The layout is fixed: an automatic one draws everything twice.
    canvas, handles = Canvas(figsize=(_WIDTH, height)), {}
    for panel, (left, bottom, wide, high) in zip(figure.panels, boxes):
        axes = canvas.add_axes((left / _WIDTH, bottom / height, wide / _WIDTH, high / height))
        for position, series in enumerate(panel.series):
            shade = series.colour if series.colour is not None else labels.index(series.label) if series.label else 0
            handles[series.label] = _draw(axes, panel, position, shade)
        _dress(axes, panel, 110 // min(len(figure.panels), 2))
    if labels:
        names = [_short(label, 42) for label in labels]
        key = canvas.legend(
            [handles[label] for label in labels],
            ["-"] * len(names),
            loc="upper center",
            ncols=across,
            frameon=False,
            borderaxespad=0,
        )
        for text, name in zip(key.get_texts(), names):  # set afterwards, or a name like "_a" would be dropped
            text.set_text(name)
    return canvas


def _short(text: str, length: int) -> str:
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


def _drawable(values: object, log: bool) -> NDArray:
    array = np.asarray(values, float)
    return np.where((np.abs(array) < _LARGEST) & ((array > 1 / _LARGEST) | (not log)), array, np.nan)


def _draw(axes: Axes, panel: Panel, position: int, shade: int) -> matplotlib.artist.Artist:
    series: Series = panel.series[position]
    x, y = _drawable(series.x, panel.log_x), _drawable(series.y, panel.log_y)
    colour, depth = _COLOURS[shade % len(_COLOURS)], 3 - position / 100  # the first series lies on top
    if series.style == "bars":
        bars = [i for i, other in enumerate(panel.series) if other.style == "bars" and np.isin(other.x, x).any()]
        width = 0.76 / len(bars)
        return axes.bar(x + width * (bars.index(position) - (len(bars) - 1) / 2), y, width, color=colour)[0]
    if series.style == "spans":
        return axes.barh(y[::2], x[1::2] - x[::2], 0.6, x[::2], color=colour, zorder=depth)[0]
    if series.style == "marks":
        marker = "xo+sd^"[shade % 6]
        return axes.plot(x, y, marker, color=colour, markersize=5, markerfacecolor="none", zorder=depth)[0]
    if series.style == "joined":
        return axes.plot(x, y, "o-", color=colour, markersize=3 if len(x) < 80 else 0, zorder=depth)[0]
    if series.style == "limit":
        return axes.plot(x, y, color=_LIMIT_COLOUR, linestyle=(0, (4, 2)), linewidth=1, zorder=4)[0]
    return axes.plot(*_thinned(x, y), "--" if series.style == "dashed" else "-", color=colour, zorder=depth)[0]


def _tick(value: float, span: float) -> str:
    if abs(value) < 1e-9 * span:
        return "0"
    digits = int(np.clip(3 + math.log10(abs(value) / span), 3, 7)) if span else 3
    return number(value, digits).replace("-", "−")


def _decade(value: float, _: object) -> str:
    exponent = round(math.log10(value))
    plain = abs(exponent) < 3 or not math.isclose(value, 10.0**exponent)
    return number(value, 3) if plain else "10" + str(exponent).translate(_SUPERSCRIPTS)


def _dress(axes: Axes, panel: Panel, room: int) -> None:
    axes.set(title=_short(panel.title, room), xlabel=_short(panel.x_label, room), ylabel=_short(panel.y_label, 32))
    if panel.equal:
        axes.set_aspect("equal", "datalim")
        axes.apply_aspect()
    for name, log in (("x", panel.log_x), ("y", panel.log_y)):
        axis, values = getattr(axes, f"{name}axis"), [_drawable(getattr(s, name), log) for s in panel.series]
        shown = np.concatenate([v[np.isfinite(v)] for v in values] or [np.zeros(0)])
        if log and len(shown) and shown.max() > 5 * shown.min():
            axes.set(**{f"{name}scale": "log"})
            axis.set_major_locator(LogLocator(subs=(1,) if shown.max() > 100 * shown.min() else (1, 2, 5), numticks=7))
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter(FuncFormatter(_decade))
        else:
            span = float(np.ptp(axis.get_view_interval() if not len(shown) else getattr(axes, f"get_{name}lim")()))
            axis.set_major_locator(
                MaxNLocator(5, steps=[1, 2, 5, 10], integer=name == "x" and bool((shown % 1 == 0).all()))
            )
            axis.set_major_formatter(FuncFormatter(lambda value, _, span=span: _tick(value, span)))
    if panel.rows:
        axes.set_yticks(range(len(panel.rows)), [_short(row, 30) for row in panel.rows])
        axes.set_ylim(len(panel.rows) - 0.5, -0.5)
        axes.grid(False, axis="y")
    if panel.ticks:
        every = math.ceil(len(panel.ticks) * (min(max(map(len, panel.ticks)), 18) + 1) / room)
        axes.set_xticks(range(0, len(panel.ticks), every), [_short(tick, 18) for tick in panel.ticks[::every]])
        axes.grid(False, axis="x")
