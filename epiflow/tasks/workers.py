"""Jobs as parallel tasks: in local processes, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from epiflow.errors import require_extra
from epiflow.models.registry import ModelSpec
from epiflow.runtime.jobs import Job, Runner, WorkerDied
from epiflow.runtime.processes import Processes
from epiflow.runtime.progress import progress
from epiflow.tasks.steps import step

log = logging.getLogger(__name__)

T = TypeVar("T")
_MOST_AT_ONCE = 256
_LOOK_SECONDS = 1  # between looks at a cluster's size. On Windows, Ctrl-C cannot end a longer wait either.


def run_job(job: Job, execute: Callable[[Callable[[], Any]], Any]) -> Any:
    """Execute a job with its data. If its worker dies, the job says what stands for its result."""
    try:
        return execute(job.with_data())
    except WorkerDied as error:
        return job.lost(error)


_task = step(run_job).with_options(task_run_name="{job.label}")


class _Pool(Protocol):
    @property
    def count(self) -> int: ...

    def prepare(self, specs: Sequence[ModelSpec]) -> None: ...

    def run(self, function: Callable[[], Any]) -> Any: ...

    def close(self, kill: bool) -> None: ...


class _Tasks:
    """Runs jobs as Prefect tasks. Each is a thread that hands its job to the pool, so no worker talks to Prefect."""

    def __init__(self, pool: _Pool, runner: ThreadPoolTaskRunner) -> None:
        self._pool, self._runner = pool, runner

    def step(self, function: "partial[T]") -> T:
        """Call a function as a task. The task has no arguments, which Prefect would search for futures."""
        return step(lambda: function()).with_options(name=function.func.__name__)()

    def each(self, label: str, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        """Yield each job with its result. Jobs start as the pool has room for them, since each holds its data."""
        waiting = iter(jobs)
        running = dict[Future, tuple[Job, PrefectFuture]]()

        def start_more() -> None:
            for job in islice(waiting, max(self._pool.count - len(running), 0)):
                future = self._runner.submit(_task, {"job": job, "execute": self._pool.run})
                running[future.wrapped_future] = job, future

        if jobs and self._pool.count:
            self._pool.prepare(list({spec.name: spec for job in jobs for spec in job.specs}.values()))
            start_more()
        with progress(label, len(jobs)) as advance:
            while running:
                done = [running.pop(each) for each in wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done]
                start_more()
                for job, future in done:
                    advance()
                    yield job, future.result()

    def release(self) -> None:
        if isinstance(self._pool, Processes):
            self._pool.release()


@contextmanager
def open_runner(count: int | None, scheduler: str | None, soon: Iterable[ModelSpec] = ()) -> Iterator[Runner]:
    """A runner on local processes, or on a Dask `scheduler`'s cluster.

    Local processes start at once to load the libraries of the models that are needed `soon`.
    """
    if scheduler and count:
        log.warning("--workers has no effect with --scheduler: the cluster's own workers are used.")
    pool, finished = _cluster(scheduler) if scheduler else Processes(count), False
    runner: ThreadPoolTaskRunner = ThreadPoolTaskRunner(max_workers=_MOST_AT_ONCE)
    with runner:
        try:
            if (specs := list(soon)) and isinstance(pool, Processes):
                pool.warm_up(specs)
            yield _Tasks(pool, runner)
            finished = True
        finally:
            pool.close(kill=not finished)


def _cluster(scheduler: str) -> _Pool:
    require_extra("cluster", "distributed")
    from epiflow.runtime.cluster import Cluster

    return Cluster(scheduler)
