"""Modes of the plant that no controller can move, named in the user's terms."""

from collections.abc import Sequence

import numpy as np

from designer.design import Design
from plants.system import Array, continuous

# In balanced coordinates, a mode coupled this weakly to the inputs or outputs is not coupled.
_UNCOUPLED = 1e-9


def fixed_mode(design: Design, decay: float = 0.0) -> str | None:
    """A sentence on a mode slower than `decay` that the controls cannot move or the sensors cannot see."""
    plant = design.plant
    system = plant.at(design.start).part(design.sensors, plant.controls)
    scale = system.balancing()
    system = system.rescaled(scale)
    eigenvalues = np.linalg.eigvals(system.A)
    radius = max(np.abs(eigenvalues).max(), 1e-3 * np.linalg.norm(system.A, 2)) or 1.0
    rounding = 1e-7 * (radius if plant.dt is None else 1 / plant.dt)
    slow = eigenvalues[(continuous(eigenvalues, plant.dt).real > -decay - rounding) & (eigenvalues.imag >= 0)]
    # Rounding splits a repeated eigenvalue, but leaves the mean of the cluster accurate.
    centres = {complex(eigenvalues[np.abs(eigenvalues - one) < 1e-5 * radius].mean()) for one in slow}
    tests = (
        (system.A, system.B, "controlled by " + _listed(plant.inputs.names(plant.controls)), "Add or move an actuator"),
        (system.A.T, system.C.T, "seen by " + _listed(design.sensor_names), "Add a sensor that it moves"),
    )
    for eigenvalue in sorted(centres, key=lambda z: -z.real):
        pole = continuous(np.array([eigenvalue]), plant.dt)[0]
        for A, B, failing, fix in tests if pole.real > -decay - 1e-3 * rounding else ():
            lengths = np.linalg.norm(B, axis=0)
            pencil = np.hstack([(A - eigenvalue * np.eye(len(A))) / radius, B / np.where(lengths > 0, lengths, 1)])
            U, values, _ = np.linalg.svd(pencil)
            if values[-1] < _UNCOUPLED:
                names = _involved(design, U[:, -1])
                if any("_integral" in name for name in names):
                    fix += ", or take that signal out of controller.integrate"
                return (
                    f"The {_described(pole, rounding)}, which involves {_listed(names)}, cannot be {failing}, so no "
                    f"controller can {'stabilise' if not decay else 'move'} it. {fix}, or give the mode some damping."
                )
    return None


def _described(pole: complex, rounding: float) -> str:
    kind = "unstable" if pole.real > rounding else "undamped" if pole.real > -rounding else "slow"
    real = pole.real if abs(pole.real) > rounding else 0.0
    if abs(pole.imag) <= rounding:
        return f"{kind} mode at {abs(real):.4g} rad/s (pole {real:.4g})"
    return (
        f"{kind} mode at {abs(pole):.4g} rad/s ({abs(pole) / (2 * np.pi):.4g} Hz; poles {real:.4g} ± "
        f"{abs(pole.imag):.4g}j)"
    )


def _involved(design: Design, shape: Array) -> list[str]:
    names = design.plant.outputs.names(design.plant.states)
    share = np.abs(shape)
    return [names[i] if i < len(names) else "a filter's state" for i in np.flatnonzero(share > 0.2 * share.max())]


def _listed(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    shown = [*names[:5], f"{len(names) - 5} more"] if len(names) > 6 else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
