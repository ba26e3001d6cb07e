"""The convex design by one engine: regularise a singular problem until the value meets its bound, then be gentle.

An optimum is often reached only as gains or poles go to infinity: when a control is unweighted, a sensor is free of
noise, or the goal is an H∞ norm. So nearby, better-posed problems are solved too, and every controller is verified.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from designer.controllers.base import Form
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.goals.norm import Norm
from designer.loop import fastest_pole
from designer.synthesis import central, gentle, lagrange
from designer.synthesis.duals import dual_point
from designer.synthesis.formulation import Attempt, by_inequalities
from designer.synthesis.scaling import EFFORT, Regularisation, Scaled, scale
from designer.tolerances import ALLOWANCE, CLOSE, GAP, NEGLIGIBLE
from designer.verdict import interpolation
from designer.verdict.evaluation import Verified, verify, yardstick
from designer.verdict.evidence import ConvexDual, DualPoint, Evidence, Findings, Yardstick
from plants.plant import Parameters
from plants.system import Array
from solver.monitor import monitor
from solver.problem import Settings

Engine = Callable[[Scaled, Settings], Attempt]
_FAST = 30.0  # a pole this many times the fastest of the plant and the rough design is suspect
_ONCE_FROM = 1000  # coordinates from which the inequalities are not solved again merely for a gentler controller
_BACK_OFF = 10**0.5  # the step by which a regularisation is raised again
_PATIENCE = 3  # regularisations in a row that improve nothing


@dataclass(frozen=True)
class Synthesis:
    """`verified` is None if no controller passed. `weights` are the multipliers, on the outputs in the user's units."""

    scaled: Scaled
    attempt: Attempt
    verified: Verified | None = None
    regularisation: Regularisation = field(default_factory=Regularisation)

    @property
    def bound(self) -> float:
        """What the convex problem minimises. Where one Lyapunov matrix loses nothing, that is the value itself."""
        if self.verified is None:
            return np.inf
        if self.scaled.exact or self.verified.objective is None or self.attempt.level is None:
            return self.verified.cost
        return self.scaled.in_user_units(self.attempt.level)

    @property
    def weights(self) -> dict[Goal, Array]:
        factors = {task.goal: task.factors for task in self.scaled.tasks}
        return {goal: M[:, : len(goal.rows)] * factors[goal] for goal, M in self.attempt.weights.items()}


def is_singular(scaled: Scaled) -> bool:
    channels = [task.channels[0] for task in scaled.tasks if task.goal.scalable]
    if not channels:
        return False
    Dzu, Dyw = np.vstack([c.Dzu for c in channels]), np.hstack([c.Dyw for c in channels])
    noiseless = scaled.form == "output" and np.linalg.matrix_rank(Dyw) < len(Dyw)
    return bool(np.linalg.matrix_rank(Dzu) < Dzu.shape[1] or noiseless)


def coordinates(scaled: Scaled) -> int:
    return len(scaled.T) ** 2 * (2 if scaled.form == "output" else 1)


def plain_design(design: Design, values: Parameters, scaled: Scaled) -> Candidate:
    return Candidate(scaled.restore(scaled.guess), values)


