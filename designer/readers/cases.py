"""The [[case]] tables. Each case is the whole file, read again with some keys set."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from designer.actuators import Damper
from designer.cases import Case, Cases
from designer.design import Design
from designer.errors import InputError, Mistake, ReadError, quoted, suggestion
from designer.files import toml
from designer.readers.design import read_design
from designer.readers.parameters import warn_of_doubtful_units
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import read, repeated
from plants.failures import with_failed
from plants.plant import Plant

MAX_CASES = 32
_SHARED = {
    "title": "it belongs to the whole file",
    "case": "cases cannot be nested",
    "schedule": "a file has either cases or a schedule",
    "place": "all cases have the same actuators and sensors",
    "solver": "all cases are solved together",
    "tune": "all cases share the tuned parameters",
    "controller": "one controller serves all cases, and only its delay may differ",
    "actuator": "the limits belong to the one controller; for an actuator that does nothing, use failed",
}
_AS_SET = " (as set)"


def read_cases(root: Place) -> Cases:
    place, data = root / "case", root.source.data or {}
    raws = repeated(data["case"], place)
    if isinstance(data["case"], list) and not 0 < len(raws) <= MAX_CASES:
        place.error(f"there are {len(raws)} cases; give from 1 to {MAX_CASES}")
    for key in {"schedule", "place"} & data.keys():
        (root / key).error("it cannot be combined with [[case]]; remove one of the two")
    root.raise_if_mistaken()
    tables = [read(schema.Case, raw, place / index) for index, raw in enumerate(raws)]
    stated = [_stated(table, index, place / index) for index, table in enumerate(tables) if table]
    names = [name for name, *_ in stated]
    for index in (index for index, name in enumerate(names) if name in names[:index]):
        (place / index / "name").error(f"another case is called {quoted(names[index])}; give each its own name")
    for key in root.source.changes:
        if stated and all(key in changes for _, changes, _ in stated):
            root.warnings.append(f"{root.source.name}: {key} was set from outside, but every case sets it again")
    root.raise_if_mistaken()
    cases = Cases(_members(stated, root))
    _check_support(cases.first, root)
    if any(design.plant.whole_order or isinstance(design.order, int) for design in cases.designs):
        (root / "plant").error("a reduced model cannot be combined with [[case]]; give a plant with fewer states")
    for index, case in enumerate(cases.members[1:], 1):
        if fault := _disagreement(cases.members[0], case):
            (place / index / "set").error(fault)
    root.raise_if_mistaken()
    return _with_one_structure(cases, place)


def _stated(table: schema.Case, index: int, place: Place) -> tuple[str, dict[str, Any], tuple[str, ...]]:
    changes: dict[str, Any] = {}
    for key, value in _flattened(table.set):
        if (reason := _SHARED.get(key.split(".")[0])) and key != "controller.delay":
            (place / "set").error(f"{quoted(key)} cannot be set for one case: {reason}")
        elif key in changes:
            (place / "set").error(f"{quoted(key)} is set twice; remove one")
        changes[key] = value
    if table.name is not None and not table.name.strip():
        (place / "name").error("it is empty; give the case a name, or leave the key out")
    return table.name or f"case {index + 1}", changes, tuple(table.failed)


def _flattened(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """TOML makes tables of dotted keys that have no quotes. A table that is given to a key in quotes is its value."""
    for key, value in table.items():
        if isinstance(value, dict) and value and "." not in key:
            yield from _flattened(value, f"{above}{key}.")
        else:
            yield f"{above}{key}".strip(), value


def _members(stated: list[tuple[str, dict[str, Any], tuple[str, ...]]], root: Place) -> tuple[Case, ...]:
    """A mistake or a warning that every case has is the file's own, and is given once."""
    members, mistakes, warnings = [], list[list[Mistake]](), list[list[str]]()
    for index, (name, changes, failed) in enumerate(stated):
        own = Place(root.source)
        try:
            source = replace(root.source, data={k: v for k, v in (root.source.data or {}).items() if k != "case"})
            own = Place(source.with_changes(changes))
            warn_of_doubtful_units(own.source.data, own)
            design = read_design(own, _Failing(failed, replace(own, key=("case", index, "failed"))))
            members.append(Case(name, design, changes, failed))
            mistakes.append([])
        except InputError as error:
            mistakes.append(list(error.mistakes))
        warnings.append(own.warnings)
    for index, (name, changes, _) in enumerate(stated):
        for mistake in mistakes[index]:
            key = mistake.key.removesuffix(_AS_SET)
            if any(f"{key}.".startswith(f"{path}.") or path.startswith(f"{key}.") for path in changes):
                line = toml.line_of(root.source.text, ("case", index, "set"))
                mistake = replace(mistake, key=f"case.{index}.set: {key}", line=line)
            elif not key.startswith("case.") and not all(mistake in others for others in mistakes):
                mistake = replace(mistake, message=f"in the case {quoted(name)}, {mistake.message}")
            root.mistakes.append(mistake)
        for text in warnings[index]:
            text += f" (in the case {quoted(name)})" * (not all(text in others for others in warnings))
            root.warnings.extend({text} - set(root.warnings))
    root.raise_if_mistaken()
    return tuple(members)


