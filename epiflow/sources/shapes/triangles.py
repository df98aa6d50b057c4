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
_STILL_RISING = 1.15  # times the report before: a total's last report is nearer to it


def are_delays(texts: pd.Series) -> bool:
    """Whether a `vintage` column holds numbers of periods, and not dates."""
    return all(re.fullmatch(r"-?\d{1,3}(\.0)?", text) for text in used(texts).cat.categories)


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


def are_increments(rows: pd.DataFrame) -> bool | None:
    """Whether each report of a region and date adds to the earlier ones. `rows` are in order of vintage.

    False says that they replace them but might not, and None that the file plainly lists revisions.
    """
    keys, values = [rows["region"], rows["date"]], rows["value"]
    before = values.groupby(keys, observed=True).shift()
    steps = (values / before.where(before > 0)).groupby(keys, observed=True).agg(["min", "last"]).dropna()
    if len(steps) < max(_FEW_CELLS, _FEW_SHARE * (values > 0).groupby(keys, observed=True).any().sum()):
        return None
    counts = not (values.dropna() % 1).any()  # estimates are often revised downwards
    shares = {fall: (steps["min"] <= 1 - fall).mean() for fall in _FALLS if counts or fall >= 0.5}
    if any(share >= _FALLS[fall][1] for fall, share in shares.items()):
        return True
    if any(share > _FALLS[fall][0] for fall, share in shares.items()):
        raise ambiguity(Finding("ambiguous-increments", Severity.ERROR, file=rows["file"].iloc[0], key="increments"))
    return False if steps["last"].median() > _STILL_RISING else None


def added_up(rows: pd.DataFrame, earlier: pd.DataFrame | None) -> pd.DataFrame:
    """Increments, by vintage, as what had been reported by each. `earlier` sums come first, dated the day before."""
    if earlier is not None:
        sums = earlier.rename_axis(index="date", columns="region").unstack().dropna().rename("value").reset_index()
        sums = sums.assign(vintage=rows["vintage"].iloc[0] - pd.Timedelta(days=1), file=rows["file"].iloc[0])
        rows = pd.concat([sums, rows], ignore_index=True).astype({"region": "category", "vintage": "datetime64[s]"})
    return rows.assign(value=rows["value"].fillna(0).groupby([rows["region"], rows["date"]], observed=True).cumsum())
