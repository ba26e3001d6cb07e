"""Running files from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from designer.errors import InputError
from designer.readers.partition import is_about_partition
from designer.readers.source import open_source
from designer.results import publishing
from designer.results.record import record_of
from designer.results.result import Result, read_record
from designer.running import job
from designer.running.supervisor import limited_to
from designer.running.workers import Workers


def run(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    report: str | Sequence[str] = "html,pdf",
    time_limit: float | None = None,
    jobs: int = 1,
) -> Result:
    """Solve a design file, a problem file or an SDPA file, as ``designer run`` does.

    Parameters
    ----------
    source : path or dict
        A dict has the tables of a file. It may hold numpy arrays, and a ``control.StateSpace`` as its plant.
    set : dict, optional
        Values to change, by dotted key: ``{"plant.sprung_mass": 350}``.
    out : path, optional
        A folder for ``result.json`` and the reports. Without it nothing is written.
    report : str or list of str
        "html", "pdf", both, or "none".
    time_limit : float, optional
        Seconds after which the best result so far is returned, with status "stopped".
    jobs : int
        Processes for the starts of a local search.

    Raises
    ------
    InputError
        If the input cannot be used. A problem that has no solution raises nothing: see `Result.status`.

    Warns
    -----
    UserWarning
        If it had to be assumed which inputs are controls, or which outputs measurements. The result's
        ``"warnings"`` holds these and all others.
    """
    formats = publishing.report_formats(report)
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError.at("source", "", f"it must be a path or a dict, not {type(source).__name__}")
    opened = open_source(source).with_changes(set or {})
    if out is not None:
        publishing.require_writable(Path(out))
    with limited_to(time_limit).active() as watch:
        done = job.execute(opened, Workers(jobs))
    record = record_of(done)
    for warning in filter(is_about_partition, record.get("warnings", ())):
        warnings.warn(warning, stacklevel=2)
    result = Result(record, done)
    if out is not None:
        with watch.active():
            result.save(out, formats)
    return result


def load(path: str | os.PathLike[str]) -> Result:
    """Read a ``result.json``, or the folder that holds one."""
    return Result(read_record(path))
