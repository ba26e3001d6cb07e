"""Whether a design is a local optimum: first-order conditions, and probes that are judged on the true loop alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from designer.design import Candidate, Design
from designer.goals import Goal
from designer.sensitivity.landscape import Landscape, goal_terms
from designer.sensitivity.multipliers import multipliers, walls
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.tolerances import FIRST_ORDER_GAIN, PROBE_GAIN
from designer.verdict.evaluation import Verified, references, verify
from plants.system import Array
from solver.monitor import monitor

_ACTIVE = 0.02  # a piece this near the top, or its limit, takes part
_AGREEMENT = 1e-3  # of the largest piece with the goal's true value
_RADIUS, _SAMPLINGS = 1e-3, 25  # gradients this near count as the design's own, as at a kink they must
_LENGTHS = (1.0, 0.3, 0.1, 0.01)
_SEEDED = 6  # directions, each taken both ways
_SAME = 1e-6  # directions this close are one, as all are along a single freedom
_CURVATURES = 20  # the most directions in which the Hessian is measured
_RESTORATIONS = 3  # of each probe
_TRUST = 3.0  # a probe is given up if this many times its next correction would not make it a gain
_ROOM = 1e-6  # a probe aims this far inside each limit


@dataclass(frozen=True)
class Examination:
    """`better` is what a probe found. `sensitivities` are the limits' multipliers."""

    first_order: bool
    probes: int = 0
    better: Verified | None = None
    sensitivities: dict[Goal, Array] = field(default_factory=dict)

    @property
    def local(self) -> bool:
        return self.first_order and self.better is None


class _Costed(Protocol):
    @property
    def cost(self) -> float: ...


Judged = TypeVar("Judged", bound=_Costed)


class Site:
    """The active pieces at a design, and their multipliers. The largest should be at the `true_level`.

    `faithful` says that the model which gives them has the true values here, and `exact` that it is the true model.
    """

    def __init__(self, landscape: Landscape, true_level: float, faithful: bool, exact: bool) -> None:
        self.landscape, self.space = landscape, (space := landscape.space)
        self.origin = np.zeros(space.size)
        if (values := self.landscape.values(self.origin)) is None:
            raise np.linalg.LinAlgError("the goals have no slopes here")
        self.owners = self.landscape.owners()
        self.soft = np.array([term.minimised for term in self.owners])
        self.level = level = values[self.soft].max()
        self.agrees = abs(level - true_level) <= _AGREEMENT and faithful
        # A probe that the model puts this far above the design is not worth its check on the true loop.
        self.doubt = PROBE_GAIN / 10 if exact else _ACTIVE
        self.excess = (values - np.where(self.soft, level, 0)).clip(max=0)
        self.active = self.excess > -_ACTIVE
        distances, sides = walls(self.origin, space.bounds, _ACTIVE)
        self.rows = np.vstack([self.landscape.jacobian(self.origin, self.active)[self.active], sides])
        self.values = np.append(self.excess[self.active], distances)
        self.minimised = np.pad(self.soft[self.active], (0, len(sides)))
        self.μ = multipliers(self.rows @ self.rows.T, self.values, self.minimised)
        self.weights = np.zeros(len(values))
        self.weights[self.active] = self.μ[: self.active.sum()] / self.μ[self.minimised].sum()

    def first_order(self) -> tuple[bool, Array]:
        """Whether the linear models promise next to nothing; and the step that they favour."""
        rows, values, minimised, μ = self.rows, self.values, self.minimised, self.μ
        for _ in range(_SAMPLINGS):
            step = -μ @ rows
            if step @ step / 2 - μ @ values <= FIRST_ORDER_GAIN:
                return self.agrees, step
            θ = np.clip(_RADIUS * step / (np.linalg.norm(step) or 1.0), *self.space.bounds)
            if (nearby := self.landscape.values(θ)) is None or monitor().expired:
                break
            excess = (nearby - np.where(self.soft, nearby[self.soft].max(), 0)).clip(max=0)
            wanted = excess > -_ACTIVE
            rows = np.vstack([rows, self.landscape.jacobian(θ, wanted)[wanted]])
            values, minimised = np.append(values, excess[wanted]), np.append(minimised, self.soft[wanted])
            μ = multipliers(rows @ rows.T, values, minimised)
        return False, step

    def tangent(self, direction: Array) -> Array:
        """The part that keeps the binding pieces level with each other, and at their limits."""
        binding = self.μ > 1e-6 * self.μ.max()
        rows, soft = self.rows[binding], self.minimised[binding]
        held = np.vstack([rows[~soft], rows[soft][1:] - rows[soft][:1]])
        return direction - np.linalg.lstsq(held, held @ direction, rcond=1e-6)[0] if len(held) else direction

    def curved_directions(self, random: np.random.Generator) -> Iterator[Array]:
        """Newton's step and the most negative curvature, from the Lagrangian's Hessian on a Krylov space."""
        wanted, basis, images = self.weights > 0, list[Array](), list[Array]()
        gradient = self.weights[self.active] @ self.rows[: self.active.sum()]
        for index in range(min(_CURVATURES, self.space.size)):
            # Two sequences in turn: one from the gradient, and a seeded one for what the gradient's symmetry hides.
            seeded = random.standard_normal(self.space.size)
            vector = self.tangent(images[-2] if index > 1 else seeded if index else gradient)
            vector = self.tangent(vector / (np.linalg.norm(vector) or 1.0) + 1e-6 * seeded)
            for known in basis * 2:
                vector = vector - (known @ vector) * known
            if np.linalg.norm(vector) < 1e-9 or monitor().expired:
                break
            vector /= np.linalg.norm(vector)
            if self.landscape.values(θ := 1e-5 * vector) is None:
                break
            basis.append(vector)
            images.append(self.tangent(self.weights @ self.landscape.jacobian(θ, wanted) - gradient) / 1e-5)
        if basis:
            V = np.array(basis)
            curvatures, axes = np.linalg.eigh((V @ np.transpose(images) + np.array(images) @ V.T) / 2)
            newton = -(axes @ (axes.T @ V @ gradient / np.maximum(np.abs(curvatures), 1e-6))) @ V
            yield newton / max(float(np.linalg.norm(newton)), 1.0)
            yield from (side * axes[:, 0] @ V for side in (1, -1))

    def restored(self, θ: Array) -> Array | None:
        """Back within the limits, and onto the ridge of the objective's pieces. None if it promises nothing."""
        gram, count, before = self.rows @ self.rows.T, int(self.active.sum()), np.inf
        for attempt in range(_RESTORATIONS + 1):
            θ = np.clip(θ, *self.space.bounds)
            if (values := self.landscape.values(θ)) is None:
                return None
            level, within = values[self.soft].max(), (values[~self.soft] <= 0).all()
            if within and level < self.level - PROBE_GAIN / 2:
                return θ
            excess = (values - np.where(self.soft, values[self.soft & self.active].max(), -_ROOM))[self.active]
            distances = self.values[count:] + self.rows[count:] @ θ
            step = -multipliers(gram, np.append(excess, distances), self.minimised) @ self.rows
            # What the next correction should gain, by the linear models or by the last one.
            gain = -(excess + self.rows[:count] @ step)[self.minimised[:count]].max()
            hopeless = level - _TRUST * min(gain, max(before - level, 0.0)) > self.level - PROBE_GAIN / 2
            if within and (attempt == _RESTORATIONS or hopeless):
                return θ if level < self.level + self.doubt else None
            θ, before = θ + step, level if within else np.inf
        return None

    def sensitivities(self, design: Design) -> dict[Goal, Array]:
        found = {}
        for goal in (goal for goal in design.requirements if goal.scalable and design.goals[0] is design.objective):
            own = self.weights[[term.goal is goal for term in self.owners]]
            found[goal] = own.reshape(-1, goal.components).sum(axis=0)
        return found if design.goals[0].scalable else {}


