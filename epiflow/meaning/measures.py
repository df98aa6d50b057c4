"""Which columns measure something, and which of them is to be forecast."""

import re
from collections.abc import Sequence

import pandas as pd

from epiflow.errors import DataError, listing, option
from epiflow.meaning.arithmetic import are_whole, ratio_of, why_no_places, why_unlike
from epiflow.meaning.columns import Columns, is_running_number, share
from epiflow.meaning.reading import Choice, Doubt, Reading, Role
from epiflow.meaning.words import (
    CASES,
    COORDINATE,
    COUNTED,
    DISEASE,
    NEW,
    POPULATION,
    RATE,
    REGION,
    SMOOTHED,
    STRATUM,
    SURROUNDINGS,
    diseases_in,
    names_a_measure,
    says,
    slug,
)
from epiflow.project.signals import SHEET
from epiflow.sources.table_rows import names_an_id

_ONE_EACH = 0.8  # distinct keys for each row, where a key has one row but for a few repeats
_EVIDENCE_ROWS, _EVIDENCE_COLUMNS = 200, 20
_ROWS_EACH = 3  # that a text must have on average, to name something
_FLAG_LEVELS, _FEWEST_TOLD = 3, 5  # as of yes, no and unknown; and the rows that no count would tell apart by chance
_THOUSANDS = re.compile(r"\d{1,3}([.,]\d{3})*")
_REGIONS_PER_MEASURE = 4  # a few regions may happen to be named as measures are


