"""Line lists: a row per case. They hold personal data, so only the columns that a signal names are ever read."""

import pandas as pd

from epiflow.core.calendar import DAILY, MONTHLY, Calendar
from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding
from epiflow.errors import DataError
from epiflow.project.signals import Signal
from epiflow.sources.cells import constant, holds, relabel
from epiflow.sources.files import File
from epiflow.sources.headers import open_tables
from epiflow.sources.numbers import MISSING
from epiflow.sources.shapes.strata import UNKNOWN, and_strata
from epiflow.sources.tables import Table

_REGULAR_DATES = 10  # so many dates with the same number of rows in every region are no chance
_NEARLY_ALL = 0.9  # of the regions times the dates, that have rows in a table of counts
_FEW_STRAYS, _STRAY_DAYS = 3, 45  # so few cases, so long after the others, have a mistyped date,
_ONGOING, _LAST_DAYS = 10, 14  # if there were so many cases in the last days of the others
_YEAR_DAYS = 366  # a date that is further off stops the ingestion


def one_row_a_case(table: pd.DataFrame, found: Table, signal: Signal) -> tuple[pd.DataFrame, list[Finding]]:
    """The table with only the last row of each `case_id`, which has the case's latest status and date."""
    ids = table[found.place(str(signal.case_id))]
    is_outdated = ids.duplicated(keep="last") & ~_is_blank(ids)
    if not is_outdated.any():
        return table, []
    finding = Finding(
        "repeated-cases",
        count=int(is_outdated.sum()),
        file=found.label,
        line=int(is_outdated.idxmax()),
        key="case_id",
        details={"column": signal.case_id},
    )
    return table[~is_outdated], [finding]


def count_cases(cases: pd.DataFrame) -> pd.DataFrame:
    """A row for each set of rows with the same cells, on the `line` of the first, with their number as its `value`."""
    if "" in (names := cases["region"].cat.categories):
        cases = cases.assign(region=relabel(cases["region"], [name or UNKNOWN for name in names]))
    cells = [name for name in cases if name not in ("line", "repeats")]
    rows = cases.groupby(cells, observed=True, sort=False)["line"].agg(line="min", value="size").reset_index()
    texts = rows["value"].astype(TEXT).astype("category")
    flags = dict.fromkeys(("blank", "suppressed", "repeats", "marked"), False)
    return rows.assign(value=rows["value"].astype(float), value_text=texts, column=constant("rows", len(rows)), **flags)


def with_sound_dates(rows: pd.DataFrame, signal: Signal) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows without the cases that have no date, and with a report date for each case if any has one."""
    cases = int(rows["value"].sum())
    findings = []

    def note(kind: str, which: pd.Series, **details: object) -> None:
        if which.any():
            first = rows[which].iloc[0]
            count = int(rows.loc[which, "value"].sum())
            details["cases"] = cases
            findings.append(Finding(kind, count=count, file=first["file"], line=int(first["line"]), details=details))

    undated = _is_blank(rows["date_text"])
    if not undated.all():
        note("undated-cases", undated, column=signal.date_label)
        rows = rows[~undated]
    is_stray = _are_mistyped(rows)
    note("stray-cases", is_stray, column=signal.date_label, last=str(rows.loc[~is_stray, "date"].max())[:10])
    rows = rows[~is_stray]
    note("cases-without-region", rows["region"] == UNKNOWN, column=signal.region)
    _require_cases(rows)
    delays = rows["vintage"] - rows["date"]
    if not signal.lists_changes or delays.isna().all():
        return rows, findings
    calendar = Calendar.of(rows["date"]) or DAILY
    longest_period = calendar.days + (calendar == MONTHLY)
    early = delays.dt.days <= -longest_period  # before its period's first day
    unreported = _is_blank(rows["vintage_text"])
    by_case = delays.dropna().dt.days.repeat(rows["value"][delays.notna()].astype(int))
    days = max(int(by_case.median()), 0)
    note("unreported-cases", unreported, column=signal.vintage, days=days)
    note("cases-reported-early", early, column=signal.date_label)
    guessed = (rows["date"] + pd.Timedelta(days=days)).clip(upper=rows["vintage"].max())
    vintages = rows["vintage"].mask(unreported, guessed)
    vintages = vintages.mask(early | (unreported & (vintages < rows["date"])), rows["date"])
    return rows.assign(vintage=vintages.dt.as_unit("s")), findings


def only_used_columns(file: File, signal: Signal) -> bytes:
    """A line list as CSV, for keeping, without any column that the signal does not name."""
    columns = list(dict.fromkeys(signal.key_columns))
    tables = []
    for found in open_tables(file, signal, columns):
        table = found.read(list(map(found.place, columns)), [], [])
        tables.append(table.rename(columns=found.names.__getitem__))
    return pd.concat(tables).to_csv(index=False, lineterminator="\n").encode("utf-8-sig")


def _is_blank(texts: pd.Series) -> pd.Series:
    return pd.Series(holds(texts, lambda text: text.lower() in MISSING), texts.index)


def _are_mistyped(rows: pd.DataFrame) -> pd.Series:
    """Which rows are a few cases long after an outbreak that had not died down. They would add months of zeros."""
    cases = rows.groupby("date")["value"].sum()
    gaps = cases.index.to_series().diff().dt.days
    later = cases[::-1].cumsum()[::-1]
    for day in cases.index[(gaps > _STRAY_DAYS) & (gaps <= _YEAR_DAYS) & (later <= _FEW_STRAYS)]:
        last = day - pd.Timedelta(days=gaps[day])
        if cases[last - pd.Timedelta(days=_LAST_DAYS - 1) : last].sum() >= _ONGOING:
            return rows["date"] >= day
    return pd.Series(False, rows.index)


def _require_cases(rows: pd.DataFrame) -> None:
    """Refuse a table of counts whose `value` was forgotten: it has as many rows for each region and date."""
    counts = rows.groupby(and_strata(rows, "region", "date"), observed=True)["value"].sum()
    gaps = rows["date"].drop_duplicates().sort_values().diff()
    regular = len(gaps) >= _REGULAR_DATES and gaps.max() < 2 * gaps.min()
    if regular and counts.nunique() == 1 and len(counts) > _NEARLY_ALL * len(gaps) * rows["region"].nunique():
        raise DataError(
            f"{rows['file'].iloc[0]} has as many rows for every region and date, so its rows are no cases to count. "
            'The key "value" is missing: name the column of numbers with it.'
        )
