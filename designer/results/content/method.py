"""How a design was found: its inequalities, their certificate, and the iterations."""

from collections.abc import Mapping

import numpy as np

from designer.design import Design
from designer.results.content import letters
from designer.results.content.common import effort
from designer.results.content.mathematics import certificate_blocks, convergence, inequalities
from designer.results.content.requirements import name_of
from designer.results.plain import Record
from designer.running.job import DesignRun, formulation_of
from designer.synthesis import subproblem
from designer.synthesis.search import Search
from designer.verdict.evaluation import Verified
from reports.content import Block, Figure, Panel, Paragraph, Section, Series
from reports.text import in_words
from solver.problem import Problem

_SHAPES = {
    "convex": "These inequalities are convex in their unknowns.",
    "convex-on-region": "These inequalities are convex in their unknowns where the added conditions hold.",
    "quasiconvex": "These inequalities are a generalized eigenvalue problem, which is quasiconvex.",
    "nonconvex": "These inequalities are not convex.",
    "unknown": "These inequalities could not be shown to be convex.",
}
_SEARCH = (
    "The problem as stated is not convex: each goal has its own Lyapunov matrix, which multiplies the unknown gain or "
    "parameters. Each convex subproblem replaces those products by a convex bound that touches them at the present "
    "design, so every iterate meets the requirements and the cost never rises. Gradient steps on the true loop "
    "finish the search."
)
_GRADIENTS = "The problem is not convex. The search took gradient steps on the loop itself, from several starts."


def sections(run: DesignRun, record: Record) -> list[Section]:
    outcome, stated = run.outcome, list[Block]()
    progress: list[Block] = [Paragraph(effort(record))]
    if (formulation := formulation_of(outcome)) is not None and outcome.convex is not None:
        problem = formulation.problem
        meanings = letters.STATE_FEEDBACK if outcome.convex.scaled.form == "state" else letters.OUTPUT_FEEDBACK
        scope = "The data are scaled so that every limit is one; each goal is shown for its first component and vertex."
        stated += [Paragraph(f"{_role(run)} {scope}"), *_listed(run.design, problem, meanings)]
        stated += certificate_blocks(problem, formulation.certificate, _SHAPES)
        progress += [
            Paragraph(f"The convex design's method: {outcome.convex.attempt.method}."),
            convergence(outcome.convex.attempt.log, "scaled objective"),
        ]
    searched = list[Block]()
    if outcome.search is not None and outcome.search.path:
        if record["iterations"]["convexifying"]:
            searched += [Paragraph(_SEARCH), *_bilinear(run.design, outcome.search.path[-1])]
        else:
            searched.append(Paragraph(_GRADIENTS))
        progress.append(_descent(run.design, outcome.search))
    return [
        Section("The convex start" if searched else "The convex design", stated, appendix=True),
        Section("The local search", searched, appendix=True),
        Section("Convergence", progress, appendix=True),
    ]


def _role(run: DesignRun) -> str:
    """What the inequalities have to do with the result, before anything is said of their convexity."""
    design = run.design
    simpler = [
        *["one Lyapunov matrix for all the goals"] * (len(design.goals) > 1 or bool(design.uncertain)),
        *["the structure held at its nominal values"] * bool(design.tuned),
        *["a Padé approximant in place of the delay"] * design.plant.has_delay,
    ]
    words = f", with {in_words(simpler)}" * bool(simpler)
    if run.outcome.search is None:
        return f"The design as matrix inequalities{words}. The first page says what was proved of the result."
    return f"The result comes from a local search. These inequalities{words}{',' * bool(words)} gave only its start."


def _listed(design: Design, problem: Problem, meanings: Mapping[str, str]) -> list[Block]:
    names = {goal.name: name_of(design, goal) for goal in design.goals}
    notes = [names.get(constraint.name, constraint.name)[:60] for constraint in problem.constraints]
    return [*inequalities(problem, notes, letters.short_names(problem)), *letters.key(problem, meanings)]


def _bilinear(design: Design, verified: Verified) -> list[Block]:
    if not subproblem.applies(design):
        return []
    try:
        constraints = subproblem.Subproblem(design, verified).stated
    except np.linalg.LinAlgError:
        return []
    # Components and corners repeat one form: the first of each name stands for them.
    problem = Problem(tuple({constraint.name: constraint for constraint in reversed(constraints)}.values())[::-1])
    return _listed(design, problem, letters.SEARCH)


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
    return Figure(caption, panels if len(steps) > 1 else [], "search")
