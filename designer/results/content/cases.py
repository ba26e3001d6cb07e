"""The report on several cases: a column for each, their responses side by side, and then each by itself."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from designer.analysis.covariance import merged
from designer.analysis.histories import compared
from designer.analysis.margins import frequency_grid
from designer.design import Design
from designer.goals.norm import Norm
from designer.results.content import actuator, histories, requirements, structure
from designer.results.content.common import NO_TIME, effort, in_handy_units, labelled, provenance, report
from designer.results.content.controller import controller_blocks, matrices
from designer.results.content.robustness import robustness_blocks
from designer.results.plain import Record
from designer.results.standings import Standing, standings
from designer.running.job import CasesRun, DesignRun
from plants.exact import Linear
from reports.content import Block, Cell, Figure, Panel, Paragraph, Report, Section, Series, Table
from reports.text import number
from solver.threads import one_thread

_ACROSS = 4  # cases in one table
_MOST_DRAWN, _MOST_GOALS, _MOST_COMPONENTS = 6, 6, 8
_NONE = "–"
_METHOD = (
    "One controller for several plants is not a convex problem. The cases that matter were first solved alone, which "
    "gives the starts and any lower bound. The search then took gradient steps on the true loops of all cases at once."
)

Row = list[str | Cell]


def cases_report(run: CasesRun, record: Record, brief: bool = False) -> Report:
    """A `brief` one computes nothing."""
    design, count = run.design, len(run.parts)
    sections = [Section("Goals", [*_goals(run), *[Paragraph(NO_TIME)] * brief]), Section("Cases", _changes(run))]
    if not brief and run.verdict.verified is not None:
        with one_thread(), np.errstate(all="ignore"):
            sections += in_handy_units(_findings(run, record))
    sections.append(Section("Method", [*[Paragraph(_METHOD)] * bool(design.freedoms), Paragraph(effort(record))]))
    sections.append(provenance(run.source, run.warnings))
    analysed = not design.freedoms and run.verdict.verified is not None and run.verdict.verified.finite
    kind = design.controller.kind.replace("-", " ") if design.controlled else "no controller"
    return report(record, f"{design.model} · {kind} · {count} cases · {Path(run.source.name).name}", sections, analysed)


def _in_strips(caption: str, header: list[str], run: CasesRun, rows: list[Row]) -> list[Block]:
    """Each row has the cells of the header, and then one for each case."""
    names, labels = [case.name for case in run.cases.members], len(header)
    return [
        Table(
            "" if first else caption,
            [*header, *names[first : first + _ACROSS]],
            [[*row[:labels], *row[labels + first : labels + first + _ACROSS]] for row in rows],
            labels,
        )
        for first in range(0, len(names) if rows else 0, _ACROSS)
    ]


def _goals(run: CasesRun) -> list[Block]:
    design, verdict = run.design, run.verdict
    goals = [standings(part.design, part.verdict.verified, part.passive) for part in run.parts]
    if verdict.verified is None:
        return requirements.blocks(design, verdict, goals[run.worst])
    rows: list[Row] = []

    def add(name: str, measure: str, value: Callable[[DesignRun], float | None]) -> None:
        if any(found := [value(part) for part in run.parts]):
            rows.append([name, measure, *(_NONE if one is None else number(float(one), 5) for one in found)])

    if (objective := design.objective) is not None:
        measure = labelled(objective.description, objective.unit)
        add("Objective", measure, lambda part: part.verdict.verified.objective if part.verdict.verified else None)
        add("", "guaranteed under its uncertainty", lambda part: part.verdict.bound if part.design.is_robust else None)
        add("", "passive", lambda part: part.passive[0][0] if part.passive and objective.measured else None)
        add("", "lower bound for this case alone", lambda part: part.verdict.lower_bound)
    for index in range(len(design.goals) - len(design.requirements), len(design.goals)):
        rows += _requirement(run, [own[index] for own in goals])
    add("Disc margin", "at the controls", lambda part: part.outcome.disc_margin)
    blocks = _in_strips("Each case, recomputed on its true loop", ["Goal", "Measure"], run, rows)
    if objective is not None:
        name, worst = run.cases.members[run.worst].name, number(verdict.verified.objective or 0.0)
        blocks.append(Paragraph(f"The objective is the worst of the cases: {worst}, in “{name}”."))
    return blocks + [Paragraph(f"Evidence: {verdict.evidence}")] * bool(verdict.evidence)


def _requirement(run: CasesRun, own: list[Standing]) -> list[Row]:
    figures = [s.goal.figures(part.design.plant.outputs.components) for s, part in zip(own, run.parts)]
    rows: list[Row] = []
    tightest = sorted(
        range(min(map(len, figures))), key=lambda i: min(s.margin(its[i]) for s, its in zip(own, figures))
    )
    for i in sorted(tightest[:_MOST_COMPONENTS]):
        first, cells = figures[0][i], list[str | Cell]()
        sign, alike = first.relation, len({its[i].limit for its in figures}) == 1
        for standing, figure in zip(own, (its[i] for its in figures)):
            found = standing.assessment
            text = _NONE if found is None else number(float(standing.goal.shown(found.achieved)[figure.index]), 5)
            cells.append(Cell(text, "good") if standing.met else Cell(f"{text}, not met", "bad"))
        measure = labelled(first.label, own[0].goal.unit) + f" {sign} {number(first.limit, 5)}" * alike
        rows.append(["" if rows else own[0].goal.name, measure, *cells])
        if not alike:
            rows.append(["", "limit", *(f"{sign} {number(its[i].limit, 5)}" for its in figures)])
    return rows


def _changes(run: CasesRun) -> list[Block]:
    def text(value: object) -> str:
        whole = value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)
        return whole if len(whole) <= 40 else whole[:39] + "…"

    members = run.cases.members
    rows: list[Row] = [
        [key, *(text(case.changes[key]) if key in case.changes else "as in the file" for case in members)]
        for key in dict.fromkeys(key for case in members for key in case.changes)
    ]
    if any(case.failed for case in members):
        rows.append(["failed actuators", *(", ".join(case.failed) or "none" for case in members)])
    return _in_strips("What each case sets", ["Key"], run, rows)


def _findings(run: CasesRun, record: Record) -> list[Section]:
    design, verified, members = run.design, run.verdict.verified, run.cases.members
    assert verified is not None
    drawn = sorted([run.worst, *(i for i in range(len(members)) if i != run.worst)][:_MOST_DRAWN])
    found = {i: part.verdict.verified for i, part in enumerate(run.parts)}
    shown = {members[i].name: (run.parts[i].design, own.candidate) for i in drawn if (own := found[i]) and own.finite}
    loops = {name: (own, compared(own, candidate, True)["designed"]) for name, (own, candidate) in shown.items()}
    plain = {name: compared(own, candidate)["designed"] for name, (own, candidate) in shown.items()}
    whose = Paragraph(f"What depends on the plant in this section is for the worst case, “{members[run.worst].name}”.")
    own_record = record | {key: part for key, part in record["cases"][run.worst].items() if key == "margins"}
    controller, limits = controller_blocks(design, verified, own_record), actuator.blocks(design, run.practice)
    sections = [
        Section("Controller", [*controller, *matrices(design, verified, record), *[whose] * bool(controller)]),
        Section(
            "Structure" if design.tuned else "Plant",
            [*structure.parameter_blocks(design, verified.candidate.parameters), whose],
        ),
        Section("Actuator", limits),
        Section("Frequency response", gains(loops, list(plain.values()), "case")),
        Section("Poles", poles(plain, "case")),
    ]
    for index, (case, part) in enumerate(zip(members, run.parts)):
        blocks: list[Block] = []
        if (own := found[index]) is not None and own.finite:
            blocks += requirements.uncertainty(part.design, own)
            blocks += robustness_blocks(part.design, own, record["cases"][index])
            if index in drawn and not part.histories:
                blocks += histories.steps(part.design, own.candidate, compared(part.design, own.candidate))
            blocks += histories.simulations(part.design, part.histories)
        sections.append(Section(f"The case “{case.name}”", blocks))
    return sections


def gains(loops: dict[str, tuple[Design, Linear]], unweighted: list[Linear], each: str) -> list[Block]:
    """For each goal on a channel, a curve for each of these loops."""
    if not loops:
        return []
    grid, panels = frequency_grid(unweighted), []
    first = next(iter(loops.values()))[0]
    for index in [i for i, goal in enumerate(first.goals) if isinstance(goal, Norm)][:_MOST_GOALS]:
        hertz, curves, limits = grid / (2 * np.pi), {}, set()
        for name, (design, loop) in loops.items():
            goal = design.goals[index]
            response = merged(goal.channel(loop).balanced().response(grid), grid, goal.echoes)
            curves[name] = 20 * np.log10(np.linalg.norm(response, 2, axis=(1, 2)) + 1e-300)
            limits |= set() if goal.gain_limit is None else {20 * np.log10(goal.gain_limit)}
        floor = max(curve.max() for curve in curves.values()) - 60
        series = [
            Series(name, hertz, np.where(curve > floor, curve, np.nan), "line", colour)
            for colour, (name, curve) in enumerate(curves.items())
        ]
        series += [Series("limit", hertz[[0, -1]], [level] * 2, "limit") for level in sorted(limits)]
        title = "objective" if first.goals[index] is first.objective else first.goals[index].name
        panels.append(Panel("frequency (Hz)", "magnitude (dB)", series, title, log_x=True))
    return [Figure(f"The largest singular value of each goal's channel, for each {each}.", panels)]


def poles(loops: dict[str, Linear], each: str) -> list[Block]:
    plane, damping = [], []
    for colour, (name, loop) in enumerate(loops.items()):
        p = loop.poles()
        p = p[np.isfinite(p) & (p.real * (loop.dt or 0.0) > -10)]  # a pole at z = 0 has no place in the plane
        plane.append(Series(name, p.real, p.imag, "marks", colour))
        p = p[(p.imag >= 0) & (np.abs(p) > 1e-9 * np.abs(p).max(initial=0.0))]
        damping.append(Series(name, np.abs(p) / (2 * np.pi), -p.real / np.abs(p), "marks", colour))
    panels = [
        Panel("real part (1/s)", "imaginary part (rad/s)", plane),
        Panel("frequency (Hz)", "damping ratio", damping, log_x=True),
    ]
    return [Figure(f"The loop's poles for each {each}.", panels)] * bool(loops)
