"""Progress, time limits and interruption, shared by every iteration that runs inside a `Monitor`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Monitor:
    """Counts steps, passes progress to a listener, and tells iterations when to stop."""

    deadline: float = float("inf")
    listener: Callable[[str], None] | None = None
    interrupted: bool = False
    newton_steps: int = 0
    subproblems: int = 0
    stage: str = ""
    keeper: Callable[[object], None] | None = None

    @property
    def expired(self) -> bool:
        return self.interrupted or time.monotonic() > self.deadline

    @property
    def reason(self) -> str:
        return "interrupted" if self.interrupted else "the time limit was reached"

    def begin(self, stage: str) -> None:
        self.stage = stage
        self.tell("")

    def tell(self, detail: str) -> None:
        if self.listener is not None:
            self.listener(" · ".join(part for part in (self.stage, detail) if part))

    def offer(self, interim: object) -> None:
        """The best so far, for whoever must answer if the work is cut off."""
        if self.keeper is not None:
            self.keeper(interim)

    def count_newton_step(self, detail: str) -> None:
        self.newton_steps += 1
        self.tell(f"Newton step {self.newton_steps}, {detail}")

    @contextmanager
    def active(self) -> Iterator["Monitor"]:
        token = _CURRENT.set(self)
        try:
            yield self
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


def monitor() -> Monitor:
    """The active monitor, or one that never stops anything."""
    return _CURRENT.get() or Monitor()
