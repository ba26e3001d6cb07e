"""The entries of [uncertain] that give a control or a sensor unmodelled dynamics."""

from dataclasses import replace
from typing import Any

from designer.analysis.norms import is_stable
from designer.design import Design
from designer.errors import ReadError, quoted, suggestion
from designer.goals import Goal
from designer.goals.worst import Mu, Worst, WorstPeak, over, robust_stability
from designer.readers.controller import PROBE, Sensing
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import read, refuse
from designer.readers.transfers import Transfers, system_of
from designer.verdict.covered import covers
from plants.filters import Block, attached
from plants.plant import Plant
from plants.system import System
from plants.unmodelled import ADDED, JOINED, PRODUCED, RECEIVED, Port, with_control_ports, with_output_ports

MAX_PORTS, MAX_WEIGHT_ORDER, MAX_PARAMETERS = 12, 10, 20
Entries = dict[str, dict[str, Any]]


def parted(raw: Any) -> tuple[Any, Entries]:
    """The table's ranges, and its unmodelled dynamics."""
    if not isinstance(raw, dict):
        return raw, {}
    dynamics = {name: entry for name, entry in raw.items() if isinstance(entry, dict) and "relative" in entry}
    return {name: entry for name, entry in raw.items() if name not in dynamics}, dynamics


def _controls(plant: Plant, name: str) -> list[int]:
    """By their position among the controls."""
    columns = plant.inputs.find(name) or ()
    return [plant.controls.index(column) for column in columns] if set(columns) <= set(plant.controls) else []


def _outputs(plant: Plant, name: str) -> list[int]:
    """By their position in the y of the textbook's loop."""
    y, rows = plant.outputs.groups["y"] if plant.sensor == "error" else (), plant.outputs.find(name) or ()
    return [y.index(row) for row in rows] if set(rows) <= set(y) else []


def opened(plant: Plant, entries: Entries) -> Plant:
    """Before any signal is defined or any delay is added, so that Δ acts on what the plant receives."""
    plant = with_output_ports(plant) if any(_outputs(plant, name) for name in entries) else plant
    return with_control_ports(plant) if any(_controls(plant, name) for name in entries) else plant


def on_sensors(plant: Plant, entries: Entries) -> bool:
    return any(not _controls(plant, name) and not _outputs(plant, name) for name in entries)


def _sites(sensing: Sensing, name: str) -> list[tuple[str, int, int]]:
    """For each component: its name, the row that Δ multiplies, and the column that it adds to."""
    plant, measured = sensing.plant, sensing.measured
    inputs, outputs = plant.inputs, plant.outputs
    if " " not in name and (controls := _controls(plant, name)):
        names = inputs.names(plant.controls)
        return [(names[i], outputs.groups[RECEIVED][i], inputs.groups[ADDED][i]) for i in controls]
    if own := _outputs(plant, name):
        names = outputs.names(outputs.groups["y"])
        return [(names[i], outputs.groups[PRODUCED][i], inputs.groups[JOINED][i]) for i in own]
    noise = inputs.groups.get("sensor") or inputs.groups.get(PROBE, ())
    reads = dict(zip(measured, noise))
    rows = () if " " in name else outputs.find(name) or ()
    if rows and set(rows) <= reads.keys():
        return [(outputs.components[row], row, reads[row]) for row in rows]
    if name in plant.parameters:
        raise ReadError("relative is for a control or a sensor; give a parameter { scale = [0.5, 2] } or a range")
    known = [*inputs.names(plant.controls), *["y"] * (plant.sensor == "error"), *outputs.names(list(reads))]
    if rows:
        raise ReadError(f"it is not a control, and not all of it is fed back; choose from {', '.join(known[:12])}")
    raise ReadError(f"there is no control or sensor {quoted(name)}; {suggestion(name, known)}")


def _weight(raw: Any, transfers: Transfers) -> tuple[System, str]:
    ratio, text = transfers.ratio(raw, "a weight"), transfers.text(raw)
    if not ratio:
        raise ReadError("it is zero, so nothing is uncertain; remove the entry")
    transfers.require_proper(ratio, text)
    if not is_stable(W := system_of(ratio, transfers.dt)):
        raise ReadError("the weight must be stable, with no integrator; move its poles into the stable region")
    if W.order > MAX_WEIGHT_ORDER:
        raise ReadError(f"the weight has {W.order} poles, and the limit is {MAX_WEIGHT_ORDER}")
    return W, text


