"""Where a local search begins: convex designs cut down to the controller's structure, and seeded random variations."""

from dataclasses import replace

import numpy as np

from designer.analysis.norms import is_stable, lyapunov
from designer.analysis.verification import loop_of
from designer.design import Candidate, Design
from designer.synthesis.convex import form_of, synthesise
from designer.synthesis.loop import Neighbourhood, controller_of, gain_of
from designer.synthesis.scaling import Form, scale, static
from plants.filters import with_all_states
from plants.plant import Parameters
from plants.system import System

_QUICK_UP_TO = 14  # states for which a convex parent is worth solving by inequalities, merely as a start


def parent(design: Design, form: Form) -> Design:
    """The design with every restriction on the controller lifted, at the nominal plant."""
    plant = with_all_states(design.plant) if form == "state" else design.plant
    order, controls = plant.at().order if form == "output" else 0, len(plant.controls)
    sensors = plant.states if form == "state" else design.sensors
    free = np.ones((controls + order, len(sensors) + order), bool)
    if form == "output":
        free[:controls, : len(sensors)] = design.passable
    return replace(
        design,
        plant=plant,
        structure="state-feedback" if form == "state" else "output-feedback",
        sensors=sensors,
        sensor_names=tuple(plant.outputs.names(sensors)),
        free=free,
        order=order,
        full_order=form == "output",
        patterned=False,
        tuned={},
        uncertain={},
        requirements=tuple(goal for goal in design.requirements if not (design.filters_intrude and goal.ignored)),
        filters_intrude=False,
    )


def _unrestricted(design: Design, values: Parameters, form: Form) -> tuple[Design, list[System]]:
    """The parent's own design, if it is quick to get, and its rough one."""
    wide = parent(design, form)
    scaled = scale(wide, values, form)
    controllers = [scaled.restore(scaled.guess)]
    if len(scaled.T) <= _QUICK_UP_TO or len(design.goals) == 1:
        rough = replace(wide, settings=replace(wide.settings, tolerance=2e-2, method="auto"))
        if verified := synthesise(rough, values, form, quick=True).verified:
            controllers.insert(0, verified.candidate.controller)
    return wide, controllers


def _projected(design: Design, wide: Design, controller: System, values: Parameters) -> System:
    """The static gain on the sensors that best imitates a state feedback, over the states that it lets occur."""
    loop = loop_of(wide, Candidate(controller, values))
    size = loop.balancing()
    loop = loop.rescaled(size)
    if not is_stable(loop):
        return design.no_control()
    B = loop.B[:, list(design.plant.disturbances)]
    X, floor = (lyapunov(loop.A, W, loop.dt) for W in (B @ B.T, np.eye(loop.order)))
    root = np.linalg.cholesky(X / (np.trace(X) or 1.0) + 1e-3 * floor / np.trace(floor))
    seen, wanted = loop.C[list(design.sensors)] @ root, controller.D * size @ root
    lengths = np.linalg.norm(seen, axis=1) + 1e-300
    gain = np.zeros((len(wanted), len(seen)))
    for row, target, free in zip(gain, wanted, design.free[:, : len(seen)]):
        row[free] = np.linalg.lstsq((seen[free] / lengths[free, None]).T, target)[0] / lengths[free]
    return static(gain, loop.dt)


def _truncated(design: Design, wide: Design, controller: System, values: Parameters) -> System:
    """Keep the controller's states that matter most in closed loop."""
    loop = loop_of(wide, Candidate(controller, values))
    size, k = loop.balancing(), controller.order
    loop = loop.rescaled(size)
    if design.order >= k or not is_stable(loop):
        return controller if design.order >= k else design.no_control()
    B, C = (M / (np.linalg.norm(M, axis=0) + 1e-300) for M in (loop.B, loop.C[list(design.sensors)].T))
    reached, seen = (lyapunov(A, M @ M.T, loop.dt)[-k:, -k:] for A, M in ((loop.A, B), (loop.A.T, C)))
    P, Q = (np.linalg.cholesky(M + 1e-10 * (np.trace(M) or 1.0) * np.eye(k)) for M in (reached, seen))
    _, hankel, Vt = np.linalg.svd(Q.T @ P)
    balanced, kept = controller.rescaled(size[-k:]).transformed(P @ Vt.T / np.sqrt(hankel)), slice(design.order)
    return replace(balanced, A=balanced.A[kept, kept], B=balanced.B[kept], C=balanced.C[:, kept])


def _fitted(design: Design, controller: System, values: Parameters) -> Candidate:
    """Padded with idle states up to the design's order, and cut to its mask."""
    extra, plant = design.order - controller.order, design.plant
    K = np.pad(gain_of(controller), (0, extra))
    speeds = np.abs(plant.at(values).poles()).clip(1e-3)
    idle = -np.geomspace(np.median(speeds) / 2, 2 * speeds.max(), extra)
    K[len(K) - extra :, K.shape[1] - extra :] = np.diag(idle if plant.dt is None else np.exp(idle * plant.dt))
    return Candidate(controller_of(design, K * design.free), values)


def _deliberate(design: Design, values: Parameters) -> list[Candidate]:
    if not design.controlled:
        return [Candidate(design.no_control(), values)]
    controllers = []
    if design.order:
        wide, found = _unrestricted(design, values, "output")
        controllers += [_truncated(design, wide, controller, values) for controller in found]
    if not design.full_order:
        wide, found = _unrestricted(design, values, "state")
        controllers += [_projected(design, wide, controller, values) for controller in found]
    controllers.insert(1, static(design.no_control().D, design.plant.dt))
    return [_fitted(design, controller, values) for controller in controllers]


def starting_points(design: Design, given: Candidate | None) -> list[Candidate]:
    """As many as the settings ask for: the same for any number of workers."""
    count, random = design.settings.starts, np.random.default_rng(design.settings.seed)
    if given is not None and count == 1:
        return [given]
    deliberate = ([given] if given else []) + _deliberate(design, design.start)
    points = deliberate[: max(1, (count + 1) // 2) if design.tuned and form_of(design) else max(count - 1, 1)]
    while len(points) < count:
        base = deliberate[len(points) % len(deliberate)]
        values = {name: float(random.uniform(*bounds)) for name, bounds in design.tuned.items()}
        space = Neighbourhood(design, replace(base, parameters={**base.parameters, **values}))
        points.append(space.candidate(np.pad(random.standard_normal(space.gains), (0, len(values)))))
    # States that nothing feeds and nothing reads are a stationary point: couple them slightly.
    for i, point in enumerate(points):
        if design.order and not (point.controller.B.any(axis=1) & point.controller.C.any(axis=0)).all():
            space = Neighbourhood(design, point)
            points[i] = space.candidate(np.pad(0.05 * random.standard_normal(space.gains), (0, len(design.tuned))))
    return points