def is_faithful(design: Design, here: Verified) -> bool:
    """Whether the model that gave the slopes has the true values. A peak beyond an approximant's reach has no slope."""
    believed = references(design, here)
    binding = (
        a.goal
        for a in here.assessments
        if a.goal.scalable and (a.achieved > (1 - _ACTIVE) * here.references[a.goal]).any()
    )
    return all(np.allclose(believed[goal], here.references[goal], PROBE_GAIN, 0) for goal in binding)


def examine(design: Design, here: Verified) -> Examination:
    if not design.freedoms:
        return Examination(True)
    monitor().begin("testing the local optimum")
    try:
        soft = [goal for goal in design.goals if goal is design.objective or design.is_yardstick(goal)]
        space = Neighbourhood(design, here.candidate)
        landscape = Landscape(space, goal_terms(space, references(design, here), soft), design.needs_stability)
        site = Site(
            landscape,
            np.log(here.cost) if design.minimises_ratio else 0.0,
            is_faithful(design, here),
            design.plant.is_rational,
        )
        if design.plant.dead_times and not site.agrees:  # the probes would be dear, and aimed by wrong slopes
            return Examination(False)
        first_order, probes, better = probed(site, here, lambda one: verify(design, one), design.settings.seed)
    except np.linalg.LinAlgError:
        return Examination(False)
    return Examination(first_order, probes, better, site.sensitivities(design) if first_order and not better else {})


def probed(
    site: Site, here: Judged, judged: Callable[[Candidate], Judged], seed: int
) -> tuple[bool, int, Judged | None]:
    """Whether the first-order conditions hold, the count of probes, and what one of them found that is better."""
    random = np.random.default_rng(seed)
    first_order, step = site.first_order()
    seeded = [site.tangent(one) for one in random.standard_normal((_SEEDED, site.space.size))]
    seeded = [side * one / size for one in seeded if (size := np.linalg.norm(one)) > 1e-9 for side in (1, -1)]
    directions = [step / (np.linalg.norm(step) or 1.0), *site.curved_directions(random), *seeded]
    best, probes = here, 0
    for index, direction in enumerate(directions):
        if any(np.linalg.norm(direction - earlier) < _SAME for earlier in directions[:index]):
            continue
        for length in _LENGTHS:
            probes += 1
            if (θ := site.restored(length * direction)) is not None:
                best = min(best, judged(site.space.candidate(θ)), key=lambda trial: trial.cost)
        if best.cost < here.cost - PROBE_GAIN * abs(here.cost):
            return first_order, probes, best
        if monitor().expired:
            return False, probes, None
    return first_order, probes, None
