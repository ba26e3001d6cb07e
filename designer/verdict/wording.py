"""What the judge says: for each finding a message, and a line on the evidence."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designer.analysis.dead_time import is_stable
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.goals.base import rounded_up
from designer.loop import true_loop
from designer.tolerances import NEGLIGIBLE, PROBE_GAIN
from designer.verdict import covered, modes
from designer.verdict.evaluation import Verified
from designer.verdict.evidence import FixedMode, Setback
from plants.plant import Parameters
from reports.text import percent


class Words(NamedTuple):
    message: str
    evidence: str


_WEAKER = (0.75, 0.5, 0.25, 0.1)  # factors that are tried on a controller whose loop is unstable

ANALYSIS = "Analysis only: there is nothing to design."
NOT_COMPUTED = (
    "The goals could not be computed, so nothing is claimed. The loop may have no solution at infinite frequency, or a "
    "step response may ring for millions of periods."
)
UNBOUNDED = Words(
    "The objective can be made as low as you like; limit the poles or the control.",
    "Every mode can be controlled and seen, so the poles can be placed anywhere.",
)
REFUTED_BUT_FOUND = (
    "A proof that the requirements cannot be met passed its check, and yet this design meets them. One of the two has "
    "lost its digits: confirm the design with another tool."
)


def _named(goals: Sequence[Goal]) -> str:
    return " and ".join(f'"{goal.name}"' for goal in goals) + " together" * (len(goals) > 1)


def _recomputed(design: Design, proved: bool = True) -> str:
    delay = ", with the exact delay" * bool(design.plant.dead_times or any(goal.echoes for goal in design.goals))
    delay += ", between the samples too" * bool(design.sampling)
    box = ", and each requirement was proved over the whole box" * bool(design.uncertain and design.requirements)
    box += ". What is guaranteed holds at every frequency" * bool(design.unmodelled)
    return f"Every figure was recomputed on the true {'loop' if design.controlled else 'plant'}{delay}{box * proved}."


def _singular(design: Design) -> str:
    """Why the best value may need infinite gain, in the user's terms; empty if nothing says so."""
    plant = design.plant.at(design.start)
    channels = [design.channel(goal, plant) for goal in design.goals if goal.scalable]
    estimating = not design.controller.closes_loop
    if not channels or (design.form is None and not estimating) or plant.dt is not None:
        return ""
    Dzu, Dyw = np.vstack([c.Dzu for c in channels]), np.hstack([c.Dyw for c in channels])
    causes = []
    if not estimating and np.linalg.matrix_rank(Dzu / (np.abs(Dzu).max(axis=0) + 1e-300)) < Dzu.shape[1]:
        causes.append("the control is unweighted" if Dzu.shape[1] == 1 else "some of the control is unweighted")
    if design.form != "state" and np.linalg.matrix_rank(Dyw.T / (np.abs(Dyw).max(axis=1) + 1e-300)) < len(Dyw):
        causes.append("a sensor is free of noise")
    return f" The problem is singular: {' and '.join(causes)}, so the best value may need infinite gain." * bool(causes)


def feasible(design: Design) -> Words:
    message = "Every requirement is met." if design.requirements else "The loop is stable."
    return Words(message if design.freedoms or design.requirements else ANALYSIS, _recomputed(design))


def optimum(design: Design, lower: float, gap: float) -> Words:
    return Words(
        f"The global optimum, to within {percent(gap)}.{_singular(design)}",
        f"A checked dual point shows that no controller of any order does better than {lower:.6g}. "
        + _recomputed(design),
    )


def convex_optimum(bound: float, least: float) -> Words:
    return Words(
        "The global optimum of the convex design with one Lyapunov matrix. Set solver.refine = true to improve on it.",
        f"That design guarantees {bound:.6g}, and its checked multipliers show that it cannot guarantee less than "
        f"{least:.6g}. Every figure was recomputed on the true loop.",
    )


def zero(design: Design, best: Verified, yardstick: float) -> Words:
    evidence = f"No norm is below zero, so the gap is absolute. {_recomputed(design)}"
    if (
        design.controlled
        and not best.cost
        and not (best.candidate.controller.C.any() or best.candidate.controller.D.any())
    ):
        structure = "plant" if best.candidate.parameters == design.start else "redesigned structure"
        return Words(
            f"No control is needed: the {structure} meets every requirement by itself, so the gain is zero.", evidence
        )
    beside = f": under {NEGLIGIBLE:g} of the {yardstick:.3g} that a plain design gives" * bool(best.cost)
    return Words(f"The objective is as good as zero{beside}. Its gap is absolute.{_singular(design)}", evidence)


