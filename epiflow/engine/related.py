"""Related histories as snapshots of their own, each with what had been published by the origin."""

from collections.abc import Iterator, Sequence
from datetime import date

import pandas as pd

from epiflow.core.snapshot import Snapshot
from epiflow.errors import ProjectError
from epiflow.project import Project
from epiflow.store.observations import Observations
from epiflow.store.store import Store
from epiflow.treatments.periodic import per_period
from epiflow.treatments.target import take_snapshot


def related_snapshots(store: Store, days: Sequence[date]) -> Iterator[dict[str, Snapshot]]:
    """For each day, the snapshots of the related histories that had data by then."""
    histories = {name: _snapshots(store.project, store.signals[name], days) for name in sorted(store.project.related)}
    for _ in days:
        yield {name: snapshot for name, each in histories.items() if (snapshot := next(each))}


def _snapshots(project: Project, stored: Observations, days: Sequence[date]) -> Iterator[Snapshot | None]:
    """One history's snapshot for each day. It ends with its data, and its weeks may end on any weekday."""
    if stored.records and not project.calendar.is_made_of(stored.calendar):
        raise ProjectError(
            f"[related.{stored.name}] is {stored.calendar.frequency}, and the project is {project.frequency}. "
            "Remove it."
        )
    last, snapshot = pd.DataFrame(), None
    for published in stored.as_of(days):
        if not published.empty and not published.equals(last):
            end = published.index[-1].date()
            own = project.about(stored.name, end.weekday())
            table = per_period(published, stored.calendar, own, end, days_summed=stored.days_summed)
            last, snapshot = published, None if table.empty else take_snapshot(table, own, end).snapshot
        yield None if published.empty else snapshot
