"""The loop as the textbook draws it: S, T and KS against the inverse weights, the open loop, and step envelopes."""

import numpy as np

from designer.analysis.margins import Margins, frequency_grid, margins
from designer.design import Design
from designer.goals import HInfinity, Step
from designer.loop import true_loop
from designer.results.content.common import COLOURS
from designer.results.content.controller import broken_at
from designer.verdict.evaluation import Verified
from plants.exact import Exact, Linear
from plants.system import Array
from reports.content import Block, Figure, Panel, Series
from reports.text import number
from reports.units import amount

_CLASSICS = {"error": "S", "y": "T", "u": "KS"}  # from the reference
_MOST_PANELS, _MOST_LOOPS = 8, 3
_RANGE = 80.0  # dB
_NYQUIST_RADIUS = 3.0
_FREQUENCY = "frequency (rad/s)"
_DESIGNED = COLOURS["designed"]


def _loop(design: Design, verified: Verified) -> Linear:
    loop = true_loop(design, verified.candidate)
    return loop.unweighted() if isinstance(loop, Exact) else loop


def _decibels(gains: Array) -> Array:
    return 20 * np.log10(np.abs(gains) + 1e-300)


def against_weights(design: Design, verified: Verified) -> list[Block]:
    """A stack of weighted signals below γ needs each of them below γ over its own weight."""
    inputs, outputs, dt = design.plant.inputs, design.plant.outputs, design.stated_plant.dt
    loop, textbook = _loop(design, verified), design.model == "transfer-function"
    grid = frequency_grid([loop], 400)
    paths = {
        ("reference", name): (inputs.groups["reference"], outputs.groups[name])
        for name in _CLASSICS
        if textbook and name in outputs.groups
    }
    ceilings: dict[tuple[str, str], list[Array]] = {}
    for a in verified.assessments:
        goal = a.goal
        if isinstance(goal, HInfinity) and (textbook or any(one.filters for one in (*goal.sources, *goal.targets))):
            level = a.achieved[0] if goal.limit is None else goal.limit[0]
            for source, target in ((s, t) for t in goal.targets for s in goal.sources if s.size and t.size):
                paths[source.name, target.name] = source.indices, target.indices
                ceiling = _decibels(level / (source.magnitude(grid, dt) * target.magnitude(grid, dt)))
                inside = (grid >= goal.band[0]) & (grid <= goal.band[1])
                ceilings.setdefault((source.name, target.name), []).append(np.where(inside, ceiling, np.nan))
    panels = []
    for (source_name, name), (columns, rows) in list(paths.items())[:_MOST_PANELS]:
        gains = _decibels(np.linalg.norm(loop.part(rows, columns).balanced().response(grid), 2, axis=(1, 2)))
        curves = [
            ("designed", gains),
            *(("limit over the weight", one) for one in ceilings.get((source_name, name), ())),
        ]
        series = [
            Series(
                label,
                grid,
                np.where(np.abs(y - gains.max() + _RANGE / 4) < 0.75 * _RANGE, y, np.nan),
                "limit" if i else "line",
                _DESIGNED,
            )
            for i, (label, y) in enumerate(curves)
        ]
        letter = _CLASSICS.get(name.rstrip("0123456789")) if textbook and source_name.startswith("reference") else None
        panels.append(
            Panel(
                _FREQUENCY,
                "magnitude (dB)",
                series,
                f"{letter}: " * bool(letter) + f"{source_name} → {name}",
                log_x=True,
            )
        )
    caption = (
        "The loop before any weight, against each H∞ goal's limit, or the objective's value, divided by the weights. "
        "Where a path has several signals, its largest singular value."
    )
    return [Figure(caption, panels, "weights")]


def open_loops(design: Design, verified: Verified) -> list[Block]:
    loop, panels = _loop(design, verified), []
    for column in design.plant.controls[:_MOST_LOOPS]:
        sensitivity = broken_at(design, loop, column).balanced()
        grid = frequency_grid([sensitivity], 1200)
        panels += _open_loop(
            grid,
            1 / sensitivity.response(grid)[:, 0, 0] - 1,
            margins(sensitivity),
            design.plant.inputs.components[column],
        )
    others = ", with the other loops closed" * (len(design.plant.controls) > 1)
    caption = (
        f"The open loop L, broken at the control{others}. The circle about −1 has the least distance as its radius."
    )
    return [Figure(caption, panels, "open loop")]


def _open_loop(grid: Array, L: Array, found: Margins, name: str) -> list[Panel]:
    gains, phases = _decibels(L), np.degrees(np.unwrap(np.angle(L)))
    anchor = np.abs(gains).argmin()
    phases -= 360 * np.round((phases[anchor] + 180) / 360)
    shown = (gains > min(gains.max(), 0) - _RANGE / 2) & (phases > -720)
    ends = grid[shown][[0, -1]] if shown.any() else grid[[0, -1]]

    def bode(values: Array, unit: str, level: float, title: str, marked: Array) -> Panel:
        series = [
            Series("designed", grid[shown], values[shown], colour=_DESIGNED),
            Series("", ends, [level] * 2, "limit"),
        ]
        series.append(Series("where a margin is read", marked, np.interp(marked, grid, values), "marks", 2))
        return Panel(_FREQUENCY, unit, series, title, log_x=True)

    def nyquist(radius: float, title: str) -> Panel:
        near = np.where(np.abs(L + 0.5) < radius, L, complex(np.nan, np.nan))
        circle = found.modulus * np.exp(1j * np.linspace(0, 2 * np.pi, 120)) - 1
        series = [
            Series("designed", near.real, near.imag, colour=_DESIGNED),
            Series("negative frequencies", near.real, -near.imag, "dashed", 1),
            Series("", circle.real, circle.imag, "limit"),
            Series("−1", [-1], [0], "marks", 6),
        ]
        return Panel("real part", "imaginary part", series, title, equal=True)

    marks = np.array([w for w in found.frequencies if ends[0] <= w <= ends[1]])
    factors = " to ".join(amount(factor, "", 3) for factor in found.gain)
    return [
        bode(gains, "magnitude (dB)", 0, f"L at {name}: gain margin {factors}", marks),
        bode(phases, "phase (°)", -180, f"phase margin {amount(found.phase, '°', 3)}", marks),
        nyquist(10 * _NYQUIST_RADIUS, f"Nyquist plot at {name}"),
        nyquist(_NYQUIST_RADIUS / 2, f"near −1: distance {number(found.modulus, 3)}"),
    ]


def step_envelopes(design: Design, verified: Verified) -> list[Block]:
    loop, panels = true_loop(design, verified.candidate), []
    for goal in (goal for goal in design.requirements if isinstance(goal, Step)):
        for row, response in zip(goal.rows[:: goal.width], goal.responses(loop, not design.controlled)):
            times = [response.figures()[1], *goal.bounds[1:3], response.reaching(0.9), response.times[-1] / 100]
            end = 2 * max(time for time in times if np.isfinite(time))
            shown = response.times <= end
            x, y = (
                np.append(response.times[shown], end),
                np.append(response.values[shown], np.interp(end, response.times, response.values)),
            )
            series = [Series("designed", x, y, colour=_DESIGNED)]
            series += [Series("required envelope", *line, "limit") for line in goal.envelope(response, end)]
            outputs = design.plant.outputs
            title = goal.name + f": {outputs.components[row]}" * (len(goal.rows) > goal.width)
            panels.append(Panel("time (s)", outputs.units[row] or outputs.components[row], series, title))
    caption = "The required step responses. Where a rise time is asked for, an upright line marks it."
    return [Figure(caption, panels[:_MOST_PANELS], "required steps")]
