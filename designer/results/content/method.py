"""How a design was found: its inequalities, their certificate, and the iterations."""

import numpy as np

from designer.design import Design
from designer.results.content.common import effort
from designer.results.content.mathematics import certificate_blocks, convergence, inequalities
from designer.results.plain import Record
from designer.running.job import DesignRun, formulation_of
from designer.synthesis import subproblem
from designer.synthesis.search import Search
from designer.verdict.evaluation import Verified
from reports.content import Block, Figure, Panel, Paragraph, Section, Series
from solver.problem import Problem

_VARIABLES = {
    "state": "X is the Lyapunov matrix, and the gain is K = Y X⁻¹.",
    "output": (
        "The unknowns are those of Scherer, Gahinet and Chilali's change of variables, from which the "
        "controller follows."
    ),
}
_SEARCH = (
    "The problem as stated is not convex: each goal has its own Lyapunov matrix, which multiplies the unknown gain or "
    "parameters. Each convex subproblem replaces those products by a convex bound that touches them at the present "
    "design, so every iterate meets the requirements and the cost never rises. Gradient steps on the true loop "
    "finish the search."
)
_GRADIENTS = "The problem is not convex. The search took gradient steps on the loop itself, from several starts."


def sections(run: DesignRun, record: Record) -> list[Section]:
    outcome, stated, proof = run.outcome, list[Block](), list[Block]()
    progress: list[Block] = [Paragraph(effort(record))]
    if (formulation := formulation_of(outcome)) is not None and outcome.convex is not None:
        problem, scaled = formulation.problem, outcome.convex.scaled
        role = "The convex design" + " for the nominal structure" * bool(run.design.tuned)
        role += ", with a Padé delay, which gives only a start" * run.design.plant.has_delay
        scope = "Its data are scaled so that every limit is one; each goal is shown for its first component and vertex."
        stated += [Paragraph(f"{role}. {_VARIABLES[scaled.form]} {scope}"), *_listed(problem)]
        proof += certificate_blocks(problem, formulation.certificate)
        progress += [
            Paragraph(f"The convex design's method: {outcome.convex.attempt.method}."),
            convergence(outcome.convex.attempt.log, "scaled objective"),
        ]
    if outcome.search is not None and outcome.search.path:
        if record["iterations"]["convexifying"]:
            stated += [Paragraph(_SEARCH), *_bilinear(run.design, outcome.search.path[-1])]
        else:
            progress.append(Paragraph(_GRADIENTS))
        proof += [Paragraph("This holds for the convex design alone. The search that follows it is local.")] * bool(
            proof
        )
        progress.append(_descent(run.design, outcome.search))
    return [
        Section("Inequalities solved", stated),
        Section("Convexity certificate", proof),
        Section("Convergence", progress),
    ]


def _listed(problem: Problem) -> list[Block]:
    return inequalities(problem, [constraint.name[:60] for constraint in problem.constraints])


def _bilinear(design: Design, verified: Verified) -> list[Block]:
    if not subproblem.applies(design):
        return []
    try:
        constraints = subproblem.Subproblem(design, verified).stated
    except np.linalg.LinAlgError:
        return []
    # Components and corners repeat one form: the first of each name stands for them.
    return _listed(Problem(tuple({constraint.name: constraint for constraint in reversed(constraints)}.values())[::-1]))


def _descent(design: Design, search: Search) -> Figure:
    steps = np.arange(len(search.path))
    panels = [Panel("iteration", "cost", [Series("", steps, [point.cost for point in search.path], "joined", 6)])]
    moves = [
        Series(
            name if len(design.tuned) <= 12 else "",
            steps,
            [100 * (p.candidate.parameters[name] - low) / (high - low or 1) for p in search.path],
            "joined",
        )
        for name, (low, high) in design.tuned.items()
    ]
    panels += [Panel("iteration", "place in its range (%)", moves)] * bool(moves)
    caption = "Cost and parameters by iteration." if moves else "Cost by iteration of the local search."
    return Figure(caption, panels if len(steps) > 1 else [])
