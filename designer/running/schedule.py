"""A scheduled design from start to verdict, and the best fixed controller to compare it with."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from designer.analysis import bernstein
from designer.cases import Case, Cases
from designer.controllers.base import Form
from designer.design import Candidate
from designer.loop import fastest_pole
from designer.methods import fixed_modes, proved_conflict, relaxation
from designer.methods.base import Method, Work
from designer.running.designing import Outcome
from designer.running.workers import Workers
from designer.schedule import Proposal, Schedule, Scheduled
from designer.synthesis import joint, starts
from designer.synthesis.scheduling import convex
from designer.synthesis.scheduling.proofs import MOST_DEGREE, Draft, Proved, prove
from designer.synthesis.scheduling.units import units_of
from designer.tolerances import GAP, PROOF_MARGIN, TOO_FAST
from designer.verdict import fragility
from designer.verdict.evaluation import Verified, verify
from designer.verdict.judge import Judge, Verdict
from designer.verdict.schedule import Checked, ScheduleJudge, checked, held
from plants.plant import Parameters
from solver.monitor import monitor

_DEGREES = (1, 3, 5, 8, 12)  # of the polynomials that stand in for a controller that is rational in the parameters
_FITTED = 2e-3  # a higher degree must lower the bound by this share
_STEPS, _FIXED_STEPS = 20, 6
_REACH, _LEAST_REACH = 0.3, 0.01  # of a step, in units in which one changes the goals by their own size
_WORTHWHILE = 2e-3  # two steps in a row that gain less end the refinement
_FIXED_ROUNDS, _FIXED_STARTS, _BRIEF = 3, 2, 25  # of adding plants; of the search; its steps from each start


@dataclass(frozen=True)
class Fixed:
    """`verified` is the one that does best with the parameters held; `bound` is the least that any was guaranteed."""

    verified: Verified | None = None
    bound: float | None = None


@dataclass(frozen=True)
class ScheduleOutcome:
    """`fixed` is None if there was no time to look for one."""

    verdict: Verdict
    schedule: Schedule | None = None
    fixed: Fixed | None = None


class _Solver:
    def __init__(self, problem: Scheduled, workers: Workers, keep: Callable[[ScheduleOutcome], object] | None) -> None:
        self._problem, self._design, self._workers, self._keep = problem, problem.design, workers, keep
        self._judge, self._count = ScheduleJudge(problem), len(problem.axes)
        self._drafts: list[Draft] = []
        self._fixed: Fixed | None = None

    def outcome(self) -> ScheduleOutcome:
        best = self._judge.best
        return ScheduleOutcome(self._judge.verdict(), best.proposal.schedule if best else None, self._fixed)

    def solve(self) -> None:
        for stage in (self._fixed_modes, self._convex_designs, self._fixed_and_refined, self._bounds):
            if not monitor().expired and not any(judge.refuted for _, judge in self._judge.plants):
                with suppress(np.linalg.LinAlgError):  # a failure to compute proves nothing, and the next may do
                    stage()

    def _hear(self, proposal: Proposal) -> Checked | None:
        if (found := self._judge.hear(proposal)) is self._judge.best and found and self._keep is not None:
            self._keep(self.outcome())
        return found

    def _ask(self, values: Parameters, method: Method) -> None:
        """About the plant with its parameters held there."""
        design = self._problem.frozen(values)
        if (judge := next((judge for at, judge in self._judge.plants if at == values), None)) is None:
            self._judge.plants.append((values, judge := Judge(design)))
        work = Work(judge.design, judge, self._workers)
        with suppress(np.linalg.LinAlgError):
            if not monitor().expired and method.applies(work):
                judge.hear(method.solve(work))

    def _fixed_modes(self) -> None:
        for values in self._problem.grid(3):
            self._ask(values, fixed_modes)

    def _bounds(self) -> None:
        if (best := self._judge.best) is not None:
            self._ask(best.verified.assessments[0].where, relaxation)
            return
        for values in self._problem.grid(2):
            if not any(judge.refuted for _, judge in self._judge.plants):
                self._ask(values, proved_conflict)

    @property
    def _form(self) -> Form | None:
        return self._design.controller.convex_form(self._design.plant.at(self._problem.centre), False)

    def _convex_designs(self) -> None:
        """With a Lyapunov matrix that varies with each parameter whose rate is bounded."""
        problem, form, own = self._problem, self._form, self._problem
        if form is None and self._design.controller.kind == "state-feedback" and not self._design.controller.patterned:
            form, own = "state", replace(problem, design=self._design.unrestricted("state"))
        if form is None:
            return
        monitor().begin("convex design of the schedule")
        data, degree = units_of(own, form), 2 if self._count == 1 else 1
        variations: list[convex.Varying] = ["X", "Y"] if form == "output" else ["X"]
        lyapunov, gains = [degree * bounded for bounded in problem.bounded], [degree] * self._count
        varied = [convex.Formulation(own, data, lyapunov, gains, one) for one in variations * any(lyapunov)]
        flat = convex.Formulation(own, data, [0] * self._count, [1] * self._count, "neither")  # it serves any rate
        self._realised(own, flat)
        for one in sorted(varied, key=lambda one: one.merit):
            if one.merit < flat.merit * (1 - _WORTHWHILE) and self._realised(own, one):
                break

    def _realised(self, own: Scheduled, formulation: convex.Formulation) -> bool:
        solutions = itertools.takewhile(lambda _: not monitor().expired, formulation.solutions())
        return any(self._fitted(own, solution) for solution in solutions)

    def _fitted(self, own: Scheduled, solution: convex.Solution) -> bool:
        """Whether polynomials of some degree keep its guarantee. `own` may read states of filters too."""
        problem, fits, most = self._problem, list[tuple[float, Draft, Proposal]](), MOST_DEGREE[self._count]
        proofs = dict.fromkeys(self._design.goals, solution.proof)
        stated = replace(own.design, requirements=tuple(g for g in own.design.requirements if g.has_inequalities))
        for degree in sorted({min(degree, most) for degree in _DEGREES}):
            draft = Draft(own, bernstein.interpolated(solution.gain, [degree] * self._count))
            if own is not problem:  # the gains on the filters are dropped, which gives only a start
                columns = [*range(self._design.plant.physical), *self._design.plant.integrals]
                self._drafts.append(Draft(problem, draft.gains[..., columns]))
                return True
            found = checked(replace(problem, design=stated), proposal := Proposal(draft.schedule, proofs))
            size = np.inf if found is None else _size(found)
            if fits and size > fits[-1][0] * (1 - _FITTED):
                break
            fits += [(size, draft, proposal)] * (found is not None)
            if max(draft.gains.shape[:-2]) <= degree or monitor().expired:
                break
        for _, draft, proposal in fits[-1:]:
            self._drafts.append(draft)
            self._hear(proposal)
        return bool(fits)

    def _fixed_and_refined(self) -> None:
        """One Lyapunov matrix loses nothing for one goal. Otherwise each gets its own, and the gains are improved."""
        design, judge = self._design, self._judge
        exact = self._form is not None and len(design.goals) == 1 and judge.best is not None
        monitor().begin("proving each goal by itself")
        proofs = [] if exact else [found for draft in self._drafts if (found := self._proved(draft))]
        convex_best = judge.best
        proofs += self._best_fixed()
        finished = judge.best is not None and (design.objective is None or (exact and judge.best is convex_best))
        if proofs and not finished and (design.refine or judge.best is None):
            start = min(proofs, key=lambda one: one.merit)
            self._refined(start, [2 if self._count == 1 else 1] * self._count, _STEPS)

    def _proved(self, draft: Draft) -> Proved | None:
        if monitor().expired or (found := prove(draft)) is None:
            return None
        self._hear(found.proposal)
        return found

    def _refined(self, best: Proved, degrees: list[int], steps: int) -> Proved:
        """Each step is taken on linear models, and kept only if the goals, proved again, are better for it."""
        reach, idle = _REACH, 0
        for _ in range(steps):
            if monitor().expired or reach < _LEAST_REACH or idle > 1 or (not best.merit and not self._design.objective):
                break
            monitor().begin(f"refining the schedule, at {np.exp(best.merit):.5g}")
            if (change := best.step(degrees, reach)) is None:
                break
            present, step = bernstein.Polynomial.of(best.draft.gains), bernstein.Polynomial.of(change)
            for share in (1.0, 0.3):
                trial = prove(Draft(self._problem, (present + share * step).array()))
                if trial is not None and trial.merit < best.merit:
                    idle = idle + 1 if trial.merit > best.merit - _WORTHWHILE else 0
                    best, reach = trial, reach * (1.5 if share == 1 else 0.4)
                    self._hear(best.proposal)
                    break
            else:
                reach *= 0.15
        return best

    def _best_fixed(self) -> list[Proved]:
        """With the same structure. It is searched for on plants that are held, and then proved if it can be."""
        problem, design = self._problem, self._design
        monitor().begin("finding the best fixed controller")
        drafts, centre = list[Draft](), problem.frozen(problem.centre)
        if self._form == "state":
            flat, data = [0] * self._count, units_of(problem, "state")
            solution = next(convex.Formulation(problem, data, flat, flat, "neither").solutions(), None)
            drafts = [Draft(problem, bernstein.interpolated(solution.gain, flat))] if solution else []
        given = [problem.candidate(draft.schedule, problem.centre) for draft in (*drafts, *self._drafts[-1:])]
        points = starts.starting_points(centre, given, starts.models(centre), max(_FIXED_STARTS, len(given) + 1))
        found = self._held_best(points)
        if monitor().expired:
            return []
        drafts += [] if found is None else [Draft.fixed(problem, found.candidate.controller)]
        proofs = sorted(filter(None, map(prove, drafts)), key=lambda one: one.merit)[:1]
        rivals = self._rivals(proofs)
        # A guarantee that is as good as the best with the parameters held cannot be lowered.
        tight = rivals and found is not None and rivals[0].cost <= found.cost * (1 + GAP)
        if proofs and design.refine and not tight and max(proofs[0].draft.gains.shape[:-2]) == 1:
            rivals = self._rivals(proofs := [self._refined(proofs[0], [0] * self._count, _FIXED_STEPS)]) or rivals
        tried = [*filter(None, [found]), *(own.verified for own in rivals)]
        best = min((one for one in tried if one.acceptable), key=lambda one: one.cost, default=None)
        self._fixed = None if monitor().expired else Fixed(best, rivals[0].bound if rivals else None)
        return proofs

    def _rivals(self, proofs: list[Proved]) -> list[Checked]:
        return [own for one in proofs if (own := self._hear(one.proposal)) and own.verified.acceptable]

    def _held_best(self, points: list[Candidate]) -> Verified | None:
        """At the corners, and at whichever plants of the grid then turn out worse."""
        problem, design = self._problem, self._design
        limits = (g if design.is_yardstick(g) else g.tightened(1 - PROOF_MARGIN) for g in design.requirements)
        tight = replace(problem, design=replace(design, requirements=tuple(limits)))
        places: list[Parameters] = [*problem.grid(2)]
        found = None
        for _ in range(_FIXED_ROUNDS):
            cases = Cases(tuple(Case("", tight.frozen(values)) for values in places))
            searches = [
                joint.search(cases, point, rounds=1, iterations=_BRIEF) for point in points if not monitor().expired
            ]
            best = min(searches, key=lambda one: (one.cost, not one.finite), default=None)
            if best is None or not best.finite:
                break
            best = joint.search(cases, best.candidate, rounds=2, iterations=2 * _BRIEF) if best.acceptable else best
            found = held(problem, Schedule.fixed(problem.axes, best.candidate.controller))
            worse = [a.where for a in found.assessments if a.where not in places]
            if not best.acceptable or not worse or found.cost <= best.cost + _WORTHWHILE * abs(best.cost):
                break
            places, points = places + worse, [best.candidate]
        return found if found is not None and found.finite else None


def _size(found: Checked) -> float:
    """The product of its guarantees."""
    norms = (a.guaranteed for a in found.verified.assessments if a.goal.scalable and a.guaranteed is not None)
    return float(np.prod([bound.max() for bound in norms]))


def solve_schedule(
    problem: Scheduled, workers: Workers, keep: Callable[[ScheduleOutcome], object] | None = None
) -> ScheduleOutcome:
    """`keep` is given the outcome whenever a better design has been verified."""
    solver = _Solver(problem, workers, keep)
    solver.solve()
    return solver.outcome()


def with_cautions(problem: Scheduled, found: ScheduleOutcome) -> Outcome:
    """With the thinnest disc margin, and any very fast pole, of the loops with the parameters held."""
    design, verdict = problem.design, found.verdict
    if found.schedule is None:
        return Outcome(verdict)
    candidates = [problem.candidate(found.schedule, values) for values in problem.grid(3)]
    margins = (fragility.disc_margin(design, verify(design, candidate)) for candidate in candidates)
    thinnest, warnings = min((α for α in margins if α is not None), default=None), list(verdict.warnings)
    if words := fragility.warning(design, thinnest):
        verdict = replace(verdict, message=f"{verdict.message} {words}")
        warnings.append(words.replace("\n", " "))
    own = max(np.abs(design.plant.at(one.parameters).poles()).max() for one in candidates)
    fastest = max(fastest_pole(design, candidate) for candidate in candidates)
    if fastest > TOO_FAST * own > 0:
        warnings.append(
            f"The design has a pole at {fastest:.3g} rad/s, {fastest / own:.0f} times beyond the plant's fastest, "
            'which hardware will hardly follow. Weight the control more, or add a requirement of kind "poles" with a '
            "max_frequency."
        )
    return Outcome(replace(verdict, warnings=tuple(warnings)), disc_margin=thinnest)
