"""Each measurement runs in a fresh process, so that its memory is its own and it can be stopped."""

import importlib
import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

PRINTED: list[str] = []  # the lines of the tables so far
_MEMORY = 16 * 2**30  # a peer that wants more fails, and leaves the machine standing


@dataclass(frozen=True)
class Options:
    cap: float
    data: Path | None
    plot: Path | None
    families: list[str]
    seeds: range | None
    jobs: int | None
    runs: int = 1
    threads: int = 1
    sizes: tuple[int, ...] = ()
    all_peers: bool = False


@dataclass(frozen=True)
class Run:
    """`seconds` is the cap, and so a lower bound, where `failure` is "capped"."""

    value: float | None = None
    iterations: int | None = None
    details: Any = None
    seconds: float | None = None
    megabytes: float | None = None
    failure: str = ""


def measure(
    work: Callable[..., Run], *arguments: Any, cap: float, imports: Iterable[str] = (), warm_up: tuple | None = None
) -> Run:
    """Time `work(*arguments)`, unless it times itself. Starting Python and importing are not counted.

    Nor is `work(*warm_up)`, which comes first, and loads or compiles what is needed.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_child, args=(theirs, work, arguments, list(imports), warm_up))
    child.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(cap) else Run(seconds=cap, failure="capped")
    except EOFError:
        return Run(failure="crashed, or out of memory")
    finally:
        child.kill()
        child.join()


def best_of(options: Options, work: Callable[..., Run], arguments: tuple, warm_up: tuple, cap: float) -> Run:
    """The product and its peers all get the same number of runs. One that fails is not tried again."""
    runs = [measure(work, *arguments, cap=cap, warm_up=warm_up)]
    while len(runs) < options.runs and not runs[0].failure:
        runs.append(measure(work, *arguments, cap=cap, warm_up=warm_up))
    return min(runs, key=lambda run: (bool(run.failure), run.seconds or 0.0))


def _child(
    pipe: Connection, work: Callable[..., Run], arguments: tuple, imports: list[str], warm_up: tuple | None
) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    for name in imports:
        importlib.import_module(name)
    if warm_up is not None:
        with suppress(Exception):
            work(*warm_up)
    pipe.send("ready")
    begun = time.perf_counter()
    try:
        run = work(*arguments)
    except Exception as error:
        run = Run(failure=f"{type(error).__name__}: {error}"[:200])
    seconds = run.seconds or time.perf_counter() - begun
    pipe.send(replace(run, seconds=seconds, megabytes=_peak_megabytes()))


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")  # getrusage on Linux would count the parent's peak too
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return float(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def heading(*columns: str) -> None:
    _print("")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    """Of a Markdown table, printed as soon as it is known."""
    texts = ["" if cell is None else f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    _print("| " + " | ".join(texts) + " |")


def _print(line: str) -> None:
    PRINTED.append(line)
    print(line, flush=True)
