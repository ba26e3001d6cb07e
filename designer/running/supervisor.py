"""A time limit that holds inside long factorisations too.

Iterations watch the clock themselves, but nothing can interrupt LAPACK. So limited work runs in a forked process, which
reports its best answer as it goes and is killed if it overruns. Only Linux forks safely; elsewhere the work runs here.
"""

import math
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from designer.errors import InputError
from solver.monitor import Monitor, monitor

Answer = TypeVar("Answer")
Keep = Callable[[Answer], None]
GRACE = 1.2  # seconds past the deadline, for the work to hand in its own best
_POLL = 0.05


def limited_to(seconds: float | None, option: str = "time_limit") -> Monitor:
    if seconds is not None and not seconds > 0:
        raise InputError.at(option, "", "it must be a positive number of seconds")
    return Monitor(time.monotonic() + (seconds or math.inf))


def supervised(work: Callable[[Keep[Answer] | None], Answer], deadline: float) -> Answer | None:
    """The work's answer; or, if it is cut off, the last that it passed to its argument, or None."""
    if math.isinf(deadline) or sys.platform != "linux":
        return work(None)
    ours, theirs = Pipe(duplex=False)
    if not (child := os.fork()):
        ours.close()
        _serve(work, theirs)
    theirs.close()
    with suppress(OSError):
        os.setpgid(child, child)
    try:
        return _wait(child, ours, deadline)
    finally:
        with suppress(OSError):
            os.killpg(child, signal.SIGKILL)  # with any workers that it has started
        ours.close()
        with suppress(OSError):
            os.waitpid(child, 0)


def _serve(work: Callable[[Keep[Answer] | None], Answer], pipe: Connection) -> None:
    try:
        os.setpgid(0, 0)
        watch = monitor()
        signal.signal(signal.SIGINT, lambda *_: setattr(watch, "interrupted", True))
        if watch.listener is not None:
            watch.listener = lambda text: pipe.send(("progress", text))
        try:
            pipe.send(("done", work(lambda answer: pipe.send(("interim", answer)))))
        except Exception as error:
            pipe.send(("failed", error))
    finally:
        os._exit(0)


def _wait(child: int, pipe: Connection, deadline: float) -> Any:
    watch, latest, told = monitor(), None, False
    while time.monotonic() < deadline + GRACE:
        if watch.interrupted and not told:
            os.killpg(child, signal.SIGINT)
            deadline, told = min(deadline, time.monotonic() + GRACE), True
        if not pipe.poll(_POLL):
            continue
        try:
            kind, content = pipe.recv()
        except (EOFError, OSError):
            raise MemoryError from None  # it was killed from outside, as the system does when memory runs out
        if kind == "done":
            return content
        if kind == "failed":
            raise content
        if kind == "interim":
            latest = content
        elif watch.listener is not None:
            watch.listener(content)
    return latest
