"""If the objective is the control's own effort, or there is none, the structure alone may do."""

from dataclasses import replace

from designer.goals import WorstRatio
from designer.methods.base import Work
from designer.synthesis.search import search
from designer.verdict.evaluation import verify
from designer.verdict.evidence import Findings
from solver.monitor import monitor

_COMFORTABLY = 0.99  # the ratio to the limits at which the passive search ends


def applies(work: Work) -> bool:
    design, goal = work.design, work.design.objective
    if not design.controller.gain.size or work.standing.settled or (goal is not None and not goal.scalable):
        return False
    effort = None if goal is None else goal.channel(design.plant.at(design.start))
    return effort is None or not (effort.C.any() or effort.D.any())


def solve(work: Work) -> Findings:
    design = work.design
    searching = design.tuned and design.objective is not None and design.settings.method != "two-step"
    if not searching or verify(design, design.idle()).acceptable:
        return Findings((design.idle(),))
    monitor().begin("trying without control")
    limited = any(requirement.scalable for requirement in design.requirements)
    passive = replace(design.passive(), objective=WorstRatio() if limited else None)
    found = search(passive, passive.idle(), enough=_COMFORTABLY)
    return Findings(tuple(design.idle(point.candidate.parameters) for point in found.path[-1:]))
