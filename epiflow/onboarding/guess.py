"""A first project from a data file: its columns are guessed, and the guess is tried on the whole file."""

import logging
import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import ValidationError

from epiflow.core.calendar import DAILY, WEEKDAYS, WEEKLY, Calendar
from epiflow.core.finding import Finding
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.totals import unnamed_totals
from epiflow.errors import AmbiguityError, DataError, ProjectError, addressing, set_key
from epiflow.expectations.series import require_periods
from epiflow.onboarding.columns import guess_columns
from epiflow.onboarding.words import MONTH
from epiflow.project.signals import Signal, Source
from epiflow.sources.files import File, Release, read_file
from epiflow.sources.rows import read_rows
from epiflow.sources.shapes.strata import names_all
from epiflow.sources.tidy import tidy
from epiflow.treatments.running_totals import continued, restarts
from epiflow.wording import describe

log = logging.getLogger(__name__)


class Guess(NamedTuple):
    """The values by date and series, the project's keys and the signal's, and the number of values at fault."""

    table: pd.DataFrame
    top: dict[str, Any]
    keys: dict[str, Any]
    faults: int
    findings: Sequence[Finding] = ()  # what the values showed
    population: Mapping[str, str] = {}  # the keys of that table
    facts: Mapping[str, Any] = {}  # more to show the user, by title


@addressing("init")  # there is no project file yet in which to set a key
def guess_project(data: Path, region: str | None, day: str | None, value: str | None, **given: str | None) -> Guess:
    """`given` are keys of the signal."""
    file, settled = read_file(data, data.name), {key: text for key, text in given.items() if text}
    try:
        source = Source.model_validate({key: settled[key] for key in settled.keys() & Source.model_fields.keys()})
        keys = {"path": str(data)} | guess_columns(file, source, region, day, value) | settled
        if keys.pop("weeks", False) and "date_format" not in keys:
            raise AmbiguityError(f'{data.name} numbers its weeks. {set_key("date_format")} "iso-week" or "mmwr-week".')
        return _tried(file, keys)
    except ValidationError as error:
        raise ProjectError(f"An option is wrong: {error.errors()[0]['msg']}") from None


def _tried(file: File, keys: dict[str, Any]) -> Guess:
    """The keys that name the columns, and all that the values then show."""
    signal = Signal.model_validate(keys)
    keys |= signal.model_dump(include={"increments"}, exclude_none=True)
    only_region = "Total" if signal.strata else "all"
    rows, findings = read_rows(signal, [Release("", None, (file,))], date.today(), only_region)
    sound = rows.dropna(subset=["vintage", "region", "date", "value"])
    if len(sound) < 2 or len(sound) < (~rows["blank"]).sum() / 2:
        raise DataError(f"{file.label}: most rows lack a date or a number. Check --date, --value and --date-format.")
    name = (
        "cases" if len(signal.value_columns) != 1 else re.sub(r"\W+", "_", signal.value_columns[0].lower()).strip("_")
    )
    calendar, name = Calendar.of(sound["date"]) or DAILY, name or "cases"
    label = signal.date_label.lower()
    starts = re.search("start|begin|commenc|inicio", label) or (calendar.ends == 0 and "end" not in label)
    more: dict[str, Any] = {"week_dated": "start"} if calendar.noun == "week" and starts else {}
    incidence = re.search("in[cz]iden", name) and not calendar.is_daily and (sound["value"] % 1 > 0).mean() > 0.5
    if incidence or re.search("rate|percent|share|proportion|per_?100|positivity", name):
        more["aggregate"] = "mean"
    require_months_or_weeks(sound, signal)
    if keys | more != keys:  # they bear on how the rows are read
        return _tried(file, keys | more)

    key = ["vintage", "region", "date"]
    conflicts = 0 if signal.merge else sound.drop_duplicates([*key, "value"]).duplicated(key).sum()
    tidied = tidy(sound, signal.model_copy(update={"increments": False}) if conflicts else signal, calendar)
    latest = tidied.rows.drop_duplicates(["region", "date"], keep="last").astype({"region": "str"})
    table = latest.pivot(index="date", columns="region", values="value").sort_index()
    if tidied.latest and "omitted_zeros" in tidied.detected_keys:
        table = tidied.latest.to_frame()
    require_periods(table.index.to_series())
    if not (signal.is_line_list or signal.is_wide_triangle or tidied.detected_keys):
        more["cumulative"] = _is_cumulative(table, name)
    # `true` would also take for 0 the gaps beside large counts.
    more |= {
        key: each
        for key, each in tidied.detected_keys.items()
        if key != "omitted_zeros" or table.notna().all(axis=None)
    }

    hierarchy = Hierarchy(None, list(signal.strata))
    totals = unnamed_totals(continued(table).diff() if more.get("cumulative") else table, hierarchy)
    if levels := {hierarchy.strata[axis - 1]: level for axis, level in totals.items() if axis}:
        return _tried(file, keys | {"strata": signal.strata | levels})
    top = {"target": name} | _periods(table, calendar, signal, tidied.days_summed)
    regions = sorted(set(map(hierarchy.region, table)))
    if len(regions) > 1 or signal.strata:
        coded = [
            name for name in regions[:1] if all(re.match(rf"{re.escape(name)}[-_.]", each) for each in regions[1:])
        ]
        top["total"] = totals.get(0) or next(iter([*filter(names_all, regions), *coded]), "Total")
    for finding in findings:
        log.warning(describe(finding))
    faults = int((~rows["blank"]).sum() - len(sound) + conflicts)
    return Guess(table, top, keys | more, faults, tidied.findings)


