"""python -m benchmarks [NAME ...] prints the tables of docs/benchmarks.md."""

import argparse
import importlib
import os
from pathlib import Path

from benchmarks.measure import PRINTED, Options

_END = "<!-- end of table -->"
NAMES = [
    "riccati_pair",
    "newton_step",
    "mixed_feedback",
    "buildings",
    "large_structures",
    "least_squares",
    "sparse_constraints",
    "full_order",
    "static_feedback",
    "whole_process",
    "decay_rate",
    "carts",
    "robust",
    "compleib",
    "trials",
]


def write(page: Path, name: str) -> None:
    before, mark, rest = page.read_text("utf-8").partition(f"<!-- table of {name} -->\n")
    if not mark or _END not in rest:
        print(f"\n{page} marks no place for this table, so it is unchanged.")
        return
    page.write_text(before + mark + "\n".join(PRINTED) + "\n\n" + rest[rest.index(_END) :], "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--cap", type=float, default=300, help="seconds allowed to each run of a peer")
    parser.add_argument("--data", type=Path, help="the folder that holds compleib/")
    parser.add_argument("--plot", type=Path, help="where to draw the scaling plot")
    parser.add_argument("--family", action="append", default=[], help="of the trials; may be repeated")
    parser.add_argument("--seeds", nargs=2, type=int, metavar=("FIRST", "END"), help="of the trials")
    parser.add_argument("--jobs", type=int, help="processes for the trials; by default one for each core")
    parser.add_argument("--runs", type=int, default=1, help="for the product and each peer alike; the best counts")
    parser.add_argument("--threads", type=int, default=1, help="for the product and each peer alike")
    parser.add_argument("--sizes", nargs="+", type=int, default=[], metavar="N", help="in place of a table's own")
    parser.add_argument("--all-peers", action="store_true", help="run every peer even where the fastest is slow")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="also put each table in its place in this page")
    given = parser.parse_args()
    if strangers := set(given.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(strangers)}")
    for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):  # each measurement's process inherits these
        os.environ[f"{pool}_NUM_THREADS"] = str(given.threads)
    for name in given.names or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n{module.__doc__}")
        seeds = range(*given.seeds) if given.seeds else None
        fairness = given.runs, given.threads, tuple(given.sizes), given.all_peers
        PRINTED.clear()
        module.main(Options(given.cap, given.data, given.plot, given.family, seeds, given.jobs, *fairness))
        if given.write and PRINTED:
            write(given.write, name)
