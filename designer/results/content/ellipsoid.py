"""The ellipsoid that a problem's solution stands for, where its file asks for one."""

from itertools import combinations

import numpy as np
from scipy.linalg import expm

from designer.readers.drawing import Ellipsoid
from designer.running.job import ProblemRun
from plants.system import Array
from reports.content import Figure, Panel, Series
from solver.algebra import Expr, Point
from solver.definite import is_definite
from solver.language.lowering import plain_start
from solver.language.meaning import meaning

_MOST_PANELS = 6
_PATHS = 8  # that start on the boundary
_CIRCLE = np.array([np.cos(np.linspace(0, 2 * np.pi, 241)), np.sin(np.linspace(0, 2 * np.pi, 241))])


def ellipsoids(run: ProblemRun) -> Figure:
    """Its shadow on each pair of coordinates. There is no panel unless the matrix is positive definite."""
    drawing, values = run.stated.ellipsoid, run.outcome.solution.values
    if drawing is None or not values:
        return Figure("", [])
    at = Point({X: value for symbol, M in values.items() for X, value in plain_start(symbol, M).items()})

    def value_of(expression: Expr) -> Array:
        return at(meaning(expression))

    try:
        Q = value_of(drawing.shape)
        A = None if drawing.dynamics is None else value_of(drawing.dynamics)
    except np.linalg.LinAlgError:
        return Figure("", [])
    if not is_definite(Q):
        return Figure("", [])
    paths = [] if A is None else _paths(Q, A)
    pairs = list(combinations(range(len(Q)), 2))[:_MOST_PANELS]
    caption = f"The ellipsoid x′ inv({drawing.shape}) x ≤ 1" + ", as its shadow on each plane" * (len(Q) > 2)
    caption += f", with paths from its boundary under the dynamics {drawing.dynamics}" * bool(paths)
    return Figure(f"{caption}.", [_panel(drawing, Q, paths, list(pair)) for pair in pairs], "ellipsoid")


def _paths(Q: Array, A: Array) -> list[Array]:
    """For about two turns of the slowest motion, or until an unstable one has doubled."""
    poles = np.linalg.eigvals(A)
    slowest = np.abs(poles).clip(1e-2 * np.abs(poles).max() or 1.0).min()
    duration = 1 / max(slowest / (4 * np.pi), poles.real.max() / np.log(2))
    turned = (
        np.random.default_rng(0).standard_normal((len(Q), _PATHS)) if len(Q) > 2 else _CIRCLE[:, : -1 : 240 // _PATHS]
    )
    states, step = [np.linalg.cholesky(Q) @ (turned / np.linalg.norm(turned, axis=0))], expm(A * duration / 400)
    for _ in range(400):
        states.append(step @ states[-1])
    return list(np.array(states).transpose(2, 1, 0))


def _panel(drawing: Ellipsoid, Q: Array, paths: list[Array], pair: list[int]) -> Panel:
    outline = np.linalg.cholesky(Q[np.ix_(pair, pair)]) @ _CIRCLE
    series = [Series("ellipsoid", outline[0], outline[1], colour=0)]
    series += [Series("paths", path[pair[0]], path[pair[1]], colour=1) for path in paths]
    if drawing.box is not None:
        width, height = drawing.box[pair]
        series.append(
            Series("limits", width * np.array([1, 1, -1, -1, 1]), height * np.array([1, -1, -1, 1, 1]), "limit")
        )
    return Panel(drawing.labels[pair[0]], drawing.labels[pair[1]], series)
