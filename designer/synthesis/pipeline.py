"""From a design problem to its outcome: which methods run, in what order, and what may be claimed of the result."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from designer.analysis.modes import fixed_mode
from designer.analysis.verification import Verified, guarantee, verify
from designer.design import GRAMIAN_KINDS, NORM_KINDS, WORST_RATIO, Candidate, Design, Goal
from designer.running.workers import Workers
from designer.synthesis import central, diagnosis, lagrange, polish
from designer.synthesis.convex import Synthesis, form_of, in_user_units, negligible, synthesise
from designer.synthesis.scaling import Form, scale
from designer.synthesis.search import Search, search
from designer.synthesis.starts import parent, starting_points
from plants.system import Array
from solver.monitor import monitor
from solver.problem import Status
from solver.threads import one_thread

_TIGHTENINGS = 4
_FIRST_MARGIN = 1e-3  # under each limit at the corners, so that the proof for the whole box has room


@dataclass(frozen=True)
class Outcome:
    """`convex` is the design with one Lyapunov matrix; with tuned parameters, that for the nominal structure."""

    status: Status
    message: str
    verified: Verified | None = None
    bound: float | None = None
    lower_bound: float | None = None
    convex: Synthesis | None = None
    search: Search | None = None
    conflict: tuple[Goal, ...] = ()
    sensitivities: dict[Goal, Array] = field(default_factory=dict)


def solve_design(design: Design, workers: Workers) -> Outcome:
    with one_thread(), np.errstate(all="ignore"):
        outcome = _solve(design, workers)
        if monitor().expired:
            held = "This is the best verified design so far" if outcome.verified else "No design had been verified"
            return replace(outcome, status="stopped", message=f"Stopped: {monitor().reason}. {held}.", conflict=())
        if design.objective is None and outcome.status in ("optimal", "local"):
            message = "Every requirement is met." if design.requirements else outcome.message
            return replace(outcome, status="feasible", message=message)
        return outcome


def _solve(design: Design, workers: Workers) -> Outcome:
    if not design.controlled and not design.tuned:
        return _analysis(design)
    if design.controlled and not design.tuned and (mode := fixed_mode(design)):
        return Outcome("infeasible", mode)
    form = form_of(design)
    if idle := _without_control(design):
        return replace(
            idle, convex=synthesise(design, design.start, form, quick=True) if form and design.tuned else None
        )
    convex = None
    if form:
        monitor().begin("convex design")
        convex = synthesise(design, design.start, form)
    if convex is not None and not design.tuned:
        if convex.refuted and convex.attempt.status == "unbounded":
            return Outcome("unbounded", "The objective can be made as low as you like; limit the poles or the control.")
        if convex.verified and (
            not design.refine or design.objective is None or (convex.scaled.exact and convex.converged)
        ):
            return _convex_outcome(design, convex)
    if (convex is None or convex.verified is None) and (conflict := diagnosis.proved_conflict(design)):
        return _refusal(conflict, convex)
    if convex is not None and not design.refine and not design.tuned:
        message = (
            "No controller meets the requirements with one Lyapunov matrix for all of them. That is conservative, and "
            "does not prove the problem infeasible: set solver.refine = true to search further."
        )
        return Outcome(
            "not-found",
            message if convex.refuted else f"{convex.attempt.message} Try solver.refine = true.",
            convex=convex,
        )
    return _local_outcome(design, convex, workers)


def _analysis(design: Design) -> Outcome:
    verified = guarantee(design, Candidate(design.no_control(), design.start))
    missed = [r for r in verified.requirements if not r.met]
    if verified.acceptable:
        return Outcome("optimal", "Analysis only: there is nothing to design.", verified, _guaranteed(design, verified))
    if missed and all(
        r.guaranteed is not None or (r.goal.kind == "poles" and _sampled(design, verified, r.goal)) for r in missed
    ):
        message = (
            f"{_named([r.goal for r in missed])} held at every point tried, but could not be proved for the whole box."
        )
        return Outcome("not-found", message, verified)
    unstable = any(np.isinf(a.achieved).any() for a in verified.assessments)
    cause = "The plant is unstable, so its norms are infinite. " if unstable else ""
    failing = f"The plant as it stands does not meet {_named([r.goal for r in missed])}. " if missed else ""
    return Outcome(
        "infeasible",
        f"{cause}{failing}Add a controller, or parameters under [tune].",
        verified,
        conflict=tuple(r.goal for r in missed[:1]),
    )


def _sampled(design: Design, verified: Verified, goal: Goal) -> bool:
    return (
        bool(design.uncertain)
        and verify(
            replace(design, objective=None, requirements=(goal,)), verified.candidate, verified.points
        ).acceptable
    )


def _named(goals: list[Goal] | tuple[Goal, ...]) -> str:
    return " and ".join(f'"{goal.name}"' for goal in goals)


def _guaranteed(design: Design, verified: Verified) -> float | None:
    """The objective's bound: without uncertainty the closed loop's own Lyapunov matrices prove its very value."""
    if not design.uncertain or design.objective is None:
        return verified.objective
    if design.minimises_ratio:
        limited = [a for a in verified.assessments if a.guaranteed is not None and a.goal.limit is not None]
        return max(
            (float((a.guaranteed / a.goal.limit).max()) for a in limited if a.guaranteed is not None), default=None
        )
    bound = verified.assessments[0].guaranteed
    return None if bound is None else float(bound[0])


def _without_control(design: Design) -> Outcome | None:
    """If the objective is the control's own effort, or there is none, see whether the structure alone will do."""
    goal = design.objective
    if not design.controlled or (goal is not None and goal.kind not in NORM_KINDS):
        return None
    idle = verify(design, Candidate(design.no_control(), design.start))
    if goal is not None:
        channel = goal.channel(design.plant.at(design.start))
        if channel.C.any() or channel.D.any():
            return None
    found = None
    if not idle.acceptable and design.tuned and goal is not None and design.settings.method != "two-step":
        monitor().begin("trying without control")
        limited = any(requirement.kind in NORM_KINDS for requirement in design.requirements)
        passive = replace(design.passive(), objective=WORST_RATIO if limited else None)
        found = search(passive, Candidate(passive.no_control(), design.start), enough=0.99, convexify=False)
        if found.path:
            idle = verify(design, Candidate(design.no_control(), found.path[-1].candidate.parameters))
    if not idle.acceptable or not (idle := guarantee(design, idle.candidate)).acceptable:
        return None
    structure = "redesigned structure" if found else "plant"
    message = f"No control is needed: the {structure} meets every requirement by itself, so the gain is zero."
    return Outcome("optimal" if goal else "feasible", message, idle, idle.objective, idle.objective)


