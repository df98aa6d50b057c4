"""Regions that go on under other names: renamed, merged or split. Tables are dates by regions."""

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding
from epiflow.core.panel import Panel
from epiflow.core.totals import total_of
from epiflow.treatments.context import Treated

_LONGEST_PAUSE = 2  # periods from the old names' last value to the new names' first
_ALIKE = 1.6  # the ratio within which the two levels must lie, beyond the noise of counts
_SAME = 0.05  # the share by which two names' values for the same dates may differ
_STEPS_AROUND, _SHARP = 12, 3  # a step is sharp at three times the largest of so many on either side, and the noise
_STEP_SLACK = 1 / 3  # the share by which it may differ from the level of the regions that end
_STEPS_AFTER = 3  # that must show it to be a step, and no wave
_LEAST_DATES, _LEAST_SUM = 3, 20  # fewer values could be the same by chance


def same_histories(old: np.ndarray, new: np.ndarray) -> list[tuple[list[int], list[int]]]:
    """Which `old` regions have the values of which `new` ones: one by one, or else all the rest together.

    Both are (regions, dates), NaN where there is no value.
    """
    found = []
    olds = list(range(len(old)))
    news = list(range(len(new)))
    for one in range(len(old)):
        if news and (gaps := _difference(old[one], new[news])).min() <= _SAME:
            olds.remove(one)
            found.append(([one], [news.pop(gaps.argmin())]))
    if olds and news and _difference(old[olds].sum(axis=0), new[news].sum(axis=0)) <= _SAME:
        found.append((olds, news))
    return found


def _difference(one: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The absolute difference, as a share of the values on the dates that both have."""
    both = ~np.isnan(one + others)
    size = np.where(both, abs(one), 0).sum(axis=-1)
    share = np.nansum(abs(one - others), axis=-1) / np.maximum(size, 1)
    return np.where((both.sum(axis=-1) >= _LEAST_DATES) & (size >= _LEAST_SUM), share, np.inf)


def with_successors(panel: Panel, calendar: Calendar) -> Treated:
    """The panel with each renamed, merged or split region's history under its new names.

    Regions that end as others start at their level are left out, and their history goes to those, by their shares.
    `calendar` is the target's. Levels are the means of a week, or of two longer periods.
    """
    table, week, averaged = panel.to_frame(), panel.calendar.per_week, not panel.kind.adds_up
    known = table.notna().to_numpy()
    span = max(week, 2)
    pause = _LONGEST_PAUSE * calendar.days // panel.calendar.days
    findings = list[Finding]()
    names = panel.series.to_numpy()
    firsts = known.argmax(axis=0)
    lasts = len(known) - 1 - known[::-1].argmax(axis=0)
    for last in np.unique(lasts[lasts < lasts.max()]).tolist():
        is_left = panel.series.isin(table.columns) if findings else np.True_
        old = pd.Index(names[is_left & (lasts == last)], dtype=TEXT)
        new = pd.Index(names[is_left & (firsts > last) & (firsts <= last + pause)], dtype=TEXT)
        if new.empty:
            if not averaged:
                table, found = _absorbed(table, old, last, week)
                findings += found
            continue
        history = pd.Series(total_of(table[old].to_numpy(), averaged, table[old].notna().cummax()), table.index)
        levels = table[new].iloc[last + 1 :].apply(lambda own: own.dropna().head(span).mean())
        before = history.dropna().tail(span).mean()
        after = float(total_of(levels.to_numpy(), averaged))
        noise = 2 / np.sqrt(span * abs(before) + 1)  # two standard deviations of the log of a count
        if not abs(np.log((after + 1) / (before + 1))) <= np.log(_ALIKE) + noise:
            continue
        shares = levels / after if after else levels * 0 + (1 if averaged else 1 / len(new))
        table = table.drop(columns=old)
        table.loc[: table.index[last], new] = np.outer(history.iloc[: last + 1], shares)
        findings.append(_succession(old, new, table.index[last]))
    return panel.with_frame(table) if findings else panel, findings


def _absorbed(table: pd.DataFrame, old: pd.Index, last: int, week: int) -> tuple[pd.DataFrame, list[Finding]]:
    """Merge the `old` regions into the one that steps up by their level as they end, far beyond its other steps.

    Regions often just stop reporting, and some other is then often rising. So the evidence must be strong.
    """
    if old.empty or last < _STEPS_AROUND * week or len(table) - last <= _STEPS_AFTER * week:
        return table, []
    is_old = table.columns.isin(old)
    values = table.to_numpy()
    level = np.nansum(values[last + 1 - week : last + 1, is_old].sum(axis=1))
    around = values[last + 1 - _STEPS_AROUND * week : last + 1 + _STEPS_AROUND * week, ~is_old]
    weeks = around[: len(around) // week * week].reshape(len(around) // week, week, -1).sum(axis=1)
    steps = np.diff(weeks, axis=0)
    step = steps[_STEPS_AROUND - 1]
    others = np.fmax.reduce(abs(np.delete(steps, _STEPS_AROUND - 1, axis=0)))
    is_sharp = step > _SHARP * np.maximum(others, np.sqrt(2 * abs(weeks[_STEPS_AROUND])))
    found = table.columns[~is_old][is_sharp & (abs(step - level) < level * _STEP_SLACK)]
    if len(found) != 1:
        return table, []
    history = table[old].iloc[: last + 1].sum(axis=1, min_count=len(old))
    table = table.drop(columns=old)
    table.loc[history.index, found[0]] += history.fillna(0)
    return table, [_succession(old, found, table.index[last])]


def _succession(old: pd.Index, new: pd.Index, day: pd.Timestamp) -> Finding:
    details = {"successors": new.tolist()}
    return Finding(
        "succession", count=len(old), series=tuple(old), dates=(day.date(),), key="treatments_off", details=details
    )
