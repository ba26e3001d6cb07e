"""The least order that is nearly as good as the best: reduce by the closed loop, and tune again."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from designer.design import Candidate
from designer.methods.base import Work
from designer.synthesis import robust, starts
from designer.synthesis.search import search
from designer.verdict.box import guarantee
from designer.verdict.evaluation import Verified
from designer.verdict.evidence import Findings
from solver.monitor import monitor

_EVERY_ORDER_UP_TO = 8  # beyond, orders grow by a third until one is enough, and are then halved


def applies(work: Work) -> bool:
    best = None if work.adds_plants else work.standing.best
    return best is not None and work.design.controller.sacrifice > 0 and best.candidate.controller.order > 0


def solve(work: Work) -> Findings:
    design, best = work.design, work.standing.best
    assert best is not None
    ceiling, tried = work.standing.ceiling, {best.candidate.controller.order: best}
    fails, works = design.controller.least_order - 1, best.candidate.controller.order
    while works - fails > 1 and not monitor().expired:
        growing = fails + 1 if fails < _EVERY_ORDER_UP_TO else fails * 4 // 3
        order = min(growing, (works + fails) // 2)
        monitor().begin(f"trying order {order}")
        if (found := _of_order(work, order, best, tried.get(fails), ceiling)) is not None:
            tried[order] = found
        fails, works = (fails, order) if found and found.cost <= ceiling else (order, works)
    orders = {order: one.objective for order, one in sorted(tried.items()) if one.objective is not None}
    return Findings(smaller=tried[works].candidate, workings={"orders": orders})


def _of_order(work: Work, order: int, best: Verified, below: Verified | None, ceiling: float) -> Verified | None:
    """From the best controller cut down, and else from the last smaller one."""
    whole = work.design
    design = replace(robust.with_room(whole), controller=whole.controller.with_order(order))
    if not design.controller.gain.size:
        return None
    random, points, found = np.random.default_rng(design.settings.seed), list[Candidate](), list[Verified]()
    with suppress(np.linalg.LinAlgError):
        model = starts.model_of(design, whole, best.candidate, "output")
        points.append(starts.held(design, design.controller.imitation(model), dict(best.candidate.parameters)))
    other = below.candidate if below else design.idle()
    points.append(starts.held(design, other.controller, dict(other.parameters)))
    for point in points:
        path = search(design, starts.coupled(design, point, random), ceiling).path
        found += [one for last in path[-1:] if (one := guarantee(whole, last.candidate)).acceptable]
        if found and found[-1].cost <= ceiling:
            break
    return min(found, key=lambda one: one.cost, default=None)
