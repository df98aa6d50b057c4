"""The kind of the measure. Arithmetic outranks the look of the values, and that outranks words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.hierarchy import ALL, Hierarchy
from epiflow.core.structure import Structure
from epiflow.meaning.arithmetic import are_whole, is_smoother_than_counts
from epiflow.meaning.reading import Choice, Doubt, Reading
from epiflow.meaning.words import CASES, COUNTED, EVENTS, IN_CARE, LEVEL, NEW, RATE, RUNNING, SMOOTHED, says
from epiflow.project.signals import RUNNING_TOTAL
from epiflow.sources.shapes.running import Running
from epiflow.sources.shapes.strata import names_all
from epiflow.treatments.rolling_sums import days_named

_COUNT = Choice({"kind": "count"}, "new in each period, and adding up")
_RUNNING_TOTAL = Choice({"kind": RUNNING_TOTAL}, "each includes all earlier ones")
_LEVEL = Choice({"kind": "level"}, "those present at a time, as in beds")
_RATE = Choice({"kind": "rate"}, "a rate or a share, which does not add up")
_FEWEST = 10  # rises in a row, or gaps, that are news
_SMALL = 3  # a count beside which 0 is likely
_MOSTLY = 0.8


class Axis(NamedTuple):
    """The values with a column for each region, or for each level of one stratum, and which are totals."""

    table: pd.DataFrame
    structure: Structure


class Values(NamedTuple):
    """The `table` of dates by series, its `axes`, how `running` it looks, and whether its cells have a % sign."""

    table: pd.DataFrame
    axes: Sequence[Axis]
    running: Running
    is_percent: bool


def decide_kind(reading: Reading, values: Values) -> None:
    """Sets `kind`: the first that has evidence, of a rate, a running total, a level and a count."""
    table, axes, running, _ = values
    if "kind" in reading.given or (reading.is_frame and reading.given.get("aggregate") == "mean"):
        return
    name = _all_names(reading)
    may_be_rate = reading.keys.get("aggregate") != "sum"
    if may_be_rate and (evidence := _why_rate(reading, values)):
        reading.decide("kind", "rate", evidence)
        if _are_added(reading, table) or "frequency" in reading.given:
            reading.warn_if_frame(f'The values are read as rates ({evidence}). If they add up, set kind="count".')
        if says(name, RUNNING) and running:
            reading.decide("cumulative", True, "by its name, and the values hardly ever fall")
    elif evidence := _why_running(reading, table, running):
        reading.decide("kind", RUNNING_TOTAL, evidence)
    elif reading.given.get("cumulative"):
        return
    elif says(name, LEVEL) and not says(name, f"{NEW}|{EVENTS}"):
        reading.decide("kind", "level", "by its name")
        reading.warn_if_frame(
            'By their name, the values are read as a level, such as beds. If they are new cases, set kind="count".'
        )
    elif evidence := _why_count(reading, table, axes):
        _doubt_level(reading, table)
        if not reading.is_frame:
            reading.decide("kind", "count", evidence)
    elif not reading.is_frame or _are_added(reading, table):
        doubt = Doubt("what the values are, as they need not add up", [_RATE, _COUNT])
        reading.ask_or_warn(doubt, 'The values are added up as counts. Set kind="count" to say so, or else "rate".')


def named_as_rate(reading: Reading) -> str | None:
    """What says that the values are rates, before they are read."""
    if reading.ratio:
        return f"it is {reading.ratio}"
    if any(says(name, RATE) for name in reading.columns("value")):
        return "by its name"
    return next((f'{name} is "{text}"' for name, text in reading.descriptions.items() if says(text, RATE)), None)


def doubt_absent_rows(reading: Reading, table: pd.DataFrame, rows: int) -> None:
    """Ask what absent rows mean, if many lie beside small counts although the file does write some zeros."""
    if reading.keys.get("kind") != "count" or table.notna().all(axis=None):
        return
    beside = np.minimum(table.ffill(), table.bfill()).where(table.isna()).to_numpy()
    gaps, is_small = int((beside >= 0).sum()), beside <= _SMALL
    are_empty_cells = 2 * (rows - table.count().sum()) > gaps
    runs = (is_small[1:] & ~is_small[:-1]).sum()
    if runs >= _FEWEST / 2 and is_small.sum() >= _MOSTLY * gaps and not are_empty_cells:
        choices = [Choice({"omitted_zeros": True}, "they are 0"), Choice({"omitted_zeros": False}, "they are unknown")]
        raise Doubt(f"what the {gaps:,} absent rows mean, which lie beside small counts", choices)


def _why_rate(reading: Reading, values: Values) -> str | None:
    """The evidence that the values are rates, if there is any."""
    table, axes, _, is_percent = values
    if is_percent:
        return "the cells have a % sign"
    if reading.ratio:
        return named_as_rate(reading)
    if _has_sum(axes):
        return None
    if any(_has_total_among_parts(axis.table) for axis in axes):
        return "the file's total lies among its parts"
    if reading.given.get("aggregate") == "mean":
        return "its rows are averaged"
    if not (are_whole(table) or reading.is_frame) and says(_all_names(reading), "incid"):
        return "an incidence with fractions"
    is_plain_count = _is_named_as_count(reading) and are_whole(table)
    return None if is_plain_count else named_as_rate(reading)


def _why_count(reading: Reading, table: pd.DataFrame, axes: Sequence[Axis]) -> str | None:
    """The evidence that the values are counts. None if they could as well be rates."""
    if _has_sum(axes):
        return "some regions are sums of others"
    if reading.keys.get("aggregate") == "sum":
        return "its rows are added up"
    if says(_all_names(reading), SMOOTHED) and _is_named_as_count(reading):
        return "by its name"
    has_mean = any(axis.structure.mean for axis in axes) and not _is_named_as_count(reading)
    return "whole numbers" if are_whole(table) and not has_mean else None


def _why_running(reading: Reading, table: pd.DataFrame, running: Running) -> str | None:
    """The evidence for running totals. Raises a `Doubt` if they may as well be a count or a level that grows."""
    if reading.given.keys() & {"cumulative", "days_summed"} or not running:
        return None
    name = _all_names(reading)
    is_named_otherwise = says(name, f"{NEW}|{LEVEL}")
    is_named_as_sum = (days_named(name) or 1) > 1 and Calendar.of(table.index.to_series()) == DAILY
    may_be_running = not (is_named_otherwise or is_named_as_sum or says(name, SMOOTHED))
    if says(name, RUNNING) or (says(name, r"\btotal") and running >= Running.MAYBE and may_be_running):
        return "by its name, and the values hardly ever fall"
    if running is Running.SURE and may_be_running and not says(name, IN_CARE):
        reading.warn_if_frame(
            'The values hardly ever fall, and are read as running totals. If they are not, set kind="count".'
        )
        return f"the values hardly ever fall from {table.index[0].date()} on"
    doubt = Doubt("what the values are, as they hardly ever fall", [_RUNNING_TOTAL, _COUNT, _LEVEL])
    if running >= (Running.SURE if is_named_otherwise else Running.LIKELY):
        raise doubt
    if running is Running.MAYBE and len(table) >= _FEWEST and not is_named_otherwise:
        reading.ask_or_warn(doubt, 'The values hardly ever fall. If they are running totals, set kind="running-total".')
    return None


def _doubt_level(reading: Reading, table: pd.DataFrame) -> None:
    """Ask whether daily values that are smoother than counts are a level.

    Those who are in hospital on one day are mostly there on the next, so a level is smoother than counts can be.
    """
    name = _all_names(reading)
    is_in_care = says(name, IN_CARE)
    is_named_as_new = says(name, f"{NEW}|{EVENTS}") or (_is_named_as_count(reading) and not is_in_care)
    if is_named_as_new or "days_summed" in reading.keys:
        return
    if days_named(name) or Calendar.of(table.index.to_series()) != DAILY:
        return
    if not is_smoother_than_counts(table, needs_noise=not is_in_care):
        return
    doubt = Doubt("what the values are, as they change less from day to day than counts do", [_LEVEL, _COUNT])
    if is_in_care and reading.given.get("frequency", "daily") != "daily":
        raise doubt
    reading.ask_or_warn(
        doubt, 'The values change less than counts do. If they are a level, as beds are, set kind="level".'
    )


def _has_sum(axes: Sequence[Axis]) -> bool:
    """Whether a region is the sum of others. Strata are no evidence: shares of one whole add up over those too."""
    regions = axes[0].structure
    return bool(regions.total or regions.subtotals)


def _has_total_among_parts(by_name: pd.DataFrame) -> bool:
    """Whether one that is named as a total is mostly below its largest part."""
    total = next((name for name in by_name if name == ALL or names_all(name)), None)
    if total is None:
        return False
    parts = by_name.drop(columns=total)
    is_below = (by_name[total] < parts.max(axis=1))[(by_name[total] > 0) & (parts.count(axis=1) > 1)]
    return len(is_below) > 2 and bool(is_below.mean() > _MOSTLY)


def _are_added(reading: Reading, table: pd.DataFrame) -> bool:
    """Whether some total is to be made by adding series up."""
    totals = Hierarchy(reading.keys.get("total"), reading.columns("strata")).totals(table.columns)
    return any(name not in table and len(parts) > 1 for name, parts in totals.items())


def _is_named_as_count(reading: Reading) -> bool:
    """Whether the value's name is that of a count, unlike "value" or "incidence", which rates have too."""
    name = " ".join(reading.columns("value"))
    return says(name, f"{CASES}|{COUNTED}") and not says(name, f"{RATE}|value|valor|wert|incid")


def _all_names(reading: Reading) -> str:
    return " ".join([*reading.columns("value"), *reading.descriptions.values()])
