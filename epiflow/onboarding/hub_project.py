"""A first project from a hubverse hub: its target data, and what its tasks ask for."""

import logging
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.calendar import CALENDARS, DAILY, WEEKDAYS, WEEKLY, Calendar
from epiflow.core.hierarchy import ALL, Hierarchy
from epiflow.core.structure import by_axis, structure_of
from epiflow.core.totals import with_totals
from epiflow.errors import DataError, ProjectError, addressing, listing, plural, suggest
from epiflow.hubs.hub_folder import Hub, following
from epiflow.hubs.hub_tasks import Task, refuse_answer_target
from epiflow.hubs.teams import horizon_offset
from epiflow.meaning.questions import Preview, question
from epiflow.meaning.reading import Choice, Doubt
from epiflow.meaning.understand import Ask
from epiflow.onboarding.guess import Guess
from epiflow.onboarding.hub_data import (
    BY_HAND,
    TargetData,
    find_target_data,
    population_keys,
    signal_keys,
    snapshots_of,
)
from epiflow.project.signals import Signal
from epiflow.project.targets import ALL_TARGETS
from epiflow.sources.files import find_releases
from epiflow.sources.rows import read_rows
from epiflow.sources.shapes.backdated import last_dates, publication_days
from epiflow.sources.shapes.strata import names_all

log = logging.getLogger(__name__)

_NATION = re.compile(r"US|US National|nat(ional)?", re.IGNORECASE)  # a total of rates is no sum, so only its name tells
_LEVEL = re.compile(r"\b(rate|per|percent\w*|pct|prop\w*|share|positivity)\b|%", re.IGNORECASE)


@addressing("init")
def guess_hub_targets(folder: Path, wanted: Sequence[str] = (), ask: Ask | None = None) -> list[Guess]:
    """A target takes the hub's name, by which the other commands find it there."""
    hub = Hub(folder)
    tasks = hub.tasks()
    with following(hub.config_file("tasks")):
        for name in wanted:
            refuse_answer_target(hub.config("tasks"), name)
        found = find_target_data(hub, tasks)
        chosen = [_task_and_data(hub, tasks, found, name) for name in _choose(hub, tasks, found, wanted, ask)]
    return [_guess(hub, task, data) for task, data in chosen]


def _guess(hub: Hub, task: Task, data: TargetData) -> Guess:
    keys, rows = _with_vintages(hub, signal_keys(hub, data, task))
    native = Calendar.of(rows["date"]) or DAILY
    calendar = _calendar_of(task, native, data)
    if native.noun == "week" and native.ends != calendar.ends:
        keys["week_dated"] = "start"
    if (
        _LEVEL.search(f"{task.target} {task.about.get('target_units', '')}")
        and task.about.get("target_units") != "count"
    ):
        keys["aggregate"] = "mean"
    if (most := task.outputs.get("quantile", {}).get("value", {}).get("maximum")) and rows["value"].max() <= most:
        keys["range"] = [min(0, float(rows["value"].min())), most]
    more, timing = _publication(rows, keys, task, native, calendar)

    latest = rows.sort_values("vintage").drop_duplicates(["region", "date"], keep="last").astype({"region": "str"})
    table = latest.pivot(index="date", columns="region", values="value").sort_index()
    table.index = pd.DatetimeIndex(native.last_days(table.index.to_series(), "week_dated" in keys))
    top: dict[str, Any] = {"target": task.target, "frequency": calendar.frequency}
    top |= {"week_ends": WEEKDAYS[calendar.ends]} if calendar.noun == "week" else {}
    top |= {"horizon": _horizon(hub, task, calendar)}
    hierarchy = Hierarchy(None, sorted(keys.get("strata", ())))
    top |= {"total": total} if "region" in keys and (total := _total(table, hierarchy, task)) else {}
    people = population_keys(hub, keys["region"], table.columns) if "region" in keys and not hierarchy.strata else {}
    facts = {
        "Hub's target": f"{task.target}, {plural(top['horizon'], calendar.noun)} ahead, in {data.path}",
        "Report dates": timing,
        "Populations": people and f"from {people['path']}{', with names' if 'label' in people else ''}",
    }
    project = top | {"signals": {task.target: keys | more}} | ({"population": people} if people else {})
    periods = with_totals(table, hierarchy._replace(total=top.get("total")), "aggregate" in keys, table.notna())
    return Guess(project, periods, facts=facts)


def _choose(
    hub: Hub, tasks: Sequence[Task], found: Sequence[TargetData], wanted: Sequence[str], ask: Ask | None
) -> Sequence[str]:
    """The names of the targets to forecast. Data that names no target may be that of any."""
    asked, held = {task.target for task in tasks}, {name for data in found for name in data.targets}
    names = sorted(asked & held if all(data.targets for data in found) else asked)
    if not names:
        raise DataError(
            f"{found[0].path} has the targets {listing(sorted(held))}, and the hub asks for {listing(sorted(asked))}. "
            f"{BY_HAND}"
        )
    for name in (name for name in wanted if name not in (*names, ALL_TARGETS)):
        raise ProjectError(f'The hub has no task or no data for the target "{name}". {suggest(name, names)}')
    if not wanted and len(names) > 1:
        choices = [Choice({"targets": [name]}, target=name) for name in names]
        error = question(str(hub.root), Doubt("which of its targets to forecast", choices), list(map(Preview, choices)))
        if ask is None:
            raise error
        wanted = ask(error)["targets"]
    return names if not wanted or ALL_TARGETS in wanted else list(dict.fromkeys(wanted))


