"""The core's types from small tables of dates by series, with no file or store."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiflow.core.archive import Archive, Changes
from epiflow.core.calendar import DAILY
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.target import Target
from epiflow.engine.snapshots import take_snapshot
from epiflow.engine.truth import truth_of
from tests.helpers import START


def daily(**columns):
    """A table that starts on a Monday."""
    table = pd.DataFrame(columns, dtype=float)
    return table.set_index(pd.date_range(START, periods=len(table), unit="s"))


def target_with(calendar=DAILY, total=None, **fields):
    return Target("cases", "cases", Kind.COUNT, calendar, calendar.horizon, Hierarchy(total), **fields)


def panel_of(table, **fields):
    """By default of daily counts, known on their last date."""
    dates = table.index.as_unit("s")
    panel = Panel(dates, table.columns, table.to_numpy(float), Kind.COUNT, DAILY, Hierarchy(), dates[-1].date())
    return replace(panel, **fields)


def archive_of(panel):
    """Each value became known on its own date."""
    rows, columns = np.nonzero(~np.isnan(panel.values))
    changes = Changes(panel.dates[rows].to_numpy("datetime64[D]"), rows, columns, panel.values[rows, columns])
    return Archive("cases", panel.kind, panel.calendar, panel.hierarchy, panel.dates, panel.series, changes)


def treated(table, target=None, origin=None, calendar=None):
    """The snapshot of a table of counts, by default on its last date and in the target's `calendar`."""
    target = target or target_with()
    panel = panel_of(table, calendar=calendar or target.calendar, hierarchy=target.hierarchy)
    return take_snapshot({"cases": archive_of(panel)}, target, origin or panel.known_on)


def truth(table, target=None):
    """What forecasts of a table of counts are scored against."""
    target = target or target_with()
    panel = panel_of(table, calendar=target.calendar, hierarchy=target.hierarchy)
    return truth_of({"cases": replace(archive_of(panel), releases=(panel.known_on,))}, target).to_frame()


def kinds_in(snapshot):
    return [finding.kind for finding in snapshot.findings]
