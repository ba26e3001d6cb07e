"""The plant at the corners of a schedule, in units in which the convex design's unknowns are near one.

The units come from a good loop at the centre of the box. For output feedback the plant's states are balanced between
that loop's two Gramians, which X and Y must exceed. For state feedback their covariance is the identity.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from designer.analysis import bernstein
from designer.analysis.channel import Channel
from designer.analysis.dynamics import lyapunov
from designer.analysis.norms import is_stable
from designer.controllers.base import Form
from designer.design import Design
from designer.goals import Goal
from designer.goals.norm import Norm
from designer.loop import closed
from designer.schedule import Scheduled, values_at
from designer.synthesis.convex import synthesise
from designer.synthesis.scaling import scale
from designer.synthesis.trail import plain_design
from plants.system import Array, System

_ROUGH = 5e-2  # how near to its optimum the loop at the centre need be
_FLOOR, _LEAST = 1e-3, 1e-9  # in each Gramian: the share of what the controls excite or the sensors see, and of I


@dataclass(frozen=True)
class Units:
    """x = T x̂, u = Su û and ŷ = Sy y, and time runs `rate` times as fast. Each goal has a channel at each corner.

    A limit is one. So is the objective of the loop at the centre.
    """

    form: Form
    channels: dict[Goal, list[Channel]]
    T: Array
    Su: Array
    Sy: Array
    rate: float
    fastest: float  # of the poles of the plant and of the loop at the centre, in rad/s


def _central_loop(design: Design, form: Form) -> System:
    main = next(goal for goal in design.goals if goal.scalable)
    alone = replace(design, objective=replace(main, limit=None), requirements=())
    norms = replace(design, requirements=tuple(goal for goal in design.requirements if goal.scalable))
    candidate = plain_design(design.start, scale(norms, design.start, form))
    if len(norms.goals) == 1 and main.components == 1:
        with suppress(np.linalg.LinAlgError):
            candidate = (
                (found := synthesise(alone, design.start, form, _ROUGH).verified) and found.candidate
            ) or candidate
    if not is_stable(loop := closed(design, design.plant.at(), candidate.controller)):
        raise np.linalg.LinAlgError("no stable loop was found at the centre")
    return loop


def _floored(own: Array, further: Array, other: Array) -> Array:
    """Sizes are compared in the metric of the `other` Gramian, and so in any coordinates alike."""
    size = np.vdot(own, other) or 1.0
    own = own + _FLOOR * size / (np.vdot(further, other) or np.inf) * further
    return own + _LEAST * np.diag(np.diagonal(own) + _LEAST * np.trace(own) + 1e-300)


def units_of(problem: Scheduled, form: Form) -> Units:
    design = problem.frozen(problem.centre)
    loop, plant = _central_loop(design, form), design.plant
    n, dt, size = plant.at().order, plant.dt, loop.balancing()
    rate = 1.0 if dt is not None else float(np.exp(np.log(np.abs(loop.poles())).mean()))
    true = loop.rescaled(size)
    loop = replace(true, A=true.A / rate, B=true.B / rate)

    def reached(s: System) -> Array:
        return lyapunov(s.A, s.B @ s.B.T, dt)[:n, :n]

    factors: dict[Goal, tuple[float, Array]] = {}
    P, Q = np.zeros((2, n, n))
    for goal in (goal for goal in design.goals if isinstance(goal, Norm)):
        unit = goal.limit if goal.limit is not None else goal.value(true)
        z = np.ones(len(goal.rows)) * np.sqrt(goal.stretch(rate) / np.where(unit > 0, unit, 1.0) ** goal.power)
        s = goal.channel(loop)
        own, seen = reached(s), reached(s.weighted(z, np.ones(len(goal.columns))).dual())
        # Goals share a Lyapunov matrix, so each one's inputs are to excite the state about as much as the first one's.
        w = (
            float(np.sqrt(np.vdot(P, Q) / len(factors) ** 2 / (np.vdot(own, Q) / len(factors) or np.inf)))
            if factors
            else 1.0
        )
        factors[goal] = (w := w or 1.0), z / w
        P, Q = P + w**2 * own, Q + seen / w**2
    P, Q = P / len(factors), Q / len(factors)
    pushed, sensed = reached(loop.part((), plant.controls)), reached(loop.part(design.sensors, ()).dual())
    P, Q = _floored(P, pushed, Q), _floored(Q, sensed, P)
    T = np.linalg.cholesky(P)
    if form == "output":
        squares, axes = np.linalg.eigh(T.T @ Q @ T)
        T = T @ axes / squares.clip(_LEAST * squares.max()) ** 0.25
    T = size[:n, None] * T
    corners = [plant.at(values_at(problem.axes, θ)).transformed(T) for θ in bernstein.points([1] * len(problem.axes))]
    corners = [replace(s, A=s.A / rate, B=s.B / rate) for s in corners]
    channels = {}
    for stated in (goal for goal in design.goals if goal.has_inequalities):
        w, z = factors.get(stated, (1.0, np.ones(len(stated.rows))))
        channels[stated] = [design.channel(stated, s).scaled(w=w, z=z) for s in corners]
    every = [channel for own in channels.values() for channel in own]
    Su = np.max([np.linalg.norm(np.vstack([c.Bu, c.Dzu]), axis=0) for c in every], axis=0)
    Sy = np.max([np.linalg.norm(np.hstack([c.Cy, c.Dyw]), axis=1) for c in every], axis=0)
    Su, Sy = (1 / np.where(sizes > 0, sizes, 1.0) for sizes in (Su, Sy))
    fastest = max(np.abs(true.poles()).max(), *(rate * np.abs(s.poles()).max() for s in corners))
    return Units(
        form, {g: [c.scaled(u=Su, y=Sy) for c in own] for g, own in channels.items()}, T, Su, Sy, rate, fastest
    )
