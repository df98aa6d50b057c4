"""The season that a history shows, for `init` to propose."""

import calendar

import numpy as np
import pandas as pd

_MONTHS, _FEWEST_YEARS = 12, 2
_FEWEST_MONTHS = 7  # of a year with reports: many systems pause in summer
_ALIKE = 0.5  # the median correlation of a year's months with the other years'
_LEAST_SWING = 1.4  # the highest month over the lowest
_IN_SEASON = 0.15  # share of the way from the lowest month to the highest
_LONGEST = 10  # months


def proposed_season(periods: pd.DataFrame) -> tuple[dict[str, str] | None, str]:
    """From dates by series: the keys of a [season] table if the years are alike, and an account."""
    shares = (periods / periods.mean().where(periods.mean() > 0)).mean(axis=1)
    by_month = shares.groupby(shares.index.month).median().reindex(range(1, _MONTHS + 1))
    first = int(by_month.fillna(-1).idxmin())
    years, months = np.divmod(shares.index.year * _MONTHS + shares.index.month - first, _MONTHS)
    table = shares.groupby([years, months]).mean().unstack().reindex(columns=range(_MONTHS))
    table = table[(table.count(axis=1) >= _FEWEST_MONTHS) & (table.std(axis=1) > 0)]
    if len(table) < _FEWEST_YEARS:
        return None, f"none seen, which takes {_FEWEST_YEARS} years"
    table = table.div(table.max(axis=1), axis=0)
    usual = table.mean()
    likeness = np.median([own.corr(table.drop(year).mean()) for year, own in table.iterrows()])
    if not (likeness >= _ALIKE and usual.max() >= _LEAST_SWING * usual.min()):
        return None, "none seen: the years do not rise and fall at the same time"

    busy = np.flatnonzero(usual > usual.min() + _IN_SEASON * (usual.max() - usual.min()))
    begins = max(busy[0] - 1, 0)  # a month sooner, since an epidemic threshold rests on the weeks before it
    ends = min(busy[-1] + 1, begins + _LONGEST - 1, _MONTHS - 1)
    start, end, peak = (int(first + each - 1) % _MONTHS + 1 for each in (begins, ends, usual.idxmax()))
    keys = {"start": f"{start:02}-01", "end": f"{end:02}-{calendar.monthrange(2001, end)[1]}"}
    names = calendar.month_name
    return (
        keys,
        f"{names[start]} to {names[end]}, highest in {names[peak]}. The project file has its table, to switch on",
    )
