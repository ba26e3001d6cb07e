"""The best few of the actuators and sensors: every set where that is cheap, else a greedy choice and exchanges."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from math import comb, prod

import numpy as np

from designer.design import Design, Placement
from designer.readers.kinds import read_source
from designer.readers.source import Source
from designer.running.designing import Answer, Outcome
from designer.running.workers import WorkerLostError, Workers, is_breakdown
from designer.verdict import placement
from designer.verdict.judge import Verdict
from designer.verdict.placement import Choice, cost_of
from solver.monitor import Monitor, monitor

Solve = Callable[[Source, Design, Workers], Answer]
# The sets that are all tried: where Riccati equations give each design, and where they do not.
_QUICK_SETS, _SLOW_SETS = 500, 30
_SMALL = 40  # states; beyond, fewer sets are cheap
_GAIN = 1e-6  # that an exchange must bring


def _solved(solve: Solve, source: Source, choice: Choice) -> Answer:
    chosen = replace(source, data=source.with_changes({f"place.{key}": list(names) for key, names in choice}).data)
    design = read_source(chosen)[0]
    assert isinstance(design, Design)
    return solve(chosen, design, Workers())


class _Trials:
    def __init__(
        self, solve: Solve, source: Source, stated: Placement, workers: Workers, keep: Callable[[Answer], None]
    ) -> None:
        self._solve, self._workers, self._keep = partial(_solved, solve, source), workers, keep
        self.stated, self.verdicts = stated, dict[Choice, Verdict]()
        self.possible = prod(comb(len(stated.candidates[key]), count) for key, count in stated.wanted.items())
        self.best: Answer | None = None

    def choice(self, kept: dict[str, Iterable[str]]) -> Choice:
        """With every candidate, where `kept` has no word on them."""
        sets = {key: set(kept.get(key, names)) for key, names in self.stated.candidates.items()}
        return tuple((key, tuple(n for n in names if n in sets[key])) for key, names in self.stated.candidates.items())

    @property
    def complete(self) -> dict[Choice, Verdict]:
        return {choice: verdict for choice, verdict in self.verdicts.items() if self._is_complete(choice)}

    def _is_complete(self, choice: Choice) -> bool:
        return all(len(names) == self.stated.wanted[key] for key, names in choice)

    def cost(self, choice: Choice) -> float:
        return cost_of(self.verdicts[choice]) if choice in self.verdicts else np.inf

    def least(self, choices: Iterable[Choice]) -> Choice:
        choices = list(choices)
        fresh = [choice for choice in choices if choice not in self.verdicts and not self.suffices]
        for index, answer in self._workers.stream(self._solve, fresh):
            if isinstance(answer, Exception):
                if not (isinstance(answer, WorkerLostError) or is_breakdown(answer)):
                    raise answer
                continue
            self.verdicts[fresh[index]] = verdict = answer.outcome.verdict
            monitor().begin(f"placing: {len(self.verdicts)} sets tried")
            if self._is_complete(fresh[index]) and (self.best is None or cost_of(verdict) < self._least):
                self.best = answer
                with Monitor(deadline=-np.inf).active():
                    self._keep(self.answer(None))
            if self.suffices:
                break
        return min(choices, key=self.cost)

    @property
    def _least(self) -> float:
        return np.inf if self.best is None else cost_of(self.best.outcome.verdict)

    @property
    def suffices(self) -> bool:
        """With no objective, any set that meets the requirements will do."""
        return self.best is not None and self.best.design.objective is None and self._least < np.inf

    def answer(self, whole: Verdict | None) -> Answer:
        assert self.best is not None
        tried = self.complete
        verdict = placement.judged(tried, self.possible, whole)
        outcome = replace(self.best.outcome, verdict=verdict, placed=placement.placed(tried, self.possible))
        return replace(self.best, outcome=outcome)


def place(solve: Solve, source: Source, design: Design, workers: Workers, keep: Callable[[Answer], None]) -> Answer:
    stated = design.placement
    assert stated is not None
    # A large model is kept, and grows, in one process.
    trials = _Trials(solve, source, stated, Workers() if design.plant.whole_order else workers, keep)
    if trials.possible <= _affordable(design, stated):
        sides = [itertools.combinations(stated.candidates[key], count) for key, count in stated.wanted.items()]
        trials.least(tuple(zip(stated.wanted, names)) for names in itertools.product(*sides))
    else:
        _exchange(trials, _selected(trials))
    proved = len(trials.complete) == trials.possible and all(v.status == "optimal" for v in trials.complete.values())
    whole = None if proved or monitor().expired else trials.verdicts.get(trials.least([trials.choice({})]))
    if trials.best is None:
        return Answer(source, design, Outcome(placement.without_design(None, False, whole)))
    return trials.answer(whole)


def _affordable(design: Design, stated: Placement) -> float:
    """So many sets; and never fewer than the other search would try."""
    goals = design.goals
    quick = design.form is not None and not design.tuned and not design.uncertain and not design.plant.has_delay
    quick = quick and (len(goals) == 1 or all(goal.needs_gramian for goal in goals))
    cheap = (_QUICK_SETS if quick else _SLOW_SETS) * min(1.0, _SMALL / design.plant.built_order) ** 2
    return max(cheap, 2 * sum(count * len(stated.candidates[key]) for key, count in stated.wanted.items()))


def _selected(trials: _Trials) -> Choice:
    """One at a time, the one that helps most. Where so few meet no requirement, the least missed is dropped instead."""
    kept: dict[str, Iterable[str]] = {}
    for key, count in trials.stated.wanted.items():
        candidates, names = trials.stated.candidates[key], tuple[str, ...]()
        while len(names) < count:
            best = trials.least(trials.choice(kept | {key: (*names, n)}) for n in candidates if n not in names)
            names = dict(best)[key] if np.isfinite(trials.cost(best)) or count == 1 else candidates
        while len(names) > count:
            names = dict(trials.least(trials.choice(kept | {key: set(names) - {name}}) for name in names))[key]
        kept[key] = names
    return trials.least([trials.choice(kept)])


def _exchange(trials: _Trials, best: Choice) -> None:
    while not monitor().expired:
        neighbours = [
            trials.choice(dict(best) | {key: {*names, new} - {old}})
            for key, names in best
            for old in names
            for new in trials.stated.candidates[key]
            if new not in names
        ]
        if not trials.cost(found := trials.least(neighbours)) < trials.cost(best) - _GAIN * abs(trials.cost(found)):
            return
        best = found
