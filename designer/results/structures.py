"""The placement and the reduction: their keys in result.json, and their lines in the summary."""

import textwrap

from designer.design import Design
from designer.results.plain import Record
from designer.running.designing import Outcome
from designer.verdict.reduction import percent
from reports.text import number

_WIDTH = 100


def structure_keys(design: Design, outcome: Outcome) -> Record:
    record: Record = {}
    if design.placement is not None and outcome.verdict.verified is not None:
        record["placed"] = {
            "actuators": design.plant.inputs.names(design.plant.controls) if design.controller.closes_loop else None,
            "sensors": list(design.controller.sensor_names),
        }
        if (placed := outcome.placed) is not None:
            record["placed"] |= {
                "exhaustive": placed.tried == placed.possible,
                "tried": placed.tried,
                "possible": float(placed.possible) if placed.possible > 2**53 else placed.possible,
                "runners_up": [dict(choice) | {"objective": cost} for choice, cost in placed.runners_up],
            }
    if (found := outcome.reduction) is not None:
        record["reduction"] = {
            "full_order": found.full_order,
            "design_order": found.design_order,
            "difference": found.difference if found.design_order else None,
            "roll_off": found.roll_off,
            "check_order": found.check_order,
            "error": found.error,
            "spillover": found.spillover,
        }
    return record


def structure_lines(record: Record) -> list[str]:
    lines = []
    if placed := record.get("placed"):
        second = next(iter(placed.get("runners_up", ())), None)
        keys = [key for key in ("actuators", "sensors") if key in (second or placed)]
        lines.append("placed: " + "; ".join(", ".join(placed[key]) for key in keys))
        if second:
            lines.append(
                f"next best: {'; '.join(', '.join(second[key]) for key in keys)}, at {number(second['objective'])}"
            )
    if found := record.get("reduction"):
        parts = [f"{found['full_order']:,} states"]
        if "design_order" in found:
            parts.append(f"designed on {found['design_order']} (differs by {percent(float(found['difference']))})")
        if "check_order" in found:
            parts.append(f"figures from {found['check_order']} (off by {percent(float(found['error']))})")
        lines.append("model: " + ", ".join(parts))
    return [part for line in lines for part in textwrap.wrap(line, _WIDTH, max_lines=2, subsequent_indent="  ")]
