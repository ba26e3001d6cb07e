"""The least H∞ norm by static output feedback on COMPleib's plants of up to 20 states, beside plain BFGS."""

import time
from pathlib import Path

import numpy as np

import designer
from benchmarks import bfgs
from benchmarks.measure import Options, Run, heading, measure, row

_MOST_STATES = 20
_ZERO = 1e-9  # norms below this are both zero


def _ours(plant: dict[str, np.ndarray]) -> tuple[float, str]:
    tables = {"plant": {"model": "state-space", **plant}, "controller": {"structure": "static-output-feedback"}}
    result = designer.run(tables | {"minimize": {"kind": "hinf", "to": "z"}}, jobs=1)
    return np.inf if result.objective is None else result.objective, result.status


def _all(paths: list[Path], runs: int) -> Run:
    """The two take turns in one process, after each has warmed up on the smallest plant."""
    plants = {path.stem: dict(np.load(path)) for path in paths}
    plants = {name: plant for name, plant in plants.items() if len(plant["A"]) <= _MOST_STATES}
    smallest, found = min(plants.values(), key=lambda plant: len(plant["A"])), {}
    for name, plant in {"": smallest, **plants}.items():
        answers, seconds = {}, {}
        for side in (_ours, bfgs.least_norm) * runs:
            begun, answers[side] = time.perf_counter(), side(plant)
            seconds[side] = min(seconds.get(side, np.inf), time.perf_counter() - begun)
        found[name] = (len(plant["A"]), *answers[_ours], answers[bfgs.least_norm], *seconds.values())
    return Run(details={name: found[name] for name in plants})


def main(options: Options) -> None:
    if options.data is None:
        print("\nSkipped: give --data, a folder that holds compleib/*.npz.")
        return
    run = measure(_all, sorted((options.data / "compleib").glob("*.npz")), options.runs, cap=10 * options.cap)
    if run.failure:
        raise RuntimeError(run.failure)
    heading("plant", "states", "designer", "status", "BFGS", "ratio of norms", "seconds", "BFGS's", "ratio of times")
    norms, times = [], []
    for name, (states, value, status, peer, ours, theirs) in run.details.items():
        norms.append(1.0 if value == peer else max(value, _ZERO) / max(peer, _ZERO))
        times.append(ours / theirs)
        row(name, states, f"{value:.6g}", status, f"{peer:.6g}", f"{norms[-1]:.3f}", ours, theirs, times[-1])
    mean = float(np.exp(np.log(times).mean()))
    row("all", *[None] * 4, f"worst {max(norms):.3f}", None, None, f"geometric mean {mean:.2f}")