def _convex_outcome(design: Design, convex: Synthesis) -> Outcome:
    assert convex.verified is not None
    verified = guarantee(design, convex.verified.candidate) if design.uncertain else convex.verified
    if not verified.acceptable:
        return Outcome("not-found", "The convex design could not be confirmed over the whole box.", convex=convex)
    exact = convex.scaled.exact
    status: Status = "optimal" if convex.converged else "stopped"
    claim = "The global optimum." if exact else "The global optimum of the convex design with one Lyapunov matrix."
    if not convex.converged:
        claim = convex.attempt.message
    elif not exact and not design.refine:
        claim += " Set solver.refine = true to improve on it."
    floor = convex.floor if exact else _lower_bound(design)
    if exact and convex.converged and floor and 1e-5 < (gap := (verified.cost - floor) / abs(floor)) < 1:
        claim = f"The global optimum, to within {gap:.3%}."
    shares = _sensitivities(design, verified, convex) if exact else {}
    return Outcome(
        status, f"{claim} {convex.note}".strip(), verified, convex.bound, floor, convex, sensitivities=shares
    )


def _sensitivities(design: Design, verified: Verified, convex: Synthesis | None = None) -> dict[Goal, Array]:
    if not design.requirements or design.objective is None or monitor().expired:
        return {}
    if convex is not None and convex.attempt.multipliers:
        return {goal: share * goal.power / design.objective.power for goal, share in convex.attempt.multipliers.items()}
    try:
        return polish.sensitivities(design, verify(design, verified.candidate))
    except (np.linalg.LinAlgError, RuntimeError):
        return {}


def _lower_bound(design: Design) -> float | None:
    """The optimum with the controller unrestricted, keeping only the requirements that leave the problem exact."""
    goal = design.objective
    if goal is None or goal.kind not in NORM_KINDS or design.tuned or not design.controlled:
        return None
    alike = [r for r in design.requirements if r.kind in GRAMIAN_KINDS[:2] and r.columns == goal.columns]
    forms: tuple[Form, Form] = (diagnosis.widest_form(design), "output" if goal.kind == "hinf" else "state")
    for form in dict.fromkeys(forms):
        for requirements in dict.fromkeys((tuple(alike) if goal.kind != "hinf" else (), ())):
            wide = replace(parent(design, form), requirements=requirements)
            scaled = scale(wide, design.start, form)
            if lagrange.applies(scaled) or central.applies(scaled):
                method = lagrange.by_multipliers if lagrange.applies(scaled) else central.by_bisection
                if (floor := method(scaled, replace(design.settings, tolerance=1e-5)).floor) is not None:
                    return in_user_units(scaled, floor)
    return None


def _refusal(conflict: diagnosis.Conflict, convex: Synthesis | None) -> Outcome:
    names, together = _named(conflict.goals), " together" * (len(conflict.goals) > 1)
    if conflict.proved:
        message = f"No controller can meet {names}{together}. {conflict.advice}"
    else:
        message = (
            f"A local search found no design that meets {names}{together}; that does not prove there is none. "
            f"{conflict.advice} More solver.starts may also help."
        )
    return Outcome("infeasible" if conflict.proved else "not-found", message, convex=convex, conflict=conflict.goals)


