"""Filters, and plants extended by them: integrators, frequency weights, coloured noise, sensor noise, actuator lag."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from scipy.linalg import block_diag

from plants.delays import DeadTime, Echo
from plants.descriptor import Descriptor
from plants.interconnection import connect_descriptor, in_series, side_by_side
from plants.plant import Build, Parameters, Plant
from plants.realisation import transfer_function
from plants.system import System, static


@dataclass(frozen=True)
class Block:
    """A filter. Its last inputs repeat its last outputs, so many `seconds` later.

    If it integrates, `system` leaks a little, and `unleaky` is the filter itself with its `integrators` first.
    """

    system: System
    seconds: tuple[float, ...] = ()
    unleaky: System | None = None
    integrators: int = 0


def comfort_weighting(name: str) -> System:
    """ISO 2631-1's Wk (vertical) or Wd (horizontal). docs/plants.md lists the figures and their source."""

    def quadratic(hertz: float, quality: float) -> list[float]:
        return [1.0, 2 * np.pi * hertz / quality, (2 * np.pi * hertz) ** 2]

    corner = {"wk": 12.5, "wd": 2.0}[name]
    low_pass, transition = quadratic(100, np.sqrt(0.5)), quadratic(corner, 0.63)
    sections = [([1.0, 0, 0], quadratic(0.4, np.sqrt(0.5))), (low_pass[2:], low_pass)]
    sections.append(([2 * np.pi * corner, transition[2]], transition))
    if name == "wk":
        sections.append((quadratic(2.37, 0.91), quadratic(3.35, 0.91)))
    return reduce(in_series, (transfer_function(*section) for section in sections))


def _connected(build: Build, block: System, reads: list[int], drives: list[int], values: Parameters) -> Descriptor:
    return connect_descriptor(build(values), block, reads, drives)


def rebuilt(plant: Plant, change: Callable[..., Descriptor], *arguments: object) -> Plant:
    """With `change(build, *arguments, values)` in place of each of its builds. The caller names further signals."""
    builds = [partial(change, build, *arguments) for build in (plant.build, *plant.approximations)]
    unleaky = plant.unleaky and partial(change, plant.unleaky, *arguments)
    return replace(plant, build=builds[0], approximations=tuple(builds[1:]), unleaky=unleaky)


def _attached(plant: Plant, block: System, reads: Sequence[int] = (), drives: Sequence[int] = ()) -> Plant:
    return rebuilt(plant, _connected, block, list(reads), list(drives))


def attached(plant: Plant, block: Block, reads: Sequence[int], drives: Sequence[int], name: str) -> Plant:
    """The block's further inputs and outputs are hidden signals of this name, which must have a space in it."""
    wider, (rows, columns) = _attached(plant, block.system, reads, drives), block.system.D.shape
    if block.unleaky is not None:
        first = plant.built_order
        unleaky = partial(_connected, plant.unleaky or plant.build, block.unleaky, list(reads), list(drives))
        wider = replace(
            wider, unleaky=unleaky, integrators=(*plant.integrators, *range(first, first + block.integrators))
        )
    ports, port = len(block.seconds), f"{name} delayed"
    outputs = plant.outputs.adding(name, "", rows - len(drives) - ports).adding(port, "", ports)
    inputs = plant.inputs.adding(name, "", columns - len(reads) - ports).adding(port, "", ports)
    delayed = map(DeadTime, outputs.groups.get(port, ()), inputs.groups.get(port, ()), block.seconds)
    return replace(wider, inputs=inputs, outputs=outputs, dead_times=(*plant.dead_times, *delayed))


def filtered(
    plant: Plant, rows: Sequence[int], W: System, name: str, components: Sequence[str], unit: str = ""
) -> Plant:
    """With one more signal: these outputs, each through its own copy of W. `unit` multiplies theirs."""
    units = [_times(plant.outputs.units[row], unit) for row in rows]
    wider = _attached(plant, side_by_side([W] * len(rows)), reads=rows)
    return replace(wider, outputs=plant.outputs.extended(name, components, units))


def _times(unit: str, factor: str) -> str:
    if not unit or not factor:
        return unit
    return unit.removesuffix("/s") if unit.endswith("/s") else unit.replace("/s²", "/s") if "/" in unit else f"{unit}·s"