def measures_among(reading: Reading, columns: Columns, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns that name something, and those that measure something. Others only number the rows."""
    named, dates = reading.columns("region", "within", "strata", "where", "exclude"), reading.columns("date")
    numeric = [name for name in names if name not in (*named, SHEET) and columns.is_numeric(name)]
    labels = [name for name in names if name not in numeric]
    free = [name for name in numeric if name not in reading.columns("value")]
    ids = [name for name in free if is_running_number(columns[name]) or names_an_id(name) or says(name, COORDINATE)]
    dates_repeat = columns.distinct(dates) < _ONE_EACH * len(columns)
    codes = [name for name in free if is_code(columns[name]) and (dates_repeat or columns.distinct([name]) == 1)]
    uncoded = [name for name in numeric if name not in codes]
    measures = [name for name in uncoded if name not in ids] or uncoded
    may_be_codes = [name for name in measures if name in free and dates_repeat]
    for name in may_be_codes:
        key = [*dates, *labels, *codes]
        if len(measures) > 1 and (_tells_rows_apart(columns, name, key) or _is_flag(columns, name, key)):
            measures.remove(name)
            codes.append(name)
    return [name for name in names if name in (*labels, *codes)], measures


def is_code(column: pd.Series) -> bool:
    """Whether a column has digits that name something and do not count it."""
    name, texts = str(column.name), column.cat.categories[:500]
    is_named = says(name, f"{REGION}|{STRATUM}|code|\\bcod\\b|^(id|year|month|week|day)$") or names_an_id(name)
    is_named &= not says(name, rf"{CASES}|{COUNTED}|{RATE}|{DISEASE}|\bage \d")
    is_whole = share(column, lambda text: text.removesuffix(".0").isdigit()) > 0.5
    is_whole &= not any(re.search(r"\d[.,]\d*[1-9]", text) for text in texts)
    return is_whole and (is_named or any(re.fullmatch(r"0\d+", text) for text in texts))


def decide_value(reading: Reading, columns: Columns, measures: Sequence[str], labels: Sequence[str]) -> None:
    """Sets `value`, or `wide` for a column per region, and the roles of the other measures."""
    if not (reading.columns("value") or "wide" in reading.given):
        _choose(reading, columns, measures, labels)
    if reading.keys.get("wide") == "regions":
        named = reading.columns("date", "vintage", "strata", "where")
        ignored = [name for name in columns.names if name not in (*named, *measures, SHEET)]
        reading.roles |= dict.fromkeys(measures, Role.VALUE)
        if ignored:
            reading.decide("ignore", ignored, "these are no regions")
        return
    values = reading.columns("value")
    others = [name for name in measures if name not in values]
    reading.roles |= {name: Role.POPULATION if _is_population(name) else Role.OTHER_MEASURE for name in others}
    if len(values) == 1 and len(others) > 1:
        reading.ratio = ratio_of(values[0], columns.sample_numbers([*values, *others]))


def _choose(reading: Reading, columns: Columns, measures: Sequence[str], labels: Sequence[str]) -> None:
    """Sets `value` to the likeliest measure, or `wide` if they are regions; or else asks."""
    if not measures:
        names = listing((f'"{name}"' for name in columns.names), 15)
        raise DataError(f"No column seems to hold numbers. Name it with {option('value')}: {names}.")
    key = reading.columns("date", "vintage")
    has_region = "region" in reading.given or any(says(name, REGION) for name in labels)
    named = [name for name in measures if names_a_measure(name)]
    may_be_regions = len(measures) > max(len(named), 1) and not has_region
    are_alike = False
    if may_be_regions and columns.distinct(key) > _ONE_EACH * len(columns):
        numbers = columns.numbers(measures[:_EVIDENCE_COLUMNS], slice(-_EVIDENCE_ROWS, None))
        unlike = why_unlike(numbers)
        are_alike = not unlike and len(measures) > _REGIONS_PER_MEASURE * len(named)
        if are_alike and not why_no_places(numbers):
            reading.decide("wide", "regions", f"{listing(measures, 3)} are alike, and each date has one row")
            return
        may_be_regions = not unlike or are_whole(numbers) or all(_may_be_whole(columns[name]) for name in numbers)
    own = [name for name in measures if not (_is_population(name) or says(name, SURROUNDINGS))] or list(measures)
    own = [name for name in own if not _is_fixed(columns, name, labels)] or own
    likely = _likely_values(columns, own)
    if len(likely) == 1 and not are_alike:
        others = [name for name in own if name not in likely]
        reading.decide("value", likely[0], f"the plain count beside {listing(others, 3)}" if others else "the measure")
        return
    choices = [Choice({"value": name}, target=slug(name)) for name in sorted(own, key=lambda name: name not in likely)]
    regions = [Choice({"wide": "regions"}, "each is a region")] if may_be_regions else []
    is_likeliest = len(measures) > _REGIONS_PER_MEASURE * max(len(named), 1)
    raise Doubt("which column to forecast", regions + choices if is_likeliest else choices + regions)


def _may_be_whole(column: pd.Series) -> bool:
    """Whether each mark in a column could group thousands."""
    return share(column, _THOUSANDS.fullmatch) == 1


def _likely_values(columns: Columns, measures: Sequence[str]) -> list[str]:
    """The likeliest columns to forecast: the plain count of new cases, and not its parts or rates.

    Of columns for different diseases, none is likelier than another.
    """
    if len({diseases_in(name) for name in measures} - {frozenset()}) > 1:
        return list(measures)
    plain = [name for name in measures if not says(name, f"{RATE}|{SMOOTHED}")]
    likely = [name for name in plain if says(name, CASES)]
    if not likely and len(plain) == 1 and says(plain[0], COUNTED) and are_whole(columns.sample_numbers(plain)):
        likely = plain
    likely = [name for name in likely if says(name, NEW)] or likely
    return [name for name in likely if all(name in other for other in likely)] or likely or list(measures)


def _tells_rows_apart(columns: Columns, name: str, others: Sequence[str]) -> bool:
    """Whether its few whole numbers come again on each date, once each, as the codes of regions do."""
    if names_a_measure(name):
        return False
    levels, before = columns.distinct([name]), columns.distinct(others)
    if before > _ONE_EACH * len(columns) or levels * max(_ROWS_EACH, _ONE_EACH * before) > len(columns):
        return False
    after = columns.distinct([*others, name])
    return after > max(before, _ONE_EACH * before * levels) and share(columns[name], str.isdigit) == 1


def _is_flag(columns: Columns, name: str, others: Sequence[str]) -> bool:
    """Whether its two or three codes tell apart all the rows that the `others` do not, however rare one code is."""
    if columns.distinct([name]) > _FLAG_LEVELS or len(columns) - columns.distinct(others) < _FEWEST_TOLD:
        return False
    return columns.distinct([*others, name]) == len(columns)


def _is_fixed(columns: Columns, name: str, labels: Sequence[str]) -> bool:
    """Whether each series has one value of it, as of an area or an altitude."""
    if says(name, CASES):
        return False
    places = [label for label in labels if 1 < columns.distinct([label]) <= len(columns) / _ROWS_EACH]
    return any(not columns.splits(name, [place]) for place in places)


def _is_population(name: str) -> bool:
    return says(name, POPULATION) and not says(name, f"{RATE}|{CASES}")