def _task_and_data(hub: Hub, tasks: Sequence[Task], found: Sequence[TargetData], name: str) -> tuple[Task, TargetData]:
    """The target's task with the latest round, and its file."""
    files = [data for data in found if name in data.targets] or [data for data in found if not data.targets]
    if len(files) > 1:
        raise DataError(
            f'{hub.root} has no standard time series, and it is not clear which file has "{name}": '
            f"{listing(data.path for data in files)}. {BY_HAND}"
        )
    return max((task for task in tasks if task.target == name), key=lambda task: task.rounds[-1]), files[0]


def _with_vintages(hub: Hub, keys: dict[str, Any]) -> tuple[dict[str, Any], pd.DataFrame]:
    """The keys and their sound rows. Without `as_of`, dated copies of the file serve, if they reach as far."""
    rows = _sound_rows(keys)
    if "vintage" in keys:
        return keys | {"increments": False}, rows
    if pattern := snapshots_of(hub, Path(keys["path"])):
        with suppress(DataError):
            dated = _sound_rows(dated_keys := keys | {"path": pattern, "vintage": "filename"})
            if dated["date"].max() >= rows["date"].max():
                return dated_keys, dated
    return keys, rows


def _sound_rows(keys: dict[str, Any]) -> pd.DataFrame:
    signal = Signal.model_validate(keys)
    rows, _ = read_rows(signal, find_releases("the hub", signal, Path()), date.today(), ALL)
    if (rows := rows.dropna(subset=["vintage", "region", "date", "value"])).empty:
        raise DataError(f'{signal.path} has no row with a date in "{signal.date}" and a number in "{signal.value}".')
    return rows


def _calendar_of(task: Task, native: Calendar, data: TargetData) -> Calendar:
    """The hub's periods, which the data's must add up to."""
    unit = task.about.get("time_unit")
    calendar = next((each for each in CALENDARS.values() if each.noun == unit), None)
    if calendar == WEEKLY:
        ends = task.allowed(task.date_column) if task.date_column else []
        usual = task.rounds[-1].weekday() if native.is_daily else native.ends
        calendar = Calendar(WEEKLY.days, date.fromisoformat(ends[-1]).weekday() if ends else usual)
    if not calendar or not calendar.is_made_of(native):
        raise DataError(f'The hub forecasts "{task.target}" by {unit}, and {data.path} is {native.frequency}.')
    if native.noun == "week" and (native.ends - calendar.ends) % WEEKLY.days > 1:  # by neither its last nor first day
        raise DataError(
            f"The hub's weeks end on {WEEKDAYS[calendar.ends].title()}, and {data.path} is dated on "
            f"{WEEKDAYS[native.ends].title()}s. Run `epiflow init FILE` on a copy that has each week's last day."
        )
    return calendar


def _horizon(hub: Hub, task: Task, calendar: Calendar) -> int:
    """Enough periods to reach the hub's last horizon from the day on which a round opens."""
    if not (horizons := task.allowed("horizon")):
        return calendar.horizon
    day, steps = task.rounds[-1], max(map(int, horizons)) - horizon_offset(hub, task, calendar)
    opens = day + timedelta(task.due["start"]) if "relative_to" in task.due else task.deadline(day)
    opens = max(opens, task.deadline(day) - timedelta(WEEKLY.days - 1))  # a long window is not used from its start
    return max(calendar.periods_until(min(opens, day), calendar.shift(calendar.last_ended(day), steps)), 1)


def _total(table: pd.DataFrame, hierarchy: Hierarchy, task: Task) -> str | None:
    """A place that is named as a total or is the sum of the others. The data need not have one that the hub has."""
    places = sorted({*map(hierarchy.region, table), *map(str, task.allowed(task.place_column))})
    named = (name for name in places if names_all(name) or _NATION.fullmatch(name))
    return (next(named, None) or structure_of(next(by_axis(table, hierarchy))).total) if len(places) > 1 else None


def _publication(
    rows: pd.DataFrame, keys: dict[str, Any], task: Task, native: Calendar, calendar: Calendar
) -> tuple[dict[str, int], str]:
    """The keys that keep a value from being known too early, and an account of them.

    Where the data does not say, a period is out by the next deadline, or as late as the releases with true dates were.
    """
    deadline = task.deadline(task.rounds[-1])
    lag = 1 if native.is_daily else (deadline - calendar.last_ended(deadline - timedelta(1))).days
    if "vintage" not in keys:
        return {"lag_days": lag}, f"none, so a value is assumed to be known {plural(lag, 'day')} after its period"
    source = "the files' names" if keys["vintage"] == "filename" else keys["vintage"]
    last = last_dates(rows, "week_dated" in keys)
    delays, account = (last.index.to_series() - last).dt.days, f"{plural(len(last), 'release')}, from {source}"
    if (delays > 0).all():
        late = calendar.noun == "week" and task.rounds[-1] > deadline and last.index.isin(pd.to_datetime(task.rounds))
        note = ". They are the rounds' dates, so each counts as known only after its round's deadline"
        return {}, f"{account}, taken as they are{note if np.mean(late) > 0.5 else ''}"
    early = publication_days(last, 1, native.noun == "week") > last.index
    lag = max(lag, math.ceil(delays[~early].median())) if not early.all() else lag
    log.warning(
        f"{plural(int(early.sum()), 'release')} ({last.index[early][0].date()} to {last.index[early][-1].date()}) are "
        f"dated in {source} by their data's last day, on which they cannot have been published. They count as known "
        f"{plural(lag, 'day')} later. If any came later still, as after a holiday, raise `backdated_lag_days`."
    )
    return {"backdated_lag_days": lag}, f"{account}; {early.sum():,} of them {plural(lag, 'day')} later than dated"
