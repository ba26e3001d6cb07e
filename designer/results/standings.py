"""Each goal of a design as it is reported: its limit, its values, and whether it holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designer.design import Design
from designer.goals.base import Figure, Goal
from designer.verdict.evaluation import Assessment, Verified
from plants.system import Array


@dataclass(frozen=True)
class Standing:
    """`assessment` is None where no design was found. `passive` is the value on the nominal plant without control."""

    goal: Goal
    assessment: Assessment | None
    passive: Array | None
    met: bool

    def margin(self, figure: Figure) -> float:
        """The room left as a fraction of the limit; NaN where that has no meaning."""
        if self.assessment is None or not figure.limit or not figure.sign:
            return np.nan
        worst = self.assessment.achieved if self.assessment.guaranteed is None else self.assessment.guaranteed
        return float(figure.sign * (figure.limit - self.goal.shown(worst)[figure.index]) / abs(figure.limit))


def standings(design: Design, verified: Verified | None, passive: Sequence[Array]) -> list[Standing]:
    """In the order of the design's goals. `passive` is empty if there was no time to compute it."""
    found, result = {a.goal: a for a in verified.assessments} if verified else {}, []
    for index, goal in enumerate(design.goals):
        assessment = found.get(goal)
        met = assessment is not None and assessment.met and goal.meets(assessment.achieved)
        result.append(Standing(goal, assessment, passive[index] if passive else None, met))
    return result
