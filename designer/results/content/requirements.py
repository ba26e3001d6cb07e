"""The objective and the requirements: values, margins, and their spread under uncertainty."""

import numpy as np

from designer.analysis.compliance import Standing
from designer.analysis.verification import Verified
from designer.design import NORM_KINDS, Design
from designer.results.content.common import judged, labelled
from designer.synthesis.pipeline import Outcome
from plants.system import Array
from reports.content import Block, Cell, Figure, Panel, Paragraph, Series, Table
from reports.text import number

_POLE_ROWS = (("slowest decay (1/s)", "≥"), ("least damping ratio", "≥"), ("fastest pole (rad/s)", "≤"))
_MOST_COMPONENTS = 12
_NONE = "–"


def _shown(values: Array | None, index: int = 0) -> str:
    return _NONE if values is None else number(float(values[index]), 5)


def blocks(design: Design, outcome: Outcome, goals: list[Standing]) -> list[Block]:
    required = goals[len(goals) - len(design.requirements) :]
    parts: list[Block] = []
    if required:
        guaranteed = ["Guaranteed"] * bool(design.uncertain)
        header = ["Requirement", "Measure", "Limit", "Achieved", *guaranteed, "Passive", "Margin", ""]
        rows = [row for standing in required for row in _rows(design, outcome, standing)]
        parts.append(Table("Requirements" + ", recomputed on the true loop" * bool(outcome.verified), header, rows, 2))
    if design.objective is not None and outcome.verified is not None:
        parts += _objective(design, outcome, None if design.minimises_ratio else goals[0])
    return parts + _sensitivities(design, outcome)


def _rows(design: Design, outcome: Outcome, standing: Standing) -> list[list[str | Cell]]:
    goal, found, margins, components = standing.goal, standing.assessment, standing.margins, standing.limited
    if len(components) > _MOST_COMPONENTS:
        components = (
            sorted(np.argsort(margins)[:_MOST_COMPONENTS]) if margins is not None else components[:_MOST_COMPONENTS]
        )
    rows: list[list[str | Cell]] = []
    for i in components:
        measure, sign = _POLE_ROWS[i] if goal.kind == "poles" else (labelled(goal.description, goal.unit), "≤")
        if len(standing.passive) > 1 and goal.kind != "poles":
            measure = labelled(f"variance of {design.plant.outputs.components[goal.rows[i]]}", goal.unit)
        values = [
            found.achieved if found else None,
            *[found.guaranteed if found else None] * bool(design.uncertain),
            standing.passive,
        ]
        margin = _NONE if margins is None or np.isnan(margins[i]) else f"{100 * margins[i]:.1f}%"
        verdict: str | Cell = (
            judged(standing.met) if found else Cell("in conflict", "bad") if goal in outcome.conflict else ""
        )
        cells = [measure, f"{sign} {_shown(standing.limit, i)}", *(_shown(v, i) for v in values), margin]
        rows.append(["", *cells, ""] if rows else [goal.name, *cells, verdict])
    if hidden := len(standing.limited) - len(components):
        rows.append(["", f"and {hidden} more", *[""] * (len(rows[0]) - 2)])
    return rows


def _objective(design: Design, outcome: Outcome, standing: Standing | None) -> list[Block]:
    assert design.objective is not None and outcome.verified is not None
    values = {
        "Achieved": outcome.verified.objective,
        "Guaranteed bound": outcome.bound,
        "Lower bound": outcome.lower_bound,
        "Passive": standing.passive[0] if standing else None,
    }
    known = {name: number(value) for name, value in values.items() if value is not None}
    measure = labelled(design.objective.description, design.objective.unit)
    parts: list[Block] = [Table("Objective", ["Minimized", *known], [[measure, *known.values()]])]
    achieved, notes = outcome.verified.cost, []
    if outcome.bound is not None and outcome.bound > achieved + 1e-3 * abs(achieved):
        notes.append(
            "The guaranteed bound is what the inequalities prove; the achieved value is that of the true loop."
        )
    if outcome.lower_bound is not None and 0 < outcome.lower_bound < achieved < np.inf:
        notes.append(
            f"No controller can improve on it by more than {number(100 * (1 - outcome.lower_bound / achieved), 2)}%."
        )
    return parts + [Paragraph(" ".join(notes))] * bool(notes)


def _sensitivities(design: Design, outcome: Outcome) -> list[Block]:
    rows = [
        [goal.name, f"{number(float(np.sum(shares)), 3)}%"]
        for goal, shares in outcome.sensitivities.items()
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
        worst = int(np.argmax(a.achieved / goal.limit)) if goal.each and goal.limit is not None else 0
        values, name = a.samples[:, worst], goal.name if goal in design.requirements else "objective"
        where = ", ".join(f"{key} = {number(value, 5)}" for key, value in a.where.items())
        spread.append([name, where, number(values.min(), 5), number(values.max(), 5)])
        if goal.kind in NORM_KINDS:
            series = [Series("sampled", along, values, "marks", 0)]
            if goal.limit is not None:
                series.append(Series("limit", design.uncertain[first], [goal.limit[worst]] * 2, "limit"))
            panels.append(Panel(labelled(first, units.get(first, "")), labelled(goal.kind, goal.unit), series, name))
    caption = f"The spread over {len(along)} sampled plants, corners included (for poles, of the slowest decay)"
    return [
        Table("The goals are guaranteed over this whole box", ["Parameter", "From", "Nominal", "To"], ranges),
        Table(caption, ["Goal", "Worst case", "Least", "Greatest"], spread, 2),
        Figure("Each goal across the uncertain parameters.", panels[:8]),
    ]
