"""Several designs that one controller, and one set of tuned parameters, must serve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from designer.controllers import Structure
from designer.design import Candidate, Design


@dataclass(frozen=True, eq=False)
class Case:
    """`changes` are what it sets in the file, by dotted key, and `failed` names the controls that do nothing in it."""

    name: str
    design: Design
    changes: Mapping[str, Any] = field(default_factory=dict)
    failed: tuple[str, ...] = ()

    def own(self, candidate: Candidate) -> Candidate:
        """With this case's values of the parameters that are not tuned."""
        tuned = {name: candidate.parameters[name] for name in self.design.tuned}
        return Candidate(candidate.controller, self.design.start | tuned)


@dataclass(frozen=True, eq=False)
class Cases:
    """The members agree in their controller's structure, their tuned ranges, and the kinds of their goals."""

    members: tuple[Case, ...]

    @property
    def first(self) -> Design:
        """It speaks for all in what they agree on."""
        return self.members[0].design

    @property
    def designs(self) -> list[Design]:
        return [case.design for case in self.members]

    def mapped(self, change: Callable[[Design], Design]) -> "Cases":
        return Cases(tuple(replace(case, design=change(case.design)) for case in self.members))

    def with_structure(self, structure: Structure) -> "Cases":
        """The same signals may be other rows in each plant."""
        return self.mapped(lambda design: replace(design, controller=replace(structure, sensors=design.sensors)))
