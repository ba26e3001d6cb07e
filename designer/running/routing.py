"""The way to a design's answer: through a placement, a large model, or a small model to design on."""

from collections.abc import Callable

from designer.design import Design
from designer.readers.source import Source
from designer.running.designing import Answer, Outcome, solve_design
from designer.running.placing import place
from designer.running.reducing import solve_reduced, wants_reduction
from designer.running.workers import Workers


def answer(source: Source, design: Design, workers: Workers, keep: Callable[[Answer], None] | None = None) -> Answer:
    """`keep` is given the best answer so far, from time to time."""
    stated = design.placement
    if stated is not None and any(count < len(stated.candidates[key]) for key, count in stated.wanted.items()):
        return place(answer, source, design, workers, keep or (lambda _: None))
    if design.plant.whole_order:
        from designer.running.enlarging import solve_large  # SciPy's sparse solvers are slow to import

        return solve_large(source, design, workers)

    def kept(outcome: Outcome) -> None:
        if keep is not None:
            keep(Answer(source, design, outcome))

    solve = solve_reduced if wants_reduction(design) else solve_design
    return Answer(source, design, solve(design, workers, kept if keep else None))
