"""What the web page needs to read a panel's values under the pointer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from reports.axes import colour_of, points, shade_of
from reports.content import Panel
from reports.text import printable

_POINTS_PER_INCH = 72  # the unit of the SVG's coordinates


def readout(axes: Axes, panel: Panel, labels: Sequence[str]) -> dict[str, Any]:
    """Each axis has its `range` of values, and the `ends` in the SVG at which they lie."""
    box = axes.bbox.transformed(axes.figure.dpi_scale_trans.inverted()).get_points() * _POINTS_PER_INCH
    box[:, 1] = axes.figure.bbox.height / axes.figure.dpi * _POINTS_PER_INCH - box[:, 1]
    sides = {"x": (panel.x_label, panel.ticks, axes.get_xlim()), "y": (panel.y_label, panel.rows, axes.get_ylim())}
    found: dict[str, Any] = {
        side: {
            "label": printable(label),
            "names": [printable(name) for name in names],
            "range": [float(limit) for limit in limits],
            "ends": ends.tolist(),
            "log": getattr(axes, f"get_{side}scale")() == "log",
        }
        for (side, (label, names, limits)), ends in zip(sides.items(), box.T)
    }
    curves = []
    for series in panel.series:
        x, y = (part[: 0 if panel.is_sketch else None] for part in points(panel, series))
        graph = series.style != "marks" and len(x) > 1 and bool((np.diff(x) >= 0).all()) and x[-1] > x[0]
        curves.append(
            {
                "label": printable(series.label),
                "key": labels.index(series.label) if series.label else -1,
                "colour": colour_of(series, shade_of(series, labels)),
                "kind": _kind(series.style, graph),
                "x": _rounded(x, 7),
                "y": _rounded(y, 5),
            }
        )
    return found | {"curves": curves}


def _kind(style: str, is_graph: bool) -> str:
    """A "graph" is read at any x, "samples" at the nearest of their own, and "points" where one is close by."""
    if style == "spans":
        return "spans"
    if style == "bars" or (style == "joined" and is_graph):
        return "samples"
    return "graph" if is_graph else "points"


def _rounded(values: NDArray, digits: int) -> list[float | None]:
    """With more digits where the values vary little beside their size."""
    finite = values[np.isfinite(values)]
    if len(finite) and np.ptp(finite) < 1e-2 * np.abs(finite).max():
        digits += 4
    return [float(f"{value:.{digits}g}") if value == value else None for value in values.tolist()]
