"""Jobs as parallel tasks: in local processes, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from prefect.futures import as_completed
from prefect.task_runners import ThreadPoolTaskRunner

from epiflow.errors import require_extra
from epiflow.runtime.jobs import Job, WorkerDied, Workers
from epiflow.runtime.processes import Processes
from epiflow.runtime.progress import progress
from epiflow.tasks.steps import step

log = logging.getLogger(__name__)


def run_job(job: Job, execute: Callable[[Callable[[], Any]], Any]) -> Any:
    try:
        return execute(job.with_data())
    except WorkerDied as error:
        return job.lost(error)


_task = step(run_job).with_options(task_run_name="{job.label}")


class _LocalWorkers:
    def __init__(self, processes: Processes, runner: ThreadPoolTaskRunner) -> None:
        self._processes, self._runner = processes, runner

    def each(self, label: str, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        # A spare process would not see an edit of a user's own model.
        self._processes.fresh |= not all(spec.built_in for job in jobs for spec in job.specs)
        with progress(label, len(jobs)) as advance:
            futures = {self._runner.submit(_task, {"job": job, "execute": self._processes.run}): job for job in jobs}
            for future in as_completed([*futures]):
                advance()
                yield futures[future], future.result()  # type: ignore[index]


@contextmanager
def open_workers(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    if scheduler:
        require_extra("cluster", "prefect_dask")
        from epiflow.runtime.cluster import Cluster

        if count:
            log.warning("--workers has no effect with --scheduler: the cluster's own workers are used.")
        with Cluster(scheduler, _task) as cluster:
            yield cluster
        return
    processes, finished = Processes(count), False
    runner: ThreadPoolTaskRunner = ThreadPoolTaskRunner(max_workers=processes.count)
    with runner:
        try:
            yield _LocalWorkers(processes, runner)
            finished = True
        finally:
            processes.close(kill=not finished)
