"""A dask.distributed cluster as an executor, whose workers are checked and whose closing is noticed."""

import logging
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from typing import Any

from designer.errors import InputError
from designer.running.identity import identity

_PATIENCE = 10  # seconds to wait for the scheduler


class ClusterLostError(Exception):
    """The cluster closed, or can no longer be reached."""


def mismatch(worker: str, found: object, wanted: str) -> InputError:
    held = f"designer {found}" if isinstance(found, str) else "another version of designer, or none"
    advice = "install the same version there, and restart the worker"
    return InputError.at("--scheduler", "", f"{worker} has {held}, but this is designer {wanted}; {advice}")


def is_cut_off(future: Future) -> bool:
    """Whether a job ended because its cluster did."""
    if future.cancelled() or not future.done():
        return future.cancelled()
    error = future.exception()
    return isinstance(error, CancelledError) or type(error).__name__ in ("CommClosedError", "ClosedClientError")


class Cluster(Executor):
    """`threads` is how many jobs it can run at once."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            advice = 'needs dask.distributed: install the project with its extra, as in pip install ".[cluster]"'
            raise InputError.at("--scheduler", "", advice) from None
        # It would log a traceback for a lost connection, also after the client has closed. We report that ourselves.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=_PATIENCE, set_as_default=False)
            self.threads = max(sum(self._client.nthreads().values()), 1)
            versions = self._client.run(identity, on_error="return")
        except (OSError, ValueError) as error:
            self.shutdown()
            raise InputError.at("--scheduler", "", f"cannot reach a scheduler at {address}: {error}") from None
        for worker, version in versions.items():
            if version != identity() and not isinstance(version, OSError):  # one that has just left does no harm
                self.shutdown()
                raise mismatch(f"the worker at {worker}", version, identity())
        self._executor = self._client.get_executor(pure=False)

    @property
    def closed(self) -> bool:
        return self._client.status != "running"

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:
        try:
            return self._executor.submit(job, *arguments, **named)
        except Exception:  # dask has no one error for a client that has lost its scheduler
            if self.closed:
                raise ClusterLostError from None
            raise

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with suppress(AttributeError, OSError, CancelledError):  # never connected, or no longer
            self._client.close()
