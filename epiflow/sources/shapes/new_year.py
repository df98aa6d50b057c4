"""Numbered weeks at the turn of the year, where a file gives the year of the day and not that of the week."""

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding, Severity
from epiflow.sources.cells import spread, used
from epiflow.sources.shapes.strata import and_strata
from epiflow.sources.weeks import year_and_week

_HALF_YEAR = 26  # weeks
_RUN = 3  # weeks that show a file to reach that end of the year
_DOUBLED = 1.5  # times the rows of the week beside it, from which a week's number may stand for two weeks


def with_whole_weeks(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows with a week 1 in December or a week 52 in January dated rightly. A cut week gets `part`s."""
    texts = used(rows["date_text"])
    numbers = np.array([year_and_week(text) or (0, 0) for text in texts.cat.categories])
    if not np.isin(numbers[:, 1], (0, 52, 53)).any():
        return rows, []
    weeks = pd.DataFrame(spread(texts, numbers), rows.index, ["year", "week"])
    weeks = weeks[(weeks["year"] > 0) & rows["date"].notna()]
    series = and_strata(rows, "region", "part", "vintage", "column")
    places, dates = rows[[*series, "line"]], rows["date"].copy()
    for year, own in weeks.groupby("year")["week"]:
        for week, beside, far_end in ((1, 2, 52), (52, 51, 1)):
            moved = _at_far_end(places, own, week, beside, far_end)
            if len(moved) and (end := _other_years(rows.loc[own.index[own == far_end], "date"], far_end, year)):
                dates[moved] = end
    findings = _finding("week-of-other-year", rows, (dates != rows["date"]) & dates.notna())

    labels = (100 * weeks["year"] + weeks["week"]).groupby(dates).transform("nunique")
    is_cut = (labels > 1).reindex(rows.index, fill_value=False)
    parts = rows["part"].astype(TEXT).mask(is_cut, rows["date_text"].astype(TEXT)) if is_cut.any() else rows["part"]
    return rows.assign(date=dates, part=parts.astype("category")), findings + _finding("week-in-parts", rows, is_cut)


def _at_far_end(rows: pd.DataFrame, weeks: pd.Series, week: int, beside: int, far_end: int) -> pd.Index:
    """Those of one year's rows of `week` that belong next to its week `far_end`, and not next to the week `beside`.

    All do if the file lacks their half of the year. Of two in one series, it is the one whose line is nearer.
    """
    counts = weeks.value_counts()
    present = counts.index.to_numpy()
    if (abs(present - far_end) < _RUN).sum() < _RUN:
        return rows.index[:0]
    if (abs(present - week) < _HALF_YEAR).sum() == 1:
        return weeks.index[weeks == week]
    if counts.get(week, 0) < _DOUBLED * counts.get(beside, 0):
        return rows.index[:0]
    weeks = weeks[weeks.isin([week, beside, far_end])]
    rows = rows.loc[weeks.index]
    series = rows.groupby(list(rows.columns.drop("line")), observed=True, dropna=False).ngroup()
    lines = {each: rows["line"].where(weeks == each).groupby(series) for each in (week, beside, far_end)}
    is_twice = (weeks == week) & (lines[week].transform("count") == 2 * lines[beside].transform("count"))
    near, far = (abs(rows["line"] - lines[each].transform("median")) for each in (beside, far_end))
    return rows.index[is_twice & (far < near)]


def _other_years(far_ends: pd.Series, far_end: int, year: int) -> pd.Timestamp | None:
    """The end of the week beyond the year's week `far_end`, if that has days of this year and of the other."""
    if far_ends.empty:
        return None
    end = far_ends.iloc[0] + pd.Timedelta(weeks=-1 if far_end == 1 else 1)
    years = (end - pd.Timedelta(days=6)).year, end.year
    is_own = (end - pd.Timedelta(days=3)).year == year  # a week is of its middle day's year
    return end if years[0] != years[1] and not is_own else None


def _finding(kind: str, rows: pd.DataFrame, marked: pd.Series) -> list[Finding]:
    if not marked.any():
        return []
    first = rows[marked].iloc[0]
    place = {"file": first["file"], "line": int(first["line"]), "details": {"text": first["date_text"]}}
    return [Finding(kind, Severity.WARNING, int(marked.sum()), **place)]
