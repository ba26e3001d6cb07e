"""The pieces of the goals in several cases, as functions of one set of coordinates."""

from collections.abc import Sequence

import numpy as np

from designer.cases import Cases
from designer.design import Candidate
from designer.sensitivity.landscape import Landscape, Term
from designer.sensitivity.neighbourhood import Neighbourhood
from plants.system import Array


class _Member(Neighbourhood):
    """It leaves the choice of its units until the other cases are known."""

    metric: tuple[Array, Array] | None = None

    def _choose_units(self, left: Array, right: Array) -> None:
        self.metric = left, right

    def lead(self, members: Sequence["_Member"]) -> None:
        """Choose units that suit them all, and give them those."""
        if metrics := [member.metric for member in members if member.metric is not None]:
            super()._choose_units(*(np.mean(side, axis=0) for side in zip(*metrics)))
        for member in members:
            member.U, member.V = self.U, self.V
            if self.gain.free is None:
                member._own, member._units = self._own, self._units


def neighbourhoods(cases: Cases, candidate: Candidate, deflate: bool = True) -> Sequence[Neighbourhood]:
    """One for each case. The same coordinates give the same controller and tuned parameters in all."""
    members = [_Member(case.design, case.own(candidate), deflate) for case in cases.members]
    if members[0].gains:
        members[0].lead(members)
    return members


class JointLandscape(Landscape):
    def __init__(self, parts: Sequence[Landscape]) -> None:
        super().__init__(parts[0].space, [term for part in parts for term in part.terms], False)
        self._parts = parts

    def values(self, θ: Array) -> Array | None:
        found = []
        for part in self._parts:
            if (values := part.values(θ)) is None:
                return None
            found.append(values)
        return np.concatenate(found)

    def owners(self) -> list[Term]:
        return [term for part in self._parts for term in part.owners()]

    def jacobian(self, θ: Array, wanted: Array) -> Array:
        if self.values(θ) is None:
            raise np.linalg.LinAlgError("the loop is not stable here")
        shares = np.split(wanted, np.cumsum([len(part.owners()) for part in self._parts])[:-1])
        return np.vstack([part.jacobian(θ, share) for part, share in zip(self._parts, shares)])
