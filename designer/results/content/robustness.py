"""Unmodelled dynamics: the bounds on each goal, μ against frequency, what matters most, and the worst plant."""

from contextlib import suppress
from typing import Any

import numpy as np

from designer.analysis.histories import settling_time
from designer.analysis.margins import frequency_grid
from designer.analysis.norms import is_stable
from designer.analysis.steps import sampled_step
from designer.design import Design
from designer.goals.worst import Worst, WorstGain
from designer.loop import true_loop
from designer.results.content.common import COLOURS, labelled
from designer.results.content.responses import shown_rows
from designer.results.plain import Record
from designer.verdict.evaluation import Assessment, Verified
from plants.exact import Exact, Linear, rational
from plants.simulation import simulate
from plants.system import Array
from reports.content import Block, Figure, Panel, Paragraph, Series, Table
from reports.text import number

_FREQUENCY = "frequency (rad/s)"
_MOST_GOALS, _MOST_SIGNALS, _SAMPLES = 4, 4, 1500
_VISIBLE = 0.01  # of a response's range
_NOMINAL, _WORST, _BOUND = COLOURS["designed"], 3, 2


def robustness_blocks(design: Design, verified: Verified, record: Record) -> list[Block]:
    if (found := record.get("robustness")) is None:
        return []
    assessments = [a for a in verified.assessments if isinstance(a.goal, Worst)]
    weights = [[port.name, port.formula] for port in design.unmodelled]
    parts: list[Block] = [
        Paragraph(_in_words(found)),
        Table("Each signal is multiplied by 1 + WΔ, for any stable Δ of gain at most one", ["Signal", "W"], weights, 2),
        _bounds(found["goals"]),
        _curves(design, verified, assessments, found["goals"]),
        *_culprits(found["goals"]),
    ]
    attacked = [pair for pair in zip(assessments, found["goals"]) if pair[0].perturbation is not None]
    if attacked:
        nearest = max(attacked, key=lambda pair: np.inf if pair[0].goal is design.objective else _use(pair[0]))
        parts += _worst_plant(design, verified, nearest[0], nearest[1]["name"])
    return parts


def _use(found: Assessment) -> float:
    return float(found.goal.severity(found.achieved[None])[0])


def _cell(value: Any) -> str:
    return "–" if value is None else ", ".join(number(float(one), 5) for one in np.atleast_1d(value)[:3])


def _in_words(found: Record) -> str:
    size = float(found.get("stability_mu", "nan"))
    stable = "proved stable" if found["stability_proved"] else "not proved stable"
    borne = f", so it bears Δ of gain up to {number(1 / size, 3)}" if size > 1e-6 else ""
    culprit = next((goal["most_sensitive_to"] for goal in found["goals"] if len(goal.get("if_exact", ())) > 1), None)
    return (
        f"The loop is {stable} for all the unmodelled dynamics. Their own μ, with no goal, is {number(size, 4)}{borne}."
        + f" The design is most sensitive to {culprit}." * bool(culprit)
    )


def _bounds(goals: list[Record]) -> Table:
    rows = [
        [goal["name"], goal["kind"], *(_cell(goal.get(key)) for key in ("attained", "achieved", "guaranteed"))]
        for goal in goals
    ]
    header = ["Goal", "Kind", "Attained by one plant", "Scaled bound", "Proved"]
    return Table("The worst case lies between what one plant attains and what is proved", header, rows, 2)


def _culprits(goals: list[Record]) -> list[Block]:
    goals = [goal for goal in goals if "if_exact" in goal][:_MOST_GOALS]
    rows = (
        [[name, *(_cell(goal["if_exact"].get(name)) for goal in goals)] for name in goals[0]["if_exact"]]
        if goals
        else []
    )
    header = ["Known exactly", *(goal["name"] for goal in goals)]
    return [Table("Each goal if one uncertain thing were known exactly, the one that matters most first", header, rows)]


def _gains(system: Linear, grid: Array) -> Array:
    return np.linalg.norm(system.balanced().response(grid), 2, axis=(1, 2))


def _bare(loop: Linear) -> Linear:
    return loop.unweighted() if isinstance(loop, Exact) else loop


