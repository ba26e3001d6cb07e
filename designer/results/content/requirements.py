"""The objective and the requirements: values, margins, and their spread under uncertainty."""

import numpy as np

from designer.design import Design
from designer.results.content.common import judged, labelled
from designer.results.standings import Standing
from designer.verdict.evaluation import Verified
from designer.verdict.judge import Verdict
from plants.system import Array
from reports.content import Block, Cell, Figure, Panel, Paragraph, Series, Table
from reports.text import number

_MOST_COMPONENTS = 12
_NONE = "–"


def _shown(values: Array | None, index: int = 0) -> str:
    return _NONE if values is None else number(float(values[index]), 5)


def blocks(design: Design, verdict: Verdict, goals: list[Standing]) -> list[Block]:
    required = goals[len(goals) - len(design.requirements) :]
    parts: list[Block] = []
    if required:
        guaranteed = ["Guaranteed"] * design.is_robust
        header = ["Requirement", "Measure", "Limit", "Achieved", *guaranteed, "Passive", "Margin", ""]
        rows = [row for standing in required for row in _rows(design, verdict, standing)]
        parts.append(Table("Requirements" + ", recomputed on the true loop" * bool(verdict.verified), header, rows, 2))
    if design.objective is not None and verdict.verified is not None:
        parts += _objective(design, verdict, None if design.minimises_ratio else goals[0])
    parts += [Paragraph(f"Evidence: {verdict.evidence}")] * bool(verdict.evidence)
    return parts + _sensitivities(design, verdict)


def _rows(design: Design, verdict: Verdict, standing: Standing) -> list[list[str | Cell]]:
    goal, found = standing.goal, standing.assessment
    figures = goal.figures(design.plant.outputs.components)
    shown = sorted(sorted(figures, key=standing.margin)[:_MOST_COMPONENTS], key=lambda figure: figure.index)
    rows: list[list[str | Cell]] = []
    for figure in shown:
        i, room = figure.index, standing.margin(figure)
        values = [
            found.achieved if found else None,
            *[found.guaranteed if found else None] * design.is_robust,
            standing.passive,
        ]
        margin = _NONE if np.isnan(room) else f"{100 * room:.1f}%"
        mark: str | Cell = (
            judged(standing.met) if found else Cell("in conflict", "bad") if goal in verdict.conflict else ""
        )
        limit = f"{'≤' if figure.sign > 0 else '≥'} {number(figure.limit, 5)}"
        cells = [
            labelled(figure.label, goal.unit),
            limit,
            *(_shown(v if v is None else goal.shown(v), i) for v in values),
            margin,
        ]
        rows.append(["", *cells, ""] if rows else [goal.name, *cells, mark])
    if hidden := len(figures) - len(shown):
        rows.append(["", f"and {hidden} more", *[""] * (len(rows[0]) - 2)])
    return rows


def _objective(design: Design, verdict: Verdict, standing: Standing | None) -> list[Block]:
    assert design.objective is not None and verdict.verified is not None
    values = {
        "Achieved": verdict.verified.objective,
        "Guaranteed bound": verdict.bound,
        "Lower bound": verdict.lower_bound,
        "Passive": standing.passive[0] if standing and standing.passive is not None else None,
    }
    known = {name: number(value) for name, value in values.items() if value is not None}
    measure = labelled(design.objective.description, design.objective.unit)
    parts: list[Block] = [Table("Objective", ["Minimized", *known], [[measure, *known.values()]])]
    achieved, notes = verdict.verified.cost, []
    if verdict.bound is not None and verdict.bound > achieved + 1e-3 * abs(achieved):
        notes.append(
            "The guaranteed bound is what the inequalities prove; the achieved value is that of the true loop."
        )
    return parts + [Paragraph(" ".join(notes))] * bool(notes)


def _sensitivities(design: Design, verdict: Verdict) -> list[Block]:
    rows = [
        [goal.name, f"{number(float(np.sum(shares)), 3)}%"]
        for goal, shares in verdict.sensitivities.items()
        if goal in design.requirements and np.sum(shares) > 1e-4
    ]
    return (
        [Table("What relaxing an active limit would buy", ["Relaxed by 1%", "The objective falls by"], rows)]
        if rows
        else []
    )


def uncertainty(design: Design, verified: Verified) -> list[Block]:
    if not design.uncertain:
        return []
    units = design.plant.parameter_units
    ranges = [
        [labelled(name, units.get(name, "")), *map(number, (low, design.plant.parameters[name], high))]
        for name, (low, high) in design.uncertain.items()
    ]
    spread, panels = [], []
    first = next(iter(design.uncertain))
    along = np.array([point[first] for point in verified.points])
    for a in verified.assessments:
        goal = a.goal
        worst = int(np.argmax(a.achieved / goal.limit)) if goal.components > 1 and goal.limit is not None else 0
        values, name = goal.shown(a.samples)[:, worst], goal.name if goal in design.requirements else "objective"
        where = ", ".join(f"{key} = {number(value, 5)}" for key, value in a.where.items())
        spread.append([name, where, number(values.min(), 5), number(values.max(), 5)])
        if goal.scalable:
            series = [Series("sampled", along, values, "marks", 0)]
            if goal.limit is not None:
                series.append(Series("limit", design.uncertain[first], [goal.shown(goal.limit)[worst]] * 2, "limit"))
            panels.append(Panel(labelled(first, units.get(first, "")), labelled(goal.kind, goal.unit), series, name))
    caption = f"The spread over {len(along)} sampled plants, corners included (for poles, of the slowest decay)"
    return [
        Table("The goals are guaranteed over this whole box", ["Parameter", "From", "Nominal", "To"], ranges),
        Table(caption, ["Goal", "Worst case", "Least", "Greatest"], spread, 2),
        Figure("Each goal across the uncertain parameters.", panels[:8]),
    ]