class _Failing:
    def __init__(self, names: tuple[str, ...], place: Place) -> None:
        self._names, self._place = names, place

    def __call__(self, plant: Plant) -> Plant:
        columns: list[int] = []
        for name in self._names:
            with self._place.trying():
                if not (found := plant.inputs.find(name)) or not set(found) <= set(plant.controls):
                    advice = suggestion(name, plant.inputs.names(plant.controls))
                    raise ReadError(f"{quoted(name)} is not a control; {advice}")
                columns += found
        return with_failed(plant, columns)


def _check_support(design: Design, root: Place) -> None:
    if design.controlled and not design.controller.closes_loop:
        (root / "controller" / "structure").error(
            "an estimator holds a copy of one plant, so it cannot serve several cases; run each by itself"
        )
    if isinstance(design.actuator, Damper):
        (root / "actuator" / "kind").error(
            "a damper's controller is tuned in simulations of one plant, so it cannot serve several cases; design "
            'without [actuator], and then try the result in each case with structure = "given"'
        )
    if not design.refine:
        (root / "solver" / "refine").error("several cases have no convex design to stop at; remove it")
    if design.settings.method == "two-step":
        (root / "solver" / "method").error('"two-step" is for one plant; use "auto"')


def _disagreement(first: Case, case: Case) -> str:
    """What keeps one controller from serving both; empty if nothing does."""
    a, b, other = first.design, case.design, f"the case {quoted(first.name)}"
    if [type(goal) for goal in (a.objective, *a.requirements)] != [type(g) for g in (b.objective, *b.requirements)]:
        return f"its goals are not of the same kinds as in {other}; a case may change a goal's limits and signals"
    if a.plant.dt != b.plant.dt:
        return f"its sample time differs from that in {other}, and one controller has only one"
    sides = (
        ("reads", a.controller.sensor_names, b.controller.sensor_names),
        ("drives", a.plant.inputs.names(a.plant.controls), b.plant.inputs.names(b.plant.controls)),
    )
    for verb, theirs, own in sides if a.controlled or b.controlled else ():
        if list(theirs) != list(own):
            hint = "; keep an actuator that fails in the plant, and name it under failed" * (verb == "drives")
            return f"the controller {verb} {', '.join(own[:8])} here, but {', '.join(theirs[:8])} in {other}{hint}"
    for name in a.tuned:
        if (a.tuned[name], a.start[name]) != (b.tuned[name], b.start[name]):
            return f"{name} is under [tune], so it has one value in all cases; do not set it here"
    if not a.controller.gain.size and not np.array_equal(a.idle().controller.matrix, b.idle().controller.matrix):
        return f"it changes the given controller from that in {other}; set only what belongs to the plant and the goals"
    return ""


def _with_one_structure(cases: Cases, place: Place) -> Cases:
    """Of the highest order that any case asks for, and with no feedthrough that any forbids."""
    structures = [design.controller for design in cases.designs]
    chosen = max(structures, key=lambda one: (one.least_order, -int(one.passable.sum()), one.order))
    if any((chosen.passable & ~one.passable).any() for one in structures):
        place.error("the cases have noise on different sensors; give each of those some noise in every case")
        place.raise_if_mistaken()
    if chosen.may_shrink:
        order = max(one.order for one in structures)
        chosen = chosen if order == chosen.order else replace(chosen.with_order(order), sacrifice=chosen.sacrifice)
    return cases.with_structure(chosen)
