"""The disc margin that every controlled result states, and the words for one that is too thin."""

import numpy as np

from designer.analysis import discs
from designer.design import Design
from designer.loop import true_loop
from designer.tolerances import THIN_MARGIN
from designer.verdict.evaluation import Verified
from plants.exact import Exact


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
    remedy = "To ask for more, add" if design.freedoms else "To design for more, let the controller be tuned, and add"
    return (
        f"The design is fragile: its disc margin is {α:.2g}, which covers a change of only {100 * change:.2g}% in gain "
        f"or {discs.phase_of(α):.2g}° in phase. {remedy} these lines:\n"
        '[[require]]\nkind = "margins"\ngain = "6 dB"\nphase = "35 deg"'
    )