class _Trail:
    """The attempts of one engine. With `prove`, each better design is followed by a search for a dual point."""

    def __init__(self, engine: Engine, design: Design, values: Parameters, scaled: Scaled, prove: bool) -> None:
        self.engine, self.design, self.values, self.scaled = engine, design, values, scaled
        self.prove = prove and scaled.exact and design.objective is not None
        self.tried: list[Synthesis] = []
        self.dual: DualPoint | None = None
        self.lower_bound, self.negligible = 0.0, -np.inf
        self.settings = replace(design.settings, method=design.settings.method.replace("two-step", "auto"))

    @property
    def best(self) -> Synthesis:
        return min(self.tried, key=lambda one: one.bound)

    def attempt(self, ε: Regularisation, tolerance: float = 0.0, aim: float | None = None) -> Synthesis:
        settings = replace(self.settings, tolerance=max(self.settings.tolerance, tolerance))
        attempt, verified = self.engine(replace(self.scaled.regularised(ε), aim=aim), settings), None
        if attempt.controller is not None and np.isfinite(attempt.controller.matrix).all():
            try:
                verified = verify(self.design, Candidate(self.scaled.restore(attempt.controller), self.values))
            except np.linalg.LinAlgError:
                verified = None
        self.tried.append(Synthesis(self.scaled, attempt, verified if verified and verified.acceptable else None, ε))
        return self.tried[-1]

    def settles(self, latest: Synthesis) -> bool:
        if latest.verified is None or latest is not self.best:
            return False
        if self.prove:
            monitor().offer(latest.verified.candidate)
        if not self.prove or not latest.weights:
            return self.design.objective is None or (latest.attempt.converged and not latest.regularisation)
        if latest.bound > self.lower_bound * (1 + CLOSE):
            point = dual_point(self.design, latest.weights, {}, _weighted_square(latest.weights, latest.verified))
            if self.dual is None or interpolation.lower_bound(self.design, point) > self.lower_bound:
                self.dual, self.lower_bound = point, interpolation.lower_bound(self.design, point)
        if self.lower_bound < GAP * latest.bound and np.isinf(self.negligible):
            self.negligible = NEGLIGIBLE * yardstick(self.design, plain_design(self.design, self.values, self.scaled))
        return latest.bound <= max(self.lower_bound * (1 + CLOSE), self.negligible)

    def _ladder(self) -> Iterator[tuple[Regularisation, float]]:
        """Each with the accuracy that is worth having there."""
        scaled, costly = self.scaled, self.engine is by_inequalities
        if effortless := scaled.objective is not None and scaled.objective.goal is EFFORT:
            first = 5e-4
        else:  # A singular optimum is seldom attained, and in a large problem the last digits cost more than the rest.
            first = CLOSE / 2 if costly and is_singular(scaled) and coordinates(scaled) > _ONCE_FROM else 0.0
        gentlest_first = effortless and self.engine is central.by_bisection
        if not gentlest_first:
            yield Regularisation(), first
        if any(task.goal.scalable for task in scaled.tasks):
            for ε in 10.0 ** -np.arange(1 if gentlest_first else 2, 7 if costly else 13):
                yield Regularisation(ε, ε, ε), CLOSE / 2 * costly
        if gentlest_first:
            yield Regularisation(), first

    def descend(self, accuracy: float = CLOSE) -> None:
        idle, patience = 0, 1 if accuracy > CLOSE else _PATIENCE - (self.engine is by_inequalities)
        for ε, tolerance in self._ladder():
            before = self.best.bound if self.tried else np.inf
            latest = self.attempt(ε, tolerance)
            if self.settles(latest) or monitor().expired or (latest.attempt.hopeless and not ε):
                return
            regularised = [one.bound for one in self.tried if one.regularisation and one.scaled is self.scaled]
            falling = len(regularised) < 2 or regularised[-1] < min(regularised[:-1]) * (1 - accuracy / 2)
            searching = np.isinf(before) and self.engine is not by_inequalities
            idle = 0 if falling or searching else idle + 1
            if idle >= patience:
                return

    @property
    def ceiling(self) -> float:
        """The most that a gentler design may cost."""
        cost = self.best.bound
        if cost <= self.negligible:
            return self.negligible
        within_gap = self.lower_bound * (1 + 0.9 * GAP)
        return min(
            cost + ALLOWANCE * abs(cost), max(within_gap, cost) if cost < self.lower_bound * (1 + GAP) else np.inf
        )

    @property
    def is_closed(self) -> bool:
        """Whether the best design is near enough to its bound to leave the allowance free."""
        bound = self.best.bound
        return (
            bound <= max(self.lower_bound * (1 + GAP - 2 * ALLOWANCE), self.negligible)
            if self.prove
            else bound < np.inf
        )

    def first_within(self, accuracy: float) -> Synthesis:
        """The most regularised design that is nearly as good as the best."""
        good = [one for one in self.tried if one.bound <= self.best.bound + accuracy * abs(self.best.bound)]
        return max(good, key=lambda one: one.regularisation.control, default=self.best)

    def speed(self, one: Synthesis) -> float:
        return np.inf if one.verified is None else fastest_pole(self.design, one.verified.candidate)

    def back_off(self) -> None:
        """Raise each regularisation for as long as the design stays below the ceiling."""
        ceiling, task = self.ceiling, self.scaled.objective
        if self.engine is by_inequalities:
            if not is_singular(self.scaled):
                self.attempt(Regularisation(), ALLOWANCE / 2)  # an interior point is gentler than the optimum
            for ε in 10.0 ** -np.arange(2, 7) if not self.best.regularisation else ():
                if monitor().expired or self.attempt(Regularisation(ε, ε, ε), CLOSE / 2).bound <= ceiling:
                    return
            return
        aim = (ceiling / (task.unit if task else 1.0) * (1 - CLOSE / 10)) ** 2
        ε = self.best.regularisation
        self.attempt(ε, aim=aim)
        for names in (("control", "sensor"), ("control",), ("sensor",), ("state",)):
            if names == ("sensor",) and self.scaled.form == "state":
                continue
            for step in (_BACK_OFF**4, _BACK_OFF):
                while not monitor().expired and max(getattr(ε, name) for name in names) < 1:
                    raised = replace(ε, **{name: max(step * getattr(ε, name), 1e-6) for name in names})
                    if not self.attempt(raised, aim=aim).bound <= ceiling:
                        break
                    ε = raised

    def gentlest(self) -> Synthesis:
        best, ceiling = self.best, self.ceiling
        if best.verified is None or self.design.objective is None or monitor().expired:
            return best
        plant, speed = self.design.plant.at(self.values), self.speed(best)
        unique = self.engine is not central.by_bisection and not best.regularisation and not is_singular(self.scaled)
        comfortable = (
            _FAST * _rough_speed(self.scaled) if unique or not self.scaled.exact else np.abs(plant.poles()).max()
        )
        if speed > comfortable or (plant.dt is not None and self.engine is central.by_bisection):
            if not (self.engine is by_inequalities and coordinates(self.scaled) > _ONCE_FROM):
                self.back_off()
            good = [one for one in self.tried if one.bound <= ceiling]
            finalists = {id(one): one for one in (min(good, key=self.speed), good[-1], best)}.values()
            return min((self._slowed(one, ceiling, comfortable) for one in finalists), key=self.speed)
        return best

    def _slowed(self, one: Synthesis, ceiling: float, comfortable: float) -> Synthesis:
        assert one.verified is not None
        most = ceiling if self.scaled.exact else one.verified.cost * (1 + ALLOWANCE / 3)
        return replace(one, verified=gentle.slowed(self.design, one.verified, most, comfortable))


