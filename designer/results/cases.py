"""Several cases in result.json and in the summary."""

from typing import Any

import numpy as np

from designer.results.design_record import design_record
from designer.results.plain import Record
from designer.running.job import CasesRun

_OWN = ("objective", "requirements", "margins", "robustness", "parameters", "simulations")


def cases_record(run: CasesRun) -> Record:
    """The usual keys hold the worst of each figure, and `cases` holds them all."""
    record, parts = design_record(run), [design_record(part) for part in run.parts]
    names = [case.name for case in run.cases.members]
    record["cases"] = [
        {"name": case.name, "set": _as_data(dict(case.changes)), "failed": list(case.failed) or None}
        | {key: part.get(key) for key in _OWN}
        for case, part in zip(run.cases.members, parts)
    ]
    record["convexity"] = {"verdict": "nonconvex"} if run.design.freedoms else None
    if run.verdict.verified is None:
        return record
    record["worst_case"] = names[run.worst]
    if "objective" in record and record["objective"]["passive"] is not None:
        record["objective"]["passive"] = max(part["objective"]["passive"] for part in parts)
    for index in range(len(record["requirements"])):
        worst = max(range(len(parts)), key=lambda case: _severity(run, case, index))
        record["requirements"][index] = parts[worst]["requirements"][index] | {"worst_case": names[worst]}
    if each := [part["robustness"] for part in parts if part["robustness"]]:
        record["robustness"] = max(each, key=lambda one: (not one["stability_proved"], one.get("stability_mu", np.inf)))
    for simulation in record["simulations"] or ():
        simulation["case"] = names[run.worst]
    return record


def _as_data(value: Any) -> Any:
    """TOML has dates, and JSON has none."""
    if isinstance(value, dict):
        return {key: _as_data(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_as_data(part) for part in value]
    return value if isinstance(value, int | float | str) else str(value)


def _severity(run: CasesRun, case: int, index: int) -> tuple[bool, float]:
    verified = run.parts[case].verdict.verified
    if verified is None or not verified.requirements:
        return True, np.inf
    found = verified.requirements[index]
    return not found.met, float(found.goal.severity(found.achieved[None])[0])
