"""The status of a scheduled design. A path that stands still is a path too, so one plant can bound or refute it."""

from dataclasses import dataclass, replace

import numpy as np

from designer.analysis import bernstein
from designer.goals import Poles
from designer.schedule import Proposal, Schedule, Scheduled
from designer.tolerances import FOR_OTHER_PLANTS, GAP, ROUNDING
from designer.verdict import wording
from designer.verdict.evaluation import Assessment, Verified, summed_up, verify
from designer.verdict.judge import Judge, Verdict
from designer.verdict.moving import proved
from plants.interconnection import block_of
from plants.plant import Parameters
from solver.monitor import monitor

GRID = {1: 21, 2: 7, 3: 3}  # the values of each parameter at which the loop is held, by the count of parameters
_TYPICAL = 0.05  # the power of the mean objective, beside the bound, in a choice between designs that are close
_EVIDENCE = (
    "A Lyapunov function was checked on the true plant and the controller as delivered, at every point of the ranges "
    "and for {}. The achieved values are the worst of {} plants with the parameters held."
)


@dataclass(frozen=True)
class Checked:
    """`verified` has the controller at the nominal values, the worst figures of the grid, and what is guaranteed."""

    proposal: Proposal
    verified: Verified
    bound: float | None

    @property
    def cost(self) -> float:
        return (self.bound or 0.0) if self.verified.acceptable else np.inf

    @property
    def typical(self) -> float:
        """The objective's mean over the grid; one if there is no such goal."""
        first = self.verified.assessments[0]
        return float(first.samples.mean()) if first.goal.scalable and first.goal.limit is None else 1.0


def held(problem: Scheduled, schedule: Schedule) -> Verified:
    """With the parameters held at each point of a grid. That guarantees nothing."""
    design, points = problem.design, problem.grid(GRID[len(problem.axes)])
    found = [verify(design, problem.candidate(schedule, point)) for point in points]
    nominal = problem.candidate(schedule, {})
    if not all(one.assessments for one in found):
        return Verified(nominal, False, np.inf, (), tuple(points), ())
    assessments = []
    for index, goal in enumerate(design.goals):
        table = np.array([one.assessments[index].achieved for one in found])
        worst, where = goal.worst(table), points[int(goal.severity(table).argmax())]
        assessments.append(Assessment(goal, worst, goal.meets(worst), table, where))
    return summed_up(design, nominal, all(one.stable for one in found), assessments, points)


def checked(problem: Scheduled, proposal: Proposal) -> Checked | None:
    """None unless every goal has a guarantee. A requirement is met only if its guarantee is."""
    design, schedule, bounds = problem.design, proposal.schedule, []
    corners = (block_of(schedule.gains[i], schedule.order, schedule.dt) for i in bernstein.indices(schedule.degrees))
    if not np.isfinite(schedule.gains).all() or not all(design.controller.contains(K, design.start) for K in corners):
        return None
    for goal in design.goals:
        if goal not in proposal.proofs or (bound := proved(problem, schedule, goal, proposal.proofs[goal])) is None:
            return None
        bounds.append(bound)
    if not (frozen := held(problem, schedule)).finite:
        return None
    assessments = []
    for a, bound in zip(frozen.assessments, bounds):
        if not (a.met if isinstance(a.goal, Poles) else (a.achieved <= bound * (1 + ROUNDING)).all()):
            return None  # a plant contradicts the proof, so one of the two has lost its digits
        bound = bound if isinstance(a.goal, Poles) else np.maximum(bound, a.achieved)
        assessments.append(replace(a, guaranteed=bound, met=a.goal.meets(bound)))
    verified = summed_up(design, frozen.candidate, True, assessments, frozen.points)
    promised = [replace(a, achieved=bound) for a, bound in zip(assessments, bounds)]
    return Checked(proposal, verified, summed_up(design, frozen.candidate, True, promised, ()).objective)


def _at(values: Parameters) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in values.items())


