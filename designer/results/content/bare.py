"""What the devices gain over the structure without them, which is not the plant that "passive" means."""

import math
from dataclasses import replace

from designer.design import Design
from designer.errors import InputError
from designer.goals import Goal
from designer.goals.norm import Norm
from designer.readers.kinds import read_source
from designer.results.content.requirements import name_of, quantity_of
from designer.running.job import DesignRun
from designer.verdict.evaluation import Assessment

_KEPT = ("plant", "parameters", "signals")
_LIMITS = ("below", "below_passive")


def without_devices(run: DesignRun) -> str:
    """A sentence on the first goal that the bare structure has a value for. Empty if there is none."""
    design, verified = run.design, run.verdict.verified
    if verified is None or design.plant.whole_order or not any(one.parts.elements for one in design.devices):
        return ""
    for found in verified.assessments:
        goal = found.goal
        if isinstance(goal, Norm) and goal.targets and (bare := _bare_value(run, found)):
            quantity = quantity_of(goal)
            values = [quantity.value(bare), quantity.value(found.achieved.max())]
            before, after = (quantity.scale(values[1]).amount(value, 3) for value in values)
            name = "the objective" if goal is design.objective else f"“{name_of(design, goal)}”"
            return f"With no device at all, {name} would be {before}, against the design's {after}."
    return ""


def _table_of(run: DesignRun, goal: Goal) -> dict:
    data = run.source.data or {}
    if goal is run.design.objective:
        return data["minimize"]
    stated = data["require"] if isinstance(data["require"], list) else [data["require"]]
    return stated[run.design.requirements.index(goal)]


def _bare_value(run: DesignRun, found: Assessment) -> float:
    """Of its largest component. Zero if it has none, as when the goal names a device's own signal."""
    data = run.source.data or {}
    table = {key: value for key, value in _table_of(run, found.goal).items() if key not in _LIMITS}
    tables = {key: data[key] for key in _KEPT if key in data} | {"controller": {"structure": "none"}}
    tables |= {"minimize": table} if found.goal.limit is None else {"require": [table | {"below_passive": 1}]}
    if found.goal.stochastic:
        tables["noise"] = {key: value for key, value in data.get("noise", {}).items() if key != "sensor"}
    try:
        bare = read_source(replace(run.source, data=tables))[0]
    except InputError:
        return 0.0
    if not isinstance(bare, Design) or len(bare.goals[0].rows) != len(found.goal.rows):
        return 0.0
    value = float(bare.goals[0].value(bare.plant.truly(), hidden_modes=True).max())
    return 0.0 if math.isnan(value) else value
