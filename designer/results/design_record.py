"""The keys of result.json for a design."""

from typing import Any

import numpy as np

from designer.analysis import discs
from designer.controllers.estimator import Estimator
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.loop import loop_of
from designer.results.actuator import controller_keys, damper_record
from designer.results.factors import factored_form
from designer.results.plain import Record
from designer.results.robustness import robustness_record
from designer.results.simulations import simulation_records
from designer.results.standings import Standing, standings
from designer.results.structures import structure_keys
from designer.running.job import DesignRun
from designer.tolerances import THIN_MARGIN
from plants.system import Array, System


def design_record(run: DesignRun) -> Record:
    design, verdict, verified = run.design, run.verdict, run.verdict.verified
    goals = standings(design, verified, run.passive)
    record: Record = {"title": design.title, "status": verdict.status, "message": verdict.message}
    record["evidence"] = verdict.evidence or None
    if verified is not None and design.objective is not None:
        record["objective"] = {
            **_what_it_is(design.objective),
            "achieved": verified.objective,
            "bound": verdict.bound,
            "lower_bound": verdict.lower_bound,
            "gap": verdict.gap,
            "gap_is_absolute": verdict.gap_is_absolute or None,
            "passive": run.passive[0][0] if run.passive and not design.minimises_ratio else None,
        }
    if verified is not None and design.controlled:
        record["controller"] = _controller(design, verified.candidate.controller)
        record["controller"] |= controller_keys(design, run.practice)
        record["semi_active"] = damper_record(design, run.practice)
        record["estimator"] = _estimator(design, verified.candidate)
    if (α := run.outcome.disc_margin) is not None:
        record["margins"] = {
            "disc": α,
            "gain": discs.gain_range(α),
            "phase": discs.phase_of(α),
            "fragile": α < THIN_MARGIN,
        }
    record |= structure_keys(design, run.outcome)
    record["robustness"] = robustness_record(design, verified)
    record["orders"] = [
        {"order": order, "objective": value} for order, value in (run.outcome.orders or {}).items()
    ] or None
    record["parameters"] = dict(verified.candidate.parameters if verified else design.plant.parameters)
    record["tuned"] = list(design.tuned) if design.tuned and verified else None
    required = goals[len(goals) - len(design.requirements) :]
    record["requirements"] = [_requirement(s, verdict.sensitivities.get(s.goal)) for s in required]
    record["conflict"] = [goal.name for goal in verdict.conflict] or None
    searched = (run.outcome.small or run.outcome).search is not None or verdict.status == "local"
    record["convexity"] = {"verdict": "nonconvex" if searched else run.convexity}
    if design.fit is not None:
        record["fitted_stiffness"] = {"K": design.fit.passive, "residual": design.fit.residuals[0]}
    record["simulations"] = simulation_records(design, run.histories) or None
    return record


def _controller(design: Design, controller: System) -> Record:
    built = design.controller.delivered(controller, design.plant)
    s = built.system
    record: Record = {name: M if M.size else [] for name, M in zip("ABCD", (s.A, s.B, s.C, s.D))}
    record |= {"inputs": built.inputs.components, "outputs": built.outputs.components}
    record |= {"input_units": built.inputs.units, "output_units": built.outputs.units, "dt": s.dt}
    record["delay"] = (design.sampling and design.sampling.delay) or None
    return record | (design.controller.described(controller) or factored_form(s))


def _estimator(design: Design, candidate: Candidate) -> Record | None:
    """The covariance is under the noise of the first variance, or else under that of the first goal."""
    if not isinstance(design.controller, Estimator):
        return None
    goal = next((g for g in sorted(design.goals, key=lambda g: not g.stochastic) if g.columns), None)
    noise = (
        (goal.columns, goal.amplitudes)
        if goal
        else (design.plant.disturbances, np.ones(len(design.plant.disturbances)))
    )
    return design.controller.figures(candidate.controller, design.plant, loop_of(design, candidate), noise)


def _what_it_is(goal: Goal) -> Record:
    figures = goal.figures([""] * (1 + max(goal.rows, default=0)))
    at_least = any(figure.sign < 0 and not figure.key for figure in figures)
    words = {"name": goal.name, "kind": goal.kind, "measure": goal.description or None, "unit": goal.unit or None}
    return words | {"at_least": at_least or None, "equals": any(not figure.sign for figure in figures) or None}


def _requirement(standing: Standing, sensitivity: Array | None) -> Record:
    goal, found = standing.goal, standing.assessment

    def shaped(values: Array | None) -> Any:
        return None if values is None else goal.recorded(goal.shown(values))

    return {
        **_what_it_is(goal),
        "limit": goal.recorded_limit(),
        "achieved": shaped(found.achieved if found else None),
        "met": standing.met,
        "passive": shaped(standing.passive),
        "guaranteed": shaped(found.guaranteed if found else None),
        "worst_at": dict(found.where) if found else None,
        "sensitivity": None if sensitivity is None else goal.recorded(sensitivity),
    }
