"""The report on a problem in matrix inequalities."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from designer.results.content.common import effort, judged, matrix_tables, provenance, report
from designer.results.content.ellipsoid import ellipsoids
from designer.results.content.letters import nodes_of
from designer.results.content.mathematics import certificate_blocks, convergence, inequalities
from designer.results.plain import Record
from designer.results.problem_record import with_all_names
from designer.running.job import ProblemRun
from reports.content import Block, Cell, Facts, Figure, Panel, Paragraph, Report, Section, Series, Table
from reports.text import in_words, number
from solver.algebra import Array, Symbol
from solver.problem import Problem

_MOST_ROWS = 200
_MOST_CENTERS = 60


def problem_report(run: ProblemRun, record: Record) -> Report:
    problem, outcome = run.stated.problem, run.outcome
    kind = f"{outcome.analysis.kind.capitalize()} problem"
    notes = [f"({index + 1})" for index in range(len(problem.constraints))]
    named = with_all_names(problem, outcome.analysis)
    progress: list[Block] = [
        Paragraph(effort(record)),
        convergence(outcome.solution.log, "objective" * bool(problem.objective)),
    ]
    sections = [
        Section("Result", [*_objective(record), *_margins(run), *_evidence(record)]),
        Section("Inequalities", [*inequalities(problem, notes), _letters(problem)]),
        Section("Solution", [*_solution(run), ellipsoids(run), _spectra(run)]),
        Section("Convexity certificate", certificate_blocks(named, outcome.analysis.certificate), appendix=True),
        Section("Convergence", [*progress, *_centers(run)], appendix=True),
        provenance(run.source, run.warnings),
    ]
    return report(record, f"{kind} · {Path(run.source.name).name}" if run.source else kind, sections)


def _evidence(record: Record) -> list[Block]:
    return [Paragraph(f"Evidence: {record['evidence']}")] if "evidence" in record else []


def _letters(problem: Problem) -> Block:
    nodes = nodes_of(problem)
    data = [node for node in nodes if isinstance(node, Symbol) and node.value is not None and node.name.isidentifier()]

    def listed(symbols: Sequence[Symbol]) -> str:
        kinds: dict[str, list[str]] = {}
        for symbol in symbols:
            kinds.setdefault(_kind(symbol), []).append(symbol.name)
        return "; ".join(f"{in_words([*dict.fromkeys(names)], 20)} ({kind})" for kind, names in [*kinds.items()][:20])

    return Facts([("Unknown", listed(problem.unknowns)), ("Given", listed(data))])


def _kind(symbol: Symbol) -> str:
    words = ("complex", "Hermitian") if symbol.is_complex else ("structured",) * 2 if symbol.form else ("", "symmetric")
    if symbol.shape == (1, 1):
        return "complex scalar" if symbol.is_complex else "scalar"
    return ", ".join(filter(None, (words[symbol.symmetric], f"{symbol.shape[0]} by {symbol.shape[1]}")))


def _objective(record: Record) -> list[Block]:
    values = dict(record.get("objective", {}))
    gap = "Gap (absolute)" if values.pop("gap_is_absolute", False) else "Gap (relative)"
    header = [gap if key == "gap" else key.replace("_", " ").capitalize() for key in values]
    row = [number(float(value), 3 if key == "gap" else 8) for key, value in values.items()]
    return [Table("Objective, recomputed from the solution", header, [row], 0)] if values else []


def _margins(run: ProblemRun) -> list[Block]:
    names, stated = with_all_names(run.stated.problem, run.outcome.analysis).names, len(run.stated.problem.constraints)
    rows: list[list[str | Cell]] = [
        [
            f"({i + 1})" if i < stated else "added",
            (m.constraint.name or m.constraint.text(names))[:240],
            number(m.value, 3),
            "" if Z is None else number(float(np.linalg.norm(Z, 2)), 3),
            judged(m.met),
        ]
        for i, (m, Z) in enumerate(list(zip_longest(run.outcome.margins, run.outcome.multipliers))[:_MOST_ROWS])
    ]
    caption = "Each margin is the least eigenvalue of the constraint's slack; for an equality, minus its largest miss"
    caption += ". A multiplier is given by its norm"
    return [Table(caption, ["", "Constraint", "Margin", "Multiplier", ""], rows, 2)] if rows else []


def _solution(run: ProblemRun) -> list[Block]:
    values: dict[str, Array] = {}
    for symbol, M in run.outcome.solution.values.items():
        parts = {", real part": M.real, ", imaginary part": M.imag} if symbol.is_complex else {"": M}
        values |= {symbol.name + words: part for words, part in parts.items()}
    scalars = [[name, number(M[0, 0], 8)] for name, M in values.items() if M.size == 1]
    blocks: list[Block] = [Table("", ["Unknown", "Value"], scalars[:_MOST_ROWS])] if scalars else []
    return blocks + [table for name, M in list(values.items())[:40] if M.size > 1 for table in matrix_tables(name, M)]


def _spectra(run: ProblemRun) -> Figure:
    series = [
        Series(label, np.arange(1, len(spectrum) + 1), np.sort(spectrum)[::-1], "joined")
        for label, spectrum in zip(("relaxation", "at the end"), run.outcome.solution.spectra)
    ]
    caption = "Eigenvalues of the relaxed matrix, before and after it is brought to rank one."
    return Figure(caption, [Panel("index", "eigenvalue", series)] if series else [], "spectra")


def _centers(run: ProblemRun) -> list[Block]:
    if run.stated.settings.method != "centers" and run.outcome.analysis.kind != "generalized eigenvalue":
        return []
    log = list(enumerate(run.outcome.solution.log, 1))[-_MOST_CENTERS:]
    rows = [[str(i), str(step.newton), number(step.objective, 8), number(step.gap, 3)] for i, step in log]
    return [Table("The method of centers", ["Center", "Newton steps", "Objective", "Gap"], rows, 0)] if rows else []
