"""The command as a user runs it, from starting Python to its exit: the least of five runs (two for the sweeps)."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import Options, heading, row

_ROOT = Path(__file__).parents[1]


def seconds(*arguments: str, times: int = 5) -> float:
    def once() -> float:
        with tempfile.TemporaryDirectory() as folder:
            out = ["--out", folder] * ("designer" in arguments)
            begun = time.perf_counter()
            subprocess.run([sys.executable, *arguments, *out], cwd=_ROOT, check=True, capture_output=True)
            return time.perf_counter() - begun

    return min(once() for _ in range(times))


def main(options: Options) -> None:
    heading("command", "seconds", "beside", "seconds", "ratio")
    for report, peer in (("none", "cvxpy"), ("html,pdf", "control")):
        ours = seconds("-m", "designer", "run", "examples/suspension.toml", "--report", report)
        theirs = seconds("-c", f"import {peer}")
        row(f"`run suspension.toml --report {report}`", ours, f"`import {peer}`", theirs, ours / theirs)
    sweep = ["-m", "designer", "sweep", "examples/suspension.toml", "--report", "none", "--set", "solver.refine=true"]
    sweep += ["--vary", "require.0.below_passive=0.85:1:32"]
    one, two = (seconds(*sweep, "--jobs", jobs, times=2) for jobs in "12")
    row("`sweep` of 32 refined suspensions, `--jobs 1`", one, "`--jobs 2`", two, one / two)
