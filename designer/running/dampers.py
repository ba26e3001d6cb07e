"""The last step of a design with a damper: tune it on its simulations, and set it beside simpler dampers."""

from dataclasses import dataclass, replace

import numpy as np

from designer.actuators import Damper
from designer.design import Candidate, Design
from designer.nonlinear.loop import Correction
from designer.nonlinear.trials import Rival, Trial, member_of, rig_of, rival_trial
from designer.running.designing import Outcome, with_margin
from designer.synthesis.damper_cost import SimulatedGoals
from designer.synthesis.damper_rivals import best_rivals
from designer.synthesis.damper_tuning import tuned
from designer.verdict.evidence import Findings
from designer.verdict.judge import Judge
from solver.monitor import monitor

_TOLERANCE = 5e-4  # of the simulations whose figures are reported
_WORTHWHILE = 5e-3  # the least relative gain for which the linear design, and its status, are given up
_LEEWAY = 5e-3  # for a required signal, since the search simulates less finely


@dataclass(frozen=True)
class Comparison:
    """By label, the simulated `measure`, and whether the required signals stay `within` their bounds.

    `untuned` is the linear design, if a tuned one has taken its place.
    """

    measure: str
    values: dict[str, float]
    within: dict[str, bool] | None
    rivals: dict[str, Rival]
    untuned: Candidate | None


def with_damper(design: Design, outcome: Outcome, correction: Correction | None) -> tuple[Outcome, Comparison]:
    """Raises `SimulationError`."""
    damper, verified = design.actuator, outcome.verdict.verified
    assert isinstance(damper, Damper) and verified is not None
    start, found = verified.candidate, dict[str, tuple[float, np.ndarray]]()
    goals = SimulatedGoals(design, start)

    def measure(trial: Trial) -> None:
        scores = goals.scores(trial, _TOLERANCE)
        found.update(zip(trial.members, zip(map(float, scores.objective), scores.required)))

    def is_within(label: str) -> bool:
        return bool((found[label][1] <= allowed * (1 + _LEEWAY)).all())

    measure(Trial(rig_of(design), {"designed": member_of(start, correction)}))
    allowed, final = goals.allowed(found["designed"][1]), start
    if damper.tune and goals.has_objective and design.freedoms and verified.acceptable:
        monitor().begin("tuning on the simulated response")
        if (better := tuned(design, start, correction, goals, allowed)) is not start:
            measure(Trial(rig_of(design), {"tuned": member_of(better, correction)}))
            gains = is_within("tuned") and found["tuned"][0] < (1 - _WORTHWHILE) * found["designed"][0]
            figures = found.pop("tuned")
            if gains and (judged := _judged(design, outcome, better, figures[0] / found["designed"][0])):
                outcome, final = judged, better
                found.update(designed=figures, untuned=found["designed"])
    monitor().begin("comparing with passive and skyhook dampers")
    rivals = best_rivals(design, final.parameters, goals, allowed)
    rivals |= {"softest": Rival(damper.low), "hardest": Rival(damper.high)}
    measure(rival_trial(design, final.parameters, rivals))
    values = {label: value for label, (value, _) in found.items()}
    within = {label: is_within(label) for label in found} if len(allowed) else None
    return outcome, Comparison(goals.description, values, within, rivals, None if final is start else start)


def _judged(design: Design, outcome: Outcome, candidate: Candidate, ratio: float) -> Outcome | None:
    """A judge of its own verifies it. Of what was proved for the linear design, only the lower bound still holds."""
    judge, before = Judge(design), outcome.verdict
    judge.hear(Findings((candidate,)))
    if judge.best is None or before.verified is None:
        return None
    message = (
        f"The controller was tuned on its simulations with the damper, where it does {100 * (1 - ratio):.2g}% better "
        f"than the linear design ({before.status}, at {before.verified.cost:.5g}). The status, the objective and the "
        "requirements are those of its linear loop, whose actuator gives any force."
    )
    lower, verdict = before.lower_bound, judge.verdict()
    verdict = replace(verdict, lower_bound=lower, gap=judge.best.cost / lower - 1 if lower else None)
    if verdict.status != "stopped":
        verdict = replace(verdict, status="feasible", message=message)
    return with_margin(design, replace(outcome, verdict=verdict))
