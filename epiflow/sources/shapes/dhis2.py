"""Tables from DHIS2, as JSON or CSV: which column is which, and what cannot be one series."""

import logging
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from epiflow.errors import DataError, listing, plural
from epiflow.project.signals import Signal
from epiflow.sources.cells import fold
from epiflow.sources.formats.dhis2 import NAMED
from epiflow.sources.tables import Table

log = logging.getLogger(__name__)

_READ = {"days": r"\d{8}", "weeks": r"\d{4}W\d\d?", "months": r"\d{6}"}
_READ |= {f"weeks from {day}day": rf"\d{{4}}{day[:3]}W\d\d?" for day in ("Wednes", "Thurs", "Fri", "Satur", "Sun")}
_NOT_READ = {
    "two weeks": r"\d{4}BiW\d\d?",
    "two months": r"\d{6}B",
    "a quarter": r"\d{4}(Nov)?Q\d",
    "half a year": r"\d{4}(April|Nov)?S\d",
    "a year": r"\d{4}",
    "a financial year": r"\d{4}(Feb|April|July|Aug|Sep|Oct|Nov)",
}
# As analytics' JSON, analytics' CSV and the tracker spell them
_EVENT_IDS = ("psi", "Event", "event", "pi", "Enrollment", "enrollment")
_EVENT_DATES = ("eventdate", "occurreddate", "Event date", "occurredAt", "eventDate")
_ENROLMENT_DATES = ("enrollmentdate", "Enrollment date", "enrolledAt")
_UNIT_IDS = ("ou", "Organisation unit", "orgUnit")
_UNIT_NAMES = ("ouname", "Organisation unit name", "orgUnitName")


class Layout(NamedTuple):
    """The names of a table's columns. A list of events has no `value`, and no `data` element."""

    date: str
    value: str | None
    data: str | None
    unit: str | None
    unit_name: str | None
    event: str | None = None


def layout_of(names: Sequence[str]) -> Layout | None:
    """Which column is which. None unless they are named as DHIS2 names them."""

    def first(*spellings: str) -> str | None:
        return next((name for name in spellings if name in names), None)

    data, unit, unit_name = first("dx", "Data"), first(*_UNIT_IDS), first(*_UNIT_NAMES)
    period, value = first("pe", "Period"), first("value", "Value")
    if period and value and (unit or data == "dx" or (data, period, value) == tuple(names)):
        return Layout(period, value, data, unit, unit_name)
    event, day = first(*_EVENT_IDS), first(*_EVENT_DATES, *_ENROLMENT_DATES)
    if day and (unit or unit_name) and (event or unit_name == NAMED["ou"]):
        return Layout(day, None, None, unit, unit_name, event)
    return None


def has_periods(found: Table, signal: Signal) -> bool:
    """Whether the signal reads the periods of an aggregate answer."""
    layout = layout_of(found.names)
    return bool(layout and layout.value and list(map(fold, signal.date_columns)) == [fold(layout.date)])


def require_one_frequency(codes: Sequence[str], label: str) -> None:
    """Refuse periods of a length that is not forecast, and a mix of several kinds."""
    advice = "Ask DHIS2 for days, weeks or months, and for one kind alone."
    for length, pattern in _NOT_READ.items():
        if code := next((code for code in codes if re.fullmatch(pattern, code)), None):
            raise DataError(f'{label}: the period "{code}" is {length}, and epiflow has no such frequency. {advice}')
    kinds = {kind: code for kind, pattern in _READ.items() for code in codes if re.fullmatch(pattern, code)}
    if len(kinds) > 1:
        examples = listing(f'{kind} ("{code}")' for kind, code in kinds.items())
        raise DataError(f"{label} has periods of several kinds: {examples}. {advice}")


def warn_of_merged_data(table: pd.DataFrame, found: Table, signal: Signal) -> None:
    """Warn where `aggregate`, which may be meant for age groups, merges data elements too."""
    if not (layout := layout_of(found.names)) or not layout.data:
        return
    columns = [name for name in (NAMED["dx"], layout.data) if name in found.names]
    chosen = map(fold, [*signal.where, *signal.strata, signal.region or ""])
    elements = table[found.place(columns[0])].unique()
    if len(elements) > 1 and set(map(fold, columns)).isdisjoint(chosen):
        log.warning(
            f"{found.label}: `aggregate` merges {len(elements)} data elements ({listing(elements)}). "
            f'List under "{layout.data}" in `where` those that are meant.'
        )


def without_unfinished(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """The rows without those of a period that had not ended.

    DHIS2 gives what has been entered so far of this week or month, which would pass for a fall.
    """
    is_unfinished = rows["date"] > rows["vintage"]
    if not is_unfinished.any() or is_unfinished.all():
        return rows
    periods = listing(rows.loc[is_unfinished, "date_text"].unique())
    log.warning(f"{label}: {plural(is_unfinished.sum(), 'row')} left out, as {periods} had not ended.")
    return rows[~is_unfinished]
