"""The keys of result.json for a design."""

from typing import Any

from designer.analysis.compliance import POLE_FIGURES, Standing, standings
from designer.design import Design
from designer.results.plain import Record
from designer.results.problem_record import convexity
from designer.results.simulations import simulation_records
from designer.running.job import DesignRun
from plants.system import Array, System


def design_record(run: DesignRun) -> Record:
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
    record["simulations"] = simulation_records(design.plant, run.histories) or None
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
