"""Several starts of the local search, run in short heats so that the effort goes to those that may still win.

Each heat depends only on those before it, so the winner is the same for any number of workers.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from designer.design import Candidate, Design
from designer.running.workers import Workers
from designer.synthesis.search import Search, advanced, entered, rested
from designer.tolerances import ALLOWANCE
from solver.monitor import monitor

_HEATS = 10
_FEW = 4  # heats, which take less time than other processes do to start
_HOPE = 3.0  # times its momentum: what a start is given credit for
_MARGIN = 3e-3  # of the leader's cost: a start that could win by no more is dropped


def race(design: Design, starts: Sequence[Candidate], enough: float, workers: Workers) -> list[Search]:
    """Where each start got to. Only the best is searched to its end, and the first runs alone in case it will do."""
    field = Workers().gather(partial(entered, design, enough=enough), starts[:1])
    if not any(is_enough(design, one.cost, enough) for one in field) and not monitor().expired:
        field += workers.gather(partial(entered, design, enough=enough), starts[1:])
    for _ in range(_HEATS):
        field.sort(key=lambda one: one.cost)
        if not field or not field[0].path or is_enough(design, field[0].cost, enough) or monitor().expired:
            break
        to_beat = field[0].cost - _MARGIN * abs(field[0].cost)
        rivals = [one for one in field[1:] if one.path and _hope(design, one) < to_beat][: len(field) // 2]
        if not rivals:
            break
        running = rivals + field[:1] * (field[0].momentum > _MARGIN)
        ahead = (workers if len(running) > _FEW else Workers()).gather(
            partial(advanced, design, enough=enough), running
        )
        if len(ahead) < len(running):  # one broke down, or the time is up
            field += ahead
            break
        field = [one for one in field if not any(one is other for other in running)] + ahead
    field.sort(key=lambda one: one.cost)
    return [*(Workers().gather(partial(rested, design, enough=enough), field[:1]) or field[:1]), *field[1:]]


def is_enough(design: Design, cost: float, enough: float) -> bool:
    """Whether no other start could do better by more than is given up for a gentler controller."""
    return cost <= enough * (1 + ALLOWANCE) or (bool(np.isfinite(cost)) and design.objective is None)


def _hope(design: Design, one: Search) -> float:
    positive = design.minimises_ratio or design.goals[0].scalable
    return one.cost * np.exp(-_HOPE * one.momentum) if positive else one.cost - _HOPE * one.momentum * abs(one.cost)
