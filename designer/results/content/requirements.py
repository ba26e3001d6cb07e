"""The objective and the requirements: values, margins, and their spread under uncertainty."""

import numpy as np

from designer.design import Design
from designer.goals import Goal
from designer.goals.base import Figure as GoalFigure
from designer.results.content.common import COLOURS, judged, labelled, scaled_row
from designer.results.quantities import Quantity
from designer.results.standings import Standing
from designer.verdict.evaluation import Verified
from designer.verdict.judge import Verdict
from reports.content import Block, Cell, Figure, Panel, Paragraph, Series, Table
from reports.text import in_words, number

_MOST_ROWS = 12  # with more, the first page has only each requirement's worst component
_MOST_PANELS = 8
_NONE = "–"


def quantity_of(goal: Goal, figure: GoalFigure | None = None) -> Quantity:
    return Quantity.of(goal.kind, figure.label if figure else goal.description, goal.unit, figure.key if figure else "")


def name_of(design: Design, goal: Goal) -> str:
    if goal.name != goal.description:
        return goal.name
    return "objective" if goal is design.objective else quantity_of(goal).label


def _required(design: Design, goals: list[Standing]) -> list[Standing]:
    return goals[len(goals) - len(design.requirements) :]


def _is_crowded(design: Design) -> bool:
    return sum(len(goal.figures(design.plant.outputs.components)) for goal in design.requirements) > _MOST_ROWS


def blocks(design: Design, verdict: Verdict, goals: list[Standing]) -> list[Block]:
    parts: list[Block] = []
    if required := _required(design, goals):
        guaranteed = ["Guaranteed"] * design.is_robust
        header = ["Requirement", "Measure", "Limit", "Achieved", *guaranteed, "Passive", "Margin", ""]
        rows = [row for standing in required for row in _rows(design, verdict, standing)]
        parts.append(Table("Requirements" + ", recomputed on the true loop" * bool(verdict.verified), header, rows, 2))
    if design.objective is not None and verdict.verified is not None:
        parts += _objective(design, verdict, None if design.minimises_ratio else goals[0])
    notes = [f"Evidence: {verdict.evidence}"] * bool(verdict.evidence)
    if verdict.verified is not None and verdict.bound is not None and _differs(verdict.bound, verdict.verified.cost):
        notes.append("The guaranteed bound is what the inequalities prove; the achieved value is the true loop's.")
    if any(quantity_of(goal).rooted for goal in design.goals):
        notes.append("The tables give a variance by its root, the RMS; the verdict and result.json give the variance.")
    return parts + [Paragraph(" ".join(notes))] * bool(notes) + _sensitivities(design, verdict)


def _differs(bound: float, achieved: float) -> bool:
    return bound > achieved + 1e-3 * abs(achieved)


def _rows(design: Design, verdict: Verdict, standing: Standing) -> list[list[str | Cell]]:
    goal, found = standing.goal, standing.assessment
    achieved, guaranteed = (found.achieved, found.guaranteed) if found else (None, None)
    every = goal.figures(design.plant.outputs.components)
    shortened = _is_crowded(design) and len(every) > 1 and not every[0].key
    rows: list[list[str | Cell]] = []
    for figure in [min(every, key=standing.margin)] if shortened else every:
        quantity = quantity_of(goal, figure)
        silent = figure.key and standing.passive is not None and not standing.passive.any()  # it has no response
        passive = None if silent else standing.passive
        columns = [achieved, *[guaranteed] * design.is_robust, passive]
        limit = quantity.value(figure.limit)
        values = [quantity.value(None if one is None else goal.shown(one)[figure.index]) for one in columns]
        scale, room = quantity.scale(limit, values[0]), standing.margin(figure)
        room = 1 - np.sqrt(1 - room) if quantity.rooted else room
        cells = [
            quantity.label + f", the worst of {len(every)}" * shortened,
            f"{figure.relation} {scale.amount(limit)}",
            *map(scale.amount, values),
            f"{100 * room:.1f}%" if np.isfinite(room) else _NONE,
        ]
        mark: str | Cell = (
            judged(standing.met) if found else Cell("in conflict", "bad") if goal in verdict.conflict else ""
        )
        name = f"({design.requirements.index(goal) + 1})" if goal.name == goal.description else goal.name
        rows.append(["", *cells, ""] if rows else [name, *cells, mark])
    return rows