def _curves(design: Design, verified: Verified, assessments: list[Assessment], records: list[Record]) -> Figure:
    panels, span = list[Panel](), frequency_grid([_bare(true_loop(design, verified.candidate))], 2, 30)[[0, -1]]

    def line(label: str, x: Array, y: Array, colour: int) -> Series:
        inside = (x >= span[0]) & (x <= span[1])
        return Series(label, x[inside], np.where(np.isfinite(y), y, np.nan)[inside], "line", colour)

    for found, record in list(zip(assessments, records))[:_MOST_GOALS]:
        goal, loop, worst = found.goal, true_loop(design, verified.candidate, found.where), found.perturbation
        assert isinstance(goal, Worst)
        if (wide := goal.with_ports(loop)) is None:
            continue
        if not panels:
            alone = goal.instability(wide)
            series = [line("upper bound", alone.frequencies, alone.bound.values, _BOUND)]
            series.append(Series("limit", span, [1, 1], "limit"))
            panels.append(Panel(_FREQUENCY, "μ", series, "robust stability", log_x=True))
        if isinstance(goal, WorstGain) and goal.rows:
            curve, k = goal.curve(wide), len(goal.ports)
            grid, channel = curve.frequencies, wide.part(range(k, k + len(goal.rows)), range(k, k + len(goal.columns)))
            series = [line("upper bound", grid, curve.bound.values, _BOUND)]
            if not goal.pattern.diagonal:
                series.append(line("without Δ", grid, _gains(channel, grid), _NOMINAL))
            if worst is not None and worst.frequency is not None:
                series.append(Series("attained", [np.clip(worst.frequency, *span)], worst.attained, "marks", _WORST))
            if goal.limit is not None or not goal.skew:
                series.append(Series("limit", span, [1.0 if goal.limit is None else goal.limit[0]] * 2, "limit"))
            measure = "μ" if not goal.skew else "1 / disc margin" if goal.pattern.diagonal else "worst-case gain"
            panels.append(Panel(_FREQUENCY, labelled(measure, goal.unit), series, record["name"], log_x=True))
    grid = np.geomspace(span[0], span[1], 200)
    sizes = [Series(port.name, grid, _gains(port.weight, grid)) for port in design.unmodelled]
    panels.append(Panel(_FREQUENCY, "|W|", sizes, "the relative error that is allowed for", log_x=True, log_y=True))
    where = ", at the parameters where each goal is worst" * bool(design.uncertain)
    return Figure(
        f"The bounds against frequency{where}. The proof covers the frequencies between the points too.", panels
    )


def _duration(system: Linear) -> float:
    """For as long as something can be seen to move."""
    whole, twin = settling_time(system), rational(system).balanced()
    with suppress(np.linalg.LinAlgError):
        if is_stable(twin):
            times, values = sampled_step(twin, coarseness=20)
            moving = (np.abs(values - values[-1]) > _VISIBLE * np.ptp(values, axis=0)).any(axis=1)
            return min(whole, 1.5 * times[moving].max(initial=0.0) or whole)
    return whole


def _worst_plant(design: Design, verified: Verified, found: Assessment, name: str) -> list[Block]:
    goal, worst, plant = found.goal, found.perturbation, design.plant
    assert isinstance(goal, Worst) and worst is not None
    rows = [[f"Δ at {port.name}", block.formula(plant.dt, 4)] for port, block in zip(goal.ports, worst.blocks)]
    rows += [[key, number(value, 5)] for key, value in found.where.items()]
    table = Table(f"The worst plant found for {name}" + ", which is unstable" * worst.unstable, ["", "Value"], rows, 2)
    columns = [*(i for source in goal.sources for i in source.indices if i in plant.disturbances), *plant.disturbances]
    column, shown = (*columns, *plant.controls)[0], [rows[0] for rows in shown_rows(design)[:_MOST_SIGNALS]]
    nominal = _bare(true_loop(design, verified.candidate)).part(shown, [column])
    changed = _bare(worst.applied(goal, true_loop(design, verified.candidate, found.where))).part(shown, [column])
    loops, duration = {"nominal": (nominal, _NOMINAL), "worst plant": (changed, _WORST)}, _duration(nominal)
    duration = duration if worst.unstable else float(np.clip(_duration(changed), duration, 4 * duration))
    step = plant.dt or duration / _SAMPLES
    times = step * np.arange(min(int(duration / step), 20 * _SAMPLES) + 2)
    grid, source, panels = frequency_grid([nominal], 300), plant.inputs.components[column], []
    steps = {label: simulate(loop, step, np.ones((len(times), 1))) for label, (loop, _) in loops.items()}
    for i, row in enumerate(shown):
        ceiling, title = 30 * (np.abs(steps["nominal"][:, i]).max() or np.inf), plant.outputs.components[row]
        in_time, in_frequency = [], []
        for label, (loop, colour) in loops.items():
            y, decibels = steps[label][:, i], 20 * np.log10(_gains(loop.part([i], [0]), grid) + 1e-300)
            in_time.append(Series(label, times, np.where(np.abs(y) <= ceiling, y, np.nan), "line", colour))
            in_frequency.append(
                Series(label, grid, np.where(decibels > decibels.max() - 80, decibels, np.nan), "line", colour)
            )
        panels.append(Panel("time (s)", plant.outputs.units[row] or title, in_time, title))
        panels.append(Panel(_FREQUENCY, "magnitude (dB)", in_frequency, title, log_x=True))
    return [
        table,
        Figure(f"The nominal and the worst plant in the loop: a unit step at {source}, and its gains.", panels),
    ]
