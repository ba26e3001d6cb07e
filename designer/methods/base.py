"""What a method is, and what it may know of the work so far."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from designer.controllers import OutputFeedback
from designer.design import Design
from designer.running.workers import Workers
from designer.synthesis.scaling import Scaled, scale
from designer.verdict.evaluation import Verified
from designer.verdict.evidence import Findings

_LARGE = 10  # states
_MANY = 4  # uncertain parameters


class Standing(Protocol):
    """What has been checked so far. `verdict.judge.Judge` describes each."""

    best: Verified | None
    improved: bool

    @property
    def lower_bound(self) -> float | None: ...

    @property
    def enough(self) -> float: ...

    @property
    def ceiling(self) -> float: ...

    @property
    def refuted(self) -> bool: ...

    @property
    def settled(self) -> bool: ...


@dataclass
class Work:
    design: Design
    standing: Standing
    workers: Workers
    workings: dict[str, Any] = field(default_factory=dict)

    @property
    def adds_plants(self) -> bool:
        """Whether `robust_search` takes the place of the searches at the corners."""
        design = self.design
        if design.unmodelled or not design.has_polytope:
            return True
        dynamic = isinstance(design.controller, OutputFeedback) and design.controller.order > 0
        hard = len(design.uncertain) >= (1 if dynamic else _MANY)
        return hard and design.form is None and not any(goal.is_eigenvalue for goal in design.goals)

    @property
    def grows(self) -> bool:
        """Whether the controller is to be sought at low orders first."""
        design, structure = self.design, self.design.controller
        large = structure.poorer() is not None and not structure.patterned and design.plant.built_order > _LARGE
        large = large and not self.adds_plants
        return large and design.refine and any(goal.restrains for goal in design.requirements)

    @cached_property
    def scaled(self) -> Scaled | None:
        """The convex design, if the true model has one."""
        design = self.design
        return (
            None
            if design.form is None or design.plant.has_delay or self.grows
            else scale(design, design.start, design.form)
        )

    @property
    def wants_convex_design(self) -> bool:
        """Under [tune] it is wanted once, for the nominal structure: as a start, and to compare with."""
        if self.design.tuned and not self.standing.refuted:
            return self.scaled is not None and not getattr(self.workings.get("convex"), "verified", None)
        return not self.standing.settled and self.scaled is not None

    @property
    def may_search(self) -> bool:
        """With refine = false, only where there is no convex design to stop at."""
        design = self.design
        return not self.standing.settled and (design.refine or design.form is None or bool(design.tuned))


class Method(Protocol):
    def applies(self, work: Work) -> bool: ...

    def solve(self, work: Work) -> Findings: ...
