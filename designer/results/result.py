"""What `run` and `solve` return."""

import copy
import json
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from designer.analysis.cancellation import settled
from designer.analysis.histories import named_rows
from designer.errors import InputError, ReadError
from designer.files.folder import read_bytes
from designer.files.text import decode
from designer.loop import loop_of, true_loop
from designer.results import publishing
from designer.results.plain import Record
from designer.results.record import FORMAT, as_json, succeeded
from designer.results.schedule import schedule_in
from designer.results.summary import summary
from designer.running.job import DesignRun, Run
from designer.running.supervisor import Keep, supervised
from plants.exact import Exact
from plants.system import Array, System
from solver.monitor import monitor

if TYPE_CHECKING:
    import control
    import matplotlib.figure

    from reports.content import Report

_DRAWING = 2.0  # seconds of a time limit that are left for drawing a whole report


class Result:
    """The outcome of `run`, `solve` or `load`.

    ``result["key"]`` gives any key of ``result.json``. An attribute that does not apply is None, or empty.

    Attributes
    ----------
    status : str
        "optimal", "local", "feasible", "infeasible", "unbounded", "not-found" or "stopped".
    message : str
        Why, and what to try.
    """

    def __init__(self, record: Record, run: Run | None = None) -> None:
        self._record, self._run = record, run
        self.status: str = record["status"]
        self.message: str = record.get("message", "")

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._record[key])

    def __contains__(self, key: str) -> bool:
        return key in self._record

    def __repr__(self) -> str:
        return summary(self._record)

    def _repr_html_(self) -> str:
        from designer.results.content.glance import glance
        from reports.html import as_fragment

        return as_fragment(glance(self._record))

    def figures(self) -> "dict[str, matplotlib.figure.Figure]":
        """The report's figures by name, such as "bode", "step", "poles" or a simulation's, as matplotlib's objects.

        A repeated name gets a number, as in "step 2". A design that was loaded from a file has "bode" and "step".
        """
        from designer.results.content import report_of
        from designer.results.content.comparison import overlaid
        from reports import figures_of

        if self._run is not None:
            return figures_of(report_of(self._run, self._record).sections)
        return figures_of([overlaid({"designed": self._record})])

    def to_dict(self) -> dict[str, Any]:
        """The content of ``result.json``."""
        return copy.deepcopy(self._record)

    @property
    def ok(self) -> bool:
        """Whether the problem is solved, with every requirement met."""
        return succeeded(self._record)

    @property
    def objective(self) -> float | None:
        """The value achieved, recomputed from the solution."""
        achieved = self._record.get("objective", {}).get("achieved")
        return None if achieved is None else float(achieved)

    @property
    def parameters(self) -> dict[str, float]:
        """The plant's parameters, tuned or not, in SI units."""
        return dict(self._record.get("parameters", {}))

    @property
    def unknowns(self) -> dict[str, Any]:
        """A problem's solution by name: an array, or a float for a scalar."""
        imaginary = self._record.get("unknowns_imaginary", {})
        return {name: _numbers(v, imaginary.get(name)) for name, v in self._record.get("unknowns", {}).items()}

    @property
    def multipliers(self) -> list[Any]:
        """For each of a problem's constraints its multiplier: an array, a float, or None where there is none."""
        found = ((c.get("multiplier"), c.get("multiplier_imaginary")) for c in self._record.get("constraints", ()))
        return [None if real is None else _numbers(real, imaginary) for real, imaginary in found]

    @property
    def gain(self) -> Array | None:
        """K in u = +K y, if the controller is static."""
        system = controller_in(self._record) if "controller" in self._record else None
        return None if system is None or system.order else system.D

    @property
    def controller(self) -> "control.StateSpace | None":
        """From the sensors to the controls, as u = +K y. An estimator: from both to its estimates."""
        if (table := self._record.get("controller")) is None:
            return None
        return _state_space(controller_in(self._record), table["inputs"], table["outputs"])

    def controller_at(self, /, **parameters: float) -> "control.StateSpace":
        """A scheduled controller with its parameters held at these values, in SI units.

        Those that are left out are nominal, as they all are in `controller` and `gain`.
        """
        if (schedule := schedule_in(self._record)) is None:
            raise ValueError("this result has no scheduled controller; use Result.controller")
        ranges = {axis.name: (axis.low, axis.high) for axis in schedule.axes}
        for name, value in parameters.items():
            if name not in ranges:
                raise ValueError(f"the controller is not scheduled on {name}, but on {', '.join(ranges)}")
            if not ranges[name][0] <= value <= ranges[name][1]:
                raise ValueError(f"{name} = {value:g} lies outside the schedule's range, {list(ranges[name])}")
        table = self._record["controller"]
        return _state_space(schedule.at(self.parameters | parameters), table["inputs"], table["outputs"])

    @property
    def closed_loop(self) -> "control.StateSpace | None":
        """From the disturbances to every named signal, with Padé approximants in place of any dead time.

        A result that was loaded from a file has none.
        """
        if not isinstance(run := self._run, DesignRun) or run.verdict.verified is None:
            return None
        plant, rows = run.design.plant, named_rows(run.design.plant)
        loop = loop_of(run.design, run.verdict.verified.candidate).part(rows, plant.disturbances)
        return _state_space(loop, plant.inputs.names(plant.disturbances), plant.outputs.names(rows))

    def save(self, folder: str | os.PathLike[str], report: str | Sequence[str] = "html,pdf") -> list[Path]:
        """Write ``result.json`` and the reports into a folder, and return their paths.

        Parameters
        ----------
        folder : path
        report : str or list of str
            "html", "pdf", both, or "none". A result that was loaded from a file has no report to write.
        """
        formats = publishing.report_formats(report) if self._run else ()
        publishing.require_writable(Path(folder))
        return publishing.publish(Path(folder), "result.json", as_json(self._record), formats, self._content)

    def _content(self) -> "Report":
        from designer.results.content import report_of

        run, deadline = self._run, monitor().deadline - _DRAWING
        assert run is not None

        def drawn(_: "Keep[Report] | None") -> "Report":
            return report_of(run, self._record)

        whole = supervised(drawn, deadline) if time.monotonic() < deadline else None
        return whole or report_of(run, self._record, brief=True)


