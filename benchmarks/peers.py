"""CVXPY's solvers on a hand-written LMI, raced against the product."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from benchmarks.measure import Run, heading, measure, row

TOLERANCE = 1e-6  # asked of the product and of every peer
_ASKED = {
    "SCS": {"eps": TOLERANCE},
    "SDPA": {"epsilonStar": TOLERANCE, "epsilonDash": TOLERANCE},
    "CVXOPT": {"reltol": TOLERANCE},
    "CLARABEL": {"tol_gap_rel": TOLERANCE},
}
_ACCEPTED = 1e-4  # a peer's answer counts up to this error, which is generous to it
_QUICK = 15.0  # seconds; a run this short is repeated on other thread settings
_OUTRUN = 2.0  # a peer is stopped at this multiple of the fastest peer's time


def by_peer(build: Callable[..., Any], instance: tuple, peer: str, threads: int) -> Run:
    """Building the problem is part of the time, as reading and analysing it is for the product."""
    from threadpoolctl import threadpool_limits

    own = {"SDPA": {"numThreads": threads}, "CLARABEL": {"max_threads": threads}}.get(peer, {})
    with threadpool_limits(threads), warnings.catch_warnings(action="ignore"):
        problem = build(*instance)
        problem.solve(peer, **_ASKED[peer], **own)
    if not problem.status.startswith("optimal"):
        return Run(failure=problem.status)
    return Run(problem.value, problem.solver_stats.num_iters)


@dataclass
class Race:
    """Sizes in rising order. A peer keeps its better thread setting, and the fastest so far goes first.

    An interior-point peer drops out once it has been capped. SCS stays, since its time grows differently.
    """

    build: Callable[..., Any]
    cap: float
    threads: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_ASKED, 1))
    latest: dict[str, float] = field(default_factory=dict)
    times: dict[str, dict[int, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        heading("size", "solver", "seconds", "MB", "iterations", "error", "note")

    def ours(self, size: int, run: Run, optimum: float, note: str = "") -> None:
        self._record(size, "designer", run, optimum, note)

    def peers(self, size: int, instance: tuple, optimum: float | None) -> float:
        """The fastest peer's time; the cap if none finishes, so that a ratio to it is a lower bound."""
        fastest = self.cap
        for peer in sorted(self.threads, key=lambda peer: self.latest.get(peer, 0.0)):
            run = self._best(peer, instance, min(self.cap, max(_OUTRUN * fastest, _QUICK)))
            if self._record(size, peer, run, optimum, f"{self.threads[peer]} thread(s)"):
                fastest = min(fastest, run.seconds or fastest)
            self.latest[peer] = math.inf if run.failure else run.seconds
            if run.failure == "capped" and peer != "SCS":
                del self.threads[peer]
        return fastest

    def _best(self, peer: str, instance: tuple, cap: float) -> Run:
        def attempt(threads: int) -> Run:
            return measure(by_peer, self.build, instance, peer, threads, cap=cap, imports=["cvxpy"])

        run = attempt(self.threads[peer])
        if not run.failure and run.seconds < _QUICK:
            other = attempt(3 - self.threads[peer])
            if not other.failure and other.seconds < run.seconds:
                run, self.threads[peer] = other, 3 - self.threads[peer]
        return run

    def _record(self, size: int, name: str, run: Run, optimum: float | None, note: str) -> bool:
        error = abs(run.value / optimum - 1) if optimum and run.value is not None else None
        row(size, name, run.seconds, run.megabytes and round(run.megabytes), run.iterations, error, run.failure or note)
        counts = not run.failure and (error or 0.0) <= _ACCEPTED
        if counts:
            self.times.setdefault(name, {})[size] = run.seconds
        return counts

    def compare(self, size: int, ours: Run, fastest: float) -> None:
        ratio = f"**{'over ' * (fastest >= self.cap)}{fastest / ours.seconds:.1f} times**"
        row(size, "fastest peer / designer", ratio, None, None, None, None)


def best_of(times: int, work: Callable[..., Run], *arguments: Any, cap: float) -> Run:
    """Every run is the first of its process, so nothing symbolic is cached."""
    runs = [measure(work, *arguments, cap=cap, imports=["designer.api.jobs"]) for _ in range(times)]
    if failure := runs[0].failure:
        raise RuntimeError(f"the product failed: {failure}")
    return min(runs, key=lambda run: run.seconds)


def solved(result: Any, value: float | None = None) -> Run:
    if not result.ok:
        return Run(failure=f"{result.status}: {result.message}")
    return Run(value or result.objective, result["iterations"]["newton"], result["iterations"])


def psd(M: Any) -> Any:
    return (M + M.T) / 2 >> 0