def _periods(table: pd.DataFrame, calendar: Calendar, signal: Signal, days_summed: int) -> dict[str, Any]:
    """The dates' own, but weeks for rolling sums and for a line list of a rare disease."""
    rare = signal.is_line_list and table.sum(axis=1).mean() < 1
    weekly = calendar.noun == "week" or (calendar.is_daily and (rare or days_summed > 1))
    if not weekly:
        return {"frequency": calendar.frequency, "horizon": calendar.horizon}
    last_day = table.index[-1].weekday() if calendar.is_daily else table.index.to_series().dt.day_of_week.mode()[0]
    return {"frequency": WEEKLY.frequency, "week_ends": WEEKDAYS[last_day], "horizon": WEEKLY.horizon}


def require_months_or_weeks(rows: pd.DataFrame, signal: Signal) -> None:
    """`202401` to `202412` may be either, until a 13th week or a second year tells."""
    text, years = str(rows["date_text"].iloc[0]), rows["date"].dt.year.nunique()
    named = signal.date_format or re.search(MONTH, signal.date_label.lower())
    if (code := re.fullmatch(r"(?:19|20)\d\d(\D?)\d\d?", text)) and code[1] != "M" and years == 1 and not named:
        raise AmbiguityError(
            f'{rows["file"].iloc[0]}: "{signal.date_label}" is "{text}", which could be a month or a week. '
            f'{set_key("date_format")} "%Y{code[1]}%m", "iso-week" or "mmwr-week".'
        )


def _is_cumulative(table: pd.DataFrame, name: str) -> bool:
    """A running total hardly ever falls. New cases do, even while an epidemic grows."""
    years = (table.index[-1] - table.index[0]).days // 365 + 1  # a count that falls more often is no restart
    steps = (continued(table) if restarts(table).sum().max() <= years else table).ffill().diff().to_numpy()
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if re.search("new|daily|weekly|nuev", name):
        return False
    if re.search("cum|total|ytd|to_date", name):
        return rises > 5 * falls
    return rises >= 10 and rises > 20 * falls and bool(np.nansum(steps.clip(0)) > -10 * np.nansum(steps.clip(None, 0)))
