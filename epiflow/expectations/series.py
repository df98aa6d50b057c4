"""The second suite: is the target regular, and what does it hold that needs treatment?"""

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.totals import unnamed_totals
from epiflow.expectations.checks import Check, Verdict, at_most, between, never, present, quoted, shown, warnings
from epiflow.project import Project
from epiflow.treatments.cleaning import find_spikes
from epiflow.treatments.running_totals import restarts

_MARKS = ["spike", "unnamed_total", "restart", "closing_zero"]
_CLOSING_WEEKS, _SIZEABLE = 3, 20  # so long a run of 0 is suspect, after a week with so many


def check_series(verdict: Verdict, project: Project, rows: pd.DataFrame, native: Calendar) -> None:
    """`rows` has one row per vintage, region and date, in that order; a week is dated by its last day."""
    signal, calendar = project.signal, project.calendar
    whole = not signal.lists_changes  # changes alone are no series
    follows = (rows["region"] == rows["region"].shift()) & (rows["vintage"] == rows["vintage"].shift())
    days_apart = pd.Series(rows["date"].unique()).sort_values().diff().dt.days.median()
    steps = rows["date"].diff().dt.days.where(follows & whole, native.days)
    table = rows.assign(
        days_apart=days_apart,
        irregular=native.is_too_sparse(days_apart),
        too_sparse=not calendar.is_made_of(native),
        other_weekday=(rows["date"].dt.day_of_week != calendar.ends) & (native.noun == calendar.noun == "week"),
        skipped=(steps / native.days).round().astype("int32") - 1,
        change=rows["value"].diff().where(follows) if signal.cumulative else rows["value"],
    )
    table[_MARKS] = _across_regions(table, native, project) if whole else False
    table["change"] = table["change"].mask(table["restart"], table["value"])
    if rows["vintage"].iloc[0] != rows["vintage"].iloc[-1]:
        table = table.drop_duplicates(["region", "date", "change", "skipped", *_MARKS], keep="last")
    verdict.check("series", _checks(project, native), table)


def _checks(project: Project, native: Calendar) -> list[Check]:
    frequencies = shown(period=native.noun, frequency=native.frequency, project_frequency=project.frequency)
    gap = shown("skipped", cumulative=project.signal.cumulative)
    return [
        Check("irregular-dates", never("irregular"), shown("days_apart"), "date"),
        Check("sparser-than-project", never("too_sparse"), frequencies, "frequency"),
        Check("other-weekday", never("other_weekday"), quoted("date_text", project.signal.date_label), "week_ends"),
        *warnings(
            Check("total-among-regions", never("unnamed_total"), key="total"),
            Check("skipped-dates", at_most("skipped", 0), gap),
            Check("empty-value", present("value")),
            Check("published-negative", between("change", 0, None), shown("change")),
            Check("published-spike", never("spike"), shown("change"), "confirm"),
            Check("published-restart", never("restart"), shown("value"), "treatments_off"),
            Check("closing-zeros", never("closing_zero"), key="vintage"),
        ),
    ]


def _across_regions(table: pd.DataFrame, native: Calendar, project: Project) -> np.ndarray:
    """(rows, `_MARKS`). A total that would count twice, and closing zeros, mark one row of the latest release."""
    spikes, totals, restarted, zeros = marks = np.zeros((len(_MARKS), len(table)), bool)
    names, start = table["region"].cat.categories, 0
    for count in table["vintage"].value_counts().sort_index():
        release, rows = table[start : start + count], slice(start, start := start + count)
        at = pd.factorize(release["date"], sort=True)[0], release["region"].cat.codes.to_numpy()
        wide = np.full((at[0].max() + 1, len(names)), np.nan)
        if project.signal.cumulative and project.treats("restarts"):
            wide[at] = release["value"]
            restarted[rows] = restarts(pd.DataFrame(wide)).to_numpy()[at]
        wide[at] = release["change"]
        spikes[rows] = find_spikes(wide, native)[at]
    for axis, word in unnamed_totals(pd.DataFrame(wide, columns=names), project.hierarchy).items():
        columns = [column for column, name in enumerate(names) if project.hierarchy.split(name)[axis] == word]
        totals[rows.start + np.flatnonzero(np.isin(at[1], columns))[-1]] = bool(axis or project.total)
    sums = np.nansum(abs(wide), axis=1)
    end = len(np.trim_zeros(sums, "b"))
    if len(sums) - end >= _CLOSING_WEEKS * native.per_week and sums[:end][-native.per_week :].sum() >= _SIZEABLE:
        zeros[rows.start + np.argmax(at[0] == end)] = not np.isnan(wide[end:]).all()
    return marks.T
