"""A table from DHIS2, whose columns have fixed meanings."""

import re

from epiflow.core.calendar import MONTHLY
from epiflow.meaning.columns import Columns
from epiflow.meaning.reading import Choice, Doubt, Reading, Role
from epiflow.meaning.series import explain_other_columns
from epiflow.meaning.statuses import doubt_statuses
from epiflow.meaning.words import slug
from epiflow.sources.formats.dhis2 import NAMED, UID, is_id_column
from epiflow.sources.shapes.dhis2 import Layout, layout_of

_AS_NAMED = "as DHIS2 names it"
_OF_THE_VALUE = {"numerator", "denominator", "factor", "multiplier", "divisor"}  # with includeNumDen=true
_OF_THE_RECORD = re.compile(r"(event|program|enrollment) ?status|status", re.IGNORECASE)  # which is not the case's
_CASES_PER_UNIT = 5  # with fewer, a unit could point to a person


def decide_dhis2(reading: Reading, columns: Columns) -> bool:
    """Sets the keys that name columns and choose rows. False for any other table, or if the user reads it otherwise."""
    layout = None if reading.is_frame else layout_of(columns.names)
    if not layout or reading.given.get("value", layout.value) != layout.value or "wide" in reading.given:
        return False
    if layout.value and reading.given.get("date", layout.date) != layout.date:
        return False
    reading.decide("date", layout.date, _AS_NAMED)
    (_decide_aggregates if layout.value else _decide_events)(reading, columns, layout)
    return True


def _decide_aggregates(reading: Reading, columns: Columns, layout: Layout) -> None:
    reading.decide("value", layout.value, _AS_NAMED)
    reading.omits_unknown = True
    reading.decide("decimal", ".", "as DHIS2 writes numbers")
    if all(re.fullmatch(r"\d{6}", code) for code in columns.levels(layout.date)):
        reading.decide("frequency", MONTHLY.frequency, "DHIS2's codes for months")
    if layout.data:
        _decide_data(reading, columns, layout.data)
    _decide_units(reading, columns, layout)
    ids = [name for name in columns.names if is_id_column(name) or NAMED.get(name) in columns.names]
    has_names = any(name not in (*ids, *layout, *NAMED.values()) for name in columns.names)
    known = {*layout, NAMED["dx"], *(name for name in ids if has_names or name in NAMED)}
    dimensions = [name for name in columns.names if name not in known and name.lower() not in _OF_THE_VALUE]
    explain_other_columns(reading, columns, dimensions)


def _decide_data(reading: Reading, columns: Columns, data: str) -> None:
    """Chooses one data element or indicator, unless the user has listed several. Its id outlasts its name."""
    name_column = NAMED["dx"] if NAMED["dx"] in columns.names else data
    names = dict(sorted(set(zip(columns[data], columns[name_column], strict=True)), key=lambda pair: pair[1]))
    is_chosen = not {data, name_column}.isdisjoint(reading.columns("where", "strata", "region"))
    if len(names) > 1 and not is_chosen:
        choices = [
            Choice({"where": {data: key}}, "" if name == key else name, slug(name)) for key, name in names.items()
        ]
        raise Doubt("which data element or indicator to forecast", choices)
    if len(names) > 1:
        return
    [(key, name)] = names.items()
    reading.roles[name_column] = Role.MEASURE_NAME
    reading.decide("where", {} if is_chosen else {data: key}, name if name != key else "the only one in the answer")
    if name != key or not UID.fullmatch(key):
        reading.descriptions["its name in DHIS2"] = name
        reading.decide("target", slug(name), "")


def _decide_units(reading: Reading, columns: Columns, layout: Layout) -> None:
    """Sets `region`: to the units' names where the reader has told namesakes apart, and otherwise to their ids."""
    region = layout.unit_name if layout.unit_name == NAMED["ou"] else layout.unit or layout.unit_name
    if region:
        reading.decide("region", region, "DHIS2's organisation units")
    if layout.unit_name and reading.keys.get("region") == layout.unit:
        reading.decide("label", layout.unit_name, "it has a name for each id")


def _decide_events(reading: Reading, columns: Columns, layout: Layout) -> None:
    """Sets the keys of a list of events.

    An event may come twice: for each of its values in the tracker's CSV, or on two pages.
    """
    if layout.event:
        reading.decide("case_id", layout.event, "each counts once")
    events = columns.distinct([layout.event]) if layout.event else len(columns)
    units = columns.distinct([str(layout.unit or layout.unit_name)])
    if "region" in reading.given or units <= max(events / _CASES_PER_UNIT, _CASES_PER_UNIT):
        _decide_units(reading, columns, layout)
    others = [name for name in columns.names if name not in layout and not _OF_THE_RECORD.fullmatch(name)]
    doubt_statuses(reading, columns, [name for name in others if not is_id_column(name)])
