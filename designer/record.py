"""result.json: what a run found, in the user's units. docs/results.md describes the format."""

import json
import math
from typing import Any

import numpy as np

from designer.analysis.compliance import POLE_FIGURES, Standing, standings
from designer.design import Design
from designer.job import DesignRun, ProblemRun, Run
from plants.system import Array, System
from solver.convexity.certificate import Certificate
from solver.problem import Problem

FORMAT = 1
SOLVED = ("optimal", "local", "feasible")
Record = dict[str, Any]


def record_of(run: Run) -> Record:
    body = _design(run) if isinstance(run, DesignRun) else _problem(run)
    effort = run.effort
    counts = {"newton": effort.newton_steps, "convexifying": effort.subproblems}
    tail = {"warnings": list(run.warnings) or None, "iterations": counts, "seconds": {"solve": effort.seconds}}
    return plain({"format": FORMAT} | body | tail)


def succeeded(record: Record) -> bool:
    return record["status"] in SOLVED and all(requirement["met"] for requirement in record.get("requirements", ()))


def as_json(record: Record) -> str:
    return json.dumps(record, indent=1, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """As strict JSON holds it: without absent keys, and with words for numbers that are not finite."""
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        parts = {key: plain(part) for key, part in value.items() if part is not None}
        return {key: part for key, part in parts.items() if part != {}}
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def convexity(certificate: Certificate, problem: Problem) -> Record:
    return {"verdict": certificate.verdict, "added": [c.text(problem.names) for c in certificate.added] or None}


def _design(run: DesignRun) -> Record:
    design, outcome, verified = run.design, run.outcome, run.outcome.verified
    goals = standings(design, verified)
    record: Record = {"title": design.title, "status": outcome.status, "message": outcome.message}
    if verified is not None and design.objective is not None:
        record["objective"] = {
            "achieved": verified.objective,
            "bound": outcome.bound,
            "lower_bound": outcome.lower_bound,
            "passive": None if design.minimises_ratio else goals[0].passive[0],
        }
    if verified is not None and design.controlled:
        record["controller"] = _controller(design, verified.candidate.controller)
    record["parameters"] = dict(verified.candidate.parameters if verified else design.plant.parameters)
    record["tuned"] = list(design.tuned) if design.tuned and verified else None
    required = goals[len(goals) - len(design.requirements) :]
    record["requirements"] = [_requirement(s, outcome.sensitivities.get(s.goal)) for s in required]
    record["conflict"] = [goal.name for goal in outcome.conflict] or None
    if outcome.search is not None or outcome.status == "local":
        record["convexity"] = {"verdict": "nonconvex"}
    elif run.formulation is not None:
        record["convexity"] = convexity(run.formulation.certificate, run.formulation.problem)
    if design.fit is not None:
        record["fitted_stiffness"] = {"K": design.fit.passive, "residual": design.fit.residuals[0]}
    names = design.plant.outputs.names
    record["simulations"] = [
        {
            "name": h.excitation.name,
            "peaks": {label.replace(" ", "_"): dict(zip(names(h.rows), h.peaks(label))) for label in h.outputs},
        }
        for h in run.histories
    ] or None
    return record


def _controller(design: Design, controller: System) -> Record:
    plant = design.plant
    return {
        name: M if M.size else [] for name, M in zip("ABCD", (controller.A, controller.B, controller.C, controller.D))
    } | {
        "inputs": design.sensor_names,
        "outputs": plant.inputs.names(plant.controls),
        "input_units": [plant.outputs.units[row] for row in design.sensors],
        "output_units": [plant.inputs.units[column] for column in plant.controls],
        "dt": plant.dt,
    }


def _requirement(standing: Standing, sensitivity: Array | None) -> Record:
    goal, found, limit = standing.goal, standing.assessment, standing.limit

    def shaped(values: Array | None) -> Any:
        if values is not None and goal.kind == "poles":
            return dict(zip(POLE_FIGURES, values))
        return values if values is None or len(values) > 1 else values[0]

    assert limit is not None
    if goal.kind == "poles":
        stated = {POLE_FIGURES[i]: limit[i] for i in standing.limited}
    else:
        stated = shaped(limit[:1] if (limit == limit[0]).all() else limit)
    return {
        "name": goal.name,
        "kind": goal.kind,
        "limit": stated,
        "achieved": shaped(found.achieved if found else None),
        "met": standing.met,
        "passive": shaped(standing.passive),
        "guaranteed": shaped(found.guaranteed if found else None),
        "worst_at": dict(found.where) if found else None,
        "sensitivity": None if goal.kind == "poles" else shaped(sensitivity),
    }


def _problem(run: ProblemRun) -> Record:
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