def _headroom(gap: float | None) -> str:
    return "" if gap is None else f" No controller can improve on it by more than {percent(gap / (1 + gap))}."


def local(design: Design, probes: int, gap: float | None) -> Words:
    return Words(
        f"A local optimum: no nearby design does better.{_headroom(gap)}{_singular(design)}",
        f"The first-order conditions hold, and none of {probes} probes in seeded directions gained "
        f"{percent(PROBE_GAIN)}. {_recomputed(design)}",
    )


def unproved_objective(design: Design, gap: float | None) -> str:
    if design.settings.method == "two-step":
        return "The two-step redesign has stalled here, which need not be even a local optimum."
    met = (
        "Every requirement is met"
        if design.requirements and not design.minimises_ratio
        else "This is the best design found"
    )
    advice = "" if design.refine else " Set solver.refine = true to improve on it."
    return f"{met}, but the objective was not shown to be at an optimum.{_headroom(gap)}{_singular(design)}{advice}"


def lowest(order: int, cost: float, least: float, share: float) -> str:
    words = f" Order {order} is the lowest found within {percent(share)} of the best design, which has {least:.6g}."
    return words * (cost > least)


def contradiction(bound: float, achieved: float) -> str:
    return (
        f"A lower bound of {bound:.7g} passed its check, and yet a design achieves {achieved:.7g}. One of the two has "
        "lost its digits, so no bound is given: confirm the figures with another tool."
    )


def fragile(rounding: float) -> str:
    effect = f"moves the objective by {rounding:.2g}" if np.isfinite(rounding) else "can lose a limit, or stability"
    return (
        f"The loop's poles lie so far apart that rounding its matrices in their last digit {effect}. Weight the "
        'control more, give the sensors noise, or add a requirement of kind "poles" with a max_frequency.'
    )


def stopped(reason: str, has_design: bool) -> str:
    held = "This is the best verified design so far" if has_design else "No design had been verified"
    return f"Stopped: {reason}. {held}."


def fixed_mode(design: Design, mode: FixedMode) -> Words:
    return Words(modes.described(design, mode), "The mode's eigenvector was checked in the plant's own matrices.")


def out_of_reach(goals: Sequence[Goal], needed: float, advice: str) -> Words:
    limits = "limits" if len(goals) > 1 or goals[0].components > 1 else "limit"
    return Words(
        f"No controller can meet {_named(goals)}. {advice}",
        f"A checked dual point shows that every controller, of any order, needs the {limits} at least "
        f"{needed:.6g} times as large.",
    )


def empty_region(goals: Sequence[Goal]) -> Words:
    message = f"No controller can meet {_named(goals)}. Lower min_decay, or raise max_frequency."
    return Words(message, "The regions have no point in common.")


def _at(parameters: Parameters) -> str:
    return " at " * bool(parameters) + ", ".join(f"{name} = {value:.6g}" for name, value in parameters.items())


def failing_plant(design: Design, plant: Verified, failed: Sequence[Goal]) -> Words:
    if design.controlled:
        return _failing_loop(design, plant, failed)
    cause = "" if plant.finite else "The plant is unstable, so its norms are infinite. "
    failing = f"The plant as it stands does not meet {_named(failed).removesuffix(' together')}. " if failed else ""
    where = next((r.where for r in plant.requirements if r.goal in failed), {})
    evidence = f"The goals were computed on the true plant{_at(where)}."
    return Words(f"{cause}{failing}Add a controller, or parameters under [tune].", evidence)


def _failing_loop(design: Design, loop: Verified, failed: Sequence[Goal]) -> Words:
    if not loop.stable:
        cause = _unstable_loop(design, loop)
    elif any(a.perturbation and a.perturbation.unstable and np.isinf(a.witnessed).all() for a in loop.assessments):
        cause = "The given controller is not robustly stable: the unmodelled dynamics in the result make it unstable."
    elif not loop.finite:
        infinite = [a.goal for a in loop.assessments if not np.isfinite(a.achieved).all()]
        cause = (
            f"With the given controller {_named(infinite).removesuffix(' together')} is infinite: a weight integrates "
            "what the loop leaves in steady state, or white noise passes straight through."
        )
    else:
        where = next((r.where for r in loop.requirements if r.goal in failed), {})
        cause = f"The given controller does not meet {_named(failed).removesuffix(' together')}{_at(where)}."
        cause = " ".join([cause, *unstable_plants(design, loop)])
    return Words(f"{cause} To have it improved, put its parameters under [tune].", _recomputed(design, proved=False))


