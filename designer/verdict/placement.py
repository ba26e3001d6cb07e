"""The status of a placement, from the verdicts on the sets that were tried."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from designer.tolerances import GAP, ROUNDING
from designer.verdict import wording
from designer.verdict.fragility import parted
from designer.verdict.judge import Verdict
from solver.monitor import monitor

Choice = tuple[tuple[str, tuple[str, ...]], ...]  # the names that are kept, by their key under [place]
_RUNNERS_UP = 5


@dataclass(frozen=True)
class Placed:
    """`tried` of the `possible` sets were solved. The `runners_up` have their objectives, the best first."""

    tried: int
    possible: int
    runners_up: tuple[tuple[Choice, float], ...]


def cost_of(verdict: Verdict) -> float:
    return np.inf if verdict.verified is None else verdict.verified.cost


def placed(tried: Mapping[Choice, Verdict], possible: int) -> Placed:
    ranked = sorted(tried, key=lambda choice: cost_of(tried[choice]))[1 : 1 + _RUNNERS_UP]
    costs = ((choice, cost_of(tried[choice])) for choice in ranked)
    return Placed(len(tried), possible, tuple(one for one in costs if np.isfinite(one[1])))


def judged(tried: Mapping[Choice, Verdict], possible: int, whole: Verdict | None) -> Verdict:
    """`whole` is on the design with every candidate, which can do all that any set can."""
    best, count = min(tried.values(), key=cost_of), f"{possible:,}" if possible < 1e9 else f"{possible:.2g}"
    complete, achieved = len(tried) == possible, cost_of(best)
    if not np.isfinite(achieved):
        return without_design(best, complete and all(v.status == "infeasible" for v in tried.values()), whole)
    if best.verified is None or best.verified.objective is None:
        return best
    floors = [np.inf if verdict.status == "infeasible" else verdict.lower_bound or 0.0 for verdict in tried.values()]
    lower = max(min(floors) if complete else 0.0, (whole and whole.lower_bound) or 0.0)
    lower = min(lower, achieved) if lower <= achieved * (1 + ROUNDING) else 0.0
    gap = achieved / lower - 1 if lower else None
    found = replace(best, lower_bound=lower or None, gap=gap)
    if best.gap_is_absolute:  # nothing is better than zero
        return best
    if monitor().expired and not complete:
        return replace(found, status="stopped", message=wording.stopped(monitor().reason, True))
    if complete:
        search = f"All {count} placements were tried"
    else:
        search = f"{len(tried)} of {count} placements were tried, and no exchange of one candidate does better"
    finding, advice = parted(best.message)
    if gap is not None and gap <= GAP:
        evidence = f"No placement can do better than {lower:.6g}, by checked dual points. {best.evidence}"
        own = finding if best.status == "optimal" else "The global optimum."
        return replace(found, status="optimal", message=f"{search}. {own}{advice}", evidence=evidence)
    own = "For this placement the controller is optimal." if best.status == "optimal" else finding
    others = "" if gap is None else f" No placement can improve on it by more than {100 * gap / (1 + gap):.2g}%."
    status = "local" if best.status == "optimal" else best.status
    return replace(found, status=status, message=f"{search}. {own}{others}{advice}")


def without_design(one: Verdict | None, all_refuted: bool, whole: Verdict | None) -> Verdict:
    if whole is not None and whole.status == "infeasible":
        return Verdict("infeasible", f"Even with every candidate: {whole.message}", whole.evidence)
    if one is not None and all_refuted:
        message = f"No placement meets the requirements; keep more, or ease a limit. For the first: {one.message}"
        return replace(one, message=message, evidence=f"Each placement has its own proof. {one.evidence}")
    if monitor().expired:
        return Verdict("stopped", wording.stopped(monitor().reason, False))
    return Verdict("not-found", "No placement that was tried meets the requirements; keep more, or ease a limit.")
