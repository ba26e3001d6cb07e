"""A large mixed H2/H∞ state feedback in O(n³): the convex design with its dual point, and then its refinement."""

from dataclasses import replace

import numpy as np

from designer.design import Candidate, Design
from designer.methods.base import Work
from designer.synthesis import mixed
from designer.synthesis.convex import with_natural_gradient
from designer.synthesis.search import Search
from designer.synthesis.trail import Synthesis, Trail
from designer.verdict.evaluation import verify
from designer.verdict.evidence import Findings, MixedDual
from plants.system import static
from solver.monitor import monitor


def applies(work: Work) -> bool:
    chosen = work.design.settings.method == "auto" and not work.design.tuned
    return chosen and work.wants_convex_design and work.scaled is not None and mixed.applies(work.scaled)


def solve(work: Work) -> Findings:
    design, scaled = work.design, work.scaled
    assert scaled is not None
    monitor().begin("convex design")
    if (found := with_natural_gradient(Trail(design, design.start, scaled))) is None:
        return Findings()
    workings: dict[str, object] = {"convex": replace(found, attempt=replace(found.attempt, lagrangian={}))}
    if found.verified is None or found.attempt.controller is None:
        return Findings(workings=workings)
    path = [found.verified]
    for K in mixed.refined(scaled, found.attempt.controller.D) if design.refine else ():
        candidate = Candidate(design.controller.conformed(scaled.restore(static(K, scaled.guess.dt))), design.start)
        if (trial := verify(design, candidate)).cost < path[-1].cost:
            monitor().offer(candidate)
            path.append(trial)
    workings |= {"refined": True} | ({"search": Search(tuple(path))} if len(path) > 1 else {})
    return Findings((path[-1].candidate,), (_evidence(design, found),), workings=workings)


def _evidence(design: Design, found: Synthesis) -> MixedDual:
    """In the user's time and signals. One factor on the coordinates takes up the scaling of both."""
    scaled, point = found.scaled, found.attempt.lagrangian
    assert scaled.objective is not None and found.verified is not None
    stated = design.channel(scaled.objective.goal, design.plant.at(design.start)).Bw
    T = scaled.T * np.linalg.norm(stated) / np.linalg.norm(scaled.T @ scaled.objective.channels[0].Bw)
    evidence = MixedDual(found.verified.candidate, T / np.sqrt(scaled.rate), point["X"])
    if "N" not in point:
        return evidence
    return replace(evidence, N=np.sqrt(scaled.rate) * point["N"], Γ=point["Γ"] / scaled.objective.factors[0] ** 2)