def integrated(plant: Plant, signal: str) -> Plant:
    """With the integral of a signal as further states, named `<signal>_integral`."""
    rows, name = plant.outputs.find(signal) or (), f"{signal}_integral"
    A, B = (0.0, 1.0) if plant.dt is None else (1.0, plant.dt)
    W = System(np.array([[A]]), np.array([[B]]), np.eye(1), np.zeros((1, 1)), plant.dt)
    names = [name] if plant.outputs.names(rows) == [signal] else [f"{name}{i + 1}" for i in range(len(rows))]
    wider = filtered(plant, rows, W, name, names, "s")
    integrals = (*plant.integrals, *range(plant.built_order, wider.built_order))
    return replace(wider, states=plant.states + wider.outputs.groups[name], integrals=integrals)


def driven(
    plant: Plant,
    columns: Sequence[int],
    W: System,
    name: str,
    echoes: Sequence[Echo] = (),
    approximations: Sequence[System] = (),
) -> Plant:
    """With further inputs, which pass through W and add to these ones. `echoes` are among the inputs of W."""
    first, wider = len(plant.inputs), _attached(plant, W, drives=columns)
    rough = [_attached(plant, V, drives=columns).build for V in approximations]
    return replace(
        wider,
        inputs=plant.inputs.adding(name, "", W.B.shape[1]),
        echoes=(*plant.echoes, *(Echo(first + e.early, first + e.late, e.delay) for e in echoes)),
        approximations=tuple(rough) or wider.approximations,
    )


def with_sensor_noise(plant: Plant, rows: Sequence[int], name: str = "sensor") -> Plant:
    """With an input of this name, and an output `measured` that is these outputs plus it."""
    units = [plant.outputs.units[row] for row in rows]
    return replace(
        _attached(plant, static(np.tile(np.eye(len(rows)), 2), plant.dt), reads=rows),
        inputs=plant.inputs.extended(name, [f"{name}{i + 1}" for i in range(len(rows))], units),
        outputs=plant.outputs.extended("measured", [f"measured_{own}" for own in plant.outputs.names(rows)], units),
    )


def _lagged(build: Build, columns: list[int], commands: list[int], values: Parameters) -> Descriptor:
    P, k = build(values), len(columns)
    n, take = len(P.E), np.eye(P.B.shape[1])[columns]
    delivered = P.D[:, columns].copy()
    delivered[commands] = 0  # the control signal itself stays the command
    A = np.block([[P.A, P.B[:, columns]], [np.zeros((k, n)), -np.eye(k)]])
    C = np.block([[P.C, delivered], [np.zeros((k, n)), np.eye(k)]])
    B, D = np.vstack([P.B - P.B[:, columns] @ take, take]), np.pad(P.D - delivered @ take, ((0, k), (0, 0)))
    return Descriptor(block_diag(P.E, values["actuator_lag"] * np.eye(k)), A, B, np.pad(P.F, ((0, k), (0, k))), C, D)


def lagged(plant: Plant, time_constant: float) -> Plant:
    """With a first-order lag between each commanded `force` and the `actuator_force` delivered, a new state."""
    count = len(plant.controls)
    outputs = plant.outputs.adding("actuator_force", "N", None if count == 1 else count)
    return replace(
        plant,
        build=partial(_lagged, plant.build, list(plant.controls), list(plant.outputs.groups["force"])),
        parameters={**plant.parameters, "actuator_lag": time_constant},
        parameter_units={**plant.parameter_units, "actuator_lag": "s"},
        outputs=outputs,
        states=plant.states + outputs.groups["actuator_force"],
    )


def _exposed(build: Build, values: Parameters) -> Descriptor:
    P = build(values)
    below = ((0, len(P.E)), (0, 0))
    return replace(P, F=np.pad(P.F, below), C=np.vstack([P.C, np.eye(len(P.E))]), D=np.pad(P.D, below))


def with_all_states(plant: Plant) -> Plant:
    """As if the states of its filters could be measured too."""
    outputs = plant.outputs.adding("every state", "", len(plant.descriptor().E))
    whole = replace(plant, approximations=(), dead_times=(), integrators=(), unleaky=None, integrals=(), inner=())
    build, states = partial(_exposed, plant.descriptor), outputs.groups["every state"]
    return replace(whole, build=build, outputs=outputs, states=states)
