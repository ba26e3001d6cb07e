"""The report on a scheduled design: what is guaranteed, the controller across its range, and the best fixed one."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from designer.analysis.histories import compared, settling_time
from designer.analysis.margins import frequency_grid
from designer.loop import loop_of
from designer.results.content import histories, requirements, structure
from designer.results.content.cases import gains, poles
from designer.results.content.common import NO_TIME, effort, in_handy_units, labelled, provenance, report
from designer.results.content.controller import controller_blocks
from designer.results.plain import Record
from designer.results.standings import standings
from designer.running.job import ScheduleRun
from designer.schedule import Axis, Schedule, Scheduled
from designer.verdict.evaluation import Verified, verify
from plants.simulation import sampled
from plants.system import Array
from reports.content import Block, Figure, Panel, Paragraph, Report, Section, Series, Table
from reports.text import number
from solver.threads import one_thread

_ALONG, _MOST_PANELS = 25, 6  # points on a curve; panels in a figure
_INSTANTS, _LEVELS = 1200, 60  # of the simulation; of the parameters on its path
_COLOURS = {"scheduled": 0, "passive": 1, "fixed": 3}
_NONE = "–"
_METHOD = (
    "The plant, the controller and the Lyapunov matrices are polynomials in the parameters' coordinates. Each matrix "
    "inequality was solved at its Bernstein coefficients, which covers the whole range. The guarantee was then "
    "computed again from the true plant and the controller as it is delivered."
)


def schedule_report(run: ScheduleRun, record: Record, brief: bool = False) -> Report:
    """A `brief` one computes nothing."""
    design, axes = run.design, run.problem.axes
    boxed = replace(design, uncertain={axis.name: (axis.low, axis.high) for axis in axes})  # to show its guarantees
    goals = requirements.blocks(boxed, run.verdict, standings(design, run.verdict.verified, run.passive))
    sections = [Section("Goals", [*goals, *[Paragraph(NO_TIME)] * brief]), Section("Schedule", [_ranges(run.problem)])]
    if not brief and run.schedule is not None and run.verdict.verified is not None:
        with one_thread(), np.errstate(all="ignore"):
            sections += in_handy_units(_findings(run, run.schedule, run.verdict.verified, record))
    sections += [
        Section("Method", [Paragraph(_METHOD), Paragraph(effort(record))]),
        provenance(run.source, run.warnings),
    ]
    kind = design.controller.kind.replace("-", " ")
    return report(record, f"{design.model} · scheduled {kind} · {Path(run.source.name).name}", sections)


def _ranges(problem: Scheduled) -> Table:
    rows = [
        [
            labelled(axis.name, axis.unit),
            *map(number, (axis.low, problem.design.start[axis.name], axis.high)),
            number(axis.rate) if np.isfinite(axis.rate) else "any",
        ]
        for axis in problem.axes
    ]
    return Table("What the controller measures", ["Parameter", "From", "Nominal", "To", "Greatest change in 1 s"], rows)


def _findings(run: ScheduleRun, schedule: Schedule, verified: Verified, record: Record) -> list[Section]:
    problem, design = run.problem, run.design
    places = problem.grid(3 if len(problem.axes) == 1 else 2)
    places = places if len(places) <= _MOST_PANELS else [places[i] for i in (0, 3, 5, 6, 7)]
    names = [", ".join(f"{name} = {number(value, 4)}" for name, value in at.items()) for at in places]
    loops = {name: loop_of(design, problem.candidate(schedule, at)) for name, at in zip(names, places)}
    schedules = {"scheduled": schedule}
    if run.fixed is not None and run.fixed.verified is not None:
        schedules["fixed"] = Schedule.fixed(problem.axes, run.fixed.verified.candidate.controller)
    law = (
        f"Its matrices are polynomials of degree {', '.join(map(str, schedule.degrees))} in the parameters' "
        "coordinates; result.json has them under controller.schedule. After the figure, all is for the nominal values."
    )
    steps = histories.steps(design, verified.candidate, compared(design, verified.candidate))
    nominal = [*steps, *histories.simulations(design, run.histories)]
    return [
        Section("Against the best fixed controller", [*_comparison(run, verified), *_along(problem, schedules)]),
        Section(
            "Controller",
            [
                Paragraph(law),
                _law(problem, schedule, dict(zip(names, places))),
                *controller_blocks(design, verified, record),
            ],
        ),
        Section("While the parameters move", _moving(problem, schedules)),
        Section(
            "Frequency response", gains({k: (design, s) for k, s in loops.items()}, [*loops.values()], "plant held")
        ),
        Section("Poles", poles(dict(loops), "plant held")),
        Section("Time response at the nominal values", nominal),
        Section("Plant", structure.parameter_blocks(design, verified.candidate.parameters)),
    ]


def _comparison(run: ScheduleRun, verified: Verified) -> list[Block]:
    if (fixed := run.fixed) is None:
        return [Paragraph("The time limit left no time to look for one.")]
    if fixed.verified is None:
        return [
            Paragraph(
                "A search found no fixed controller of this structure that meets the requirements at every value."
            )
        ]
    if run.design.objective is None:
        return [Paragraph("A fixed controller also meets the requirements while the parameters are held.")]
    rows = [
        ["Guaranteed while the parameters move", run.verdict.bound, fixed.bound],
        ["The worst with the parameters held", verified.objective, fixed.verified.objective],
    ]
    if run.design.objective.measured:
        rows.append(
            [
                "The mean with the parameters held",
                *(one.assessments[0].samples.mean() for one in (verified, fixed.verified)),
            ]
        )
    cells = [
        [str(name), *(number(float(v), 5) if v is not None else "none proved" for v in own)] for name, *own in rows
    ]
    words = (
        "The fixed controllers have the same structure, and come from a local search. The guarantee is the least that "
        "could be proved of any of them. The other figures, and the curves, are of the one whose worst is least with "
        "the parameters held; it need not be safe while they move."
    )
    return [Table("The objective", ["", "Scheduled", "Best fixed"], cells), Paragraph(words)]


def _line(axis: Axis) -> Array:
    return np.linspace(axis.low, axis.high, _ALONG)


def _along(problem: Scheduled, schedules: dict[str, Schedule]) -> list[Block]:
    design, panels = problem.design, []
    for axis in problem.axes:
        places = [{axis.name: float(value)} for value in _line(axis)]
        found = {
            label: [verify(design, problem.candidate(own, at)) for at in places] for label, own in schedules.items()
        }
        for index, goal in ((i, goal) for i, goal in enumerate(design.goals) if goal.scalable):
            tables = {
                label: np.array(
                    [v.assessments[index].achieved if v.finite else np.full(goal.components, np.nan) for v in own]
                )
                for label, own in found.items()
            }
            worst = int(
                np.nanargmax(np.nanmax(tables["scheduled"], axis=0) / (1 if goal.limit is None else goal.limit))
            )
            series = [Series(k, _line(axis), goal.shown(v)[:, worst], "line", _COLOURS[k]) for k, v in tables.items()]
            if goal.limit is not None:
                series.append(Series("limit", [axis.low, axis.high], [goal.shown(goal.limit)[worst]] * 2, "limit"))
            title = "objective" if goal is design.objective else goal.name
            panels.append(Panel(labelled(axis.name, axis.unit), labelled(goal.title, goal.unit), series, title))
    others = ", and the others at their nominal values" * (len(problem.axes) > 1)
    return [Figure(f"Each goal with one parameter held at each value{others}.", panels[:_MOST_PANELS])]


def _law(problem: Scheduled, schedule: Schedule, places: dict[str, dict[str, float]]) -> Figure:
    design = problem.design
    sensors, controls = design.controller.sensor_names, design.plant.inputs.names(design.plant.controls)
    entries, panels = list(np.ndindex(len(controls), len(sensors))), []
    if schedule.order:
        held = {name: problem.candidate(schedule, at).controller for name, at in places.items()}
        grid = frequency_grid(list(held.values()))
        decibels = {name: 20 * np.log10(np.abs(K.balanced().response(grid)) + 1e-300) for name, K in held.items()}
        for i, j in entries[:_MOST_PANELS]:
            series = [Series(k, grid / (2 * np.pi), v[:, i, j], "line", n) for n, (k, v) in enumerate(decibels.items())]
            panels.append(
                Panel("frequency (Hz)", "magnitude (dB)", series, f"{sensors[j]} → {controls[i]}", log_x=True)
            )
        return Figure("The controller with the parameters held.", panels)
    for axis in problem.axes:
        K = np.array([problem.candidate(schedule, {axis.name: float(value)}).controller.D for value in _line(axis)])
        for i, j in entries[: _MOST_PANELS // len(problem.axes)]:
            series = [Series("", _line(axis), K[:, i, j], "line", 0)]
            panels.append(Panel(labelled(axis.name, axis.unit), "gain", series, f"{sensors[j]} → {controls[i]}"))
    return Figure("The gains across the range.", panels)


def _moving(problem: Scheduled, schedules: dict[str, Schedule]) -> list[Block]:
    """The parameters sweep to and fro, as fast as they may, under a square wave."""
    design, plant, axes = problem.design, problem.design.plant, problem.axes
    rows = [row for name in plant.shown for row in plant.outputs.find(name) or ()][:3]
    if not plant.disturbances or not rows:
        return []
    nominal = compared(design, problem.candidate(schedules["scheduled"], {}))["designed"]
    pace = min(settling_time(nominal), 20 * np.pi / (np.abs(nominal.poles().imag).max() / 100 or 1e-300))
    crossings = [
        max((axis.high - axis.low) / axis.rate if axis.rate else np.inf, pace / (2 + i)) for i, axis in enumerate(axes)
    ]
    duration = max(pace, min(2 * min(crossings), 10 * pace))
    step = plant.dt or duration / _INSTANTS
    times = step * np.arange(int(np.clip(duration / step, 2, 10 * _INSTANTS)))
    sweeps = np.round(_LEVELS * np.abs((times[:, None] / crossings + 1) % 2 - 1)) / _LEVELS
    path = [tuple(axis.low + share * (axis.high - axis.low) for axis, share in zip(axes, own)) for own in sweeps]
    size, outputs = histories.step_size(design), {}
    wave = size * ((times / times[-1] * 6).astype(int) % 2 == 0)
    for label, schedule in schedules.items():
        loops = {}
        for values in dict.fromkeys(path):
            s = loop_of(design, problem.candidate(schedule, dict(zip((axis.name for axis in axes), values))))
            s = s.part(rows, plant.disturbances[:1])
            loops[values] = s if plant.dt else replace(s, A=(held := sampled(s, step))[0], B=held[1])
        x, seen = np.zeros(loops[path[0]].order), []
        for s, w in zip(map(loops.__getitem__, path), wave):
            seen.append(s.C @ x + s.D[:, 0] * w)
            x = s.A @ x + s.B[:, 0] * w
        outputs[label] = np.array(seen)
    panels = [
        Panel(
            "time (s)",
            "place in its range (%)",
            [Series(a.name, times, 100 * s, "line", 4 + i) for i, (a, s) in enumerate(zip(axes, sweeps.T))],
        )
    ]
    for k, row in enumerate(rows):
        series = [Series(label, times, y[:, k], "line", _COLOURS[label]) for label, y in outputs.items()]
        panels.append(Panel("time (s)", labelled(plant.outputs.components[row], plant.outputs.units[row]), series))
    height = f"{number(size)} {plant.inputs.units[plant.disturbances[0]]}".strip()
    source = plant.inputs.components[plant.disturbances[0]]
    return [
        Figure(f"Simulated: a square wave of {height} in {source}, while the parameters sweep their ranges.", panels)
    ]
