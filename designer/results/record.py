"""result.json: what a run found, in the user's units. docs/results.md describes the format."""

import json

from designer.results.cases import cases_record
from designer.results.design_record import design_record
from designer.results.inputs import input_record
from designer.results.plain import Record, plain
from designer.results.problem_record import problem_record
from designer.results.scheduled_record import scheduled_record
from designer.running.job import CasesRun, CutOffRun, DesignRun, Run, ScheduleRun

FORMAT = 1
SOLVED = ("optimal", "local", "feasible")


def record_of(run: Run) -> Record:
    if isinstance(run, CutOffRun):
        body = {"title": run.title, "status": "stopped", "message": f"Stopped: {run.reason}, while {run.stage}."}
    elif isinstance(run, CasesRun):
        body = cases_record(run)
    elif isinstance(run, ScheduleRun):
        body = scheduled_record(run)
    else:
        body = design_record(run) if isinstance(run, DesignRun) else problem_record(run)
    effort = run.effort
    counts = {"newton": effort.newton_steps, "convexifying": effort.subproblems}
    tail = {"warnings": list(run.warnings) or None, "iterations": counts, "seconds": {"solve": effort.seconds}}
    if isinstance(run, DesignRun):
        tail["input"] = input_record(run.source)
    return plain({"format": FORMAT} | body | tail)


def succeeded(record: Record) -> bool:
    return record["status"] in SOLVED and all(requirement["met"] for requirement in record.get("requirements", ()))


def as_json(record: Record) -> str:
    return json.dumps(record, indent=1, allow_nan=False) + "\n"
