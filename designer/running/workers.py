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
from typing import Any, TypeVar

import numpy as np

from designer.errors import InputError
from solver.monitor import Monitor, monitor
from solver.threads import one_thread, stay_on_one_thread

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_GRACE = 3.0  # seconds for running jobs to hand in their best, once told to stop
_interrupted = Monitor()  # in a worker process: carries a Ctrl-C from one job to the next


class WorkerLostError(Exception):
    """The process that ran a job died."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    def interrupt(*_: object) -> None:
        _interrupted.interrupted = monitor().interrupted = True

    signal.signal(signal.SIGINT, interrupt)


def _counted(job: Callable[[Item], Answer], item: Item, ends: float) -> tuple[Answer, int, int]:
    """Runs in a worker. `ends` is by the wall clock, which machines share."""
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
        failures = [answer for answer in answers.values() if isinstance(answer, Exception)]
        for failure in failures:
            if not isinstance(failure, WorkerLostError | np.linalg.LinAlgError):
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
        pending = list(range(len(items)))
        while pending and not monitor().expired:
            suspects: list[int] = []
            yield from self._pooled(job, items, pending, suspects)
            # A dead process takes the whole pool with it. Each job that was running gets a pool of its own.
            for index in suspects:
                again: list[int] = []
                yield from self._pooled(job, items, [index], again)
                if again:
                    yield index, WorkerLostError("the process that ran it died, twice")

    def _pooled(
        self, job: Callable[[Item], Answer], items: Sequence[Item], pending: list[int], suspects: list[int]
    ) -> Iterator[tuple[int, Answer | Exception]]:
        watch, running, told = monitor(), dict[Future, int](), np.inf
        with self._executor(len(pending)) as (executor, width):
            while (running or (pending and not watch.expired and not suspects)) and time.monotonic() < told + _GRACE:
                while pending and len(running) < width and not watch.expired and not suspects:
                    try:
                        ends = time.time() + watch.deadline - time.monotonic()
                        running[executor.submit(_counted, job, items[pending[0]], ends)] = pending[0]
                    except BrokenExecutor:
                        suspects.append(pending[0])
                    pending.pop(0)
                if watch.expired and np.isinf(told):
                    told = time.monotonic()
                    _signal(executor, signal.SIGINT)
                done: set[Future] = wait(running, 0.1, FIRST_COMPLETED).done
                for future in done:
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
            if running:
                _signal(executor, signal.SIGTERM)

    @contextmanager
    def _executor(self, count: int) -> Iterator[tuple[Executor, int]]:
        """And how many jobs to hand it at a time."""
        if self.scheduler is None:
            # Forking spares each worker the imports, which take longer than a small design.
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            with ProcessPoolExecutor(min(self.jobs, count), context, _start_worker) as pool:
                yield pool, 2 * self.jobs
            return
        client = _connected(self.scheduler)
        try:
            yield client.get_executor(pure=False), 2 * max(sum(client.nthreads().values()), 1)
        finally:
            client.close()


def _signal(executor: Executor, number: int) -> None:
    for process in getattr(executor, "_processes", None) or ():
        with suppress(OSError):
            os.kill(process, number)


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        advice = 'needs dask.distributed: install the project with its extra, as in pip install ".[cluster]"'
        raise InputError.at("--scheduler", "", advice) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError.at("--scheduler", "", f"cannot reach a scheduler at {address}: {error}") from None
