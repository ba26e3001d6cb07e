"""A design file as a whole."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from designer.analysis.polytope import SingularError, vertices
from designer.controllers import NoControl, Structure
from designer.controllers.base import Reading
from designer.design import Design
from designer.errors import ReadError
from designer.goals import Goal, LoopShaping
from designer.goals.budget import Budget
from designer.goals.controller_poles import ControllerPoles
from designer.goals.poles import Region
from designer.readers import unmodelled
from designer.readers.controller import PROBE, read_sensing
from designer.readers.defined_signals import read_signals
from designer.readers.devices import read_devices
from designer.readers.exactness import check_exactness, uncancelled
from designer.readers.goals import GoalReader, check_keys, kind_of
from designer.readers.hardware import check_hardware, read_actuator
from designer.readers.keys import keys_of
from designer.readers.noise import Noise, read_noise
from designer.readers.placement import placement_of, with_actuators
from designer.readers.plant import read_plant
from designer.readers.ranges import read_ranges
from designer.readers.sampling import read_sampling
from designer.readers.schema import design as schema
from designer.readers.settings import settings_of
from designer.readers.simulations import read_simulations
from designer.readers.source import Place
from designer.readers.tables import read, refuse, repeated
from designer.readers.transfers import Transfers, names_in
from plants.plant import Plant

_METHODS = ("auto", "predictor-corrector", "path-following", "centers", "convexify", "two-step")


def read_design(root: Place, altered: Callable[[Plant], Plant] = lambda plant: plant) -> Design:
    """`altered` changes the model before anything is added for the controller or the goals."""
    file = read(schema.DesignFile, root.source.data, root)
    assert file is not None  # only `plant` is required, and it is how a design file is recognised
    ranges, dynamics = unmodelled.parted(file.uncertain)
    varying = tuple(name for table in (file.tune, ranges, file.schedule) if isinstance(table, dict) for name in table)
    used = names_in([file.signals, file.controller, file.minimize, file.require, file.noise, dynamics])
    model = read_plant(file.plant, file.parameters, root, varying, used)
    fitted, devices = read_devices(file.device, model.plant if model else None, root / "device")
    fitted = fitted and with_actuators(file.place, fitted, root / "place")
    model = replace(model, plant=altered(fitted)) if model and fitted else None
    actuator = read_actuator(file.actuator, fitted, root / "actuator")
    controller = read(schema.Controller, file.controller, root / "controller") or schema.Controller()
    if (named := (root / "controller" / "structure").written) in ("p", "pi", "pd", "P", "PI", "PD"):
        (root / "controller" / "terms").error(f'write structure = "pid", and terms = "{named.lower()}"')
    solver = read(schema.DesignSolver, file.solver, root / "solver") or schema.DesignSolver()
    settings = settings_of(solver, root / "solver")
    stated = _goal_tables(file, root)
    tuned, uncertain = (
        read_ranges(raw, model.plant if model else None, root / key)
        for key, raw in (("tune", file.tune), ("uncertain", ranges))
    )
    for name in tuned.keys() & uncertain.keys():
        (root / "uncertain" / name).error("it is under [tune] too; a parameter is either designed or uncertain")
    for name, (low, high) in uncertain.items():
        if model is not None and not low <= (nominal := model.plant.parameters[name]) <= high:
            (root / "uncertain" / name).warn(
                f"the nominal value {nominal:g} lies outside the range. Nothing is guaranteed there, and yet the "
                "plots, the simulations and below_passive use it; move it into the range"
            )
    sensing, noise = None, Noise()
    if model is not None:
        transfers = Transfers(model.plant.parameters, model.plant.dt, varying)
        plant = read_signals(file.signals, unmodelled.opened(model.plant, dynamics), transfers, root / "signals")
        if any(mistake.key.startswith("signals") for mistake in root.mistakes):
            root.raise_if_mistaken()  # every use of the signal would be a further mistake
        probe = PROBE if any(kind_of(table).disturbs_sensors(table) for table, *_ in stated) else None
        probe = PROBE if unmodelled.on_sensors(model.plant, dynamics) else probe
        at_sensors = "sensor" if isinstance(file.noise, dict) and "sensor" in file.noise else probe
        doubtful = any(mistake.key.startswith("controller.structure") for mistake in root.mistakes)
        sensing = read_sensing(controller, plant, at_sensors, root / "controller", doubtful)
        plant, ports = unmodelled.read_ports(dynamics, sensing, transfers, root / "uncertain")
        sensing = replace(sensing, plant=plant)
        noise = read_noise(file.noise, sensing.plant, transfers, root / "noise")
    simulated = repeated(file.simulate, root / "simulate")
    excitations = read_simulations(simulated, sensing.plant if sensing else None, noise, root / "simulate")
    if model is None or sensing is None:
        root.raise_if_mistaken()
    assert model is not None and sensing is not None
    reader = GoalReader(sensing, noise, transfers)
    goals = [reader.goal(table, required, place) for table, required, place in stated]
    root.raise_if_mistaken()
    plant = sensing.structure.finished(reader.plant)
    found = [goal.on(plant) for goal in (*goals, _own_poles(controller, sensing.structure, plant)) if goal]
    places = dict(zip(found, (place for *_, place in stated)))
    design = Design(
        file.title or (root.source.stem if root.source.text else "Design"),
        model.name,
        plant,
        NoControl.whole((), (), np.zeros((0, 0), bool)),
        found.pop(0) if file.minimize is not None else None,
        tuple(found),
        tuned=tuned,
        uncertain=uncertain,
        excitations=tuple(filter(None, excitations)),
        refine=solver.refine,
        settings=settings,
        fit=model.fit,
        actuator=actuator,
        devices=devices,
        order=model.order,
        placement=placement_of(file.place, model.plant, sensing.structure, sensing.names, root / "place"),
    )
    design = unmodelled.with_unmodelled(design, ports, places, root)
    if controller.sample_time is not None and "sample_time" in keys_of(sensing.structure):
        design = read_sampling(
            design, sensing.sensors, controller.sample_time, controller.delay, places, root / "controller"
        )
        places = dict(zip(filter(None, (design.objective, *design.requirements)), places.values()))
    structure = sensing.structure.whole(sensing.sensors, sensing.names, design.passable(sensing.sensors))
    reading = Reading(transfers, tuned, lambda K: not uncancelled(design, sensing.sensors, K), len(ports))
    design = replace(design, controller=structure.read(controller, design.plant, root / "controller", reading))
    _check_whole(design, file, places, root)
    check_hardware(design, root)
    if not root.mistakes:
        check_exactness(design, places, root)
        unmodelled.check_large_box(design, places, root / "uncertain")
    root.raise_if_mistaken()
    design = _with_method(design, solver, root / "solver")
    root.raise_if_mistaken()
    return design


def _own_poles(table: Any, structure: type[Structure], plant: Plant) -> Goal | None:
    if "stable" not in keys_of(structure) or not (table.stable or table.max_frequency):
        return None
    region, ones = (
        Region(0.0 if table.stable else -np.inf, 0.0, table.max_frequency or np.inf),
        np.ones(len(plant.controls)),
    )
    named = ControllerPoles(name="the controller's poles", description="the controller's own poles", region=region)
    return replace(named, rows=plant.commands, columns=plant.controls, weights=ones, amplitudes=ones)


def _goal_tables(file: schema.DesignFile, root: Place) -> list[tuple[Any, bool, Place]]:
    raws = [] if file.minimize is None else [(file.minimize, False, root / "minimize")]
    raws += [(raw, True, root / "require" / i) for i, raw in enumerate(repeated(file.require, root / "require"))]
    tables = [(read(schema.Goal, raw, place), required, place) for raw, required, place in raws]
    return [
        (table, required, place) for table, required, place in tables if table and check_keys(table, required, place)
    ]


def _check_whole(design: Design, file: schema.DesignFile, places: dict[Goal, Place], root: Place) -> None:
    """What only the tables together can show."""
    if design.minimises_ratio and not any(goal.scalable for goal in design.requirements):
        (root / "minimize" / "kind").error("there are no limits to take a ratio to; add some under [[require]]")
    if not design.goals and (design.tuned or design.uncertain) and not design.controlled:
        (root / ("tune" if design.tuned else "uncertain")).error(
            "it does nothing without a goal; add [minimize] or [[require]]"
        )
    random = any(isinstance(raw, dict) and raw.keys() & {"random", "bump"} for raw in file.simulate)
    if not random and design.controller.closes_loop and not any(goal.stochastic for goal in design.goals):
        # A road's speed serves every kind of simulation.
        driven = bool(design.excitations) and isinstance(file.noise.get("road"), dict)
        for name in file.noise.keys() - ({"sensor", "road"} if driven else {"sensor"}):
            (root / "noise" / name).error(
                'it does nothing without a goal of kind "variance" or "rms"; remove it, or weight the goal\'s from'
            )
    for goal, place in places.items():
        if design.placement and isinstance(goal, LoopShaping):
            (place / "kind").error('its measure changes with the placement; state the weights with kind = "hinf"')
        named = set(goal.coefficients) if isinstance(goal, Budget) else None
        for name in sorted((named or set()) & design.uncertain.keys()):
            (place / "of").error(f"{name} is uncertain, and a budget is on what is designed; take it out")
        if named is not None and goal is design.objective and design.freedoms and not named & design.tuned.keys():
            (place / "of").error("none of its parameters is under [tune], so nothing can lower it")
    for key, box in (("tune", design.tuned), ("uncertain", design.uncertain)):
        with (root / key).trying():
            try:
                for part in (
                    [box]
                    if key == "uncertain" and design.has_polytope
                    else [{name: ends} for name, ends in box.items() if design.plant.slope(name).E.any()]
                ):
                    if part:
                        vertices(design.plant, design.start, part, lambda system: system)
            except (SingularError, np.linalg.LinAlgError):
                raise ReadError("the mass matrix or E becomes singular within these ranges; narrow them") from None


def _with_method(design: Design, table: schema.DesignSolver, place: Place) -> Design:
    method, form = table.method, design.form
    if method not in _METHODS:
        (place / "method").error(f'"{method}" is for problem files; choose from {", ".join(_METHODS)}')
    if method == "two-step":
        inertial = any(design.plant.slope(name).E.any() for name in design.tuned)
        if not design.tuned or inertial or form != "state" or design.uncertain:
            (place / "method").error(
                '"two-step" needs state feedback and [tune], with no mass tuned and nothing uncertain; use "auto"'
            )
    if method != "centers":
        refuse(table, ("theta", "line_search"), place, 'unless method = "centers"')
    if form and not design.tuned and not design.refine and table.starts > 1:
        refuse(table, ("starts",), place, "with refine = false")
    starts = design.controller.starts if design.controlled and not form and not table.given("starts") else table.starts
    return replace(design, settings=replace(design.settings, starts=starts, method=method.replace("convexify", "auto")))