def _unstable_loop(design: Design, loop: Verified) -> str:
    def holds(candidate: Candidate, at: Parameters) -> bool:
        try:
            return is_stable(true_loop(design, candidate, at))
        except (np.linalg.LinAlgError, ValueError):  # the loop has no solution at infinite frequency
            return False

    if design.uncertain and holds(loop.candidate, {}):
        where = next((point for point in loop.points if not holds(loop.candidate, point)), {})
        return f"The given controller stabilises the nominal plant, but not the plant{_at(where)}."
    K, hint = loop.candidate.controller, "Check its sign: u = +K y, for y its sensors."
    for factor in _WEAKER:
        if holds(replace(loop.candidate, controller=replace(K, C=factor * K.C, D=factor * K.D)), {}):
            hint = f"It does with {factor:g} of its gain. {hint}"
            break
    high_mode = " On a structure, a high mode may be the cause." * (design.plant.nodes is not None)
    return f"The given controller does not stabilise the plant. {hint}{high_mode}"


def unproved(plant: Verified) -> str:
    names = _named([r.goal for r in plant.requirements if not r.met]).removesuffix(" together")
    whole = "all the unmodelled dynamics" if any(a.perturbation for a in plant.assessments) else "the whole box"
    return f"{names or 'Stability'} held for every plant tried, but could not be proved for {whole}."


def unstable_plants(design: Design, best: Verified) -> list[str]:
    """A μ above one is a figure like any other, but it may hide that the loop can be unstable."""
    if not design.unmodelled or covered.implies_stability(best.assessments):
        return []
    if (size := covered.instability(design, best)) < 1:
        return []
    found = covered.can_be_unstable(design, best)
    return [
        f"The loop is {'not' if found else 'not shown to be'} robustly stable: it is sure to bear only "
        f'{percent(1 / size)} of the unmodelled dynamics. A goal of kind "hinf" in place of "mu" holds for all of them.'
    ]


def apparent_conflict(goals: Sequence[Goal], advice: str) -> str:
    return (
        f"A local search found no design that meets {_named(goals)}; that does not prove there is none. {advice} "
        "More solver.starts may also help."
    )


def setback(design: Design, cause: Setback | None) -> str:
    if cause is Setback.ONE_LYAPUNOV_MATRIX:
        return (
            "No controller was found that meets the requirements with one Lyapunov matrix for all of them. That is "
            "conservative, and does not prove the problem infeasible: set solver.refine = true to search further."
        )
    if cause is Setback.NOT_PROVED_OVER_BOX:
        return (
            "A design meets the requirements for every plant tried, but that could not be proved for all of them. "
            "Narrow what is under [uncertain], or relax the limits."
        )
    if cause is not Setback.NOT_STABILISED:
        return "No design was found; that does not prove there is none." + " Try solver.refine = true." * (
            not design.refine
        )
    remedy = "Widen the ranges under [tune], or add a controller."
    if design.controller.formula is not None:
        remedy = "Start from values that stabilise the loop, widen the ranges under [tune], or check the sign of K."
    elif design.controlled:
        remedy = "Add sensors, choose a richer controller, or raise solver.starts."
    remedy = f"Lower the weights under [uncertain]. {remedy}" if design.unmodelled else remedy
    stable = "robustly stable" if design.is_robust else "stable"
    return f"A local search found no {stable} design; that does not prove there is none. {remedy}"


def advice(goals: Sequence[Goal], ratio: float | None) -> str:
    """Limits that a verified design meets. `ratio` is the factor that it needs on the stated ones."""
    limited = [goal for goal in goals if goal.scalable and goal.limit is not None]
    if not limited:
        on_poles = any(goal.counts_poles for goal in goals)
        return (
            "Widen the region of the poles, or lower the rate that is asked for." if on_poles else "Relax its limits."
        )
    if ratio is None or not 1 < ratio < np.inf:
        return "Relax one of the limits."
    factor = rounded_up(ratio * 1.001)
    limits = "; ".join(f'"{g.name}" {g.relaxed(factor)}' for g in limited)
    opening = "Limits that can be met together" if len(limited) > 1 else "A limit that can be met"
    root = f", which for a variance is {factor**0.5:.3g} times the RMS" * any(g.kind == "variance" for g in limited)
    return f"{opening}: {limits} ({factor:.4g} times as large{root})."
