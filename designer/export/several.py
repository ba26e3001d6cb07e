"""The loops of a result with several cases, or with a schedule, checked as one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from designer.cases import Cases
from designer.design import Design
from designer.errors import ReadError, quoted
from designer.export.law import discretised
from designer.export.loop import DAMAGED, Loop, Trial, loop_in, subject_of, where
from designer.goals import Goal
from designer.results.inputs import source_in
from designer.results.plain import Record
from designer.schedule import Schedule, Scheduled
from plants.plant import Parameters
from plants.system import System


@dataclass(frozen=True)
class _Member:
    """`controller` is its own, where that varies."""

    where: str
    loop: Loop
    controller: System | None = None


@dataclass(frozen=True)
class Several:
    """It answers as a `Loop` does, with the worst of its members."""

    members: tuple[_Member, ...]
    method: str
    note: str
    subject, estimates = "loop", False

    @property
    def design(self) -> Design:
        return self.members[0].loop.design

    @property
    def delay(self) -> float:
        return max(member.loop.delay for member in self.members)

    @property
    def requirements(self) -> tuple[Goal, ...]:
        return self.members[0].loop.requirements

    @property
    def slowest_sampling(self) -> float:
        return min(member.loop.slowest_sampling for member in self.members)

    def _closed_by(self, controller: System) -> Iterator[tuple[_Member, System]]:
        for member in self.members:
            own = member.controller or controller
            yield member, discretised(own, controller.dt, self.method) if controller.dt and own.dt is None else own

    def unchecked(self, dt: float | None) -> list[str]:
        return list(dict.fromkeys(text for member in self.members for text in member.loop.unchecked(dt)))

    def notes(self, dt: float | None) -> list[str]:
        return [self.note, *dict.fromkeys(text for member in self.members for text in member.loop.notes(dt))]

    def speeds(self, controller: System) -> tuple[float, float]:
        found = np.array([member.loop.speeds(own) for member, own in self._closed_by(controller)])
        return float(found.min()), float(found.max())

    def unstable_at(self, controller: System) -> Parameters | None:
        points = (member.loop.unstable_at(own) for member, own in self._closed_by(controller))
        return next((point for point in points if point is not None), None)

    def excess(self, controller: System) -> float:
        return max(member.loop.excess(own) for member, own in self._closed_by(controller))

    def trial(self, controller: System) -> Trial:
        trials = [(member.where, member.loop.trial(own)) for member, own in self._closed_by(controller)]
        for place, trial in trials:
            if not trial.stable:
                return Trial(False, place + trial.where)
        misses = [replace(miss, where=place + miss.where) for place, trial in trials for miss in trial.misses]
        worst = {miss.name: miss for miss in sorted(misses, key=lambda miss: miss.excess)}
        objective = max((trial.objective for _, trial in trials if trial.objective is not None), default=None)
        disc = min((trial.disc for _, trial in trials if trial.disc is not None), default=None)
        return Trial(True, "", tuple(worst.values()), min(trial.met for _, trial in trials), objective, disc)


def loops_in(record: Record, delay: float | None, method: str, schedule: Schedule | None) -> Loop | Several:
    """Raises `ReadError`, with the reason, if there can be no check."""
    source = source_in(record)
    tables = source.data or {}
    if "case" not in tables and "schedule" not in tables and schedule is None:
        return loop_in(record, source, delay)
    subject, members = subject_of(source), []
    plain = {key: table for key, table in tables.items() if key not in ("case", "schedule")}
    if isinstance(subject, Scheduled) and schedule is not None:
        if [axis.name for axis in schedule.axes] != [axis.name for axis in subject.axes]:
            raise ReadError(DAMAGED)
        for at in subject.grid({1: 5, 2: 3}.get(len(subject.axes), 2)):
            own = record | {"parameters": {**subject.design.start, **at}}
            members.append(_Member(where(at), loop_in(own, source, delay), schedule.at(at)))
        held = f"the check is with the parameters held, at {len(members)} points of their ranges"
        return Several(tuple(members), method, f"{held}; the guarantee while they move is for the design as it is")
    records = record.get("cases")
    if not isinstance(subject, Cases) or not isinstance(records, list) or len(records) != len(subject.members):
        raise ReadError(DAMAGED)
    for case, own in zip(subject.members, records):
        if not isinstance(own, dict):
            raise ReadError(DAMAGED)
        alone = replace(source, data=plain | {"case": [{"failed": list(case.failed)}]}).with_changes(case.changes)
        members.append(_Member(f" in the case {quoted(case.name)}", loop_in(record | own, alone, delay)))
    return Several(
        tuple(members), method, f"each of the {len(members)} cases was checked, and the figures are the worst"
    )
