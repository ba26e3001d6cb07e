"""`designer check`: findings about an expression or a file, as data and as text."""

import os
import re
from collections.abc import Mapping
from typing import Any

from designer.cases import Cases
from designer.design import Design
from designer.errors import InputError, quoted, suggestion
from designer.readers.kinds import read_source
from designer.readers.source import open_source
from designer.results.plain import plain
from designer.results.problem_record import convexity, with_all_names
from designer.running.job import blamed_on
from designer.schedule import Scheduled
from designer.synthesis.formulation import formulate
from designer.synthesis.scaling import scale
from reports.text import number
from solver.algebra import Symbol, unknown
from solver.algebra.functions import FUNCTIONS
from solver.algebra.parser import Parser, names_in
from solver.algebra.printing import as_text
from solver.convexity.certificate import Certificate
from solver.convexity.checker import Verdict
from solver.driver import analyse
from solver.errors import ExpressionError
from solver.language.shape import check_stated
from solver.problem import Problem

Findings = dict[str, Any]
_SIZE = 3  # of the letters in a bare expression. Only a counterexample shows it: verdicts hold for every size.
VERDICTS = {
    "convex": "The problem is convex, so its optimum is global.",
    "convex-on-region": "The problem is convex on the region given by the added conditions, and is solved there.",
    "quasiconvex": "The problem is a generalized eigenvalue problem, so its optimum is global.",
    "nonconvex": "The problem is not convex, so a solution may be only a local one.",
    "unknown": "Convexity could be neither proved nor refuted, so a solution may be only a local one.",
}


