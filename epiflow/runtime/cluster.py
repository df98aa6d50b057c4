"""A Dask cluster's workers. They get plain functions with their data, and need no disk or server of ours."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import distributed

from epiflow.errors import ProjectError, WorkspaceError
from epiflow.models.registry import ModelSpec
from epiflow.provenance import code_version, model_version
from epiflow.runtime.jobs import CRASHED, WorkerDied
from epiflow.runtime.threads import one_thread

log = logging.getLogger(__name__)

T = TypeVar("T")

CONNECT_SECONDS = 15
EMPTY_SECONDS = 300  # to wait for a cluster that has no worker

_OTHER_CODE = "lacks this machine's epiflow, libraries or own models{}. Install the same versions, and start it again."


class Cluster:
    """A pool on a Dask cluster. Dask runs a function again if its worker is lost, unless it has cost several."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._specs = list[ModelSpec]()
        self._versions = list[str]()
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, distributed.comm.CommClosedError):
            hint = "Check --scheduler, which looks like tcp://HOST:8786."
            raise ProjectError(f"No Dask scheduler answers at {address}. {hint}") from None

    @property
    def count(self) -> int:
        """How many jobs to send at once: two for each of the cluster's threads, once it has any."""
        deadline, told = time.monotonic() + EMPTY_SECONDS, False
        while not (threads := sum(self._ask(self._client.nthreads).values())):
            if time.monotonic() > deadline:
                raise WorkspaceError(f"The Dask cluster at {self._address} has no worker. Start one, and run again.")
            if not told:
                log.info(f"Waiting for a worker to join {self._address}")
            told = True
            time.sleep(0.5)
        return 2 * threads

    def prepare(self, specs: Sequence[ModelSpec]) -> None:
        """Refuse a worker with other code or libraries: results are cached under this machine's."""
        self._specs = list(specs)
        self._versions = _versions(specs)
        for worker, theirs in self._ask(lambda: self._client.run(_versions, specs, on_error="return")).items():
            if theirs != self._versions and not isinstance(theirs, OSError):  # that one has just left
                cause = f" ({theirs})" if isinstance(theirs, Exception) else ""
                raise ProjectError(f"The Dask worker {worker} {_OTHER_CODE.format(cause)}")

    def run(self, function: Callable[[], T]) -> T:
        try:
            return self._ask(
                lambda: self._client.submit(_call, function, self._specs, self._versions, pure=False).result()
            )
        except distributed.KilledWorker:
            raise WorkerDied(CRASHED) from None

    def close(self, kill: bool) -> None:
        self._client.close()

    def _ask(self, question: Callable[[], T]) -> T:
        lost = WorkspaceError(f"The Dask scheduler at {self._address} is gone. Run again: finished work is kept.")
        try:
            if self._client.status != "running":
                raise lost
            return question()
        except (distributed.comm.CommClosedError, distributed.client.FutureCancelledError, ConnectionError):
            raise lost from None


def _call(function: Callable[[], T], specs: Sequence[ModelSpec], versions: list[str]) -> T:
    if _versions(specs) != versions:
        raise ProjectError(f"A Dask worker that joined during the run {_OTHER_CODE.format('')}")
    one_thread()  # for good, since jobs overlap.
    return function()


def _versions(specs: Sequence[ModelSpec]) -> list[str]:
    return [code_version(), *(model_version(spec.cls) for spec in specs)]
