"""Where a local search begins: unrestricted designs cut down to the controller's structure, and seeded variations."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from designer.budgets import affordable
from designer.controllers.base import Form, Model
from designer.design import Candidate, Design
from designer.loop import loop_of
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.synthesis import placement, stabilising
from designer.synthesis.convex import sketch, synthesise
from designer.synthesis.scaling import scale
from designer.synthesis.trail import plain_design
from designer.verdict.evaluation import verify
from plants.system import System
from solver.monitor import monitor

_QUICK_UP_TO = 14  # states for which an unrestricted design is worth solving by inequalities, merely as a start
_SIZES = (1.0, 10.0, 100.0, 3.0, 30.0, 0.3) * 2  # of seeded gains, in the neighbourhood's units
_STEADIED = 2  # stable starts are enough
_COUPLINGS = 0.05 / 10.0 ** np.arange(7)  # in the neighbourhood's units; the first that keeps the loop stable is taken


def model_of(design: Design, wide: Design, candidate: Candidate, form: Form) -> Model:
    driven = [*dict.fromkeys(c for goal in design.goals for c in goal.columns)] or design.plant.disturbances
    inputs = [*driven, *design.plant.controls] if form == "output" else driven
    return Model(form, candidate.controller, loop_of(wide, candidate).part(design.sensors, inputs))


def models(design: Design) -> list[Model]:
    """For each form that the structure can imitate: its own design, if that is quick to get, and its rough one."""
    found = []
    for form in design.controller.models:
        wide = design.approximated().unrestricted(form)
        if wide.plant.built_order > _QUICK_UP_TO:
            wide = replace(wide, requirements=tuple(goal for goal in wide.requirements if not goal.restrains))
        with suppress(np.linalg.LinAlgError):
            scaled = scale(wide, design.start, form)
            candidates = [plain_design(design.start, scaled)]
            if len(scaled.T) <= _QUICK_UP_TO or len(wide.goals) == 1 or all(g.needs_gramian for g in wide.goals):
                rough = replace(wide, settings=replace(wide.settings, tolerance=2e-2, method="auto"))
                verified = sketch(rough, scaled) or synthesise(rough, design.start, form, accuracy=2e-2).verified
                verified = verified or placement.placed(wide, form)
                candidates = [verified.candidate, *candidates] if verified else candidates
            found += [model_of(design, wide, candidate, form) for candidate in candidates]
    return found


def held(design: Design, controller: System, values: dict[str, float] | None = None) -> Candidate:
    """In the design's own structure."""
    speeds = np.abs(design.plant.at(design.start).poles())
    speeds = speeds[np.isfinite(speeds)].clip(1e-3)
    return Candidate(design.controller.holding(controller, speeds), values or design.start)


def coupled(design: Design, point: Candidate, random: np.random.Generator) -> Candidate:
    """States that nothing feeds and nothing reads are a stationary point: couple them slightly."""
    if (point.controller.B.any(axis=1) & point.controller.C.any(axis=0)).all():
        return point
    space = Neighbourhood(design, point)
    push = np.pad(random.standard_normal(space.gains), (0, len(design.tuned)))
    trials = [space.candidate(size * push) for size in _COUPLINGS]
    # Such states' own poles change nothing yet, so a slight step in the neighbourhood's units can send those far.
    return next((one for one in trials if loop_of(design, one).poles().real.max() < 0), trials[0])


def promise(design: Design, candidate: Candidate) -> float:
    """Less is better: the objective, with a penalty for each requirement that is missed."""
    verified = verify(design, candidate)
    misses = [
        float((r.achieved / r.goal.limit).max()) if r.goal.scalable else 1.0 + (not r.met)
        for r in verified.requirements
    ]
    return (verified.objective or 1.0) * max([1.0, *misses]) ** 2 if verified.finite else np.inf


def _guessed(design: Design) -> list[Candidate]:
    """The structure's own guesses: the most promising first, and else the least unstable."""
    rough, path = design.approximated(), design.plant.at(design.start).part(design.sensors, design.plant.controls)
    path = path.keeping(design.plant.own_states(path.order)).balanced()
    found = [
        held(design, one) for one in design.controller.guesses(path, design.start) if np.isfinite(one.matrix).all()
    ]

    def rank(candidate: Candidate) -> tuple[float, float]:
        with suppress(np.linalg.LinAlgError):
            return promise(rough, candidate), loop_of(rough, candidate).poles().real.max()
        return np.inf, np.inf

    return sorted(found, key=rank) if len(found) > 1 else found


def steadied(design: Design, tried: Sequence[Candidate]) -> list[Candidate]:
    """For when no start could be stabilised: stable ones, from these and from seeded gains of many sizes."""
    random, found = np.random.default_rng([design.settings.seed, 1]), list[Candidate]()
    space = Neighbourhood(design, held(design, design.idle().controller), deflate=False)
    gains = (size * random.standard_normal(space.gains) for size in _SIZES)
    for start in [*tried[:2], *(space.candidate(np.pad(one, (0, len(design.tuned)))) for one in gains)]:
        with suppress(np.linalg.LinAlgError):
            found += filter(None, [stabilising.push_poles(design, start)])
        if len(found) == _STEADIED or monitor().expired:
            break
    return found


def starting_points(
    design: Design, given: Sequence[Candidate], to_imitate: Sequence[Model], count: int
) -> list[Candidate]:
    """So many in all, the given ones first: the same for any number of workers."""
    structure, random = design.controller, np.random.default_rng(design.settings.seed)
    imitations = []
    for model in (model for model in to_imitate if model.form in structure.models):
        with suppress(np.linalg.LinAlgError):
            imitations.append(held(design, structure.imitation(model)))
    deliberate = [*given, *imitations[:1], *_guessed(design), *imitations[1:]]
    points = deliberate[: max(len(given), 1, (count + 1) // 2 if design.tuned and design.form else count - 1)]
    while len(points) < count:
        base = deliberate[len(points) % len(deliberate)]
        values = {name: float(random.uniform(*bounds)) for name, bounds in design.tuned.items()}
        moved = replace(base, parameters=affordable(design.requirements, design.tuned, {**base.parameters, **values}))
        space = Neighbourhood(design, design.idle(moved.parameters) if structure.formula else moved)
        points.append(space.candidate(np.pad(random.standard_normal(space.gains), (0, len(values)))))
    return [coupled(design, point, random) for point in points]
