"""The keys of result.json for a problem file."""

from designer.results.plain import Record
from designer.running.job import ProblemRun
from solver.convexity.certificate import Certificate
from solver.problem import Problem


def convexity(certificate: Certificate, problem: Problem) -> Record:
    return {"verdict": certificate.verdict, "added": [c.text(problem.names) for c in certificate.added] or None}


def problem_record(run: ProblemRun) -> Record:
    problem, solution = run.stated.problem, run.outcome.solution
    maximized = problem.objective is not None and problem.objective.maximize
    bounds = {"achieved": solution.objective, "upper_bound" if maximized else "lower_bound": solution.bound}
    if solution.objective is not None and solution.bound is not None:
        bounds["gap"] = abs(solution.objective - solution.bound)
    return {
        "title": run.stated.title,
        "status": solution.status,
        "message": solution.message,
        "objective": bounds,
        "unknowns": {s.name: M[0, 0] if M.shape == (1, 1) else M for s, M in solution.values.items()},
        "constraints": [
            {"text": m.constraint.text(problem.names), "margin": m.value, "met": m.met} for m in run.outcome.margins
        ]
        or None,
        "convexity": convexity(run.outcome.analysis.certificate, problem),
        "spectra": dict(zip(("before", "after"), solution.spectra)),
        "residual": solution.residual,
        "log": [
            {"objective": s.objective, "gap": s.gap, "residual": s.residual, "newton": s.newton} for s in solution.log
        ]
        or None,
    }
