"""Keeping numerical libraries to one thread: more would change the last digits, and wait for each other."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


def one_thread(user_api: str | None = None) -> AbstractContextManager[object]:
    """Limit the libraries of "blas", of "openmp" or of both, at once. A `with` block restores them at its end."""
    return _libraries(len(sys.modules)).limit(limits=1, user_api=user_api)


@lru_cache(1)
def _libraries(modules: int) -> ThreadpoolController:
    """The loaded libraries. The search takes longer than a small job, and only an import of `modules` adds one."""
    return ThreadpoolController()
