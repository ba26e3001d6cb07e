"""BLAS threads.

NumPy and SciPy each bring a thread pool, and the two fight over the cores when small products and factorisations
alternate. So everything runs on one thread, except large work that stays within one pool.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the pools are listed)
from threadpoolctl import ThreadpoolController


@dataclass
class _Pools:
    controller: ThreadpoolController
    allowed: int


@cache
def _pools() -> _Pools:
    controller = ThreadpoolController().select(user_api="blas")
    return _Pools(controller, max((pool["num_threads"] for pool in controller.info()), default=1))


@contextmanager
def one_thread() -> Iterator[None]:
    with _pools().controller.limit(limits=1):
        yield


@contextmanager
def all_threads() -> Iterator[None]:
    with _pools().controller.limit(limits=_pools().allowed):
        yield


def stay_on_one_thread() -> None:
    """For a worker among many, which has only one core to itself."""
    _pools().allowed = 1
