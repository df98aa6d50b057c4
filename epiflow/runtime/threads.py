"""Keeping numerical libraries to one thread: more would change the last digits, and wait for each other."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache, partial

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """Limit the libraries at once. A `with` block restores them at its end."""
    return _libraries(len(sys.modules)).limit(limits=1)


def openmp_limiter() -> Callable[[], object]:
    """What a new thread calls to limit OpenMP, whose limit is each thread's own.

    The libraries are found now: in threadpoolctl 3.5, a search deadlocks with another thread that loads one.
    """
    return partial(_libraries(len(sys.modules)).limit, limits=1, user_api="openmp")


@lru_cache(1)
def _libraries(modules: int) -> ThreadpoolController:
    """The loaded libraries. The search takes longer than a small job, and only an import of `modules` adds one."""
    return ThreadpoolController()
