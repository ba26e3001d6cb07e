"""Modes of the plant that no controller can move: the check of one, and its description in the user's terms."""

import numpy as np

from designer.design import Design
from designer.goals import Goal
from designer.tolerances import EXACT
from designer.verdict.evidence import FixedMode
from plants.plant import Parameters
from plants.system import Array, continuous
from reports.text import in_words

_ON_THE_AXIS = 1e-12  # of the fastest pole, as for any loop's stability
_WELL_COUPLED = 1e-8  # a mode coupled this strongly is movable beyond doubt


def feedback_path(design: Design, at: Parameters, seen: bool) -> tuple[Array, Array]:
    """(A, B) from the controls, or with `seen` false the dual pair from the sensors. Filters take no part."""
    s = design.plant.at({**design.start, **at}).part(design.sensors, design.plant.controls)
    s = s.keeping(design.plant.own_states(s.order)).balanced()
    A, B = (s.A, s.B) if seen else (s.A.T, s.C.T)
    lengths = np.linalg.norm(B, axis=0)
    return A, B * (np.linalg.norm(A) or 1.0) / np.where(lengths > 0, lengths, 1)


def _pole(design: Design, mode: FixedMode) -> tuple[complex, float]:
    """And the size of its rounding."""
    A, dt = feedback_path(design, mode.at, mode.seen)[0], design.plant.dt
    rate = np.abs(np.linalg.eigvals(A)).max() if dt is None else 1 / dt
    return complex(continuous(np.array([mode.eigenvalue]), dt)[0]), _ON_THE_AXIS * rate


def offended(design: Design, mode: FixedMode) -> tuple[Goal, ...] | None:
    """The requirements that the mode makes impossible, which are none if it is unstable. None if it proves nothing."""
    in_box = all(name in design.uncertain and np.clip(x, *design.uncertain[name]) == x for name, x in mode.at.items())
    A, B = feedback_path(design, mode.at, mode.seen)
    residual = np.linalg.norm(mode.vector @ np.hstack([A - mode.eigenvalue * np.eye(len(A)), B]))
    # A transfer function hides no mode, so one that is hidden in its realisation shows only rounding.
    realised = design.model == "transfer-function" and not design.plant.integrals and not design.plant.inner
    realised = realised and bool(B.any())  # unless every actuator has failed
    if design.plant.dead_times or (
        realised and (mode.seen or len(design.sensors) >= len(design.plant.inputs.groups["reference"]))
    ):
        return None
    if design.tuned or not in_box or not residual <= EXACT * np.linalg.norm(mode.vector) * np.linalg.norm(A):
        return None
    pole, rounding = _pole(design, mode)
    if pole.real >= -rounding:
        return ()
    nearby = [pole + step * 1e3 * rounding for step in (0, 1, -1)]
    return tuple(goal for goal in design.requirements if not any(map(goal.allows, nearby)))[:1] or None


def all_movable(design: Design) -> bool:
    """Hautus's test, with a wide margin."""
    for A, B in (feedback_path(design, {}, seen) for seen in (True, False)):
        for eigenvalue in np.linalg.eigvals(A):
            coupling = np.linalg.svd(np.hstack([A - eigenvalue * np.eye(len(A)), B]), compute_uv=False)
            if coupling[-1] < _WELL_COUPLED * coupling[0]:
                return False
    return True


def described(design: Design, mode: FixedMode) -> str:
    (pole, rounding), plant, names = _pole(design, mode), design.plant, _involved(design, mode.vector)
    if mode.seen:
        failing, fix = "controlled by " + in_words(plant.inputs.names(plant.controls)), "Add or move an actuator"
    else:
        failing, fix = "seen by " + in_words(design.controller.sensor_names), "Add a sensor that it moves"
    fix += ", or take that signal out of controller.integrate" * any("_integral" in name for name in names)
    weight = " If it is a pole of a weight within the plant, move it a little to the left instead."
    weight *= bool(design.model == "state-space" and abs(pole.real) <= 1e5 * rounding)
    where = ", ".join(f"{name} = {value:.4g}" for name, value in mode.at.items())
    involved = in_words(list(dict.fromkeys(names)))
    return (
        f"The {_described(pole, 1e5 * rounding)}, which involves {involved}, cannot be {failing}"
        f"{f' at {where}' * bool(where)}, so no controller can {'move' if pole.real < -rounding else 'stabilise'} it. "
        f"{fix}, or give the mode some damping.{weight}"
    )


def _described(pole: complex, rounding: float) -> str:
    kind = "unstable" if pole.real > rounding else "undamped" if pole.real > -rounding else "stable"
    real = pole.real if abs(pole.real) > rounding else 0.0
    if abs(pole.imag) <= rounding:
        return f"{kind} mode at {abs(real):.4g} rad/s (pole {real:.4g})"
    return (
        f"{kind} mode at {abs(pole):.4g} rad/s ({abs(pole) / (2 * np.pi):.4g} Hz; poles {real:.4g} ± "
        f"{abs(pole.imag):.4g}j)"
    )


def _involved(design: Design, shape: Array) -> list[str]:
    plant, share = design.plant, np.abs(shape)
    names = dict(zip((*range(plant.physical), *plant.integrals), plant.outputs.names(plant.states)))
    return [names.get(i, "a filter").strip() for i in plant.own_states(plant.at().order)[share > 0.2 * share.max()]]
