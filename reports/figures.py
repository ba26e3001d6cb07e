"""Figures: as one SVG for each panel, which lets a page end inside a figure; or whole, as matplotlib's."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from reports.axes import colour_of, draw, dress, marker_of, shade_of, short
from reports.content import Figure, Panel, Series
from reports.readout import readout

_WIDTH, _ROW, _KEY_ROW = 7.0, 1.8, 0.17  # inches
_LONGEST_LABEL = 42
_MARKS = {
    "x": "M8 2l6 6m0-6l-6 6",
    "o": "M8 5a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "+": "M7.5 5h7M11 1.5v7",
    "s": "M8 2h6v6h-6z",
    "d": "M11 1l2.5 4l-2.5 4l-2.5-4z",
    "^": "M11 2l3.5 6h-7z",
}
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


class _Frame(NamedTuple):
    """The room for a panel with its labels, in inches from the top left of its figure."""

    left: float
    top: float
    width: float
    height: float


class _ShownCanvas(Canvas):
    """A notebook shows it even if pyplot has never been used."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        with _style():
            self.savefig(stream, format="png")
        return stream.getvalue()


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of glyphs that only the viewer's fonts have, and of empty axes
        yield


def _labelled(figure: Figure) -> dict[str, Series]:
    """The first series of each label."""
    found: dict[str, Series] = {}
    for series in (series for panel in figure.panels for series in panel.series if series.label):
        found.setdefault(series.label, series)
    return found


def _frames(panels: Sequence[Panel]) -> list[_Frame]:
    """In pairs. A panel with rows, and one that is left over, lie full width."""
    frames: list[_Frame] = []
    while rest := panels[len(frames) :]:
        top = frames[-1].top + frames[-1].height if frames else 0.0
        if rest[0].rows:
            frames.append(_Frame(0, top, _WIDTH, 0.15 * len(rest[0].rows) + 0.55 + 0.16 * bool(rest[0].title)))
        elif rest[0].is_sketch:
            tall = max(float(np.nanmax(np.asarray(series.y, float))) for series in rest[0].series)
            frames.append(_Frame(0, top, _WIDTH, float(np.clip(0.6 + 0.3 * tall, 1.6, 3.8))))
        elif len(rest) == 1 or rest[1].rows:
            frames.append(_Frame(0, top, _WIDTH, _ROW * (1.4 if rest[0].equal else 1.15 if len(panels) == 1 else 1)))
        else:
            frames += [_Frame(left, top, _WIDTH / 2, _ROW) for left in (0, _WIDTH / 2)]
    return frames


def _add_panel(canvas: Canvas, panel: Panel, frame: _Frame, labels: Sequence[str]) -> Axes:
    """The layout is fixed: an automatic one draws everything twice."""
    left, above = (1.7, 0.04 + 0.16 * bool(panel.title)) if panel.rows else (0.62, 0.2)
    box = frame.left + left, canvas.get_figheight() - frame.top - frame.height + 0.4
    size = frame.width - left - 0.16, frame.height - 0.4 - above
    if panel.is_sketch:
        box, size = (frame.left + 0.1, box[1] - 0.35), (frame.width - 0.2, frame.height - 0.1)
    axes = canvas.add_axes(tuple(np.ravel(np.array([box, size]) / canvas.get_size_inches())))
    for position, series in enumerate(panel.series):
        for artist in draw(axes, panel, position, shade_of(series, labels)):
            artist.set(gid=f"curve-{position}", label=series.label)
    dress(axes, panel, round(110 * frame.width / _WIDTH))
    return axes


def in_panels(figure: Figure, prefix: str) -> dict[str, Any]:
    """The key and the panels. `prefix` keeps the identifiers apart from those of other figures on the page."""
    named, panels = _labelled(figure), []
    labels = list(named)
    with _style():
        for index, (panel, frame) in enumerate(zip(figure.panels, _frames(figure.panels))):
            canvas = Canvas(figsize=(frame.width, frame.height))
            axes = _add_panel(canvas, panel, frame._replace(left=0, top=0), labels)
            svg = _svg(canvas, f"{prefix}{index}-")
            panels.append({"svg": svg, "wide": frame.width == _WIDTH, "readout": readout(axes, panel, labels)})
    key = [{"label": short(k, _LONGEST_LABEL), "svg": _sample(s, shade_of(s, labels))} for k, s in named.items()]
    return {"key": key, "panels": panels}


def _svg(canvas: Canvas, prefix: str) -> str:
    def tidied(tag: re.Match[str]) -> str:
        text = re.sub(r"(\.\d\d)\d+", r"\1", tag[0]) if tag[0].startswith("<path") else tag[0]
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", text.replace(' id="curve-', ' data-curve="'))

    stream = io.StringIO()
    canvas.savefig(stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = stream.getvalue()
    return re.sub(r"<[^>]*>", tidied, svg[svg.index("<svg") :])  # a "<" in any text is escaped


def _sample(series: Series, shade: int) -> str:
    """How a series looks, for the key."""
    if series.style in ("bars", "spans"):
        path = 'd="M2 5h18" stroke-width="7"'
    elif series.style == "marks":
        path = f'd="{_MARKS[marker_of(shade)]}" stroke-width="1.2"'
    else:
        path = 'd="M0 5h22" stroke-width="1.8"' + ' stroke-dasharray="6 2"' * (series.style in ("dashed", "limit"))
    stroke = f'fill="none" stroke="{colour_of(series, shade)}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 22 10"><path {path} {stroke}/></svg>'


def as_matplotlib(figure: Figure) -> Canvas:
    """It has axes for each panel, and its caption as its label."""
    labels, frames = list(_labelled(figure)), _frames(figure.panels)
    across = max(1, min(len(labels), 120 // (8 + min(max(map(len, labels), default=0), _LONGEST_LABEL))))
    above = 0.08 + _KEY_ROW * math.ceil(len(labels) / across)
    with _style():
        canvas = _ShownCanvas(figsize=(_WIDTH, above + frames[-1].top + frames[-1].height), dpi=130)
        canvas.set_label(figure.caption)
        for panel, frame in zip(figure.panels, frames):
            _add_panel(canvas, panel, frame._replace(top=frame.top + above), labels)
        handles = {a.get_label(): a for axes in canvas.axes for a in (*axes.lines, *axes.patches)}
        if shown := [label for label in labels if label in handles]:
            place: Any = {"loc": "upper center", "ncols": across, "frameon": False, "borderaxespad": 0}
            key = canvas.legend([handles[label] for label in shown], ["-"] * len(shown), **place)
            for text, label in zip(key.get_texts(), shown):  # set afterwards, or a name like "_a" would be dropped
                text.set_text(short(label, _LONGEST_LABEL))
    return canvas
