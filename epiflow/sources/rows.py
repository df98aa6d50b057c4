"""A signal's releases as one table of rows, each of which remembers its file and line."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epiflow.core.finding import Finding
from epiflow.core.hierarchy import Hierarchy
from epiflow.errors import DataError, listing
from epiflow.project.signals import Signal
from epiflow.sources.cells import stacked
from epiflow.sources.files import File, Release
from epiflow.sources.headers import open_tables
from epiflow.sources.names import region_names, with_one_spelling
from epiflow.sources.shapes.backdated import redated
from epiflow.sources.shapes.strata import and_strata, level_column, series_names
from epiflow.sources.table_rows import rows_of_file
from epiflow.sources.tables import EmptyError, NoRowError, Table

log = logging.getLogger(__name__)
_SAME_SOURCE = 0.5  # share of a table's series that newer ones have, from which it is only their earlier version


def read_rows(
    signal: Signal,
    releases: Sequence[Release],
    today: date,
    only_region: str,
    known: Iterable[str] = (),
) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows, and findings on what was left out or assumed.

    The rows have the columns file, line, vintage, region, date and value. For the checks they also have vintage_text,
    date_text and value_text, which are the cells as they were given; the value's `column`; `blank` and `suppressed`,
    for a value that the file does not give; `marked`, for one with a footnote; `repeats`, for a line that equals an
    earlier one; and `part`, which tells apart the rows that make one value, such as a flow's two ends.

    A cell that cannot be parsed is null. The vintage of an unversioned file is `today`, and a file with
    no region column is about `only_region`. With strata, `region` names a series. Names are spelt as `known` ones.
    """
    parts = [_release_rows(signal, release, release.vintage or today, only_region) for release in releases]
    if not (tables := [table for part in parts for table in part.tables]):
        raise parts[-1].unread[-1]
    return _named_and_dated(stacked(tables), signal, known), [finding for part in parts for finding in part.findings]


class _ReleaseRows(NamedTuple):
    """A table for each file that has rows for the signal, and for each other the reason that it is `unread`."""

    tables: list[pd.DataFrame]
    findings: list[Finding]
    unread: list[DataError]


def _release_rows(signal: Signal, release: Release, vintage: date, only_region: str) -> _ReleaseRows:
    """The rows of a release's files, and of the last files of the sources that it lacks.

    A part of a larger data set may hold other series only, and one of several sources may have sent nothing.
    """

    def rows_in(file: File) -> tuple[pd.DataFrame, list[Finding]]:
        found = open_tables(file, signal, [*signal.key_columns, *signal.value_columns])
        rows, findings = rows_of_file(found, signal, vintage, file.name if signal.region else only_region)
        if release.has_sources and rows["date"].isna().all() and rows["value"].isna().all():
            raise EmptyError(f"{file.label} has no row with a date or a value.")
        return rows, findings

    read, standing = _ReleaseRows([], [], []), dict[Path, date | None]()  # by source: the vintage that is read
    for file in release.files:
        try:
            rows, findings = rows_in(file)
        except (EmptyError, NoRowError) as error:
            is_part = isinstance(error, NoRowError) and (file.partition or signal.lists_changes)
            if not (is_part or release.has_sources):
                raise
            if not is_part:
                log.info(f"{file.label} has no row to read, so its source counts as not having reported.")
            read.unread.append(error)
        else:
            read.tables.append(rows)
            read.findings.extend(findings)
            standing[file.path.parent] = release.vintage
    for earlier in release.earlier:
        if standing.get(earlier.folder, earlier.vintage) != earlier.vintage:
            continue
        with suppress(EmptyError, NoRowError):
            rows, _ = rows_in(earlier.read())
            standing[earlier.folder] = earlier.vintage
            read.tables.append(_not_superseded(rows, read.tables))
    return read


def _not_superseded(rows: pd.DataFrame, newer: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of the series that no `newer` table has. There are none if it is just their earlier version."""
    keys = and_strata(rows, "region")
    known = {tuple(series) for table in newer for series in table[keys].drop_duplicates().to_numpy()}
    series = pd.MultiIndex.from_frame(rows[keys])
    is_version = series.unique().isin(known).mean() >= _SAME_SOURCE
    return rows[:0] if is_version else rows[~series.isin(known)]


def read_table_rows(
    signal: Signal, tables: Sequence[Table], today: date, only_region: str, known: Iterable[str] = ()
) -> tuple[pd.DataFrame, list[Finding]]:
    """As `read_rows`, of a DataFrame or of the sheets of a file that is open already."""
    rows, findings = rows_of_file(tables, signal, today, only_region)
    return _named_and_dated(rows, signal, known), findings


def _named_and_dated(rows: pd.DataFrame, signal: Signal, known: Iterable[str]) -> pd.DataFrame:
    """What is decided from all files together: each series' one name, and the days of backdated releases."""
    known = list(known)
    others = and_strata(rows, "vintage", "date")
    regions = [*map(Hierarchy(None, [*signal.strata]).region, known), *chain(*signal.regions.values())]
    rows["region"] = with_one_spelling(rows["region"], None if signal.is_line_list else rows[others], regions)
    if signal.strata:
        levels = {name: rows.pop(level_column(name)) for name in signal.strata}
        rows["region"] = series_names(rows["region"], levels, signal, known)
    else:
        rows["region"] = region_names(rows["region"], signal.regions, known)
    if signal.backdated_lag_days:
        rows, moved = redated(rows, signal.backdated_lag_days, signal.week_dated == "start")
        if len(moved):
            pairs = (f"{given.date()} from {day.date()}" for given, day in moved.items())
            log.info(
                f"By `backdated_lag_days`, releases count as known later than they are dated: {listing(pairs, 2)}."
            )
    return rows


def labels_in(rows: pd.DataFrame, signal: Signal) -> dict[str, str]:
    """The commonest name that the `label` column gives each region. One that `regions` groups keeps the group's."""
    if not signal.label:
        return {}
    pairs = rows.groupby(["region", "label"], observed=True)["value"]
    counts = pairs.sum() if signal.is_line_list else pairs.size()
    hierarchy = Hierarchy(None, [*signal.strata])
    named = ((hierarchy.region(series), label) for series, label in counts.sort_values(kind="stable").index)
    return {region: label for region, label in named if label and len(signal.regions.get(region, ())) < 2}
