"""Jobs, and the interface of whatever runs them: this process, local worker processes or a cluster."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol, TypeVar

from epiflow.errors import WorkspaceError
from epiflow.models.registry import ModelSpec
from epiflow.runtime.threads import one_thread, openmp_limiter

T = TypeVar("T")
_MOST_THREADS = 4  # beyond that, they wait for the GIL
CRASHED = "its process crashed or ran out of memory"


class WorkerDied(Exception):
    """A worker's process ended in the middle of its work."""


class Job:
    """A function for a worker to call. `specs` are the models that the worker must be able to import."""

    def __init__(self, label: str, function: Callable[[], Any], specs: Sequence[ModelSpec] = ()) -> None:
        self.label, self.function, self.specs = label, function, specs

    def with_data(self) -> Callable[[], Any]:
        """What is sent to the worker. It is asked for late, so that few copies of the data exist at once."""
        return self.function

    def lost(self, error: WorkerDied) -> Any:
        """What stands for the result if the worker dies."""
        raise WorkspaceError(f"{self.label} failed: {error}.")


class Runner(Protocol):
    def step(self, function: "partial[T]") -> T:
        """Call a function in this process, as one step of the run."""
        ...

    def each(self, label: str, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        """Run the jobs, and yield each with its result as it ends."""
        ...

    def release(self) -> None:
        """Give up the memory of workers that have finished."""


class InProcess:
    """Jobs in this process. As in a worker, each has its libraries on one thread: more change the last digits."""

    def step(self, function: "partial[T]") -> T:
        return function()

    def each(self, label: str, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        """Built-in models run side by side, as their libraries release the GIL. A user's may not be safe to."""
        built_in = [job for job in jobs if all(spec.built_in for spec in job.specs)]
        # Both settings are the whole process's, so they are restored only once every thread has ended.
        with one_thread(), warnings.catch_warnings(action="ignore"):
            threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), initializer=openmp_limiter())
            try:
                yield from zip(built_in, threads.map(lambda job: job.with_data()(), built_in), strict=True)
            finally:
                threads.shutdown(cancel_futures=True)
        for job in (job for job in jobs if job not in built_in):
            with one_thread():
                result = job.with_data()()
            yield job, result

    def release(self) -> None:
        pass
