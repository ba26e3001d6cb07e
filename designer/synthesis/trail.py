"""The attempts at one convex design, each verified on its loop, and the best lower bound so far."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from designer.design import Candidate, Design
from designer.goals import Goal
from designer.goals.norm import Norm
from designer.loop import fastest_pole, loop_of
from designer.synthesis import gentle
from designer.synthesis.duals import dual_point
from designer.synthesis.formulation import Attempt
from designer.synthesis.regularisation import Regularisation, regularised, unshifted
from designer.synthesis.scaling import Scaled
from designer.tolerances import ALLOWANCE, DOUBT, GAP, NEGLIGIBLE
from designer.verdict import interpolation
from designer.verdict.evaluation import Verified, doubt, verify, yardstick
from designer.verdict.evidence import DualPoint
from plants.plant import Parameters
from plants.system import Array
from solver.monitor import monitor
from solver.problem import Settings

Engine = Callable[[Scaled, Settings], Attempt]
_FINALISTS = 4
_MARGINAL = 1e-9  # of the fastest pole: a decay this slow is stable by little more than rounding


@dataclass(frozen=True)
class Synthesis:
    """`verified` is None if the controller did not pass."""

    scaled: Scaled
    attempt: Attempt
    verified: Verified | None = None
    regularisation: Regularisation = field(default_factory=Regularisation)
    firm: bool = True  # neither its stability nor its figures hang on rounding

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
        """The multipliers, as weights on the outputs in the user's units."""
        factors = {task.goal: task.factors for task in self.scaled.tasks}
        return {goal: M[:, : len(goal.rows)] * factors[goal] for goal, M in self.attempt.weights.items()}


def plain_design(values: Parameters, scaled: Scaled) -> Candidate:
    return Candidate(scaled.restore(scaled.guess), values)


class Trail:
    """`accuracy` is how near to the lower bound a design must come."""

    def __init__(self, design: Design, values: Parameters, scaled: Scaled, accuracy: float = ALLOWANCE) -> None:
        if design.tuned or values != design.start:
            design = replace(design, plant=replace(design.plant, parameters=values), tuned={})
        self.design, self.values, self.scaled, self.accuracy = design, values, scaled, accuracy
        self.settings = replace(design.settings, method=design.settings.method.replace("two-step", "auto"))
        self.tried: list[Synthesis] = []
        self.dual: DualPoint | None = None
        self.lower_bound, self.negligible = 0.0, 0.0

    @property
    def best(self) -> Synthesis:
        return min(self.tried, key=lambda one: one.bound)

    @property
    def least(self) -> float:
        return self.best.bound if self.tried else np.inf

    def attempt(
        self, engine: Engine, frame: Scaled, ε: Regularisation, tolerance: float = 0.0, aim: float | None = None
    ) -> Synthesis:
        """`aim` is a value of the objective that is good enough."""
        settings, verified = replace(self.settings, tolerance=max(self.settings.tolerance, tolerance)), None
        unit = frame.objective.unit if frame.objective else 1.0
        try:
            attempt = engine(replace(regularised(frame, ε), aim=None if aim is None else (aim / unit) ** 2), settings)
            if attempt.controller is not None and np.isfinite(attempt.controller.matrix).all():
                controller = self.design.controller.conformed(frame.restore(unshifted(attempt.controller, ε)))
                verified = verify(self.design, Candidate(controller, self.values))
        except (np.linalg.LinAlgError, ValueError):
            attempt = Attempt("")
        verified, firm = verified if verified and verified.acceptable else None, True
        if verified is not None and verified.cost <= max(self.least, self.target):
            rounding = max(doubt(self.design, verified) - self.negligible / 10, 0.0)
            firm = rounding <= DOUBT * abs(verified.cost) and not self._is_marginal(verified)
            if rounding > ALLOWANCE * abs(verified.cost):
                verified = None
            elif verified.cost < self.least:
                monitor().offer(verified.candidate)
        self.tried.append(Synthesis(frame, attempt, verified, ε, firm))
        return self.tried[-1]

    def prove(self, weights: dict[Goal, Array], verified: Verified | None = None) -> None:
        """Look for a dual point with these weights. `verified` shows how much can be hoped for."""
        if not weights or not self.scaled.exact or self.design.objective is None:
            return
        weighted = [a for a in verified.assessments if a.goal in weights] if verified else []
        hoped = sum(a.goal.weighted_square(weights[a.goal], a.achieved) for a in weighted if isinstance(a.goal, Norm))
        point = dual_point(self.design, weights, {}, hoped or None)
        if (bound := interpolation.lower_bound(self.design, point)) > self.lower_bound or self.dual is None:
            self.dual, self.lower_bound = point, bound
        self.negligible = 0.0
        if self.lower_bound < GAP * min(self.least, self.scaled.objective.unit if self.scaled.objective else 1.0):
            zero = NEGLIGIBLE * yardstick(self.design, plain_design(self.values, self.scaled))
            self.negligible = zero if self.lower_bound <= GAP * zero else 0.0

    @property
    def target(self) -> float:
        """A design this good ends the work."""
        return max(self.lower_bound * (1 + self.accuracy), self.negligible)

    def hits(self, one: Synthesis) -> bool:
        return one.verified is not None and (self.design.objective is None or one.bound <= self.target)

    def _is_marginal(self, verified: Verified) -> bool:
        poles, dt = loop_of(self.design, verified.candidate).poles(), self.design.plant.dt
        return bool(-poles.real.max() < _MARGINAL * (np.abs(poles).max() if dt is None else 1 / dt))

    def speed(self, one: Synthesis) -> float:
        return np.inf if one.verified is None else fastest_pole(self.design, one.verified.candidate)

    @property
    def ceiling(self) -> float:
        """The most that a gentler design may cost."""
        if (least := self.least) <= self.target:
            return self.target
        ceiling, provable = least + self.accuracy * abs(least), self.lower_bound * (1 + 0.95 * GAP)
        return min(ceiling, max(least, provable)) if least <= self.lower_bound * (1 + GAP) else ceiling

    def gentlest(self, comfortable: float) -> Synthesis:
        """The best design if its poles are no faster than this; else the slowest below the ceiling."""
        ceiling = self.ceiling
        good = [one for one in self.tried if one.bound <= ceiling and one.verified is not None]
        good = [one for one in good if one.firm] or good
        if not good:
            return self.best
        if self.speed(best := min(good, key=lambda one: one.bound)) <= comfortable or monitor().expired:
            return best
        by_cost = {f"{one.bound:.5g}": one for one in sorted(good, key=self.speed, reverse=True)}
        finalists = {id(one): one for one in (best, *list(by_cost.values())[-_FINALISTS:])}.values()
        return min((self._slowed(one, ceiling, comfortable) for one in finalists), key=self.speed)

    def _slowed(self, one: Synthesis, ceiling: float, comfortable: float) -> Synthesis:
        assert one.verified is not None
        most = ceiling if one.scaled.exact else one.verified.cost * (1 + ALLOWANCE / 3)
        return replace(one, verified=gentle.slowed(self.design, one.verified, most, comfortable))
