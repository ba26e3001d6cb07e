"""Independent jobs, run here, on local processes or on a dask.distributed cluster, behind `concurrent.futures`."""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from designer.errors import InputError
from designer.running.cluster import Cluster, ClusterLostError, is_cut_off, mismatch
from designer.running.identity import identity
from solver.monitor import Monitor, monitor
from solver.threads import one_thread, stay_on_one_thread

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_GRACE = 3.0  # seconds for running jobs to hand in their best, once told to stop
_interrupted = Monitor()  # in a worker process: carries a Ctrl-C from one job to the next


def is_breakdown(error: Exception) -> bool:
    """SciPy refuses a NaN with a plain `ValueError`. Its subclasses here are mistakes in the input, and are not."""
    return isinstance(error, np.linalg.LinAlgError | ArithmeticError) or type(error) is ValueError


class WorkerLostError(Exception):
    """The process that ran a job died."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    def interrupt(*_: object) -> None:
        _interrupted.interrupted = monitor().interrupted = True

    signal.signal(signal.SIGINT, interrupt)


def _counted(job: Callable[[Item], Answer], item: Item, ends: float, sender: str) -> tuple[Answer, int, int]:
    """Runs in a worker. `ends` is by the wall clock, which machines share."""
    if identity() != sender:  # it joined the cluster after the others were checked
        raise mismatch("a worker", identity(), sender)
    stay_on_one_thread()
    watch = Monitor(time.monotonic() + ends - time.time(), interrupted=_interrupted.interrupted)
    with watch.active(), one_thread(), np.errstate(all="ignore"):
        return job(item), watch.newton_steps, watch.subproblems


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None

    def gather(self, job: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """The answers in order, without those of jobs that were lost or broke down numerically."""
        answers = dict(self.stream(job, items))
        left = [index for index, answer in answers.items() if isinstance(answer, ClusterLostError)]
        if left:  # a cluster that closes changes where the jobs run, not the answer
            here = dict(Workers(self.jobs).stream(job, [items[index] for index in left]))
            answers |= {index: here.get(position, WorkerLostError()) for position, index in enumerate(left)}
        failures = [answer for answer in answers.values() if isinstance(answer, Exception)]
        for failure in failures:
            if not isinstance(failure, WorkerLostError) and not is_breakdown(failure):
                raise failure
        return [answer for _, answer in sorted(answers.items()) if not isinstance(answer, Exception)]

    def stream(self, job: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[tuple[int, Answer | Exception]]:
        """(position, answer or error) as each job ends. Once the monitor has expired, no more jobs are begun."""
        if self.scheduler is None and min(self.jobs, len(items)) <= 1:
            for index, item in enumerate(items):
                if index and monitor().expired:
                    return
                try:
                    yield index, job(item)
                except Exception as error:
                    yield index, error
            return
        unanswered = dict.fromkeys(range(len(items)))
        try:
            for index, answer in self._in_pools(job, items):
                del unanswered[index]
                yield index, answer
        except ClusterLostError as error:
            for index in unanswered:
                yield index, error

    def _in_pools(
        self, job: Callable[[Item], Answer], items: Sequence[Item]
    ) -> Iterator[tuple[int, Answer | Exception]]:
        pending, first = list(range(len(items))), True
        while pending and not monitor().expired:
            suspects: list[int] = []
            yield from self._pooled(job, items, pending, suspects, first)
            first = False
            # A dead process takes the whole pool with it. Each job that was running gets a pool of its own.
            for index in suspects:
                again: list[int] = []
                yield from self._pooled(job, items, [index], again, first)
                if again:
                    yield index, WorkerLostError("the process that ran it died, twice")

    def _pooled(
        self, job: Callable[[Item], Answer], items: Sequence[Item], pending: list[int], suspects: list[int], first: bool
    ) -> Iterator[tuple[int, Answer | Exception]]:
        watch, running, told = monitor(), dict[Future, int](), np.inf
        with self._executor(len(pending), first) as (executor, width):
            while (running or (pending and not watch.expired and not suspects)) and time.monotonic() < told + _GRACE:
                while pending and len(running) < width and not watch.expired and not suspects:
                    try:
                        ends = time.time() + watch.deadline - time.monotonic()
                        running[executor.submit(_counted, job, items[pending[0]], ends, identity())] = pending[0]
                    except BrokenExecutor:
                        suspects.append(pending[0])
                    pending.pop(0)
                if watch.expired and np.isinf(told):
                    told = time.monotonic()
                    _signal(executor, signal.SIGINT)
                done: set[Future] = wait(running, 0.1, FIRST_COMPLETED).done
                for future in (future for future in done if not is_cut_off(future)):
                    index, error = running.pop(future), future.exception()
                    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                        suspects.append(index)
                    elif isinstance(error, Exception):
                        yield index, error
                    else:
                        answer, steps, subproblems = future.result()
                        watch.newton_steps += steps
                        watch.subproblems += subproblems
                        yield index, answer
                if running and isinstance(executor, Cluster) and (executor.closed or any(map(is_cut_off, running))):
                    raise ClusterLostError
            if running:
                _signal(executor, signal.SIGTERM)

    @contextmanager
    def _executor(self, count: int, first: bool) -> Iterator[tuple[Executor, int]]:
        """And how many jobs to hand it at a time. A cluster that cannot be reached at `first` is a mistake."""
        if self.scheduler is None:
            # Forking spares each worker the imports, which take longer than a small design.
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            with ProcessPoolExecutor(min(self.jobs, count), context, _start_worker) as pool:
                yield pool, 2 * self.jobs
            return
        try:
            cluster = Cluster(self.scheduler)
        except InputError:
            if first:
                raise
            raise ClusterLostError from None
        with cluster:
            yield cluster, 2 * cluster.threads


def _signal(executor: Executor, number: int) -> None:
    for process in getattr(executor, "_processes", None) or ():
        with suppress(OSError):
            os.kill(process, number)
