"""Reporting triangles: for each date, what had been reported, or was added, at each later date or delay."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, MONTHLY, WEEKLY, Calendar
from epiflow.core.finding import Finding, Severity
from epiflow.errors import DataError
from epiflow.project.signals import DELAYS, Signal
from epiflow.sources.cells import spread, used
from epiflow.wording.files import ambiguity

_UNITS = {DAILY: r"days?\b|\d ?d\b", WEEKLY: r"weeks?\b|\bwk|\d ?(w|wks?)\b", MONTHLY: r"months?\b|\d ?m\b"}
_FEW_CELLS, _FEW_SHARE = 5, 0.1  # with fewer that are reported again, a file just lists revisions
# Totals seldom fall. By how far a report falls: the share of the dates that leaves a doubt, and that which leaves none.
_FALLS = {0.5: (0.1, 0.25), 0.1: (0.35, 0.6)}
_SURE_OF_FRACTIONS = 0.75  # shares and estimates are often halved by a revision
_LARGE, _NEAR = 20, 0.1  # where most reports of so many are so near to the one before, they are revisions
_STILL_RISING = 1.15  # times the report before: a total's last report is nearer to it


def are_delays(texts: pd.Series) -> bool:
    """Whether a `vintage` column holds numbers of periods, and not dates."""
    return all(re.fullmatch(r"-?\d{1,3}(\.0| days)?", text) for text in used(texts).cat.categories)


def dated_by_delay(rows: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """The rows with the `vintage` that their `vintage_text`, a delay, gives them.

    A delay is in the dates' periods, unless its name says otherwise. The least is 0: one of -1 is a report from within
    the period, which a forecast may use once that has ended.
    """
    names = used(rows["vintage_text"])
    delays = np.array([_delay(name, rows["file"].iloc[0]) for name in names.cat.categories])
    delays = spread(names, delays - min(delays.min(), 0))
    calendar = Calendar.of(rows["date"]) or DAILY
    words = " ".join([*names.cat.categories, "" if signal.is_wide_triangle else str(signal.vintage)])
    unit = next((unit for unit, form in _UNITS.items() if re.search(form, words.lower().replace("_", " "))), calendar)

    ends, vintages = calendar.last_days(rows["date"], signal.week_dated == "start"), rows["date"].copy()
    for delay in np.unique(delays):
        own = ends[(delays == delay) & ends.notna()]
        vintages[own.index] = own.map({end: unit.shift(end, int(delay)) for end in own.unique()})
    latest = max(vintages[rows["value"] != 0].max(), ends.max())  # later cells were filled in with 0
    return rows.assign(vintage=vintages)[~(vintages > latest)]


def _delay(name: str, file: str) -> int:
    """The number of periods in a delay's name. One such as ">4" is 5."""
    if not (found := re.search(r"(?<![^\W_])-\d+|\d+", name)):
        raise DataError(f'{file}: "{name}" names no delay, which vintage = "{DELAYS}" needs. Leave it out of `value`.')
    return int(found[0]) + bool(re.search(r">(?!=)|(?<![a-z])(gt|over)", name.lower()))


def empty_delays(rows: pd.DataFrame) -> list[Finding]:
    """A finding if a wide triangle has empty cells before a report. Its `rows` come in the order of the columns."""
    is_reported_later = (~rows["blank"])[::-1].groupby(rows["line"]).cummax()
    lines = sorted(rows.loc[rows["blank"] & is_reported_later, "line"].drop_duplicates())
    if not lines:
        return []
    details = {"other_lines": lines[1:]}
    return [Finding("empty-delay", count=len(lines), file=rows["file"].iloc[0], line=lines[0], details=details)]


def has_blank_corner(blanks: Sequence[int]) -> bool:
    """Given each column's number of empty cells, whether they grow from none as a triangle's do."""
    return len(blanks) > 2 and blanks[0] < blanks[1] < blanks[2] and len(set(np.diff(blanks[:3]))) == 1


