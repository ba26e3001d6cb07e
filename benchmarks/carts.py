"""The three carts of Camino's thesis (5.7.1) from its four starts: co-design beside the two-step redesign."""

import designer
from benchmarks.measure import Options, heading, row
from tests.support.inputs import carts


def main(options: Options) -> None:
    heading("start (d1, k1)", "co-design", "subproblems", "two-step", "subproblems")
    for d, k in ((1, 1), (6, 0.5), (10, 1.5), (1, 2)):
        cells = []
        for solver in ({}, {"method": "two-step"}):
            result = designer.run(carts(k, d, **solver), time_limit=options.cap)
            cells += [f"{result.objective:.7f}", result["iterations"]["convexifying"]]
        row((d, k), *cells)
