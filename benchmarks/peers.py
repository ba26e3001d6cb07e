"""Other solvers on a hand-written LMI, raced against the product on equal terms."""

import math
import statistics
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from benchmarks import qics_peer
from benchmarks.measure import Options, Run, best_of, heading, row

TOLERANCE = 1e-6  # asked of the product and of every peer
_ASKED = {
    "QICS": {"tol_gap": TOLERANCE, "tol_feas": TOLERANCE},
    "CLARABEL": {"tol_gap_rel": TOLERANCE},
    "CVXOPT": {"reltol": TOLERANCE},
    "SDPA": {"epsilonStar": TOLERANCE, "epsilonDash": TOLERANCE},
    "SCS": {"eps": TOLERANCE},
}
_NAMES = {"CLARABEL": "Clarabel"}
_ACCEPTED = 1e-4  # a peer's answer counts up to this error, which is generous to it
_PATIENCE = 2.0  # seconds; a peer is stopped at the fastest peer's time, or at this if that is less
_SLOW = 20.0  # seconds; once a peer has needed this long, the others are left out unless all are asked for


def by_peer(build: Callable[..., Any], instance: tuple, peer: str, threads: int) -> Run:
    """Building the problem is part of the time, as reading and analysing it is for the product."""
    own = {"SDPA": {"numThreads": threads}, "CLARABEL": {"max_threads": threads}}.get(peer, {})
    with warnings.catch_warnings(action="ignore"):
        problem = build(*instance)
        if peer == "QICS":
            return qics_peer.solve(problem, **_ASKED[peer])
        problem.solve(peer, **_ASKED[peer], **own)
    if not problem.status.startswith("optimal"):
        return Run(failure=problem.status)
    return Run(float(problem.value), problem.solver_stats.num_iters)


@dataclass
class Race:
    """One table, with a row for each problem. The peers go in the order of their times in the row before."""

    options: Options
    first_column: str
    latest: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_ASKED, 0.0))
    times: dict[str, dict[Any, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        peers = [_NAMES.get(peer, peer) for peer in _ASKED]
        heading(self.first_column, "our method", "designer", "MB", "error", *peers, "times faster")

    def ours(self, work: Callable[..., Run], instance: tuple, small: tuple) -> Run:
        """`small` is an instance to warm up on."""
        run = best_of(self.options, work, instance, small, cap=3 * self.options.cap)
        if run.failure:
            raise RuntimeError(f"the product failed: {run.failure}")
        return run

    def peers(self, build: Callable[..., Any], instance: tuple, small: tuple, about: float | None) -> dict[str, Run]:
        """An answer far from `about` does not shorten the time that the next peers are given."""
        runs, fastest = {}, math.inf
        for peer in sorted(self.latest, key=self.latest.__getitem__):
            if _SLOW < fastest < math.inf and not self.options.all_peers and peer != "QICS":
                continue
            cap = min(self.options.cap, max(fastest, _PATIENCE))
            settings = peer, self.options.threads
            runs[peer] = run = best_of(
                self.options, by_peer, (build, instance, *settings), (build, small, *settings), cap
            )
            self.latest[peer] = run.seconds if _counts(run, about) else math.inf
            fastest = min(fastest, self.latest[peer])
        return runs

    def row(
        self, label: Any, method: str, ours: Run, runs: dict[str, Run], optimum: float | None = None
    ) -> float | None:
        """The fastest peer's time. With no `optimum`, errors are from the median of the interior-point peers.

        Where the product solves another problem, and so has no value, every answer counts.
        """
        answers = [run.value for peer, run in runs.items() if peer != "SCS" and not run.failure]
        optimum = optimum or (statistics.median(answers) if answers and ours.value is not None else None)
        counted = {peer: run.seconds for peer, run in runs.items() if _counts(run, optimum)}
        for name, seconds in {"designer": ours.seconds, **counted}.items():
            self.times.setdefault(_NAMES.get(name, name), {})[label] = seconds
        capped = [run.seconds for run in runs.values() if run.failure == "capped"]
        fastest = min(counted.values() or capped, default=None)
        ratio = fastest and f"{'over ' * (not counted)}{fastest / ours.seconds:.3g}"
        error = f"{abs(ours.value / optimum - 1):.0e}" if optimum and ours.value is not None else None
        cells = [_cell(runs.get(peer), optimum) for peer in _ASKED]
        row(label, method, ours.seconds, round(ours.megabytes), error, *cells, ratio)
        return fastest

    def beside(self, label: Any, method: str, ours: Run, peer: float | None, words: str) -> None:
        """For a size that no peer is run at."""
        ratio = peer and f"{peer / ours.seconds:.3g}, {words}"
        row(label, method, ours.seconds, round(ours.megabytes), None, *"–" * len(_ASKED), ratio)


def _counts(run: Run, optimum: float | None) -> bool:
    return not run.failure and (not optimum or abs(run.value / optimum - 1) <= _ACCEPTED)


def _cell(run: Run | None, optimum: float | None) -> str:
    if run is None:
        return "–"
    if run.failure:
        return f"> {run.seconds:.3g}" if run.failure == "capped" else "fails"
    return f"{run.seconds:.3g}" + " (inexact)" * (not _counts(run, optimum))


def chosen(options: Options, sizes: Sequence[int]) -> Sequence[int]:
    return sorted(options.sizes) or sizes


def solved(result: Any, value: float | None = None) -> Run:
    if result.status not in ("optimal", "local"):
        return Run(failure=f"{result.status}: {result.message}")
    return Run(value or result.objective, result["iterations"]["newton"], result["iterations"])


def psd(M: Any) -> Any:
    return (M + M.T) / 2 >> 0