def are_increments(rows: pd.DataFrame) -> pd.Series:
    """By vintage: whether the reports up to it show that each adds to the earlier ones of its region and date.

    `rows` are in order of vintage. Raises an `AmbiguityError` if all of them together leave a doubt.
    """
    cells, values = _cells_of(rows), rows["value"]
    steps = _steps(rows)

    def reports_so_far(marked: pd.Series) -> pd.Series:
        return marked.groupby(rows["vintage"]).sum().cumsum()

    def cells_so_far(marked: pd.Series) -> pd.Series:
        return reports_so_far(marked & (marked.groupby(cells).cumsum() == 1))

    repeated = cells_so_far(steps.notna())
    has_evidence = repeated >= np.maximum(_FEW_CELLS, _FEW_SHARE * cells_so_far(values > 0))
    is_large = steps.notna() & (values >= _LARGE)
    is_near_copy = is_large & abs(steps - 1).between(0, _NEAR, inclusive="right")
    has_evidence &= reports_so_far(is_near_copy) < np.maximum(_FEW_CELLS, reports_so_far(is_large) / 2)
    are_counts = cells_so_far(values % 1 > 0) == 0  # estimates are often revised downwards
    is_sure = is_doubtful = pd.Series(False, repeated.index)
    for fall, (doubtful, sure) in _FALLS.items():
        share = (cells_so_far(steps <= 1 - fall) / repeated).where(has_evidence & (are_counts | (fall >= 0.5)))
        is_sure = is_sure | (share >= np.where(are_counts, sure, _SURE_OF_FRACTIONS))
        is_doubtful = is_doubtful | (share > doubtful)
    if is_doubtful.iloc[-1] and not is_sure.iloc[-1]:
        own = rows[cells == cells[values.where(steps < 1).idxmax()]]
        place = (str(own["region"].iloc[0]),), (own["date"].iloc[0].date(),), own["file"].iloc[0]
        details = {"sum": float(own["value"].sum()), "last": float(own["value"].iloc[-1])}
        raise ambiguity(Finding("ambiguous-increments", Severity.ERROR, 1, *place, key="increments", details=details))
    return is_sure


def are_still_rising(rows: pd.DataFrame) -> bool:
    """Whether the last reports of most dates are well above those before, so that they might be increments."""
    last_steps = _steps(rows).groupby(_cells_of(rows)).last().dropna()
    return len(last_steps) >= _FEW_CELLS and bool(last_steps.median() > _STILL_RISING)


def spliced(replacing: pd.DataFrame, adding: pd.DataFrame, adds: pd.Series) -> pd.DataFrame:
    """The rows of `adding` for each vintage that `adds`, and those of `replacing` for the others.

    Where the reading changes, that vintage restates every value.
    """
    vintages = np.union1d(adds.index, adding["vintage"].unique())
    adds = adds.astype(float).reindex(vintages).ffill().astype(bool)
    parts = []
    for _, run in adds.groupby((adds != adds.shift()).cumsum()):
        first, last = run.index[[0, -1]]
        own, other = (adding, replacing) if run.iloc[0] else (replacing, adding)
        withdrawn = other[other["vintage"] < first].assign(value=np.nan)
        restated = pd.concat([withdrawn, own[own["vintage"] <= first]]).drop_duplicates(["region", "date"], keep="last")
        parts += [restated.assign(vintage=first), own[own["vintage"].between(first, last, inclusive="right")]]
    rows = pd.concat(parts).astype({"vintage": replacing["vintage"].dtype})
    return rows.sort_values(["vintage", "region", "date"], kind="stable", ignore_index=True)


def _cells_of(rows: pd.DataFrame) -> pd.Series:
    """A number for each row's region and date."""
    return rows.groupby(["region", "date"], observed=True).ngroup()


def _steps(rows: pd.DataFrame) -> pd.Series:
    """Each report over the one before it for the same region and date."""
    before = rows["value"].groupby(_cells_of(rows)).shift()
    return rows["value"] / before.where(before > 0)


def added_up(rows: pd.DataFrame, earlier: pd.DataFrame | None) -> pd.DataFrame:
    """Increments, by vintage, as what had been reported by each. `earlier` sums come first, dated the day before."""
    if earlier is not None:
        sums = earlier.rename_axis(index="date", columns="region").unstack().dropna().rename("value").reset_index()
        sums = sums.assign(vintage=rows["vintage"].iloc[0] - pd.Timedelta(days=1), file=rows["file"].iloc[0])
        rows = pd.concat([sums, rows], ignore_index=True).astype({"region": "category", "vintage": "datetime64[s]"})
    return rows.assign(value=rows["value"].fillna(0).groupby([rows["region"], rows["date"]], observed=True).cumsum())
