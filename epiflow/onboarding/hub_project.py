"""A first project from a hubverse hub: its target data, and what its tasks ask for."""

import logging
import re
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from epiflow.core.calendar import CALENDARS, DAILY, WEEKDAYS, WEEKLY, Calendar
from epiflow.core.dtypes import TEXT
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.structure import by_axis, structure_of
from epiflow.core.totals import with_totals
from epiflow.errors import DataError, ProjectError, addressing, listing, plural, suggest
from epiflow.hubs.horizons import shown_offset
from epiflow.hubs.hub_folder import Hub, naming_malformed
from epiflow.hubs.hub_tasks import Task, answer_tasks, listed_values, quantity_of, require_forecast_target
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
)
from epiflow.onboarding.hub_releases import is_shortened, publication_keys, with_vintages
from epiflow.project.targets import ALL_TARGETS
from epiflow.sources.shapes.strata import names_all

log = logging.getLogger(__name__)

_NATION = re.compile(r"US|US National|nat(ional)?", re.IGNORECASE)  # a total of rates is no sum, so only its name tells
_RATE = re.compile(r"\b(rate|per|percent\w*|pct|prop\w*|share|positivity)\b|%", re.IGNORECASE)


@addressing("init")
def guess_hub_targets(folder: Path, wanted: Sequence[str] = (), ask: Ask | None = None) -> list[Guess]:
    """A guess for each chosen target. It takes the hub's name, by which the other commands find it there."""
    hub = Hub(folder)
    tasks = hub.tasks()
    with naming_malformed(hub.config_file("tasks")):
        for name in wanted:
            require_forecast_target(hub.config("tasks"), name)
        found = find_target_data(hub, tasks)
        chosen = [_task_and_data(hub, tasks, found, name) for name in _choose(hub, tasks, found, wanted, ask)]
    return [_guess(hub, task, data) for task, data in chosen]


def _guess(hub: Hub, task: Task, data: TargetData) -> Guess:
    keys, rows, copies = with_vintages(hub, signal_keys(hub, data, task))
    native = Calendar.of(rows["date"]) or DAILY
    calendar = _calendar_of(task, native, data)
    offset = shown_offset(hub, [each for each in hub.tasks() if each.target == task.target], calendar) or 0
    if native.noun == "week" and native.ends != calendar.ends:
        keys["week_dated"] = "start"
    keys |= _value_keys(task, rows["value"])
    timing_keys, timing = publication_keys(rows, copies, keys, task, calendar, offset)

    latest = rows.sort_values("vintage").drop_duplicates(["region", "date"], keep="last").astype({"region": TEXT})
    table = latest.pivot(index="date", columns="region", values="value").sort_index()
    table.index = pd.DatetimeIndex(native.last_days(table.index.to_series(), "week_dated" in keys))
    hierarchy = Hierarchy(None, sorted(keys.get("strata", ())))
    total = _total(table, hierarchy, task) if "region" in keys else None
    people = population_keys(hub, keys["region"], table.columns) if "region" in keys and not hierarchy.strata else {}
    horizon, season = _horizon(task, calendar, offset), _season(hub, task)

    project = {
        "target": task.target,
        "frequency": calendar.frequency,
        "week_ends": calendar.noun == "week" and WEEKDAYS[calendar.ends],
        "horizon": horizon,
        "hub_horizon_offset": offset,
        "season": season,
        "total": total,
        "signals": {task.target: keys | timing_keys},
        "population": people,
    }
    project = {key: value for key, value in project.items() if value}
    facts = {
        "Hub's target": f"{task.target}, {plural(horizon, calendar.noun)} ahead, in {data.path}",
        "Report dates": timing,
        "Populations": people and f"from {people['path']}{', with names' if 'label' in people else ''}",
    }
    if season:
        facts["Season"] = f"{season['start']} to {season['end']}, the weeks among which the hub asks for the peak"
    periods = with_totals(table, hierarchy._replace(total=total), "kind" in keys, table.notna())
    return Guess(project, periods, facts=facts, is_shortened=is_shortened(project))


def _value_keys(task: Task, values: pd.Series) -> dict[str, Any]:
    """The signal's `kind` and `range`, where the task's name, unit or bounds give them."""
    keys: dict[str, Any] = {}
    unit = task.about.get("target_units", "")
    if unit != "count" and _RATE.search(f"{task.target} {unit}"):
        keys["kind"] = "rate"
    most = task.outputs.get("quantile", {}).get("value", {}).get("maximum")
    if most and values.max() <= most:
        keys["range"] = [min(0, float(values.min())), most]
    return keys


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
    for name in wanted:
        if name not in (*names, ALL_TARGETS):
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


def _horizon(task: Task, calendar: Calendar, offset: int) -> int:
    """Enough periods to reach the hub's last horizon from the day on which a round opens."""
    if not (horizons := task.allowed("horizon")):
        return calendar.horizon
    day, steps = task.rounds[-1], max(map(int, horizons)) - offset
    opens = max(task.opens(day), task.closes(day) - timedelta(WEEKLY.days - 1))  # a long window is used from its end
    return max(calendar.periods_until(min(opens, day), calendar.shift(calendar.last_ended(day), steps)), 1)


def _season(hub: Hub, task: Task) -> dict[str, str] | None:
    """The [season] keys of the latest season in which the hub asks for the date of the target's peak."""
    asking = (each for each, of in answer_tasks(hub.config("tasks")) if of == task.target)
    peaks = [each for each in asking if quantity_of(each) == "peak_date"]
    if not peaks:
        return None
    latest = max(peaks, key=lambda each: each.rounds[-1])
    dates = sorted(map(date.fromisoformat, listed_values(latest.outputs["pmf"]["output_type_id"])))
    return {"start": f"{dates[0]:%m-%d}", "end": f"{dates[-1]:%m-%d}"}


def _total(table: pd.DataFrame, hierarchy: Hierarchy, task: Task) -> str | None:
    """A place that is named as a total or is the sum of the others. The data need not have one that the hub has."""
    places = sorted({*map(hierarchy.region, table), *map(str, task.allowed(task.place_column))})
    named = (name for name in places if names_all(name) or _NATION.fullmatch(name))
    return (next(named, None) or structure_of(next(by_axis(table, hierarchy))).total) if len(places) > 1 else None
