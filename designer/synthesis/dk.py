"""D-K iteration: an H∞ controller K for the scaled plant, scalings D for that loop, and filters that follow them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from designer.analysis import reduction, worst_case
from designer.analysis.fitting import Magnitude, fits
from designer.analysis.norms import to_discrete
from designer.analysis.scalings import Pattern, scaled
from designer.controllers.output_feedback import SCALING_ORDER
from designer.design import Candidate, Design
from designer.goals import HInfinity, Margins
from designer.goals.worst import Mu, Worst, WorstGain
from designer.loop import loop_of
from designer.synthesis import central
from designer.synthesis.convex import synthesise
from designer.synthesis.regularisation import Regularisation
from designer.synthesis.scaling import scale
from designer.synthesis.trail import Trail, plain_design
from designer.verdict.evaluation import Verified
from plants.descriptor import Descriptor
from plants.filters import Block, attached
from plants.plant import Parameters
from plants.system import Array, System
from solver.monitor import Monitor, monitor

_STEPS, _WORTHWHILE = 14, 1.5e-2  # tuning takes over when a step gains less than this share
_ACCURACY, _ROUGH = 6e-3, 3e-2  # of each H∞ design, and of the first ones. Nearer to the optimum its poles run off
_CUTOFF = 300.0  # in the plant's own time: how fast the loop may be where nothing else limits it
_FIT = 1.005  # the order of a fit rises until it adds no more than this to the peak
_NUDGE = 0.3  # of a scaling's logarithm, to see how much it matters
_MOMENTUM = 1.0  # of a scaling's last move
_STRIDE, _STRIDES = 3.0, 6  # the factor by which the first scalings move, and how often
_RETREAT = 4.0  # the factor on the gain that is allowed, after a controller that is not robustly stable
_MOST_STATES = 120  # of the scaled plant


@dataclass(frozen=True)
class Step:
    """`design` is the H∞ problem on the scaled plant, which the candidate solves."""

    design: Design
    candidate: Candidate
    wide: System  # the ports and the channel, before any scaling
    scalings: list[Magnitude]
    value: float
    instability: float  # where the value is infinite

    @property
    def rank(self) -> tuple[float, float]:
        return self.value, self.instability

    def reductions(self, order: int) -> Iterator[System]:
        """By the states' weight in the scaled loop."""
        yield from reductions(self.candidate.controller, self.design.goals[0].channel(self.loop), order)

    @property
    def loop(self) -> System:
        return loop_of(self.design, self.candidate)


def reductions(controller: System, loop: System, order: int) -> Iterator[System]:
    """The states that weigh least in this loop are dropped, or else held at rest."""
    if order >= controller.order:
        yield controller
        return
    with suppress(np.linalg.LinAlgError):
        s = reduction.balanced_in_loop(controller, loop)
        yield reduction.truncated(s, order)
        M, rest = s.matrix, np.arange(order, s.order)
        rows, columns = (np.delete(np.arange(size), rest) for size in M.shape)
        moving = s.A[order:, order:] - (s.dt is not None) * np.eye(len(rest))
        settled = M[np.ix_(rows, columns)] - M[np.ix_(rows, rest)] @ np.linalg.solve(moving, M[np.ix_(rest, columns)])
        yield System.from_matrix(settled, order, s.dt)


def leading_goal(design: Design) -> WorstGain | None:
    """The one channel that the iteration serves: the first gain, stacked with the limited ones on the same inputs."""
    goals = [g for g in design.goals if isinstance(g, Worst) and g.rows and not isinstance(g, Margins) and not g.echoes]
    if not goals:
        return None
    first = next((goal for goal in goals if isinstance(goal, WorstGain)), goals[0])
    stack = [first]
    if first.limit is not None and isinstance(first, WorstGain):
        stack = [g for g in goals if isinstance(g, WorstGain) and g.limit is not None and g.columns == first.columns]
    weights = [
        g.weights * g.amplitudes.max() / first.amplitudes.max() / (g.limit if len(stack) > 1 and g.limit else 1.0)
        for g in stack
    ]
    return (Mu if isinstance(first, Mu) else WorstGain)(
        rows=tuple(row for goal in stack for row in goal.rows),
        weights=np.concatenate(weights),
        columns=first.columns,
        amplitudes=first.amplitudes,
        ports=first.ports,
    )


def _fixed(descriptor: Descriptor, values: Parameters) -> Descriptor:
    return descriptor


def _scaled_design(design: Design, goal: WorstGain, scalings: list[Magnitude], gain: float) -> Design:
    plant, rows, columns = design.plant, list[int](), list[int]()
    for port, D in zip(goal.ports, scalings):
        after, before = (
            s if plant.dt is None else to_discrete(s, plant.dt) for s in (D.system(), D.inverse().system())
        )
        plant = attached(plant, Block(after), [port.row], (), name := f"scaled {port.name}")
        plant = attached(plant, Block(before), (), [port.column], name)
        rows, columns = [*rows, *plant.outputs.groups[name]], [*columns, *plant.inputs.groups[name]]
    whole = HInfinity(
        rows=(*rows, *goal.rows),
        weights=np.append(np.ones(len(rows)), goal.weights / gain),
        columns=(*columns, *goal.columns),
        amplitudes=goal.widened.amplitudes,
    )
    plant = replace(plant, build=partial(_fixed, plant.descriptor(design.start)))  # building it anew is slow
    settings = replace(design.settings, tolerance=_ACCURACY, method="auto")
    return replace(design, plant=plant, objective=whole, requirements=(), settings=settings).unrestricted("output")


