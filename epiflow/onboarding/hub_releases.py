"""When a hub's target data was published. Where its files do not say, the later of the likely days is assumed."""

import logging
import math
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.hierarchy import ALL
from epiflow.errors import DataError, listing, plural
from epiflow.expectations.checks import Verdict
from epiflow.expectations.suites import check_releases
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import Task
from epiflow.meaning.dry_run import captured_log
from epiflow.onboarding.guess import NEED_ALLOWING
from epiflow.onboarding.hub_data import snapshots_of
from epiflow.project.loading import project_from
from epiflow.project.schema import Paths
from epiflow.project.signals import Signal
from epiflow.sources.files import find_releases
from epiflow.sources.rows import read_rows
from epiflow.sources.shapes.backdated import last_dates, publication_days
from epiflow.wording import describe

log = logging.getLogger(__name__)

_LONGEST_LAG = 366  # days, that a project file takes
_MOST_TRIED = 3  # globs of dated copies


class Releases(NamedTuple):
    """A signal's `keys` and its `rows`; and the rows of dated `copies` that cannot take the file's place."""

    keys: dict[str, Any]
    rows: pd.DataFrame
    copies: pd.DataFrame | None = None


def with_vintages(hub: Hub, keys: dict[str, Any]) -> Releases:
    """Read the target data. If it has no `as_of`, dated copies of the file serve where they can."""
    rows = _sound_rows(keys)
    if "vintage" in keys:
        return Releases(keys | {"increments": False}, rows)
    copies, fault = None, ""
    for pattern in snapshots_of(hub, Path(keys["path"]))[:_MOST_TRIED]:
        try:
            dated = _sound_rows(dated_keys := keys | {"path": pattern, "vintage": "filename"})
        except DataError as error:
            fault = fault or str(error)
            continue
        if not (shortcoming := _shortcoming(dated, rows)):
            return Releases(dated_keys, dated)
        copies = dated if copies is None else copies
        fault = fault or shortcoming
    if fault:
        log.warning(f"The dated copies of {keys['path']} are not used, so a backfill sees later revisions. {fault}")
    return Releases(keys, rows, copies)


def _shortcoming(copies: pd.DataFrame, rows: pd.DataFrame) -> str | None:
    """Why dated copies cannot take the place of a file with those `rows`."""
    last = rows["date"].max()
    if copies["date"].max() < last or not set(rows.loc[rows["date"] == last, "region"]) <= set(copies["region"]):
        return "They lack its last date, or some of its regions."
    values = copies.drop_duplicates(["vintage", "region", "date", "value"])
    twice = values.loc[values.duplicated(["vintage", "region", "date"]), "region"]
    return f"They give {listing(twice.unique())} two values for one date." if len(twice) else None


def _sound_rows(keys: Mapping[str, Any]) -> pd.DataFrame:
    signal = Signal.model_validate(dict(keys))
    rows, _ = read_rows(signal, find_releases("the hub", signal, Path()), date.today(), ALL)
    if (rows := rows.dropna(subset=["vintage", "region", "date", "value"])).empty:
        raise DataError(f'{signal.path} has no row with a date in "{signal.date}" and a number in "{signal.value}".')
    return rows


def is_shortened(project_keys: dict[str, Any]) -> bool:
    """Whether some release has lost so much that the project's ingestion needs `--allow-shorter`.

    Any other fault that would stop it is warned of.
    """
    here, verdict = Path.cwd(), Verdict(kept=False)
    project = project_from(project_keys, Paths(file=here / "hub", data=here, workspace=here), "the hub")
    try:
        with captured_log():
            rows, _ = read_rows(project.signal, find_releases("the hub", project.signal, here), project.today(), ALL)
            check_releases(verdict, project, project.source, rows, None, allow_shorter=True)
    except DataError as error:
        reason = describe(error.findings[0]) if error.findings else error
        log.warning(f"As it is, the hub's data cannot be ingested. {reason}")
    files = {str(finding.file) for finding in verdict.findings if finding.kind in NEED_ALLOWING}
    if files:
        log.warning(f"A release in {listing(sorted(files))} lacks much of what the one before it had.")
    return bool(files)


def publication_keys(
    rows: pd.DataFrame,
    copies: pd.DataFrame | None,
    keys: Mapping[str, Any],
    task: Task,
    calendar: Calendar,
    offset: int,
) -> tuple[dict[str, int], str]:
    """The keys that keep a value from being known too early, and an account. `offset` is the `horizon_offset`."""
    native, day = Calendar.of(rows["date"]) or DAILY, task.rounds[-1]
    deadline = task.closes(day)
    ended = calendar.last_ended(deadline - timedelta(1))
    soon = 1 if native.is_daily else (deadline - ended).days  # from a period's end until the next deadline
    late = soon + (0 if native.is_daily else native.days)
    if "vintage" not in keys:
        return _without_releases(copies, "week_dated" in keys, soon, late)

    source = "the files' names" if keys["vintage"] == "filename" else keys["vintage"]
    last = last_dates(rows, "week_dated" in keys)
    delays, account = _delays(last), f"{plural(len(last), 'release')}, from {source}"
    if (delays > 0).all():
        is_round = calendar.noun == "week" and day > deadline and last.index.isin(pd.to_datetime(task.rounds))
        note = ". They are the rounds' dates, so each counts as known only after its round's deadline"
        usual = {"first_release_lag_days": min(math.ceil(delays.median()), _LONGEST_LAG)}
        return usual, f"{account}, taken as they are{note if np.mean(is_round) > 0.5 else ''}"
    early = publication_days(last, 1, native.noun == "week") > last.index
    is_forecast = calendar.periods_until(day, ended) + offset >= 0  # by the teams, who then do not have it
    lag = late if is_forecast else soon
    lag = lag if early.all() else max(soon, math.ceil(delays[~early].median()))
    log.warning(
        f"{plural(int(early.sum()), 'release')} ({last.index[early][0].date()} to {last.index[early][-1].date()}) are "
        f"dated in {source} by their data's last day, on which they cannot have been published. They count as known "
        f"{plural(lag, 'day')} later. If any came later still, as after a holiday, raise `backdated_lag_days`."
    )
    return {"backdated_lag_days": lag}, f"{account}; {early.sum():,} of them {plural(lag, 'day')} later than dated"


def _without_releases(copies: pd.DataFrame | None, by_start: bool, soon: int, late: int) -> tuple[dict[str, int], str]:
    """The lag is that of the dated `copies`. Without those, a period misses the first deadline after its end."""
    usual = math.ceil(_delays(last_dates(copies, by_start)).median()) if copies is not None else 0
    lag = usual if usual > 0 else late
    if usual <= 0 and late > soon:
        log.warning(
            f"The hub's files do not say when its data comes out. So that no backfill sees more than the teams did, a "
            f"value counts as known only by the second deadline, {plural(late, 'day')} after its period. If it is out "
            f"by the first, set lag_days = {soon}."
        )
    why = ", as in the dated copies" if usual > 0 else ""
    return {"lag_days": lag}, f"none, so a value is assumed to be known {plural(lag, 'day')} after its period{why}"


def _delays(last: pd.Series) -> pd.Series:
    """Given the `last_dates`: the days from each release's last one to its own date."""
    return (last.index.to_series() - last).dt.days
