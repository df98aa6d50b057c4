"""The local processes in which models run.

Prefect's own process pool imports Prefect and the caller's script again in each worker, and one worker's
crash fails every task. Here a task is a thread that hands its arrays to a process of its own.
"""

import importlib
import os
import queue
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from multiprocessing import resource_tracker
from multiprocessing.util import Finalize
from typing import TypeVar

import loky

from epiflow.errors import ProjectError
from epiflow.models import training
from epiflow.models.registry import ModelSpec
from epiflow.runtime.jobs import CRASHED, WorkerDied
from epiflow.runtime.lifetime import start_worker

T = TypeVar("T")

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    "MALLOC_MMAP_THRESHOLD_": str(8 << 20),  # with glibc, these two return large arrays to the system
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
_IDLE_SECONDS = 30
_MOST_WARMED = 4  # a small project has no work for more
_spare: list[loky.ProcessPoolExecutor] = []  # left by an earlier target or flow, with their imports done


class Processes:
    """`count` processes, by default one per core, each started when it is first needed."""

    def __init__(self, count: int | None) -> None:
        if count is not None and count < 1:
            raise ProjectError(f"--workers is {count}, but it should be at least 1.")
        self.count: int = count or loky.cpu_count()
        self._all: list[loky.ProcessPoolExecutor] = []
        self._idle: queue.LifoQueue[loky.ProcessPoolExecutor | None] = queue.LifoQueue()
        self._closed = self._fresh = False
        for _ in range(self.count):
            self._idle.put(None)

    def prepare(self, specs: Sequence[ModelSpec]) -> None:
        """Use new processes for a user's own models: a spare one would not see an edit of them."""
        self._fresh |= not all(spec.built_in for spec in specs)

    def warm_up(self, specs: Sequence[ModelSpec]) -> None:
        """Let the first processes load the models' libraries, while this one prepares their data."""
        self.prepare(specs)
        modules = [
            name for spec in specs if spec.built_in for name in (spec.cls.__module__, *spec.trait("imports", ()))
        ]
        for worker in [self._idle.get() or self._start() for _ in range(min(self.count, _MOST_WARMED))]:
            for name in (training.__name__, *modules):
                _submit(worker, partial(_load, name))
            self._idle.put(worker)

    def run(self, function: Callable[[], T]) -> T:
        """Wait for a free process and call `function` in it."""
        worker = self._idle.get()
        try:
            if self._closed:
                raise WorkerDied("the run was stopped")
            worker = worker or self._start()
            _submit(worker, os.getpid)  # loky watches a process that replaces an idle one only from the next call on
            return _submit(worker, function).result()
        except loky.BrokenProcessPool:
            self._all.remove(worker)
            worker = None
            raise WorkerDied(CRASHED) from None
        finally:
            self._idle.put(worker)

    def release(self) -> None:
        """End the processes, which must be idle. Later work starts new ones."""
        for _ in range(self.count):
            self._idle.get()
        while self._all:
            self._all.pop().shutdown(wait=False)
        for _ in range(self.count):
            self._idle.put(None)

    def close(self, kill: bool) -> None:
        self._closed = True
        for worker in self._all:
            if kill or self._fresh:
                worker.shutdown(wait=kill, kill_workers=kill)
            else:
                _end_spares_at_exit(os.getpid())
                _spare.append(worker)

    def _start(self) -> loky.ProcessPoolExecutor:
        worker = None
        with suppress(IndexError):
            worker = None if self._fresh else _spare.pop()
        worker = worker or loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=start_worker, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        self._all.append(worker)
        return worker


@contextmanager
def in_background(function: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Call `function` in another process during the block, or here if that dies. Yields a wait for the result."""

    def result() -> T:
        try:
            return started.result()
        except WorkerDied:
            return function()

    process = Processes(1)
    is_borrowed = bool(_spare)
    with ThreadPoolExecutor(1) as thread:
        started = thread.submit(process.run, function)
        try:
            yield result
        finally:  # a process that was started for this alone is not worth its memory
            process.close(kill=not (is_borrowed and started.done()))


@cache
def _end_spares_at_exit(_process: int) -> None:
    """Shut the spare processes down when this one ends.

    One that `multiprocessing` started, as a deployment's is, would otherwise wait until they time out.

    The cache makes this run once for each `_process` id.
    """

    def end() -> None:
        while _spare:
            _spare.pop().shutdown()

    Finalize(None, end, exitpriority=20)  # before their queues close, at 10


def _submit(worker: loky.ProcessPoolExecutor, function: Callable[[], T]) -> Future[T]:
    """Submit a function to a worker, with Ctrl-C held back.

    This may start its process, which inherits that until it has learnt to ignore Ctrl-C.
    """
    if sys.platform == "win32":
        return worker.submit(function)
    resource_tracker.ensure_running()  # or its start would let Ctrl-C through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return worker.submit(function)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _load(module: str) -> None:
    importlib.import_module(module)
