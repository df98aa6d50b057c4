"""All that the flows use of Prefect's undocumented parts. If one has changed, the flow goes on without it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from prefect.context import FlowRunContext

_CHANGED = (ImportError, AttributeError, TypeError, ValueError)
_DRAIN_SECONDS = 30
_runs: ContextVar[list[Any]] = ContextVar("runs")  # Prefect's records of the flow that is being called


@contextmanager
def forgetting_results() -> Iterator[None]:
    """Around the call of a flow that calls `note_flow_run`.

    Prefect's background services outlive a run and hold its record, which would hold a large result for good.
    """
    runs: list[Any] = []
    outer = _runs.set(runs)
    try:
        yield
    finally:
        _runs.reset(outer)
        for run in runs:
            with suppress(*_CHANGED):
                run.state = run.state.model_copy(update={"data": None})


def note_flow_run() -> None:
    _runs.get([]).append(getattr(FlowRunContext.get(), "flow_run", None))


def drain_events() -> None:
    """Send the task states and logs that wait in the background. Without this, the last may not reach the server."""
    with suppress(*_CHANGED):
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker
        from prefect.utilities.asyncutils import run_coro_as_sync

        async def drain() -> None:
            for service in (APILogWorker, EventsWorker):
                waiting = service.drain_all(timeout=_DRAIN_SECONDS, at_exit=False)
                if waiting:
                    await waiting  # type: ignore[misc]

        run_coro_as_sync(drain())
