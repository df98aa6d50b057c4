"""Jobs on a Dask cluster, through prefect-dask. Jobs carry their data, so no disk is shared."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Any, Self, TypeVar

import distributed
from prefect import Task
from prefect_dask import DaskTaskRunner
from threadpoolctl import threadpool_limits

from epiflow.errors import ProjectError, WorkspaceError
from epiflow.models.registry import ModelSpec
from epiflow.provenance import code_version, model_version
from epiflow.runtime.jobs import Job, WorkerDied
from epiflow.runtime.progress import progress

log = logging.getLogger(__name__)

T = TypeVar("T")

CONNECT_SECONDS = 15
EMPTY_SECONDS = 300  # to wait for a cluster that has no worker


def _in_place(function: Callable[[], T]) -> T:
    """On a Dask worker, a task does its own work."""
    threadpool_limits(1)  # for good, since tasks overlap. More threads would change the last digits.
    return function()


class Cluster:
    """Dask runs a task again if its worker is lost, and gives up on one that has cost several."""

    def __init__(self, address: str, task: Task) -> None:
        self._address, self._task, self._stack = address, task, ExitStack()
        self._runner = DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_SECONDS})

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self._runner)
            try:
                self._client = self._runner.client
            except (OSError, ValueError, distributed.comm.CommClosedError):
                hint = "Check --scheduler, which looks like tcp://HOST:8786."
                raise ProjectError(f"No Dask scheduler answers at {self._address}. {hint}") from None
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    @property
    def count(self) -> int:
        """The cluster's threads, once it has any."""
        deadline, told = time.monotonic() + EMPTY_SECONDS, False
        while not (threads := sum(self._ask(self._client.nthreads).values())):
            if time.monotonic() > deadline:
                raise WorkspaceError(f"The Dask cluster at {self._address} has no worker. Start one, and run again.")
            if not told:
                log.info(f"Waiting for a worker to join {self._address}")
            told = True
            time.sleep(0.5)
        return threads

    def each(self, label: str, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        """Few jobs are sent ahead, since the scheduler holds their data."""
        waiting = iter(jobs)
        running: dict[distributed.Future, tuple[Job, Any]] = {}
        if jobs and self.count:
            self._check_code(list({spec.name: spec for job in jobs for spec in job.specs}.values()))
        with progress(label, len(jobs)) as advance:
            for _ in jobs:
                while not (done := next((future for future in running if future.done()), None)):
                    for job in islice(waiting, max(3 * self.count - len(running), 0)):
                        future = self._runner.submit(
                            self._task, {"job": Job(job.label, job.with_data()), "execute": _in_place}
                        )
                        running[future.wrapped_future] = job, future
                    time.sleep(0.02)
                job, future = running.pop(done)
                advance()
                try:
                    yield job, self._ask(future.result)
                except distributed.KilledWorker:
                    yield job, job.lost(WorkerDied("its process crashed or ran out of memory"))

    def _ask(self, question: Callable[[], T]) -> T:
        lost = WorkspaceError(f"The Dask scheduler at {self._address} is gone. Run again: finished work is kept.")
        try:
            if self._client.status != "running":
                raise lost
            return question()
        except (distributed.comm.CommClosedError, distributed.client.FutureCancelledError, ConnectionError):
            raise lost from None

    def _check_code(self, specs: Sequence[ModelSpec]) -> None:
        """Results are cached under this machine's code and libraries, so a worker must have the same."""
        ours = _versions(specs)
        for worker, theirs in self._client.run(_versions, specs, on_error="return").items():
            if theirs != ours and not isinstance(theirs, OSError):  # that one has just left
                cause = f" ({theirs})" if isinstance(theirs, Exception) else ""
                raise ProjectError(
                    f"The Dask worker {worker} lacks this machine's epiflow, libraries or own models{cause}. "
                    "Install the same versions there, and start it again."
                )


def _versions(specs: Sequence[ModelSpec]) -> list[str]:
    return [code_version(), *(model_version(spec.cls) for spec in specs)]
