"""The actuator in result.json and in the summary."""

import textwrap

import numpy as np

from designer.actuators import Active, Damper
from designer.design import Design
from designer.results.plain import Record
from designer.running.practice import Practice
from plants.system import Array
from reports.text import number

_WIDTH, _MOST_LINES = 100, 4


def key_of(label: str) -> str:
    return label.replace(" ", "_").replace("-", "_")


def controller_keys(design: Design, practice: Practice) -> Record:
    """What the controller's own code must know."""
    actuator, correction = design.actuator, practice.correction
    if actuator is None:
        return {}
    record: Record = {"limit": actuator.limit}
    if not isinstance(actuator, Active):
        return record | {"measured_force": correction and {"E": correction.E}}
    record["rate_limit"] = actuator.rate_limit
    if correction is not None and (found := practice.anti_windup) is not None:
        region = {"states": practice.states, "P": found.region.P, "H": found.region.H, "T": found.region.T}
        record["anti_windup"] = {
            "E": correction.E,
            "integrals": _as_read(design, correction.integrals) if len(correction.integrals) else None,
            "region": None if practice.unproved else region | {"size": found.size, "size_without": found.unaided},
        }
    return record


def _as_read(design: Design, rows: Array) -> Array:
    """From the order of `controller.integrate` to that of the controller's inputs."""
    plant = design.stated_plant
    places = [
        design.controller.sensor_names.index(name) for name in plant.outputs.names(plant.states[plant.physical :])
    ]
    return rows[np.argsort(places)]


def damper_record(design: Design, practice: Practice) -> Record | None:
    if not isinstance(damper := design.actuator, Damper):
        return None
    record: Record = {"kind": damper.kind, damper.setting: [damper.low, damper.high]}
    if (comparison := practice.comparison) is None:
        return record
    simulated: dict[str, Record] = {
        label: {"value": value, "within_bounds": comparison.within and comparison.within[label]}
        for label, value in comparison.values.items()
    }
    for label, rival in comparison.rivals.items():
        simulated[label] |= {"gain": rival.gain} if rival.setting is None else {damper.setting: rival.setting}
    record |= {"tuned": comparison.untuned is not None, "measure": comparison.measure}
    return record | {"simulated": {key_of(label): figures for label, figures in simulated.items()}}


def summary_lines(record: Record) -> list[str]:
    lines = []
    if (found := record.get("controller", {}).get("anti_windup")) is not None:
        size = found.get("region", {}).get("size")
        proof = (
            f"proved up to {number(size, 3)} times the states that first reach the limit"
            if size
            else "no region is proved"
        )
        lines.append(f"anti-windup: {proof}")
    if simulated := record.get("semi_active", {}).get("simulated"):
        listing = ", ".join(
            f"{label.replace('_', ' ')} {number(float(one['value']), 4)}"
            + " (past a limit)" * (one.get("within_bounds") is False)
            for label, one in simulated.items()
            if label not in ("softest", "hardest")
        )
        lines += textwrap.wrap(
            f"simulated {record['semi_active']['measure']}: {listing}", _WIDTH, subsequent_indent="  "
        )
    for entry in record.get("simulations", ())[:_MOST_LINES]:
        shares = [
            f"{words} {100 * max(found.values()):.3g}%"
            for key, words in (("saturated", "the control is not as commanded for"), ("in_contact", "a stop acts for"))
            if (found := entry.get(key, {}).get("designed"))
        ]
        lines += [f"simulated {entry['name'][:20]}: {' and '.join(shares)} of the time"] * bool(shares)
    return lines
