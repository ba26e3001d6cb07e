"""Each goal of a design as it is reported: its limit, its values, and whether it holds."""

from dataclasses import dataclass

import numpy as np

from designer.analysis.closed_loop import meets, value
from designer.analysis.verification import Assessment, Verified
from designer.design import Design, Goal
from plants.system import Array

POLE_FIGURES = ("min_decay", "min_damping", "max_frequency")


@dataclass(frozen=True)
class Standing:
    """`assessment` is None where no design was found. `passive` is the value on the nominal plant without control."""

    goal: Goal
    assessment: Assessment | None
    passive: Array
    met: bool

    @property
    def limit(self) -> Array | None:
        region = self.goal.region
        poles = np.array([region.min_decay, region.min_damping, region.max_frequency])
        return poles if self.goal.kind == "poles" else self.goal.limit

    @property
    def limited(self) -> list[int]:
        """The components that have a limit."""
        if self.goal.kind != "poles":
            return list(range(len(self.passive)))
        region = self.goal.region
        given = (region.min_decay != 0, region.min_damping != 0, np.isfinite(region.max_frequency))
        return [i for i in range(3) if given[i]] or [0]

    @property
    def margins(self) -> Array | None:
        """The room left in each component as a fraction of its limit; NaN where the limit is zero."""
        if self.assessment is None or self.limit is None:
            return None
        worst = self.assessment.achieved if self.assessment.guaranteed is None else self.assessment.guaranteed
        room = (self.limit - worst) * (np.array([-1, -1, 1]) if self.goal.kind == "poles" else 1)
        with np.errstate(all="ignore"):
            return room / np.where(self.limit == 0, np.nan, np.abs(self.limit))


def standings(design: Design, verified: Verified | None) -> list[Standing]:
    """In the order of the design's goals."""
    plant, found = design.plant.at(), {a.goal: a for a in verified.assessments} if verified else {}
    result = []
    for goal in design.goals:
        assessment = found.get(goal)
        met = assessment is not None and assessment.met and meets(goal, assessment.achieved)
        with np.errstate(all="ignore"):
            result.append(Standing(goal, assessment, value(goal, plant, hidden_modes=True), met))
    return result