def weighted_loop(result: Result) -> "control.StateSpace":
    """The channel of the objective, for a run that has found a design."""
    run = result._run
    assert isinstance(run, DesignRun) and run.verdict.verified is not None
    channel = settled(run.design.goals[0].channel(true_loop(run.design, run.verdict.verified.candidate)), False)
    system = channel.slow if isinstance(channel, Exact) else channel
    assert system is not None
    return _state_space(
        system, [f"w[{j}]" for j in range(system.D.shape[1])], [f"z[{i}]" for i in range(len(system.D))]
    )


def _numbers(real: Any, imaginary: Any) -> Any:
    value = np.array(real, float) if isinstance(real, list) else float(real)
    return value if imaginary is None else value + 1j * _numbers(imaginary, None)


def _state_space(system: System, inputs: Sequence[str], outputs: Sequence[str]) -> "control.StateSpace":
    import control  # slow to import

    def labels(names: Sequence[str]) -> list[str] | None:
        return list(names) if len(set(names)) == len(names) else None

    matrices = system.A, system.B, system.C, system.D
    return control.ss(*matrices, system.dt or 0, inputs=labels(inputs), outputs=labels(outputs))


def controller_in(record: Record) -> System:
    table = record["controller"]
    n, m, p = len(table["A"]), len(table["inputs"]), len(table["outputs"])
    shapes = {"A": (n, n), "B": (n, m), "C": (p, n), "D": (p, m)}
    A, B, C, D = (np.array(table[name], float).reshape(shape) for name, shape in shapes.items())
    return System(A, B, C, D, table.get("dt"))


def read_record(given: str | os.PathLike[str]) -> Record:
    """From result.json, or from the folder that holds it."""
    path = Path(given) / "result.json" if os.path.isdir(given) else Path(given)
    try:
        record = json.loads(decode(read_bytes(path)))
        if type(record["format"]) is int and record["format"] > FORMAT:
            raise ReadError(f"it has format {record['format']}, from a later designer; upgrade to read it")
        if record["format"] != FORMAT or not isinstance(record["status"], str):
            raise ValueError
        if "controller" in record:
            _check_controller(record)
            schedule_in(record)
    except ReadError as error:
        raise InputError.at(path, "", str(error)) from None
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise InputError.at(path, "", "this is not a whole result.json; designer run writes one") from None
    return record


def _check_controller(record: Record) -> None:
    system, table = controller_in(record), record["controller"]
    labels = [table.get(key, []) for key in ("inputs", "outputs", "input_units", "output_units")]
    named = all(isinstance(group, list) and all(isinstance(name, str) for name in group) for group in labels)
    if not (
        named and system.D.size and np.isfinite(system.matrix).all() and (system.dt is None or 0 < system.dt < np.inf)
    ):
        raise ValueError