def _listed(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _shapes(text: str) -> dict[str, tuple[int, int]]:
    shapes = {}
    for word in _listed(text):
        if not (match := re.fullmatch(r"(\w+)=([1-9][0-9]?)[x×]([1-9][0-9]?)", word)):
            raise InputError.at("--shape", "", f"{quoted(word)} is not a size; write A=2x3, with sizes up to 99")
        shapes[match[1]] = int(match[2]), int(match[3])
    return shapes


def check_expression(text: str, unknowns: str, symmetric: str, order: str, shape: str = "") -> tuple[Findings, str]:
    """`shape` gives the sizes of letters, as in "A=2x3,X=3x3". The others are square."""
    called = {name for name in FUNCTIONS if re.search(rf"\b{name}\s*\(", text)}
    names, shapes = [name for name in names_in(text) if name not in called], _shapes(shape)
    letters = {}
    for name in names:
        rows, columns = shapes.get(name, (_SIZE, _SIZE))
        if name in _listed(symmetric) and rows != columns:
            raise InputError.at("--shape", "", f"{name} is symmetric, so it must be square")
        letters[name] = unknown(name, rows, None if name in _listed(symmetric) else columns)
    with blamed_on("expression"):
        links = Parser(text, letters.get, names, None if shapes else _SIZE, whole=True).relations(required=False)
        if len(links) > 1:
            raise ExpressionError("check one relation at a time")
    for option, given in (("--in", unknowns), ("--symmetric", symmetric), ("--shape", " ".join(shapes))):
        for name in _listed(given):
            if name not in letters:
                raise InputError.at(option, "", f"{quoted(name)} is not in the expression; {suggestion(name, names)}")
    if not _listed(unknowns):
        raise InputError.at("--in", "", "name at least one unknown")
    if not all(word.isdecimal() and len(word) < 9 for word in _listed(order)):
        raise InputError.at("--order", "", "list positions in the border vector, as in 2,1")
    left, _, right = links[0]
    varying, first = frozenset(letters[name] for name in _listed(unknowns)), [int(word) - 1 for word in _listed(order)]
    with blamed_on("expression"):
        findings = findings_of(check_stated(left - right, varying, list(dict.fromkeys(first))))
    if square := [name for name in names if name not in shapes and name not in _listed(symmetric)]:
        findings["assumes"] = f"{', '.join(square)} {'is' if len(square) == 1 else 'are'} square"
    return findings, describe(findings)


def findings_of(verdict: Verdict) -> Findings:
    def named(values: Mapping[Symbol, Any]) -> dict[str, Any]:
        return {symbol.name: values[symbol] for symbol in sorted(values, key=lambda symbol: symbol.name)}

    counterexamples = [
        {"point": named(c.point), "direction": named(c.direction), "eigenvalue": c.eigenvalue}
        for c in verdict.counterexamples
    ]
    return plain(
        {
            "shape": verdict.shape,
            "pivots": [as_text(pivot) for pivot in verdict.pivots],
            "convex_if": [condition.text() for condition in verdict.convex_if],
            "concave_if": [condition.text() for condition in verdict.concave_if],
            "border": [as_text(entry) for entry in verdict.border],
            "largest": verdict.largest,
            "counterexamples": counterexamples or None,
            "note": verdict.note or None,
        }
    )


def describe(findings: Findings) -> str:
    lines = [findings["shape"] + f": {findings.get('note')}" * ("note" in findings)]
    lines += [
        f"{key.replace('_', ' ')} {' and '.join(findings[key])}" for key in ("convex_if", "concave_if") if findings[key]
    ]
    if findings["shape"] == "conditional":
        lines.append("This region is the largest." if findings["largest"] else "The true region may be larger.")
    if "assumes" in findings:
        lines.append(f"This assumes that {findings['assumes']}; with other shapes the verdict may differ.")
    lines += [f"{key}: " + ";  ".join(findings[key]) for key in ("border", "pivots") if findings[key]]
    for example in findings.get("counterexamples", ()):
        refuted = "convex" if example["eigenvalue"] < 0 else "concave"
        lines.append(f"Not {refuted}: the second derivative has the eigenvalue {number(example['eigenvalue'], 4)}")
        for word, key, prefix in (("at", "point", ""), ("along", "direction", "δ")):
            lines.append(f"  {word} " + ", ".join(f"{prefix}{name} = {_matrix(M)}" for name, M in example[key].items()))
    return "\n".join(lines)


def _matrix(rows: list[list[float]]) -> str:
    return "[" + "; ".join(" ".join(map(number, row)) for row in rows) + "]"


def check_file(path: str, changes: Mapping[str, Any]) -> tuple[Findings, str]:
    if not os.path.lexists(path) and any(sign in path for sign in "*'(+^") and "." not in path[-6:]:
        raise InputError.at(
            path, "", "there is no such file. To check an expression, name its unknowns, as in --in X,Y"
        )
    source = open_source(path).with_changes(changes)
    with blamed_on(source.name):
        subject, warnings = read_source(source)
        if isinstance(subject, Cases | Scheduled):
            return {"valid": True, "warnings": warnings}, f"{source.name} is valid.\n{_several(subject)}"
        problem = _convex_design(subject) if isinstance(subject, Design) else subject.problem
        certificate = None
        if problem is not None:
            analysis = analyse(problem)
            problem, certificate = with_all_names(problem, analysis), analysis.certificate
    findings: Findings = {"valid": True, "warnings": warnings}
    lines = [f"{source.name} is valid."]
    if isinstance(subject, Design) and (subject.tuned or (subject.controlled and problem is None)):
        findings["convexity"] = {"verdict": "nonconvex"}
        lines.append(f"nonconvex: {VERDICTS['nonconvex']}")
    elif problem is not None and certificate is not None:
        findings["convexity"] = convexity(certificate, problem)
        lines += [f"{certificate.verdict}: {VERDICTS[certificate.verdict]}", *_reasons(certificate, problem)]
        if isinstance(subject, Design) and subject.refine:
            lines.append("Where one Lyapunov matrix is conservative, a local search then refines that design.")
    else:
        lines.append("There is nothing to design: a run will analyse the plant.")
    return plain(findings), "\n".join(lines)


def _several(subject: Cases | Scheduled) -> str:
    if isinstance(subject, Scheduled):
        return f"The controller is scheduled on {', '.join(axis.name for axis in subject.axes)}."
    names = ", ".join(quoted(case.name) for case in subject.members)
    return f"Its cases are {names}." + f" {VERDICTS['nonconvex']}" * bool(subject.first.freedoms)


def _convex_design(design: Design) -> Problem | None:
    design = design.approximated()
    form = design.form if design.controlled and not design.tuned else None
    return formulate(scale(design, design.start, form), abridged=True).problem if form else None


def _reasons(certificate: Certificate, problem: Problem) -> list[str]:
    lines = []
    stated = {finding.constraint.source or finding.constraint: finding for finding in certificate.findings}
    for finding in (*list(stated.values())[:40], *filter(None, [certificate.objective])):
        needs = " and ".join(need.text(problem.names) for need in finding.needs)
        shape = "added" if finding.added else finding.shape + f" where {needs}" * bool(needs)
        subject = "the objective" if finding is certificate.objective else finding.constraint.text(problem.names)
        lines.append(f"  {subject}\n      {shape}")
    return lines