def _weighted_square(weights: dict[Goal, Array], verified: Verified) -> float:
    """At most, for this design."""
    weighted = [a for a in verified.assessments if a.goal in weights]
    return sum(a.goal.weighted_square(weights[a.goal], a.achieved) for a in weighted if isinstance(a.goal, Norm))


def _rough_speed(scaled: Scaled) -> float:
    plant = scaled.tasks[0].channels[0]
    gain = scaled.guess.D if scaled.form == "state" else scaled.guess.C
    return scaled.rate * max(1.0, *(np.abs(np.linalg.eigvals(A)).max() for A in (plant.A, plant.A + plant.Bu @ gain)))


def solved_by(engine: Engine, design: Design, values: Parameters, scaled: Scaled, accuracy: float = CLOSE) -> Synthesis:
    """With no proof: for a start, or for one step of a search."""
    trail = _Trail(engine, design, values, scaled, prove=False)
    trail.descend(accuracy)
    return trail.gentlest() if accuracy <= CLOSE else trail.first_within(accuracy)


def synthesise(design: Design, values: Parameters, form: Form, accuracy: float = CLOSE) -> Synthesis:
    """The same, by the quickest engine that applies."""
    scaled = scale(design, values, form)
    engine: Engine = central.by_bisection if central.applies(scaled) else by_inequalities
    return solved_by(lagrange.by_multipliers if lagrange.applies(scaled) else engine, design, values, scaled, accuracy)


def findings_of(engine: Engine, design: Design, scaled: Scaled) -> Findings:
    """The best design, a gentler one, and the evidence for their bound."""
    monitor().begin("convex design")
    trail = _Trail(engine, design, design.start, scaled, prove=not design.tuned)
    trail.descend()
    if engine is not by_inequalities and not trail.is_closed and not monitor().expired:
        # Whitening can blur what the user's own coordinates keep exact, such as an integrator.
        trail.scaled = scale(design, design.start, scaled.form, whiten=False)
        trail.descend()
        trail.scaled = trail.best.scaled
    best, chosen = trail.best, trail.gentlest()
    shown = replace(chosen if chosen.attempt.log else best, verified=chosen.verified)
    workings = {"convex": replace(shown, attempt=replace(shown.attempt, lagrangian={}))}
    if best.verified is None or chosen.verified is None:
        return Findings(workings=workings)
    evidence: list[Evidence] = [trail.dual] if trail.dual else []
    evidence += [Yardstick(plain_design(design, design.start, scaled))] if np.isfinite(trail.negligible) else []
    if scaled.exact:
        return Findings((best.verified.candidate,), tuple(evidence), chosen.verified.candidate, workings=workings)
    if (plain := trail.tried[0].attempt).lagrangian and design.objective is not None:
        known = partial(ConvexDual, chosen.verified.candidate, bound=chosen.bound, in_user_units=scaled.in_user_units)
        evidence.append(known(**plain.lagrangian))
    return Findings((chosen.verified.candidate,), tuple(evidence), workings=workings)
