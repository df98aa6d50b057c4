"""Published values to the target: as it is scored, and as a model sees it."""

from datetime import date

import numpy as np
import pandas as pd

from epiflow.errors import listing, plural
from epiflow.features.cleaning import fill_gaps, find_spikes
from epiflow.features.snapshot import Note, Snapshot
from epiflow.project import Project, Signal

_MOSTLY = 0.9  # a total counts as reported when so much of it is


def per_period(published: pd.DataFrame, native: int, project: Project, day: date) -> pd.DataFrame:
    """New events in each of the project's periods that has ended by `day`, NaN where that is not known.

    `published` has a row per date, `native` days apart but for gaps, and a column per region.
    """
    signal, calendar = project.signals[project.target], project.calendar
    end = pd.Timestamp(calendar.last_ended(day))
    if published.empty or published.index[0] > end:
        return published.iloc[:0, :0]
    table = increments(published, native, signal, end)
    if native < calendar.days:
        days = np.pad(table.to_numpy(), ((-len(table) % 7, 0), (0, 0)), constant_values=np.nan)
        weeks = days.reshape(-1, 7, table.shape[1]).sum(axis=1) / (7 if signal.aggregate == "mean" else 1)
        table = pd.DataFrame(weeks, pd.date_range(end=end, periods=len(weeks), freq="7D", unit="s"), table.columns)
    table = table.dropna(axis="columns", how="all")
    return table.loc[table.first_valid_index() :]


def increments(published: pd.DataFrame, native: int, signal: Signal, end: pd.Timestamp) -> pd.DataFrame:
    """A row for every date up to `end`. A running total becomes its rises, spread evenly over any gap."""
    table = published.reindex(pd.date_range(published.index[0], end, freq=f"{native}D", unit="s"))
    return table.interpolate(limit_area="inside").diff() if signal.cumulative else table


def with_total(table: pd.DataFrame, project: Project) -> pd.DataFrame:
    """The truth to score against. A total is unknown on a date that one of its regions has missed."""
    if project.total is None or project.total in table:
        return table
    started = table.notna().cummax()
    return pd.concat([table, table.where(started, 0).sum(axis=1, skipna=False).rename(project.total)], axis=1)


def take_snapshot(table: pd.DataFrame, project: Project, origin: date) -> tuple[Snapshot, list[Note]]:
    """The snapshot of a `per_period` table, and a sentence on each treatment that it needed."""
    period, regions = project.calendar.days, list(table.columns)
    reported = table.to_numpy()
    started = np.maximum.accumulate(~np.isnan(reported), axis=0)
    negative, spikes = reported < 0, find_spikes(reported, period)
    observed = ~(np.isnan(reported) | negative | spikes)
    values = fill_gaps(np.where(observed, reported, np.nan), period)

    ahead = np.maximum.accumulate(~np.isnan(reported[::-1]), axis=0)[::-1]
    notes = [
        Note(f"{plural(int(cells.sum()), what)} {treatment}, in {listing(table.columns[cells.any(axis=0)])}.")
        for cells, what, treatment in [
            (np.isnan(reported) & started & ahead, "missing value", "interpolated"),
            (negative, "negative value", "interpolated"),
            (spikes, "spike", "interpolated"),
            (~ahead, "value", "not yet published and taken from the recent trend"),
        ]
        if cells.any()
    ]
    if project.total is not None and project.total not in regions:
        if not started[0].all():
            notes.append(Note(f"The total lacks {listing(table.columns[~started[0]])} before their first report."))
        total = (values * started).sum(axis=1)
        mostly = ((values * observed).sum(axis=1) >= _MOSTLY * total) & observed.any(axis=1)
        values, observed = np.column_stack([values, total]), np.column_stack([observed, mostly])
        regions.append(project.total)

    whole = Snapshot(origin, table.index, tuple(regions), values, observed, project.horizon, period, project.total)
    return whole.select([region for region in regions if region not in project.skip]), notes
