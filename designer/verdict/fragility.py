"""The disc margin that every controlled result states, and the words for one that is too thin."""

import numpy as np

from designer.analysis import discs
from designer.analysis.norms import is_stable
from designer.design import Design
from designer.goals import Margins
from designer.loop import true_loop
from designer.tolerances import THIN_MARGIN
from designer.verdict.evaluation import Verified
from plants.exact import Exact

_UNSTABLE = 1e-6  # of the fastest pole, or of the sampling rate


def disc_margin(design: Design, verified: Verified) -> float | None:
    """At the controls, for the nominal plant. None where there is no stable loop to have one."""
    if not (design.controlled and design.controller.closes_loop and verified.stable):
        return None
    try:
        sensitivity = true_loop(design, verified.candidate).part(design.plant.commands, design.plant.controls)
        return discs.disc_margin(sensitivity.unweighted() if isinstance(sensitivity, Exact) else sensitivity)
    except np.linalg.LinAlgError:
        return None


def warning(design: Design, α: float | None) -> str:
    """Empty if the margin is sound."""
    if α is None or α >= THIN_MARGIN:
        return ""
    change = discs.gain_range(α)[1] - 1
    asked = any(isinstance(goal, Margins) for goal in design.requirements)
    remedy = "To ask for more, add" if design.freedoms else "To design for more, let the controller be tuned, and add"
    remedy = "Ask for more at the controls, with" if asked and design.freedoms else remedy
    return (
        f"The design is fragile: its disc margin is {α:.2g}, which covers a change of only {100 * change:.2g}% in gain "
        f"or {discs.phase_of(α):.2g}° in phase. {remedy} these lines:\n"
        '[[require]]\nkind = "margins"\ngain = "6 dB"\nphase = "35 deg"'
    )


def instability(design: Design, verified: Verified) -> list[str]:
    """A warning of a designed controller that is unstable by itself, on a plant that is not."""
    poles = verified.candidate.controller.poles()
    if not design.controller.may_shrink and design.controller.poorer() is None:
        return []
    if not is_stable(design.plant.at(verified.candidate.parameters)):
        return []
    pace = np.abs(poles).max(initial=0.0) if design.plant.dt is None else 1 / design.plant.dt
    if not (poles.real > _UNSTABLE * pace).any():
        return []
    return [
        "The controller by itself is unstable, so it runs away if the loop is opened or saturates. "
        "controller.stable = true asks for a stable one."
    ]


def parted(message: str) -> tuple[str, str]:
    """The finding, and the advice on fragility if any. That ends in lines of TOML, and so must come last."""
    finding, mark, rest = message.partition(" The design is fragile")
    return finding, mark + rest


def with_sentence(message: str, sentence: str) -> str:
    return sentence.join(parted(message))