def _local_outcome(design: Design, convex: Synthesis | None, workers: Workers) -> Outcome:
    fallback = convex.verified if convex is not None else None
    tight = _tightened(design, {goal: np.array(1 - _FIRST_MARGIN) for goal in design.requirements})
    starts = starting_points(design, fallback.candidate if fallback else None)
    zero = negligible(scale(parent(design, "state"), design.start, "state")) if design.controlled else -np.inf
    searches = workers.gather(partial(search, tight, enough=zero), starts)
    found = min(searches, key=lambda one: one.cost, default=Search(()))
    verified = _confirmed(design, found) if found.path else None
    if fallback is not None and (verified is None or fallback.cost < verified.cost):
        confirmed = guarantee(design, fallback.candidate)
        verified = confirmed if confirmed.acceptable else verified
    if verified is None:
        return _failure(design, convex, found, searches)
    floor = convex.floor if convex is not None and convex.scaled.exact and not design.tuned else None
    floor = _lower_bound(design) if floor is None else floor
    if floor is not None and floor > verified.cost:
        floor = verified.cost if floor <= verified.cost * (1 + 1e-6) else None
    bound = _guaranteed(design, verified)
    if convex is not None and convex.bound is not None and not design.tuned and not design.uncertain:
        bound = convex.bound
    if design.settings.method == "two-step":
        message = "The two-step redesign has stalled here, which need not be even a local optimum."
    elif verified.cost <= zero:
        message = "The objective is as good as zero: a millionth of what a plain LQ design gives."
    elif found.stationary:
        message = "A local optimum: no nearby design does better." + f" The best of {len(starts)} starts." * (
            len(starts) > 1
        )
    else:
        message = "The best design that the local search reached; it was still improving slowly when it ended."
    message += f" {convex.note}" if convex is not None and convex.note and not design.tuned else ""
    return Outcome("local", message, verified, bound, floor, convex, found, (), _sensitivities(design, verified))


def _tightened(design: Design, factors: dict[Goal, Array]) -> Design:
    if not design.uncertain or design.minimises_ratio:
        return design

    def tight(goal: Goal) -> Goal:
        region, factor = goal.region, float(factors[goal].min())
        if goal.kind == "poles":
            damping = min(region.min_damping / factor, (1 + region.min_damping) / 2)
            return replace(
                goal,
                region=replace(
                    region,
                    min_decay=region.min_decay / factor,
                    min_damping=damping,
                    max_frequency=region.max_frequency * factor,
                ),
            )
        return goal.relaxed(factors[goal]) if goal.kind in NORM_KINDS else goal

    return replace(design, requirements=tuple(map(tight, design.requirements)))


def _confirmed(design: Design, found: Search) -> Verified | None:
    """The search sees only the corners. Where the proof for the whole box fails, tighten the limits and search on."""
    factors = {goal: np.array(1 - _FIRST_MARGIN) for goal in design.requirements}
    candidate = found.path[-1].candidate
    for _ in range(_TIGHTENINGS):
        verified = guarantee(design, candidate)
        if verified.acceptable or monitor().expired:
            return verified if verified.acceptable else None
        for missed in (r for r in verified.requirements if not r.met):
            proved = missed.achieved if missed.guaranteed is None else missed.guaranteed
            excess = np.array(1.03) if missed.goal.limit is None else proved / missed.goal.limit
            factors[missed.goal] = factors[missed.goal] / np.clip(excess * 1.003, 1.0, 1.15)
        if not (again := search(_tightened(design, factors), candidate, convexify=False)).path:
            break
        candidate = again.path[-1].candidate
    return None


def _failure(design: Design, convex: Synthesis | None, found: Search, searches: list[Search]) -> Outcome:
    if found.path:
        message = (
            "A design meets the requirements at the corners, but that could not be proved for the whole box. "
            "Narrow the ranges under [uncertain], or relax the limits."
        )
        return Outcome("not-found", message, convex=convex)
    stable = [one.nearest for one in searches if one.nearest is not None and one.nearest.stable]
    stable = [one for one in stable if all(np.isfinite(a.achieved).all() for a in one.assessments)]
    if stable and not monitor().expired:
        return _refusal(diagnosis.apparent_conflict(design, stable[0]), convex)
    mode = fixed_mode(design) if design.controlled else None
    advice = (
        "Add sensors, raise the controller's order, or raise solver.starts."
        if design.controlled
        else "Widen the ranges under [tune], or add a controller."
    )
    message = f"A local search found no stable design; that does not prove there is none. {mode or advice}"
    return Outcome("not-found", message, convex=convex)
