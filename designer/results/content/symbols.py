"""The symbols of a sketch, as lines with breaks. Each stands upright at x, between two heights."""

import numpy as np

from plants.parts import DAMPER, INERTER, SPRING
from plants.system import Array

ACTUATOR = -1
_BREAK = (np.nan, np.nan)
_ROUND = np.linspace(0, 2 * np.pi, 25)
# Within a square of side two, from its bottom to its top.
_SHAPES = {
    SPRING: [(0, -1), (1, -0.75), (-1, -0.25), (1, 0.25), (-1, 0.75), (0, 1)],
    DAMPER: [(0, -1), _BREAK, (-1, 0.6), (-1, -1), (1, -1), (1, 0.6), _BREAK, (-0.7, 0), (0.7, 0), (0, 0), (0, 1)],
    INERTER: [(0, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), (0, -1), _BREAK, (-1, 0.3), (1, 0.3), _BREAK, (0, 1)],
    ACTUATOR: [
        *zip(np.sin(_ROUND), -np.cos(_ROUND)),
        *[_BREAK, (0, -0.6), (0, 0.6), (-0.4, 0.1), _BREAK, (0.4, 0.1), (0, 0.6), _BREAK, (0, 1)],
    ],
}
HALF_WIDTH, _HALF_HEIGHT = 0.14, 0.2


def line(*points: tuple[float, float]) -> Array:
    return np.array([*points, _BREAK], float)


def box(x: float, y: float, half_width: float, half_height: float) -> Array:
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), _BREAK])
    return corners * (half_width, half_height) + (x, y)


def element(kind: int, x: float, first: float, second: float) -> Array:
    low, high = sorted((first, second))
    half = min(HALF_WIDTH if kind == ACTUATOR else _HALF_HEIGHT, 0.4 * (high - low))
    body = np.array(_SHAPES[kind], float) * (min(HALF_WIDTH, half), half) + (x, (low + high) / 2)
    return np.vstack([(x, low), body, (x, high), _BREAK])


def arrow(start: tuple[float, float], end: tuple[float, float]) -> Array:
    along = np.subtract(end, start) / np.hypot(*np.subtract(end, start)) * 0.14
    wings = [tuple(end - along + side * 0.5 * along[::-1] * (1, -1)) for side in (1, -1)]
    return np.vstack([line(start, end), line(wings[0], end, wings[1])])


def hatched(left: float, right: float, y: float) -> Array:
    strokes = (line((x, y), (x - 0.12, y - 0.15)) for x in np.arange(left + 0.12, right, 0.2))
    return np.vstack([line((left, y), (right, y)), *strokes])
