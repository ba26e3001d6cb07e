"""The terminal: messages that stay text, live progress, and Ctrl-C."""

import io
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from designer.errors import InputError
from reports.text import printable
from solver.monitor import Monitor


def say(text: str, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    print(printable(text, keep="\n"), file=stream, flush=True)


def complain(error: InputError) -> None:
    say("\n".join(f"error: {mistake}" for mistake in error.mistakes), error=True)


@contextmanager
def progress(total: int | None = None) -> Iterator[Callable[[str, int], None]]:
    """Gives a function of a description and the count done. Off a terminal it shows nothing."""
    if not sys.stderr.isatty():
        yield lambda description, done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    counters = (BarColumn(), MofNCompleteColumn()) if total else ()
    columns = SpinnerColumn(), TimeElapsedColumn(), *counters, TextColumn("{task.description}", markup=False)
    # No thread refreshes the display: worker processes are forked, and a fork must not catch a lock held.
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as display:
        task, last = display.add_task("", total=total), 0.0
        seen: set[str] = set()

        def show(description: str, done: int) -> None:
            nonlocal last
            wording = "".join(filter(str.isalpha, description))  # a new one is shown at once; new figures can wait
            due = wording not in seen or time.monotonic() > last + 0.08
            seen.add(wording)
            last = time.monotonic() if due else last
            display.update(task, description=printable(description), completed=done, refresh=due)

        yield show


@contextmanager
def stopped_by_ctrl_c(watch: Monitor) -> Iterator[None]:
    """The first Ctrl-C asks for the best result so far. The second ends the program."""

    def handler(*_: object) -> None:
        if watch.interrupted:
            raise KeyboardInterrupt
        watch.interrupted = True

    before = signal.signal(signal.SIGINT, handler)
    try:
        with watch.active():
            yield
    finally:
        signal.signal(signal.SIGINT, before)
