"""What is said of a design that was made on a small model."""

from dataclasses import dataclass, replace

import numpy as np

from designer.design import Design
from designer.goals import HInfinity
from designer.loop import true_loop
from designer.tolerances import GAP
from designer.verdict import wording
from designer.verdict.evaluation import Verified
from designer.verdict.fragility import with_sentence
from designer.verdict.judge import Verdict
from plants.exact import rational

_NEAR, _FALSE = 0.9, 0.02  # of a limit or a peak: a gain that may bind, and an excess that is not rounding
BROKEN = Verdict("not-found", "A computation broke down.")


@dataclass(frozen=True)
class Reduction:
    """The orders count the plant's own states. `difference` is the largest, in any goal, between the two models.

    For a large sparse model, the figures are those of a model of `check_order` states, and lie within `error` of its
    own. `spillover` is the loop gain through what that leaves out, at `frequencies` points, after so many `solves`.
    """

    full_order: int
    design_order: int | None = None
    difference: float = 0.0
    roll_off: float | None = None  # the corner of a low-pass filter that was added to the controller
    check_order: int | None = None
    error: float | None = None
    spillover: float | None = None
    frequencies: int = 0
    solves: int = 0
    is_estimate: bool = False


def difference(design: Design, one: Verified, other: Verified) -> float:
    """The largest in any goal, as a share of its value or of its limit."""
    if not (one.finite and other.finite):
        return np.inf
    shares = [0.0]
    for goal, a, b in zip(design.goals, one.assessments, other.assessments):
        if goal.scalable or goal is design.objective:
            size = np.maximum(np.abs(b.achieved), 0 if goal.limit is None else np.abs(goal.limit))
            shares.append(float((np.abs(a.achieved - b.achieved) / np.maximum(size, 1e-300)).max()))
    return max(shares)


def has_false_peak(small: Design, believed: Verified, design: Design, true: Verified) -> bool:
    """Whether a gain that holds the design back on the small model is not there on the larger one.

    The two may then agree on every figure, and yet the design is not the best.
    """
    loops = true_loop(small, believed.candidate), true_loop(design, true.candidate)
    for goal, own, assessment in zip(design.goals, small.goals, believed.assessments):
        if isinstance(goal, HInfinity) and goal.rows:
            poles = rational(loops[0]).poles()
            ω = np.unique(np.append(np.abs(poles), np.abs(poles.imag)).clip(*goal.band))
            ω = ω[np.isfinite(ω) & (ω > 0)]
            seen, real = (np.linalg.norm(g.channel(s).response(ω), 2, axis=(1, 2)) for g, s in zip((own, goal), loops))
            level = assessment.achieved[0] if goal.limit is None or design.is_yardstick(goal) else goal.limit[0]
            if ((seen > _NEAR * level) & (seen > real + _FALSE * level)).any():
                return True
    return False


def between(design: Design, small: Design, believed: Verified, true: Verified) -> Reduction:
    return Reduction(design.plant.physical, small.plant.physical, difference(design, believed, true))


def percent(share: float) -> str:
    return "less than 0.001%" if share < 1e-5 else f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:.0f}%"


def stopped(true: Verified) -> Verdict:
    """For the case that the work is cut off before the judge has heard of this design."""
    return Verdict("stopped", wording.stopped("the time limit was reached", True), verified=true)


def with_words(design: Design, verdict: Verdict, small: Verdict, found: Reduction) -> Verdict:
    """`verdict` is on the whole plant, and `small` on the model."""
    if verdict.verified is None:
        return verdict
    how = f"It was designed on a model of {found.design_order} states"
    if found.roll_off:
        added = f" A low-pass filter at {found.roll_off:.3g} rad/s was added to the controller, against spillover."
        verdict = replace(verdict, message=with_sentence(verdict.message, added))
    elif verdict.status == "feasible" and design.objective is not None and small.status in ("optimal", "local"):
        met = "Every requirement is met. " * bool(design.requirements and not design.minimises_ratio)
        best = "the optimum" if small.status == "optimal" else "a local optimum"
        rest = verdict.message.partition("at an optimum.")[2]
        message = (
            f"{met}This is {best} of a model of {found.design_order} states; on the full model that is not proved."
        )
        verdict = replace(verdict, message=message + rest)
    warnings = verdict.warnings
    if found.difference > GAP:
        warnings += (
            f"{how}, whose figures are off by {percent(found.difference)}; a larger plant.order may do better.",
        )
    evidence = f"{verdict.evidence} {how}, whose figures differ by {percent(found.difference)}."
    return replace(verdict, evidence=evidence, warnings=warnings)


def without_design(verdict: Verdict, small: Verdict, order: int) -> Verdict:
    """A proof about the small model is none about the plant."""
    if verdict.status != "not-found":
        return verdict
    if small.verified is None:
        return Verdict("not-found", f"No design was found on a model of {order} states. Of that model: {small.message}")
    return Verdict(
        "not-found",
        f"The design on a model of {order} states fails on the full model, through the modes that were left out. Raise "
        "or remove plant.order, or make the controller gentler at high frequencies: weight its force, or limit "
        "controller.max_frequency.",
    )
