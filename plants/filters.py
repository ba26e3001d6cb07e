"""Filters, and plants extended by them: integrators, frequency weights, coloured noise, sensor noise, actuator lag."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from scipy.linalg import block_diag

from plants.plant import Descriptor, Parameters, Plant
from plants.system import System

Build = Callable[[Parameters], Descriptor]


def transfer_function(numerator: Sequence[float], denominator: Sequence[float], dt: float | None = None) -> System:
    """Coefficients from the highest power down. The numerator is no longer than the denominator."""
    n = len(denominator) - 1
    a, b = np.array(denominator) / denominator[0], np.pad(numerator, (n + 1 - len(numerator), 0)) / denominator[0]
    A = np.vstack([-a[1:], np.eye(n - 1, n)]) if n else np.zeros((0, 0))
    return System(A, np.eye(n, 1), (b[1:] - b[0] * a[1:])[None], b[:1, None], dt).balanced()


def in_series(first: System, second: System) -> System:
    A = block_diag(first.A, second.A)
    A[first.order :, : first.order] = second.B @ first.C
    B, C = np.vstack([first.B, second.B @ first.D]), np.hstack([second.D @ first.C, second.C])
    return System(A, B, C, second.D @ first.D, first.dt)


def side_by_side(systems: Sequence[System]) -> System:
    A, B, C, D = (block_diag(*(getattr(system, letter) for system in systems)) for letter in "ABCD")
    return System(A, B, C, D, systems[0].dt)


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


def _behind(build: Build, rows: list[int], W: System, values: Parameters) -> Descriptor:
    P, k = build(values), W.order
    beside = np.zeros((len(P.E), k))
    E, A = np.block([[P.E, beside], [-W.B @ P.F[rows], np.eye(k)]]), np.block([[P.A, beside], [W.B @ P.C[rows], W.A]])
    F = np.pad(np.vstack([P.F, W.D @ P.F[rows]]), ((0, 0), (0, k)))
    C = np.block([[P.C, np.zeros((len(P.C), k))], [W.D @ P.C[rows], W.C]])
    return Descriptor(E, A, np.vstack([P.B, W.B @ P.D[rows]]), F, C, np.vstack([P.D, W.D @ P.D[rows]]))


def filtered(
    plant: Plant, rows: Sequence[int], W: System, name: str, components: Sequence[str], unit: str = ""
) -> Plant:
    """With one more signal: these outputs, each through its own copy of W. `unit` multiplies theirs."""
    units = [_times(plant.outputs.units[row], unit) for row in rows]
    return replace(
        plant,
        build=partial(_behind, plant.build, list(rows), side_by_side([W] * len(rows))),
        outputs=plant.outputs.extended(name, components, units),
    )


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
    return replace(wider, states=plant.states + wider.outputs.groups[name])


def _ahead(build: Build, columns: list[int], W: System, values: Parameters) -> Descriptor:
    P, k = build(values), W.order
    n = len(P.E)
    A = np.block([[P.A, P.B[:, columns] @ W.C], [np.zeros((k, n)), W.A]])
    B = np.block([[P.B, P.B[:, columns] @ W.D], [np.zeros((k, P.B.shape[1])), W.B]])
    C, D = np.hstack([P.C, P.D[:, columns] @ W.C]), np.hstack([P.D, P.D[:, columns] @ W.D])
    return Descriptor(block_diag(P.E, np.eye(k)), A, B, np.pad(P.F, ((0, 0), (0, k))), C, D)


def driven(plant: Plant, columns: Sequence[int], W: System, name: str) -> Plant:
    """With further inputs, which pass through W and add to these ones."""
    return replace(
        plant, build=partial(_ahead, plant.build, list(columns), W), inputs=plant.inputs.adding(name, "", W.B.shape[1])
    )


def _measured(build: Build, rows: list[int], values: Parameters) -> Descriptor:
    P = build(values)
    D = np.block([[P.D, np.zeros((len(P.D), len(rows)))], [P.D[rows], np.eye(len(rows))]])
    B = np.pad(P.B, ((0, 0), (0, len(rows))))
    return Descriptor(P.E, P.A, B, np.vstack([P.F, P.F[rows]]), np.vstack([P.C, P.C[rows]]), D)


def with_sensor_noise(plant: Plant, rows: Sequence[int]) -> Plant:
    """With an input `sensor`, and an output `measured` that is these outputs plus it."""
    units = [plant.outputs.units[row] for row in rows]
    return replace(
        plant,
        build=partial(_measured, plant.build, list(rows)),
        inputs=plant.inputs.extended("sensor", [f"sensor{i + 1}" for i in range(len(rows))], units),
        outputs=plant.outputs.extended("measured", [f"measured_{name}" for name in plant.outputs.names(rows)], units),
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
    return replace(plant, build=partial(_exposed, plant.build), outputs=outputs, states=outputs.groups["every state"])