def _fitted(wide: System, pattern: Pattern, gain: float, most: int, before: list[Magnitude]) -> list[Magnitude]:
    """For each port the lowest order that keeps the peak, where the channel is divided by the gain.

    The iteration creeps, so given the scalings `before`, it goes further on in the direction in which they moved.
    """
    grid, k, pattern = worst_case.frequencies(wide, 10), pattern.scalars, replace(pattern, skew=False)
    M, (rows, columns) = wide.response(grid), pattern.members
    M[:, k:] /= gain
    best, warped = scaled(M, pattern), grid if wide.dt is None else np.tan(grid * wide.dt / 2)
    logs, peak, chosen = np.log(best.scalings), best.values.max(), []

    for port, old in enumerate(before):
        logs[:, port] += (_MOMENTUM * (logs[:, port] - old.logarithm(warped)[0])).clip(-_NUDGE, _NUDGE)

    def heights(port: int, own: Array) -> Array:
        sizes = np.exp(np.where(np.arange(logs.shape[1]) == port, own[:, None], logs))
        return np.linalg.norm(M * sizes[:, rows, None] / sizes[:, None, columns], 2, axis=(1, 2))

    for port in range(k):
        rise = sum(heights(port, logs[:, port] + side * _NUDGE) for side in (-1, 1)) / 2 / heights(port, logs[:, port])
        weights = np.sqrt((rise - 1).clip(0)) * (best.values / peak) ** 2 + 1e-6
        enough, tried = _FIT * heights(port, logs[:, port]).max(), []
        for fit in fits(warped, logs[:, port], weights, most):
            tried.append((heights(port, fit.logarithm(warped)[0]).max() * _FIT ** (fit.order / 4), fit))
            if tried[-1][0] <= enough:
                break
        chosen.append(min(tried, key=lambda pair: pair[0])[1])
        logs[:, port] = chosen[-1].logarithm(warped)[0]
    return chosen


def _controller(problem: Design, accuracy: float) -> Verified | None:
    """By one bisection, since no bound is wanted. If that fails, with all the remedies for a singular problem."""
    frame = scale(problem, problem.start, "output")
    ε = Regularisation(_CUTOFF, _CUTOFF) if frame.singular else Regularisation()
    with Monitor(monitor().deadline).active():  # its designs are not offered, as they are of another problem
        found = Trail(problem, problem.start, frame).attempt(central.by_bisection, frame, ε, accuracy)
        return found.verified or synthesise(problem, problem.start, "output", accuracy).verified


def _step(design: Design, goal: WorstGain, scalings: list[Magnitude], gain: float, accuracy: float) -> Step | None:
    problem = _scaled_design(design, goal, scalings, gain)
    if monitor().expired or (found := _controller(problem, accuracy)) is None:
        return None
    if not isinstance(wide := goal.with_ports(loop_of(design, found.candidate)), System):
        return None
    value = float(goal.worst_norm(wide)[0])
    step = Step(problem, found.candidate, wide, scalings, value, 0 if value < np.inf else goal.instability(wide).peak)
    monitor().begin(f"D-K iteration, at {value:.4g} with order {found.candidate.controller.order}")
    return step


def _first_step(design: Design, goal: WorstGain) -> tuple[Step | None, float]:
    """And the gain that it allowed. Constant scalings come from a plain LQG design, and then move together."""
    nominal = _scaled_design(design, goal.nominal, [], 1.0)
    loop = loop_of(design, plain_design(design.start, scale(nominal, design.start, "output")))
    wide, gain = goal.with_ports(loop), float(goal.nominal.value(loop)[0]) if goal.skew else 1.0
    if not isinstance(wide, System) or not 0 < gain < np.inf:
        return None, gain
    plain = _fitted(wide, goal.pattern, gain, 0, [])
    if (best := _step(design, goal, plain, gain, _ROUGH)) is None:
        return None, gain
    for stride in np.log([_STRIDE, 1 / _STRIDE]):
        for _ in range(_STRIDES):
            trial = _step(design, goal, [Magnitude(D.θ + stride) for D in best.scalings], gain, _ROUGH)
            if trial is None or trial.rank >= best.rank:
                break
            best = trial
        if best.scalings is not plain:
            break
    return best, gain


def iterate(whole: Design) -> Step | None:
    """The best step, for the nominal parameters."""
    design = whole.approximated()
    if (goal := leading_goal(design)) is None:
        return None
    room = (_MOST_STATES - design.plant.built_order) // (2 * len(goal.ports))
    (best, gain), bold = _first_step(design, goal), False
    for _ in range(_STEPS):
        if best is None:
            break
        gain = min(best.value, _RETREAT * gain) if goal.skew else 1.0
        scalings = _fitted(best.wide, goal.pattern, gain, min(SCALING_ORDER, room), best.scalings if bold else [])
        trial = _step(design, goal, scalings, gain, _ACCURACY)
        gained = trial is not None and (np.isinf(best.value) or trial.value < best.value * (1 - _WORTHWHILE))
        better = trial is not None and (gained or trial.rank < best.rank)
        best = trial if trial and better else best
        if not gained and (better or not bold):  # a bold step that has lost is taken again, plainly
            break
        bold = gained
    return best