class ScheduleJudge:
    """`best` is guaranteed to meet every requirement. `plants` have judges of their own, with the parameters held."""

    def __init__(self, problem: Scheduled) -> None:
        self.problem = problem
        self.best: Checked | None = None
        self.nearest: Checked | None = None  # of those whose guarantees miss a limit
        self._proved: list[Checked] = []
        self.plants: list[tuple[Parameters, Judge]] = []

    def hear(self, proposal: Proposal) -> Checked | None:
        if (found := checked(self.problem, proposal)) is None:
            return None
        if not found.verified.acceptable:
            self.nearest = min(filter(None, (self.nearest, found)), key=_excess)
        else:
            self._proved.append(found)
            least = min(one.cost for one in self._proved)
            close = (one for one in self._proved if one.cost <= least * (1 + FOR_OTHER_PLANTS))
            self.best = min(close, key=lambda one: one.cost * one.typical**_TYPICAL)
        return found

    def verdict(self) -> Verdict:
        found = self._without_design() if self.best is None else self._with_design(self.best)
        if monitor().expired and found.status not in ("optimal", "infeasible"):
            return replace(found, status="stopped", message=wording.stopped(monitor().reason, self.best is not None))
        return found

    def _without_design(self) -> Verdict:
        for values, own in ((values, judge.verdict()) for values, judge in self.plants if judge.refuted):
            if own.status == "infeasible":
                return replace(
                    own,
                    message=f"It fails even with {_at(values)} held fixed. For that plant alone: {own.message}",
                )
        remedy = "Narrow the ranges" + ", or give each parameter a rate" * (not all(self.problem.bounded))
        if self.nearest is None:
            sensors = ", or add sensors" * (self.problem.design.form != "state")
            message = "No controller could be proved stable while the parameters move, with any region for its poles"
            message = message.partition(", with")[0] if self._has_no_region else message
            return Verdict("not-found", f"{message}; that does not prove there is none. {remedy}{sensors}.")
        goals = tuple(r.goal for r in self.nearest.verified.requirements if not r.met)
        names = " and ".join(f'"{goal.name}"' for goal in goals)
        message = f"No controller could be guaranteed to meet {names}; that does not prove there is none."
        return Verdict("not-found", f"{message} {wording.advice(goals, _excess(self.nearest))}", conflict=goals)

    @property
    def _has_no_region(self) -> bool:
        return not any(isinstance(goal, Poles) for goal in self.problem.design.goals)

    def _with_design(self, best: Checked) -> Verdict:
        design, bounded = self.problem.design, self.problem.bounded
        rates = "the stated rates" if any(bounded) else "any rate"
        evidence = _EVIDENCE.format(rates, len(best.verified.points))
        subject = "Every requirement is" if design.requirements and not design.minimises_ratio else "The bound is"
        message = f"{subject} guaranteed for every path of the parameters within their ranges, at {rates}."
        plain = Verdict("feasible", message, evidence, best.verified, best.bound)
        if any(judge.refuted for _, judge in self.plants):
            return replace(plain, warnings=(wording.REFUTED_BUT_FOUND,))
        lower, where = max(((j.lower_bound or 0.0, at) for at, j in self.plants), key=lambda x: x[0], default=(0, {}))
        if not lower or best.bound is None:
            return plain
        if lower > (achieved := best.verified.cost) * (1 + ROUNDING):
            return replace(plain, warnings=(wording.contradiction(lower, achieved),))
        lower = min(lower, achieved)
        gap = max(best.bound / lower - 1, 0.0)
        evidence += f" A checked dual point shows that with {_at(where)} no controller does better than {lower:.6g}."
        plain = replace(plain, evidence=evidence, lower_bound=lower, gap=gap)
        if gap <= GAP:
            return replace(plain, status="optimal", message=f"{wording.optimum(design, lower, gap).message} {message}")
        room = f" No controller can guarantee an objective more than {100 * gap / (1 + gap):.2g}% lower."
        return replace(plain, message=message + room * (gap < 100))


def _excess(found: Checked) -> float:
    """The largest ratio of a guarantee to its limit."""
    missed = [r for r in found.verified.requirements if not r.met and r.guaranteed is not None]
    return max((float(r.goal.severity(np.asarray(r.guaranteed)[None])[0]) for r in missed), default=1.0)
