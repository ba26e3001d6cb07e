"""One candidate on the true loop of every case, and whether it is a local optimum of the worst."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designer.cases import Cases
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.sensitivity.joint import JointLandscape, neighbourhoods
from designer.sensitivity.landscape import Landscape, goal_terms
from designer.verdict.evaluation import Verified, references, verify
from designer.verdict.stationarity import Site, is_faithful, probed
from plants.system import Array
from solver.monitor import monitor


@dataclass(frozen=True)
class Joint:
    """`parts` are in the order of the cases."""

    parts: tuple[Verified, ...]

    @property
    def candidate(self) -> Candidate:
        return self.parts[0].candidate

    @property
    def finite(self) -> bool:
        return all(part.finite for part in self.parts)

    @property
    def meets_all(self) -> bool:
        return all(part.meets_all for part in self.parts)

    @property
    def acceptable(self) -> bool:
        return all(part.acceptable for part in self.parts)

    @property
    def cost(self) -> float:
        return max(part.cost for part in self.parts)

    @property
    def objective(self) -> float:
        """Whether or not the requirements are met."""
        return max(part.objective or 0.0 for part in self.parts)

    def ranking(self) -> list[int]:
        """The cases, the worst first: those that are unstable, then those that miss a limit, then by the objective."""
        keys = [(not p.finite, sum(not r.met for r in p.requirements), p.objective or 0.0) for p in self.parts]
        return sorted(range(len(keys)), key=keys.__getitem__, reverse=True)


def verify_all(cases: Cases, candidate: Candidate, check: Callable[[Design, Candidate], Verified] = verify) -> Joint:
    return Joint(tuple(check(case.design, case.own(candidate)) for case in cases.members))


def minimised(design: Design) -> list[Goal]:
    return [goal for goal in design.goals if goal is design.objective or design.is_yardstick(goal)]


def aims(design: Design, own: Verified, worst: float) -> dict[Goal, Array]:
    """The references of one case's goals. The objective's is the worst of any case, so that their pieces compare."""
    found, objective = references(design, own), design.objective
    if objective is not None and objective.measured:
        scales = objective.scalable and own.objective
        found[objective] = found[objective] * worst / (own.objective or 1.0) if scales else np.array([worst])
    return found


def examine_all(cases: Cases, here: Joint) -> tuple[bool, int, Candidate | None]:
    """Whether the first-order conditions hold, the count of probes, and a better design if one of them found it."""
    monitor().begin("testing the local optimum")
    design = cases.first
    try:
        parts = [
            Landscape(space, goal_terms(space, aims(d, own, here.cost), minimised(d)), d.needs_stability)
            for d, own, space in zip(cases.designs, here.parts, neighbourhoods(cases, here.candidate))
        ]
        level = np.log(here.cost) if design.minimises_ratio else 0.0
        site = Site(
            JointLandscape(parts),
            level,
            all(map(is_faithful, cases.designs, here.parts)),
            all(one.plant.is_rational for one in cases.designs),
        )
        if not site.agrees and any(one.plant.dead_times for one in cases.designs):
            return False, 0, None
        first_order, probes, better = probed(site, here, lambda one: verify_all(cases, one), design.settings.seed)
    except np.linalg.LinAlgError:
        return False, 0, None
    return first_order, probes, None if better is None else better.candidate