def _objective(design: Design, verdict: Verdict, standing: Standing | None) -> list[Block]:
    assert design.objective is not None and verdict.verified is not None
    quantity, achieved, bound = quantity_of(design.objective), verdict.verified.objective, verdict.bound
    values = {
        "Achieved": achieved,
        "Guaranteed bound": bound if bound is None or design.uncertain or _differs(bound, achieved or 0.0) else None,
        "Lower bound": verdict.lower_bound,
        "Passive": standing.passive[0] if standing and standing.passive is not None else None,
    }
    scale = quantity.scale(quantity.value(achieved))
    known = {name: scale.amount(quantity.value(value), 5) for name, value in values.items() if value is not None}
    signals = len(design.objective.rows) // design.objective.width
    summed = design.objective.stochastic and signals > 1 and quantity.label.startswith("RMS")
    measure = quantity.label + f", as the root of {signals} squares summed" * summed
    return [Table("Objective", ["Minimized", *known], [[measure, *known.values()]])]


def components(design: Design, goals: list[Standing]) -> Figure:
    """Those for which the table had no room."""
    panels = []
    for standing in _required(design, goals) if _is_crowded(design) else ():
        goal, quantity = standing.goal, quantity_of(standing.goal)
        if goal.components == 1 or not goal.scalable or standing.assessment is None or goal.limit is None:
            continue
        index = np.arange(goal.components)
        bars = {"designed": standing.assessment.achieved, "passive": standing.passive}
        series = [
            Series(label, index, [*map(quantity.value, values)], "bars", COLOURS[label])
            for label, values in bars.items()
            if values is not None
        ]
        edges = np.column_stack([index - 0.5, index + 0.5]).ravel()
        series.append(Series("limit", edges, np.repeat([*map(quantity.value, goal.limit)], 2), "limit"))
        measure = labelled("RMS" if quantity.rooted else goal.title, quantity.unit)
        panels.append(Panel("component", measure, series, name_of(design, goal), ticks=[str(i + 1) for i in index]))
    return Figure("Each component against its limit.", panels[:_MOST_PANELS], "components")


def _sensitivities(design: Design, verdict: Verdict) -> list[Block]:
    """In the terms of the tables: a root moves by half as much as its variance."""

    def power(goal: Goal | None) -> int:
        return 2 if goal is not None and quantity_of(goal).rooted else 1

    gains = [
        f"by {number(float(np.sum(shares)) * power(goal) / power(design.objective), 3)}% for “{name_of(design, goal)}”"
        for goal, shares in verdict.sensitivities.items()
        if goal in design.requirements and np.sum(shares) > 1e-4
    ]
    return [Paragraph(f"Relaxing a limit by 1% would lower the objective {in_words(gains)}.")] * bool(gains)


def uncertainty(design: Design, verified: Verified) -> list[Block]:
    if not design.uncertain:
        return []
    units = design.plant.parameter_units
    ranges = [
        scaled_row(name, units.get(name, ""), (low, design.plant.parameters[name], high), 5)
        for name, (low, high) in design.uncertain.items()
    ]
    spread, panels = [], []
    first = next(iter(design.uncertain))
    along = np.array([point[first] for point in verified.points])
    for a in verified.assessments:
        goal = a.goal
        worst = int(np.argmax(a.achieved / goal.limit)) if goal.components > 1 and goal.limit is not None else 0
        quantity, name = quantity_of(goal), name_of(design, goal)
        values = np.array([*map(quantity.value, goal.shown(a.samples)[:, worst])])
        scale = quantity.scale(*values)
        where = ", ".join(f"{key} = {number(value, 5)}" for key, value in a.where.items())
        spread.append([name, where, scale.amount(values.min()), scale.amount(values.max())])
        if goal.scalable:
            series = [Series("sampled", along, values, "marks", 0)]
            if goal.limit is not None:
                limit = quantity.value(goal.shown(goal.limit)[worst])
                series.append(Series("limit", design.uncertain[first], [limit] * 2, "limit"))
            measure = labelled("RMS" if quantity.rooted else goal.title, quantity.unit)
            panels.append(Panel(labelled(first, units.get(first, "")), measure, series, name))
    caption = f"The spread over {len(along)} sampled plants, corners included (for poles, of the slowest decay)"
    return [
        Table("The box of uncertain parameters", ["Parameter", "From", "Nominal", "To"], ranges),
        Table(caption, ["Goal", "Worst case", "Least", "Greatest"], spread, 2),
        Figure("Each goal across the uncertain parameters.", panels[:_MOST_PANELS]),
    ]
