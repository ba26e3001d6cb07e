"""The report on a problem in matrix inequalities."""

from pathlib import Path

import numpy as np

from designer.results.content.common import effort, judged, matrix_tables, provenance, report
from designer.results.content.mathematics import certificate_blocks, convergence, inequalities
from designer.results.plain import Record
from designer.running.job import ProblemRun
from reports.content import Block, Cell, Figure, Panel, Paragraph, Report, Section, Series, Table
from reports.text import number

_MOST_ROWS = 200
_MOST_CENTERS = 60


def problem_report(run: ProblemRun, record: Record) -> Report:
    problem, outcome = run.stated.problem, run.outcome
    kind = f"{outcome.analysis.kind.capitalize()} problem"
    notes = [f"({index + 1})" for index in range(len(problem.constraints))]
    sizes = ", ".join(
        f"{s.name} ({'scalar' if s.shape == (1, 1) else 'symmetric, ' * s.symmetric + f'{s.shape[0]} by {s.shape[1]}'})"
        for s in problem.unknowns[:40]
    )
    sections = [
        Section("Result", [*_objective(record), *_margins(run)]),
        Section("Solution", [*_solution(run), _spectra(run)]),
        Section("Inequalities", [Paragraph(f"The unknowns are {sizes}."), *inequalities(problem, notes)]),
        Section("Convexity certificate", certificate_blocks(problem, outcome.analysis.certificate)),
        Section(
            "Convergence",
            [
                Paragraph(effort(record)),
                convergence(outcome.solution.log, "objective" * bool(problem.objective)),
                *_centers(run),
            ],
        ),
        provenance(run.source, run.warnings),
    ]
    return report(record, f"{kind} · {Path(run.source.name).name}" if run.source else kind, sections)


def _objective(record: Record) -> list[Block]:
    values = record.get("objective", {})
    header = [key.replace("_", " ").capitalize() for key in values]
    row = [number(float(value), 3 if key == "gap" else 8) for key, value in values.items()]
    return [Table("Objective, recomputed from the solution", header, [row], 0)] if values else []


def _margins(run: ProblemRun) -> list[Block]:
    names, stated = run.stated.problem.names, len(run.stated.problem.constraints)
    rows: list[list[str | Cell]] = [
        [
            f"({i + 1})" if i < stated else "added",
            (m.constraint.name or m.constraint.text(names))[:240],
            number(m.value, 3),
            judged(m.met),
        ]
        for i, m in enumerate(run.outcome.margins[:_MOST_ROWS])
    ]
    caption = "Each margin is the least eigenvalue of the constraint's slack; for an equality, minus its largest miss"
    return [Table(caption, ["", "Constraint", "Margin", ""], rows, 2)] if rows else []


def _solution(run: ProblemRun) -> list[Block]:
    values = run.outcome.solution.values
    scalars = [[symbol.name, number(M[0, 0], 8)] for symbol, M in values.items() if M.size == 1]
    blocks: list[Block] = [Table("", ["Unknown", "Value"], scalars[:_MOST_ROWS])] if scalars else []
    return blocks + [table for s, M in list(values.items())[:40] if M.size > 1 for table in matrix_tables(s.name, M)]


def _spectra(run: ProblemRun) -> Figure:
    series = [
        Series(label, np.arange(1, len(spectrum) + 1), np.sort(spectrum)[::-1], "joined")
        for label, spectrum in zip(("relaxation", "at the end"), run.outcome.solution.spectra)
    ]
    caption = "Eigenvalues of the relaxed matrix, before and after it is brought to rank one."
    return Figure(caption, [Panel("index", "eigenvalue", series)] if series else [])


def _centers(run: ProblemRun) -> list[Block]:
    if run.stated.settings.method != "centers" and run.outcome.analysis.kind != "generalized eigenvalue":
        return []
    log = list(enumerate(run.outcome.solution.log, 1))[-_MOST_CENTERS:]
    rows = [[str(i), str(step.newton), number(step.objective, 8), number(step.gap, 3)] for i, step in log]
    return [Table("The method of centers", ["Center", "Newton steps", "Objective", "Gap"], rows, 0)] if rows else []
