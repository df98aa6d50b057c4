"""A first project from a data file: its columns are guessed, and the guess is tried on the whole file."""

import re
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import ValidationError

from epiflow.errors import AmbiguityError, DataError, ProjectError
from epiflow.features.cleaning import find_total
from epiflow.features.running_totals import continued, restarts
from epiflow.onboarding.columns import guess_columns, names_a_total
from epiflow.periods import DAILY, LONGEST_STEP, WEEKDAYS, Calendar
from epiflow.project.signals import Signal, Source
from epiflow.sources.files import Release, read_file
from epiflow.sources.rows import merge_repeats, read_rows

_OPTIONS = {"date_format": "--date-format", "decimal": "--decimal", "timezone": "--timezone", "inside": "--inside"}


class Guess(NamedTuple):
    """The values by date and region, the project's keys and the signal's, and the number of values at fault."""

    table: pd.DataFrame
    top: dict[str, Any]
    keys: dict[str, Any]
    faults: int


def guess_project(data: Path, region: str | None, day: str | None, value: str | None, **given: str | None) -> Guess:
    """`given` are keys of the signal."""
    file, settled = read_file(data, data.name), {key: text for key, text in given.items() if text}
    try:
        source = Source.model_validate({key: settled[key] for key in settled.keys() & Source.model_fields.keys()})
        keys = {"path": str(data)} | guess_columns(file, source, region, day, value) | settled
        if keys.pop("weeks", False) and "date_format" not in keys:
            raise AmbiguityError(f'{data.name} numbers its weeks. Set date_format = "iso-week" or "mmwr-week".')
        signal = Signal.model_validate(keys)
        rows = read_rows(signal, [Release("", None, (file,))], date.today(), "all")
    except DataError as error:  # there is no project file yet in which to set a key
        words = re.sub(rf"Set ({'|'.join(_OPTIONS)}) =", lambda key: f"Add {_OPTIONS[key[1]]}", str(error))
        raise DataError(words.replace("with `inside`", "with --inside")) from None
    except ValidationError as error:
        raise ProjectError(f"An option is wrong: {error.errors()[0]['msg']}") from None

    sound = rows.dropna(subset=["vintage", "region", "date", "value"])
    if len(sound) < 2 or len(sound) < (~rows["blank"]).sum() / 2:
        raise DataError(f"{data.name}: most rows lack a date or a number. Check --date, --value and --date-format.")
    merged = merge_repeats(sound, signal).drop_duplicates(["region", "date"], keep="last")
    table = merged.astype({"region": "str"}).pivot(index="date", columns="region", values="value").sort_index()
    name = re.sub(r"\W+", "_", str(keys.get("value", "cases")).lower()).strip("_") or "cases"
    top, more = _read_off(table, Calendar.of(merged["date"]) or DAILY, signal, name)
    key = ["vintage", "region", "date"]
    conflicts = 0 if signal.merge else sound.drop_duplicates([*key, "value"]).duplicated(key).sum()
    return Guess(table, {"target": name} | top, keys | more, int((~rows["blank"]).sum() - len(sound) + conflicts))


def _read_off(
    table: pd.DataFrame, calendar: Calendar, signal: Signal, name: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The project's keys and the signal's, as far as the values show them."""
    top: dict[str, Any] = {"frequency": calendar.frequency}
    keys: dict[str, Any] = {}
    require_days_or_weeks(table.index.to_series())
    if not calendar.is_daily:
        weekday, label = calendar.ends, signal.date_label.lower()
        if re.search("start|begin|commenc|inicio", label) or (weekday == 0 and "end" not in label):
            keys["week_dated"], weekday = "start", weekday - 1
        top["week_ends"] = WEEKDAYS[weekday]
    top["horizon"] = 14 if calendar.is_daily else 4

    keys["cumulative"] = _is_cumulative(table, name)
    if re.search("rate|percent|share|proportion|per_?100|positivity", name):
        keys["aggregate"] = "mean"
    if table.shape[1] > 1:
        summed = find_total((continued(table).diff() if keys["cumulative"] else table).to_numpy())
        named = next(filter(names_a_total, table.columns), "Total")
        top["total"] = named if summed is None else table.columns[summed]
    return top, keys


def require_days_or_weeks(dates: pd.Series) -> None:
    if (step := dates.drop_duplicates().sort_values().diff().dt.days.median()) > LONGEST_STEP:
        raise DataError(
            f"The dates are about {step:.0f} days apart, and epiflow forecasts by day or by week. Check --date."
        )


def _is_cumulative(table: pd.DataFrame, name: str) -> bool:
    """A running total hardly ever falls. New cases do, even while an epidemic grows."""
    years = (table.index[-1] - table.index[0]).days // 365 + 1  # a count that falls more often is no restart
    steps = (continued(table) if restarts(table).sum() <= years else table).ffill().diff().to_numpy()
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if re.search("new|daily|weekly|nuev", name):
        return False
    if re.search("cum|total|ytd|to_date", name):
        return rises > 5 * falls
    return rises >= 10 and rises > 20 * falls and bool(np.nansum(steps.clip(0)) > -10 * np.nansum(steps.clip(None, 0)))
