"""The keys of result.json for a problem file."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from designer.results.plain import Record
from designer.running.job import ProblemRun
from solver.algebra import Array
from solver.convexity.certificate import Certificate
from solver.methods import Analysis
from solver.problem import Problem


def convexity(certificate: Certificate, problem: Problem) -> Record:
    return {"verdict": certificate.verdict, "added": [c.text(problem.names) for c in certificate.added] or None}


def with_all_names(problem: Problem, analysis: Analysis) -> Problem:
    """For printing what the solver worked out, in which a structured unknown is an expression."""
    return replace(problem, names={**analysis.names, **problem.names})


def _entries(M: Array) -> Any:
    return M[0, 0] if M.shape == (1, 1) else M


def _objective(run: ProblemRun) -> Record:
    stated, solution = run.stated.problem.objective, run.outcome.solution
    maximized = stated is not None and stated.maximize
    record: Record = {"achieved": solution.objective, "upper_bound" if maximized else "lower_bound": solution.bound}
    if solution.objective is not None and solution.bound is not None:
        distance, absolute = abs(solution.objective - solution.bound), run.outcome.absolute_gap or not solution.bound
        record |= {"gap": distance if absolute else distance / abs(solution.bound), "gap_is_absolute": absolute or None}
    return record


def _constraints(run: ProblemRun, problem: Problem) -> list[Record]:
    return [
        {
            "text": m.constraint.text(problem.names),
            "margin": m.value,
            "met": m.met,
            "multiplier": None if Z is None else _entries(Z.real),
            "multiplier_imaginary": _entries(Z.imag) if Z is not None and np.iscomplexobj(Z) else None,
        }
        for m, Z in zip_longest(run.outcome.margins, run.outcome.multipliers)
    ]


def problem_record(run: ProblemRun) -> Record:
    problem, solution = with_all_names(run.stated.problem, run.outcome.analysis), run.outcome.solution
    return {
        "title": run.stated.title,
        "status": solution.status,
        "message": solution.message,
        "objective": _objective(run),
        "unknowns": {s.name: _entries(M.real) for s, M in solution.values.items()},
        "unknowns_imaginary": {s.name: _entries(M.imag) for s, M in solution.values.items() if s.is_complex},
        "constraints": _constraints(run, problem) or None,
        "convexity": convexity(run.outcome.analysis.certificate, problem),
        "spectra": dict(zip(("before", "after"), solution.spectra)),
        "residual": solution.residual,
        "log": [
            {"objective": s.objective, "gap": s.gap, "residual": s.residual, "newton": s.newton} for s in solution.log
        ]
        or None,
    }
