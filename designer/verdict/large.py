"""The status of a design on a large sparse model, from the verdict on the model that stands for it."""

from dataclasses import replace

import numpy as np

from designer.design import Design
from designer.tolerances import GAP, SPILLOVER
from designer.verdict.evaluation import Verified
from designer.verdict.judge import Verdict
from designer.verdict.reduction import Reduction, percent
from plants.system import Array


def holds(verified: Verified, errors: Array) -> bool:
    """Whether each requirement that is met has room for its goal's error."""
    limited = zip(verified.requirements, errors[len(errors) - len(verified.requirements) :])
    return all(
        r.goal.meets((r.achieved if r.guaranteed is None else r.guaranteed) * (1 + error))
        for r, error in limited
        if r.met and r.goal.scalable and r.goal.meets(r.achieved)
    )


def _fails(verified: Verified, errors: Array) -> bool:
    limited = zip(verified.requirements, errors[len(errors) - len(verified.requirements) :])
    return any(not r.goal.meets(r.achieved * (1 - error * r.goal.scalable)) for r, error in limited)


def without_figures(verdict: Verdict, order: int) -> Verdict:
    if verdict.status not in ("infeasible", "unbounded"):
        return verdict
    return Verdict(
        "not-found", f"This holds for a model of {order} states, and is not proved of the full one: {verdict.message}"
    )


def _doubt(design: Design, found: Reduction) -> str:
    assert found.error is not None and found.spillover is not None
    head = f"Nothing is claimed: the modes that a model of {found.check_order} states leaves out might"
    if design.controlled and found.spillover > SPILLOVER:
        return (
            f"{head} make the loop unstable, since the loop gain through them may reach {found.spillover:.2g}. Make "
            "the controller roll off sooner: weight its force at high frequencies, or limit controller.max_frequency."
        )
    size = f"by {percent(found.error)}" if found.error < 1 and found.spillover <= SPILLOVER else "beyond recognition"
    return (
        f"{head} change the figures {size}. A goal reaches too far into the high modes: give it a band or a low-pass "
        "weight. If it has one, check that M and K are not swapped, and that their units agree."
    )


def on_the_whole(design: Design, verdict: Verdict, found: Reduction, errors: Array) -> Verdict:
    """No bound on the objective carries over, since a controller might make use of the modes left out."""
    assert verdict.verified is not None and found.error is not None and found.spillover is not None
    sound = found.spillover <= SPILLOVER and found.error <= GAP and holds(verdict.verified, errors)
    if not sound or (verdict.status == "infeasible" and not _fails(verdict.verified, errors)):
        return Verdict("not-found", _doubt(design, found))
    word = "are estimated to" if found.is_estimate else "can"
    where = ", at the corners of the ranges and the worst plants" * bool(design.uncertain)
    stable = (
        f", and close a loop of gain {found.spillover:.2g}, where 1 is needed for instability."
        if design.controlled
        else "."
    )
    evidence = (
        f"The figures are those of a model of {found.check_order} states. By its residual forces in the full model of "
        f"{found.full_order:,} states, at {found.frequencies} frequencies{where}, the modes left out {word} move them "
        f"by {percent(found.error)}{stable}"
    )
    if found.design_order is not None:
        evidence += f" The design model has {found.design_order} states, and differs by {percent(found.difference)}."
    if design.uncertain:
        evidence += " The proof over the ranges is on the model of the figures."
    bound = verdict.bound and float(verdict.bound * (1 + np.max(errors, initial=0.0)))
    found_verdict = replace(verdict, evidence=evidence, bound=bound)
    if not design.freedoms:
        return found_verdict
    status = "feasible" if verdict.status in ("optimal", "local") else verdict.status
    message = (
        verdict.message if status == verdict.status else f"On a model of {found.check_order} states: {verdict.message}"
    )
    return replace(found_verdict, status=status, message=message, lower_bound=None, gap=None, gap_is_absolute=False)
