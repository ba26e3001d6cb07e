"""Running the points of a sweep, each saved as it arrives."""

import hashlib
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from designer.errors import InputError
from designer.readers.kinds import read_source
from designer.readers.source import Source
from designer.results import publishing
from designer.results.plain import Record
from designer.results.record import as_json, record_of, succeeded
from designer.results.result import read_record
from designer.running import job
from designer.running.cluster import ClusterLostError
from designer.running.identity import identity
from designer.running.workers import Workers
from designer.sweep.earlier import take_over
from designer.sweep.grid import Point
from solver.monitor import monitor

CLUSTER_CLOSED = "The cluster closed before all points had run. Repeat the command to resume."


@dataclass(frozen=True)
class Sweep:
    """A record for each point. One that failed has the status "error", and one that was not finished "stopped"."""

    source: Source
    points: list[Point]
    records: list[Record]
    resumed: int
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """An infeasible point is an answer too, so long as some point is solved."""
        finished = all(record["status"] not in ("error", "stopped") for record in self.records)
        return finished and any(map(succeeded, self.records))

    @property
    def warnings(self) -> list[str]:
        of_points = (warning for record in self.records for warning in record.get("warnings", ()))
        return [*self.notes, *dict.fromkeys(of_points)]


def _within(seconds: float, source: Source) -> tuple[Record, bool]:
    """The point has a deadline of its own. It is set on the active monitor, which is the one that hears Ctrl-C."""
    watch = monitor()
    outer, watch.deadline = watch.deadline, min(watch.deadline, time.monotonic() + seconds)
    try:
        with watch.active():
            return _solved(source)
    finally:
        watch.deadline = outer


def _solved(source: Source) -> tuple[Record, bool]:
    """And whether it ran to its end."""
    return record_of(job.execute(source, Workers())), not monitor().expired


def _key(source: Source, digests: dict[str, str]) -> str:
    """Of everything that decides the answer, so that a point is never resumed from another problem's."""
    for name in source.folder.files.keys() - digests.keys():
        digests[name] = hashlib.sha256(source.folder.files[name]).hexdigest()
    files = {name: digests[name] for name in sorted(source.folder.files)}
    return hashlib.sha256(json.dumps([identity(), source.data, files], default=str).encode()).hexdigest()[:20]


def _require_one_valid(sources: list[Source]) -> None:
    """A mistake that every point shares is in the file or in a key, and no sweep is begun."""
    errors = []
    for source in sources:
        try:
            with job.blamed_on(source.name):
                read_source(source)
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def run_sweep(
    source: Source,
    points: list[Point],
    folder: Path,
    workers: Workers,
    show: Callable[[str, int], None],
    time_limit: float | None = None,
) -> Sweep:
    """`time_limit` is for each point."""
    sources = [source.with_changes(point) for point in points]
    _require_one_valid(sources)
    notes = tuple(take_over(folder))
    sources, digests = [one.bundled() for one in sources], dict[str, str]()
    paths = [folder / "points" / f"{_key(one, digests)}.json" for one in sources]
    records = {i: record for i, path in enumerate(paths) if (record := _saved(path))}
    pending, resumed = [i for i in range(len(points)) if i not in records], len(records)
    show("sweeping", resumed)
    for position, answer in workers.stream(partial(_within, time_limit or math.inf), [sources[i] for i in pending]):
        index = pending[position]
        if isinstance(answer, ClusterLostError):
            records[index] = {"status": "stopped", "message": CLUSTER_CLOSED}
        elif isinstance(answer, Exception):
            cause = str(answer) if isinstance(answer, InputError) else f"{type(answer).__name__}: {answer}"
            records[index] = {"status": "error", "message": cause}
        else:
            records[index], finished = answer
            if finished:
                publishing.write({paths[index]: as_json(records[index]).encode()})
                records[index]["file"] = f"points/{paths[index].name}"
        show("sweeping", len(records))
    waiting = {"status": "stopped", "message": "Not run. Repeat the command to resume."}
    return Sweep(source, points, [records.get(i, waiting) for i in range(len(points))], resumed, notes)


def _saved(path: Path) -> Record | None:
    try:
        return read_record(path) | {"file": f"points/{path.name}"}
    except InputError:
        return None
