"""python -m benchmarks [NAME ...] prints the tables of docs/benchmarks.md."""

import argparse
import importlib
from pathlib import Path

from benchmarks.measure import Options

NAMES = [
    "riccati_pair",
    "newton_step",
    "mixed_feedback",
    "buildings",
    "large_structures",
    "least_squares",
    "whole_process",
    "decay_rate",
    "carts",
    "robust",
    "compleib",
    "trials",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--cap", type=float, default=300, help="seconds allowed to each run of a peer")
    parser.add_argument("--data", type=Path, help="the folder that holds compleib/")
    parser.add_argument("--plot", type=Path, help="where to draw the scaling plot")
    parser.add_argument("--family", action="append", default=[], help="of the trials; may be repeated")
    parser.add_argument("--seeds", nargs=2, type=int, metavar=("FIRST", "END"), help="of the trials")
    parser.add_argument("--jobs", type=int, help="processes for the trials; by default one for each core")
    given = parser.parse_args()
    if strangers := set(given.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(strangers)}")
    for name in given.names or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n{module.__doc__}")
        seeds = range(*given.seeds) if given.seeds else None
        module.main(Options(given.cap, given.data, given.plot, given.family, seeds, given.jobs))
