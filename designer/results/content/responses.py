"""Figures of the loop in frequency, and of its poles, beside the systems that it is compared with."""

import numpy as np

from designer.analysis.covariance import merged
from designer.analysis.margins import frequency_grid
from designer.design import Design
from designer.goals import H2, Goal
from designer.goals.norm import Norm
from designer.results.content.common import COLOURS, judged, scaled_row
from designer.results.content.requirements import name_of, quantity_of
from designer.synthesis.baseline import Baseline
from plants.exact import Exact, Linear, rational
from plants.system import Array
from reports.content import Block, Cell, Figure, Panel, Paragraph, Series, Table

Systems = dict[str, Linear]
_MOST_GOALS, MOST_PANELS = 6, 6
_GONE = -10.0  # the logarithm of a sampled pole
_MATCHED = 3e-3  # a limit on the control itself is met only as closely as the efforts are matched
_HERTZ = "frequency (Hz)"


def curve(label: str, x: Array, y: Array) -> Series:
    return Series(label, x, y, "dashed" if label == "LQR" else "line", COLOURS[label])


def bode(design: Design, systems: Systems, unweighted: list[Linear]) -> list[Block]:
    grid = frequency_grid(unweighted)
    goals = [goal for goal in (*design.requirements, *design.goals) if isinstance(goal, Norm) and not goal.restrains]
    if not goals and design.plant.disturbances and (rows := shown_rows(design)[:1]):
        name, column = design.plant.outputs.components[rows[0][0]], design.plant.disturbances[:1]
        goals = [H2(name=name, columns=column, amplitudes=np.ones(1), rows=rows[0][:1], weights=np.ones(1))]
    pairs, singles = [], []
    for goal in list(dict.fromkeys(goals))[:_MOST_GOALS]:
        channels = {label: goal.channel(system).balanced() for label, system in systems.items()}
        channels = {
            label: channel
            for label, channel in channels.items()
            if rational(channel).C.any() or rational(channel).D.any()
        }
        title = name_of(design, goal)
        if channels:
            panels = _bode_panels(goal, channels, grid, title)
            pairs += panels[: len(panels) // 2 * 2]
            singles += panels[len(panels) // 2 * 2 :]
    caption = "Bode plots of the goals' channels. Where a channel has several signals, its largest singular value."
    return [Figure(caption, pairs + singles, "bode")]


def _bode_panels(goal: Goal, channels: Systems, grid: Array, title: str) -> list[Panel]:
    hertz, scalar = grid / (2 * np.pi), len(goal.rows) == len(goal.columns) - len(goal.echoes) == 1
    matrices = {label: merged(s.response(grid), grid, goal.echoes) for label, s in channels.items()}
    responses = {label: G[:, 0, 0] if scalar else np.linalg.norm(G, 2, axis=(1, 2)) for label, G in matrices.items()}
    decibels = {label: 20 * np.log10(np.abs(response)) for label, response in responses.items()}
    top = max(values[np.isfinite(values)].max(initial=-np.inf) for values in decibels.values())
    limit = [] if goal.gain_limit is None else [20 * np.log10(goal.gain_limit)]

    def magnitude(floor: float, heading: str) -> Panel:
        curves = [curve(label, hertz, np.where(values > floor, values, np.nan)) for label, values in decibels.items()]
        curves += [Series("limit", hertz[[0, -1]], [level] * 2, "limit") for level in limit]
        return Panel(_HERTZ, "magnitude (dB)", curves, heading, log_x=True)

    phases = [curve(label, hertz, np.degrees(np.unwrap(np.angle(r)))) for label, r in responses.items()]
    whole = [magnitude(min([top, *limit]) - 80, title)]
    whole += [Panel(_HERTZ, "phase (°)", phases, title, log_x=True)] * scalar
    reached = np.nanmax(next(iter(decibels.values())))
    return whole + [magnitude(min(level, reached) - 3, f"{title}, near the limit") for level in limit]


def beside_regulator(design: Design, systems: Systems, regulator: Baseline | None) -> list[Block]:
    if regulator is None:
        return []
    loops, rows = [systems["designed"], regulator.loop, systems["passive"]], list[list[str | Cell]]()
    for goal in regulator.goals:
        values = [goal.value(loop, hidden_modes=True) for loop in loops]
        worst = [float(value[int(np.argmax(value / (1 if goal.limit is None else goal.limit)))]) for value in values]
        quantity = quantity_of(goal)
        cells: list[str | Cell] = [*scaled_row(name_of(design, goal), quantity.unit, [*map(quantity.value, worst)])]
        judges = goal.limit is not None and not design.is_yardstick(goal)
        rows.append([*cells, judged(goal.meets(values[1] / (1 + _MATCHED))) if judges else ""])
    efforts = [float(regulator.effort.value(loop)[0]) for loop in loops[:2]]
    measure = "RMS of the control" if regulator.effort.unit else "H2 norm of the control"
    rows.append([*scaled_row(measure, regulator.effort.unit, [*efforts, 0.0], 3), ""])
    words = (
        "The figures below compare the design with “passive”, the nominal plant without control, and with a "
        "linear-quadratic regulator on that plant. The regulator weights the goals' signals by their limits, or the "
        "objective's by its value, and its weight on the control is set so that it uses as much as the design does. It "
        "reads every state without noise, those of any road and weight too, which real sensors cannot."
    )
    caption = "At the nominal parameters; of several components, the nearest to its limit"
    header = ["Goal", "Designed", "LQR", "Passive", "By the LQR" * any(row[-1] for row in rows)]
    return [Paragraph(words), Table(caption, header, rows)]


def shown_rows(design: Design) -> list[tuple[int, ...]]:
    """For each panel the rows from which it shows one."""
    outputs, controls = design.plant.outputs, set(design.plant.inputs.names(design.plant.controls))
    groups = [rows for name in design.plant.shown if (rows := outputs.find(name))]
    groups = [rows for rows in groups if design.controlled or outputs.components[rows[0]] not in controls]
    return [(row,) for rows in groups for row in rows] if sum(map(len, groups)) <= MOST_PANELS else groups


def without_filters(design: Design, system: Linear) -> Linear:
    """The modes of a road model or a weight are not the plant's."""
    if isinstance(system, Exact) or not design.controller.closes_loop:
        return system
    plant = design.plant
    fed = system.part([*plant.states, *design.sensors, *plant.commands], [*plant.disturbances, *plant.controls])
    filters = np.setdiff1d(np.arange(plant.built_order), plant.own_states(plant.built_order))
    return system.keeping(np.setdiff1d(np.arange(system.order), np.setdiff1d(filters, fed.connected())))


def poles(design: Design, systems: Systems) -> Figure:
    found = {label: system.poles() for label, system in systems.items()}
    if (dt := design.plant.dt) is not None:  # a pole at z = 0 has no place in the plane
        found = {label: p[p.real * dt > _GONE] for label, p in found.items()}
    plane = [Series(label, p.real, p.imag, "marks", COLOURS[label]) for label, p in found.items()]
    damping = []
    for label, p in found.items():
        p = p[(p.imag >= 0) & (np.abs(p) > 1e-9 * np.abs(p[np.isfinite(p)]).max(initial=0.0))]
        damping.append(Series(label, np.abs(p) / (2 * np.pi), -p.real / np.abs(p), "marks", COLOURS[label]))
    reach = max(np.abs(p[np.isfinite(p)]).max(initial=0.0) for p in found.values())
    outlines = (goal.outline(reach) for goal in design.goals)
    plane += [Series("limit", outline.real, outline.imag, "limit") for outline in outlines if outline is not None]
    panels = [
        Panel("real part (1/s)", "imaginary part (rad/s)", plane),
        Panel(_HERTZ, "damping ratio", damping, log_x=True),
    ]
    mapped = " Those of the discrete loop are shown as log(z)/dt." * (design.plant.dt is not None)
    mapped += " A dead time makes infinitely many; these are the slowest." * any(
        isinstance(s, Exact) for s in systems.values()
    )
    return Figure(f"Poles in the complex plane, and by frequency and damping.{mapped}", panels, "poles")
