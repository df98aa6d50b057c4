"""What a data file seems to hold, as the keys of a project file. Where the file cannot tell, it asks."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from epiflow.onboarding.cases import NO_VALUE, line_list_keys
from epiflow.onboarding.words import (
    DATE,
    DERIVED,
    MONTH,
    REGION,
    RELEASE,
    REPORT,
    STRATUM,
    VALUES,
    ask,
    is_label,
    is_running_number,
    names_of,
    says,
    share,
)
from epiflow.project.signals import DELAYS, Source, as_list, names_delays
from epiflow.sources.cells import fold, holds, used
from epiflow.sources.dates import is_date, is_period
from epiflow.sources.files import File
from epiflow.sources.headers import AppendOnlyTable, FileTable
from epiflow.sources.months import month_end
from epiflow.sources.numbers import MISSING, is_number
from epiflow.sources.rows import names_an_id
from epiflow.sources.shapes.strata import names_all
from epiflow.sources.shapes.triangles import are_delays, has_blank_corner

_DELAY = r"\b(delay|lag|late|\w*verzug|retraso|atraso|d[ée]lai)\b"
_MOST_LEVELS, _MOST_SERIES = 25, 1000  # with more, a stratum is added up: a first forecast should be quick


def guess_columns(
    file: File, source: Source, region: str | None, date: str | None, value: str | None
) -> dict[str, Any]:
    """The keys of a signal that say which column is what. The arguments settle theirs: `region+age` names strata."""
    is_line_list, value = value == NO_VALUE, None if value == NO_VALUE else value
    given = [name for name in (*(region or "").split("+"), *(date or "").split("+"), value) if name]
    found = AppendOnlyTable(file, source, given)
    region, *strata = [found.names[found.place(name)] for name in region.split("+")] if region else [None]
    value = value and found.names[found.place(value)]
    header = [name for name in found.names if is_period(name)]
    if not value and (sum(map(is_date, header)) > 2 or len(header) > max(2, len(found.names) / 2)):
        return _by_dated_columns(found, header, region, strata)

    sample = pd.DataFrame([row for row in found.sample if len(row) >= len(found.names) - 1], dtype="str")
    sample = _named(found, sample.iloc[:, : len(found.names)].fillna("").apply(lambda cells: cells.str.strip()))
    if not value and (keys := line_list_keys(found, sample, region, date, is_line_list)):
        return keys | ({"strata": strata} if strata else {})
    keys = _dates(found, sample, date)
    dates = list(as_list(keys["date"]))
    counts = [found.place(name) for name in sample if name not in dates and share(sample[name], is_number) > 0.8]
    table = _named(found, found.read(range(len(found.names)), list(map(found.place, dates)), counts))
    reports = [name for name in table if name not in (*dates, value) and _may_date_reports(table[name])]
    others = [name for name in table if name not in (*dates, *reports)]
    repeats = table.drop_duplicates().duplicated(dates).mean() > 0.2
    numeric = _numeric(table[[name for name in others if name not in (region, *strata)]], repeats)

    if not value and (delays := _delay_columns(table[others])):
        keys |= {"value": delays, "vintage": DELAYS}
    elif not (value or region or repeats) and _are_regions(table[numeric]):
        ignored = [name for name in table if name not in (*dates, *numeric)]
        return keys | {"wide": "regions"} | ({"ignore": ignored} if ignored else {})
    else:
        keys["value"] = value or _value(found, numeric)
    labels = [name for name in others if name not in (*numeric, *as_list(keys["value"]))]
    labels = [name for name in labels if not is_running_number(table[name])]
    if "vintage" not in keys and (vintage := _vintage(table, dates, labels, reports)):
        keys["vintage"], dates = vintage, [*dates, vintage]
    return _regions(found, table, dates, labels, region, strata) | keys


def _by_dated_columns(
    found: FileTable, header: Sequence[str], region: str | None, strata: Sequence[Any]
) -> dict[str, Any]:
    """The columns are named for dates, or for report dates if the rows have dates of their own."""
    places, last = range(found.names.index(header[0])), found.place(header[-1])
    table = _named(found, found.read([*places, last], [], [last]))
    labels = [name for name in table if name != header[-1]]
    dates = [name for name in labels if share(table[name], is_date) > 0.9 > share(table[name], is_number)]
    dates = [name for name in dates if table[name].nunique() > len(header) / 4][:1]
    keys = _regions(found, table, dates, [name for name in labels if name not in dates], region, strata)
    return keys | ({"date": dates[0], "wide": "vintages"} if dates else {"wide": "dates"})


def _may_date_reports(column: pd.Series) -> bool:
    if says(name := str(column.name), _DELAY) and not re.search(r"\d", name):
        return are_delays(column)
    return share(column, is_period) >= 0.9 and (share(column, is_number) <= 0.9 or says(name, REPORT))


def _vintage(table: pd.DataFrame, dates: list[str], labels: Sequence[str], reports: Sequence[str]) -> str | None:
    """Where a series has several rows for a date, the one of `reports` that tells them apart."""
    if not reports or not table.duplicated([*dates, *labels]).any():
        return None
    distinct = len(table.drop_duplicates(dates))
    splitting = [name for name in reports if len(table.drop_duplicates([*dates, name])) > distinct]
    named = [name for name in reports if says(name, RELEASE)] + [name for name in splitting if says(name, REPORT)]
    return next(iter(named + splitting), None)


def _numeric(table: pd.DataFrame, dates_repeat: bool) -> list[str]:
    """The columns that measure something."""
    numbers = [name for name in table if share(table[name], is_number) > 0.8]
    measures = [name for name in numbers if not (is_running_number(table[name]) or names_an_id(name))] or numbers
    return [name for name in measures if not (dates_repeat and is_label(table[name]))]


def _are_regions(numeric: pd.DataFrame) -> bool:
    """Whether columns vary, and few are named as values are."""
    named = [name for name in numeric if says(name, "|".join([*VALUES, DERIVED]))]
    varying = all(numeric[name].nunique() > 1 or numeric[name].iloc[0] == "0" for name in numeric)
    return varying and numeric.shape[1] > max(1, 4 * len(named))


def _named(found: FileTable, table: pd.DataFrame) -> pd.DataFrame:
    """The columns that a project file could name."""
    places = [at for at in table if found.names[at] and found.names.count(found.names[at]) == 1]
    return pd.DataFrame({found.names[at]: used(table[at]) for at in places})


def _dates(found: FileTable, sample: pd.DataFrame, date: str | None) -> dict[str, Any]:
    if date:
        names = [found.names[found.place(name)] for name in date.split("+")]
        return {"date": names if len(names) > 1 else names[0]}
    dated = [name for name in sample if share(sample[name], is_date) > 0.6]
    spelt = [name for name in dated if share(sample[name], is_number) < 0.5]  # a count can pass for Excel's serial
    months = [name for name in sample if share(sample[name], lambda text: bool(month_end(text))) > 0.8]
    dated = [name for name in dated if name in spelt or says(name, DATE)] or dated[: not months]
    year, month, day, week = (
        next((name for name in sample if says(name, words)), None)
        for words in (
            "year|a[ñn]o|jahr|ann[ée]e",
            MONTH,
            "^day|^d[ií]a$|^tag$",
            "week|semana|woche",
        )
    )
    if not dated and year and month and day:
        return {"date": [year, month, day]}
    if not dated and week:
        year = year or next((name for name in sample if says(name, "season|temporada|saison|stagione")), None)
        return {"date": week if year in (None, week) else [year, week], "weeks": True}
    if not (dated or months) and year and month:
        return {"date": [year, month]}
    dated = months if all(says(name, RELEASE) for name in dated) and months else dated
    for narrower in (
        lambda name: not says(name, RELEASE),
        lambda name: not says(name, REPORT),
        lambda name: sample[name].nunique() > 1,
        lambda name: fold(name) in DATE.split("|"),
    ):
        dated = list(filter(narrower, dated)) or dated
    if len(dated) == 1:
        return {"date": dated[0]}
    raise ask(found, "the dates", dated or list(sample), "--date")


def _delay_columns(table: pd.DataFrame) -> list[str]:
    """Those of a wide reporting triangle: by their names, or by their numbers and its empty corner."""
    numbered = [name for name in table if re.search(r"\d", name)]
    blanks = [int(holds(table[name], lambda text: text.lower() in MISSING).sum()) for name in numbered]
    first = [int(re.findall(r"\d+", name)[0]) for name in numbered[:3]]
    in_order = first in ([0, 1, 2], [1, 2, 3]) and has_blank_corner(blanks)
    return numbered if in_order or names_delays(numbered) else []


def _value(found: FileTable, numeric: Sequence[str]) -> str:
    plain = [name for name in numeric if not says(name, DERIVED)] or list(numeric)
    likely = next(filter(None, ([name for name in plain if says(name, words)] for words in VALUES)), plain)
    likely = [name for name in likely if says(name, "new|nuev|neu|daily")] or likely
    likely = [name for name in likely if all(name in other for other in likely)] or likely  # the rest are its parts
    if len(likely) != 1:
        raise ask(found, "the values to forecast", likely or found.names, "--value")
    return likely[0]


def _regions(
    found: FileTable,
    table: pd.DataFrame,
    dates: list[str],
    labels: Sequence[str],
    region: str | None,
    strata: Sequence[Any],
) -> dict[str, Any]:
    """The region's column, and what to do with any other that tells the rows of one date apart."""
    table = table.drop_duplicates()
    distinct = len(table.drop_duplicates(dates)) if dates else 1
    splitting = [name for name in labels if len(table.drop_duplicates([*dates, name])) > distinct]
    if not region and (candidates := [name for name in splitting if not says(name, STRATUM)]):
        candidates = [name for name in candidates if says(name, REGION)] or candidates
        # A code and a name are one choice, and so are a province and the country that it lies in.
        region = max(candidates, key=lambda name: (table[name].nunique(), share(table[name], is_number) < 0.5))
        if (table[region] == "").any() or len(table.drop_duplicates(candidates)) > table[region].nunique():
            raise ask(found, "the regions", candidates, "--region")
    elif not region and all(says(name, STRATUM) for name in splitting):
        region = next(
            (name for name in labels if says(name, REGION) and table[name].nunique() == 1 and table[name].iloc[0]),
            None,
        )

    keys: dict[str, Any] = ({"region": region} if region else {}) | ({"strata": list(strata)} if strata else {})
    keys |= {"label": label} if region and (label := names_of(table, region, labels)) else {}
    series = [*filter(None, [region]), *strata]
    for name in splitting:
        key = [*dates, *series]
        if len(table.drop_duplicates([*key, name])) == (len(table.drop_duplicates(key)) if key else 1):
            continue
        few = table[name].nunique() <= _MOST_LEVELS and len(table.drop_duplicates([*series, name])) <= _MOST_SERIES
        if says(name, STRATUM) and few and not strata:
            keys.setdefault("strata", []).append(name)
            series.append(name)
        elif whole := [level for level in table[name].unique() if not level or names_all(level)]:
            keys.setdefault("where", {})[name] = max(whole)
            table = table[table[name] == max(whole)]
        elif says(name, f"{STRATUM}|{REGION}"):
            keys["aggregate"] = "sum"
    return keys
