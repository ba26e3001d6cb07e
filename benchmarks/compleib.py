"""H∞ design for every COMPleib plant in a folder, each success checked with python-control and SLICOT."""

from pathlib import Path

import numpy as np

import designer
from benchmarks.measure import Options, Run, heading, measure, row
from tests.support import oracles

_STRUCTURES = ("state-feedback", "output-feedback")
_TIME_LIMIT = 60


def design(path: Path, structure: str) -> Run:
    tables = {"plant": {"model": "state-space", "file": path}, "controller": {"structure": structure}}
    result = designer.run(tables | {"minimize": {"kind": "hinf", "to": "z"}}, time_limit=_TIME_LIMIT, jobs=1)
    if result.objective is None:
        return Run(details=f"{result.status}: {result.message}")
    plant = dict(np.load(path))
    if structure == "state-feedback":
        loop = oracles.state_feedback_loop(plant, result.gain)
    else:
        loop = oracles.closed_loop(plant, result)
    checked = oracles.norm(loop, "hinf")
    if abs(checked - result.objective) > 1e-4 * checked + 1e-9:
        return Run(failure=f"CONTRADICTED: {result.objective:.8g} is really {checked:.8g}")
    return Run(result.objective, details=result.status)


def _cell(run: Run) -> str:
    if run.failure or run.value is None:
        return run.failure or run.details
    return f"{run.value:.6g} {run.details}"


def main(options: Options) -> None:
    if options.data is None:
        print("\nSkipped: give --data, a folder that holds compleib/*.npz.")
        return
    heading("plant", "states", "state feedback", "full order")
    for path in sorted((options.data / "compleib").glob("*.npz")):
        states = len(np.load(path)["A"])
        cells = [_cell(measure(design, path, structure, cap=2 * _TIME_LIMIT)) for structure in _STRUCTURES]
        row(path.stem, states, *cells)