def read_ports(
    entries: Entries, sensing: Sensing, transfers: Transfers, place: Place
) -> tuple[Plant, tuple[Port, ...]]:
    """The plant with the weights, and the ports."""
    plant, ports = sensing.plant, dict[str, Port]()
    for name, entry in entries.items():
        with (place / name).trying():
            if not (sensing.structure.acts and sensing.structure.closes_loop):
                raise ReadError(
                    "unmodelled dynamics need feedback; remove them, or choose another controller.structure"
                )
            if (table := read(schema.Uncertain, entry, place / name)) is None:
                continue
            refuse(table, ("scale", "range"), place / name, "beside relative")
            sites, raws = _sites(sensing, name), table.relative
            if isinstance(raws, list) and len(raws) != len(sites):
                raise ReadError(f"there are {len(raws)} weights; give one, or one for each of the {len(sites)} signals")
            if len(ports) + len(sites) > MAX_PORTS:
                raise ReadError(f"more than {MAX_PORTS} signals are uncertain, which is the limit; name single ones")
            if plant.outputs.find(f"{name}_integral"):
                (place / name).warn(f"{name}_integral is a sensor of its own, and is exact unless it is named here too")
            with (place / name / "relative").trying():
                weights = [_weight(raw, transfers) for raw in (raws if isinstance(raws, list) else [raws] * len(sites))]
                for (own, row, column), (W, text) in zip(sites, weights):
                    if own in ports:
                        raise ReadError(f"{own} has unmodelled dynamics already; name it once")
                    plant = attached(plant, Block(W), [row], (), hidden := f"unmodelled {own}")
                    ports[own] = Port(own, plant.outputs.groups[hidden][0], column, W, text)
    return plant, tuple(ports.values())


def with_unmodelled(design: Design, ports: tuple[Port, ...], places: dict[Goal, Place], root: Place) -> Design:
    """With each goal over every plant. `places` is brought up to date."""
    changed = {goal: over(goal, ports) or goal if ports else goal for goal in places}
    in_plant = [column for name in (ADDED, JOINED) for column in design.plant.inputs.groups.get(name, ())]
    for goal, new in changed.items():
        place = places[new] = places.pop(goal)
        if isinstance(goal, Mu) and not ports:
            (place / "kind").error(
                'μ needs unmodelled dynamics, as in u = { relative = "(s + 0.2)/(0.5*s + 1)" } under [uncertain]; '
                'over ranges of parameters alone, kind = "hinf" is the worst-case gain'
            )
        elif ports and new is goal and goal.measured and not goal.on_parameters:
            (place / "kind").error(
                f'a {goal.title} cannot be guaranteed under unmodelled dynamics; limit a weighted "hinf" gain instead'
            )
        elif isinstance(new, WorstPeak) and len(new.rows) > 1:
            (place / "to").error("under unmodelled dynamics a peak is of one signal; give each its own requirement")
        elif goal.integrates and any(port.column not in in_plant for port in ports):
            place.error("an integrating weight cannot stand beside an uncertain sensor; write it as in 1/(s + 0.001)")
    if not ports:
        return design
    if design.plant.whole_order or isinstance(design.order, int):
        (root / "uncertain" / ports[0].name).error(
            "unmodelled dynamics cannot be guaranteed on a reduced model; give the plant as the modes that you keep"
        )
    objective = design.objective and changed[design.objective]
    requirements = tuple(changed.get(goal, goal) for goal in design.requirements)
    design = replace(design, objective=objective, requirements=requirements, unmodelled=ports)
    if not any(isinstance(goal, Worst) for goal in design.goals):
        return replace(design, requirements=(*requirements, robust_stability(ports)))
    return design


def check_large_box(design: Design, places: dict[Goal, Place], place: Place) -> None:
    """What cannot be asked of a box that has too many corners for a polytope."""
    if len(design.uncertain) > MAX_PARAMETERS:
        place.error(f"{len(design.uncertain)} parameters are uncertain, and the limit is {MAX_PARAMETERS}")
    for goal, own in places.items() if not design.has_polytope else ():
        if goal.measured and goal.provable and not covers(goal):
            advice = "keep only min_decay" if goal.kind == "poles" else "choose another kind"
            (own / "kind").error(
                f"this {goal.title} is proved at the vertices of [uncertain], and there are more than the limit of "
                f"256; {advice}, or keep the parameters that matter most"
            )
