"""The processes in which models run.

Prefect's own process pool imports Prefect and the caller's script again in each worker, and one worker's
crash fails every task. Here a task is a thread that hands its arrays to a process of its own.
"""

import logging
import os
import queue
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, Protocol, Self, TypeVar

import loky
from prefect import Task
from prefect.futures import as_completed
from prefect.task_runners import ThreadPoolTaskRunner

from epiflow.errors import ProjectError, require_extra
from epiflow.outputs.progress import progress
from epiflow.parent import tie_to
from epiflow.tasks.jobs import Call, Job

log = logging.getLogger(__name__)

T = TypeVar("T")

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_LARGE_ARRAYS_GO_BACK = {"MALLOC_MMAP_THRESHOLD_": str(8 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}  # with glibc
_IDLE_SECONDS = 30
_spare: list[loky.ProcessPoolExecutor] = []  # left by an earlier flow of this process, with its imports done


class WorkerDied(Exception):
    """A worker's process ended in the middle of its work."""


class Executor(Protocol):
    """Where a task does its work."""

    def run(self, function: Callable[..., T], *arguments: Any) -> T: ...


class Workers(Protocol):
    """Where tasks run."""

    @property
    def count(self) -> int: ...

    def each(self, label: str, task: Task, jobs: Sequence[Job | Call]) -> Iterator[Any]: ...


def open_workers(count: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if not scheduler:
        return LocalWorkers(count)
    require_extra("cluster", "prefect_dask")
    from epiflow.tasks.cluster import Cluster

    if count:
        log.warning("--workers has no effect with --scheduler: the cluster's own workers are used.")
    return Cluster(scheduler)


class LocalWorkers:
    """`count` processes, by default one per core, each started when it is first needed."""

    def __init__(self, count: int | None) -> None:
        if count is not None and count < 1:
            raise ProjectError(f"--workers is {count}, but it should be at least 1.")
        self.count: int = count or loky.cpu_count()
        self._all: list[loky.ProcessPoolExecutor] = []
        self._idle: queue.LifoQueue[loky.ProcessPoolExecutor | None] = queue.LifoQueue()
        self._runner: ThreadPoolTaskRunner = ThreadPoolTaskRunner(max_workers=self.count)
        self._closed = self._fresh = False
        for _ in range(self.count):
            self._idle.put(None)

    def each(self, label: str, task: Task, jobs: Sequence[Job | Call]) -> Iterator[Any]:
        """Run `task(job, self)` for all jobs in parallel, with a progress bar. Yields results as they come."""
        self._fresh |= not all(
            spec.built_in for job in jobs for spec in job.specs
        )  # a spare process would not see a user's edit
        with progress(label, len(jobs)) as advance:
            futures = [self._runner.submit(task, {"job": job, "workers": self}) for job in jobs]
            for future in as_completed([*futures]):
                advance()
                yield future.result()

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Wait for a free process and call `function` in it."""
        worker = self._idle.get()
        try:
            if self._closed:
                raise WorkerDied("the run was stopped")
            worker = worker or self._start()
            return worker.submit(function, *arguments).result()
        except loky.BrokenProcessPool:
            self._all.remove(worker)
            worker = None
            raise WorkerDied("its process crashed or ran out of memory") from None
        finally:
            self._idle.put(worker)

    def _start(self) -> loky.ProcessPoolExecutor:
        worker = None
        if not self._fresh:
            with suppress(IndexError):
                worker = _spare.pop()
        worker = worker or loky.ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=tie_to,
            initargs=(os.getpid(),),
            env=_ONE_THREAD | _LARGE_ARRAYS_GO_BACK,
        )
        self._all.append(worker)
        return worker

    def __enter__(self) -> Self:
        self._runner.__enter__()
        return self

    def __exit__(self, *error: object) -> None:
        self._closed, stopped = True, error[0] is not None
        for worker in self._all:
            if stopped or self._fresh:
                worker.shutdown(wait=stopped, kill_workers=stopped)
            else:
                _spare.append(worker)
        self._runner.__exit__(*error)
