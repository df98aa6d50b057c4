"""What the suites of `epiflow.expectations` find, in words. Each wording is given the facts `f` of one finding."""

import re
from types import SimpleNamespace

from epiflow.core.finding import Severity
from epiflow.errors import phrase, plural
from epiflow.wording.sentences import Wording, Words

DATE_FORMS = "2024-03-30, 2024-W13 or 2024-03"  # of a day, a week and a month
_ESTIMATED = "A period without a usable value is estimated when a forecast is made."
_MERGED = ", or name the column in `fill_down` if an empty cell stands for the one above, as merged cells do"
_IGNORE = " Leave a column out with `ignore`."


def _correct(otherwise: str = "") -> str:
    theirs = "Ask the publisher to correct those lines, or put a corrected copy at `path`"
    return f"{phrase('Correct those lines', download=theirs)}{otherwise}."


def _cell(f: SimpleNamespace) -> str:
    return f'"{f.column}" is "{f.text}"'


def _unreadable_date(f: SimpleNamespace) -> Words:
    if re.fullmatch(r"\d{4}\D*53", f.text):
        advice = (
            'Other years have a week 53 in "mmwr-week" than in "iso-week": check `date_format`. '
            "A spreadsheet's WEEKNUM is neither, so add a column of dates to such a file."
        )
    elif not f.text:
        advice = _correct(_MERGED)
    elif f.in_most_rows:
        advice = (
            'If all are spelt so, set `date_format`: say "%d%m%Y", "iso-week" or "mmwr-week". '
            f"If none fits, write them as {DATE_FORMS}."
        )
    elif re.search(r"[^\W\d]", f.text) and not f.in_header:
        advice = _correct(", or leave rows that are of no one period out with `exclude`")
    else:
        advice = _correct() + (_IGNORE if f.in_header else "")
    return Words(f"{_cell(f)}, which is not a date", advice)


def _conflicting_rows(f: SimpleNamespace) -> Words:
    other_file = f" of {f.first_file}" if f.first_file else ""
    regions = phrase("", keywords=' If they are of different regions, name that column with region="...".')
    alike = f"Each date has {f.rows_each} such rows, so a column may be missing. " if f.rows_each > 1 else ""
    return Words(
        f'{f.part or f.region} on {f.date} is "{f.text}", but "{f.first_text}" on line {f.first_line}{other_file}',
        f"{alike}Remove the wrong rows, choose among them with `where`, or name the column that tells them apart: as "
        '`vintage` for report dates, or as `strata` for groups to forecast. aggregate = "sum" adds them up, and '
        f'"mean" averages them.{regions}',
    )


def _sparser_than_project(f: SimpleNamespace) -> Words:
    also = " and `week_ends`" if f.period == "week" else ""
    return Words(
        f"the dates are a {f.period} apart, and the project is {f.project_frequency}",
        f'Set frequency = "{f.frequency}"{also}{phrase(" in the project file", keywords="")}.',
    )


def _shortened(f: SimpleNamespace, what: str) -> Words:
    allow = phrase("`epiflow ingest --allow-shorter`", keywords="allow_shorter=True")
    refusal = f"The file may be cut short: fetch it again. If it is right, use {allow}."
    return Words(what, refusal if f.severity is Severity.ERROR else "It is accepted, as asked.", "region")


_CELLS: dict[str, Wording] = {
    "empty-region": lambda f: Words(f'"{f.column}" is empty', _correct(_MERGED)),
    "unreadable-date": _unreadable_date,
    "unreadable-vintage": lambda f: Words(f"{_cell(f)}, which is not a date", _correct()),
    "unreadable-value": lambda f: Words(
        f"{_cell(f)}, which is not a number",
        _correct(", or give a publisher's code its meaning with `recode`") + (_IGNORE if f.is_wide else ""),
    ),
    "missing-value-code": lambda f: Words(
        f"{_cell(f)}, which looks like a code for a missing value",
        'Give it its meaning, as in recode = { "-9999" = "" }.',
    ),
    "undefined-value": lambda f: Words(f"{_cell(f)}, as from a division by 0", "It is read as a missing value."),
    "suppressed-value": lambda f: Words(
        f"{_cell(f)}, which is read as {f.value:g}",
        "A suppressed count is the middle of its range, unless `recode` gives it another meaning.",
    ),
    "marked-value": lambda f: Words(f"{_cell(f)}, which is read as {f.value:,.10g} and a footnote"),
    "shortened-thousands": lambda f: Words(
        f"{_cell(f)}, a thousandth of the count beside it",
        'A spreadsheet may have saved 1.200 as 1.2. If so, set decimal = ",", and otherwise decimal = ".".',
    ),
    "value-out-of-range": lambda f: Words(f"{_cell(f)}, outside the range {f.low:g} to {f.high:g}", _correct()),
    "date-after-release": lambda f: Words(f"{_cell(f)}, after the release of {f.vintage}", _correct()),
    "future-vintage": lambda f: Words(f"the vintage {f.vintage} is in the future", "Correct that date."),
    "stray-date": lambda f: Words(f"{_cell(f)}, over a year from the other dates", _correct()),
    "conflicting-rows": _conflicting_rows,
    "repeated-row": lambda f: Words(f"{f.region} on {f.text} repeats an earlier line", "A repeated value counts once."),
    "too-many-years": lambda f: Words(
        f"the dates span {f.years:.0f} years, and the limit is {f.limit}", "Leave out the earliest rows."
    ),
    "too-many-cells": lambda f: Words(
        f"its regions times its days are {f.cells:,}, and the limit is {f.limit:,}",
        "Check `region`, or choose some rows with `where`.",
    ),
}
_SERIES: dict[str, Wording] = {
    "irregular-dates": lambda f: Words(
        f"the dates are about {f.days_apart:.0f} days apart",
        "epiflow forecasts by day, week or month. Check `date`, or give the days of several weeks as `days_summed`.",
        None,
    ),
    "sparser-than-project": _sparser_than_project,
    "other-weekday": lambda f: Words(
        f"{_cell(f)}, which makes a week that ends on a {f.date:%A}",
        _correct(', or set `week_ends`, week_dated = "start" or date_format = "mmwr-week"'),
    ),
    "total-among-regions": lambda f: Words(
        f'"{f.region}" looks like the sum of others',
        "If it is, the total counts those twice. Name it as `total`, or its level in `strata`; or leave a subtotal out "
        "with `exclude`.",
        "region",
    ),
    "running-total-as-counts": lambda f: Words(
        "the values hardly ever fall, and are read as new in each period",
        'If they are running totals, set kind = "running-total".',
    ),
    "rate-without-total": lambda f: Words(
        f'the values are rates, and no region is "{f.total}", so there is no total',
        'For their unweighted mean, set aggregate = "mean" in place of `kind`.',
    ),
    "fortnightly": lambda f: Words(
        "the dates are two weeks apart, and each count is read as one week's",
        "Set days_summed = 14 if it is for both weeks, and 7 if it is not.",
        None,
    ),
    "region-without-values": lambda f: Words(
        f"{f.region} has no value on any date", "It is not forecast, and is in no total.", "region"
    ),
    "region-of-one-row": lambda f: Words(
        f'"{f.region}" has only this one value',
        "If it is a slip for another region, correct it, or give it to that one with `regions`.",
        "region",
    ),
    "skipped-dates": lambda f: Words(
        f"{f.region} on {f.date} follows {plural(f.skipped, 'missing date')}",
        "The rise across a gap is spread evenly over it." if f.cumulative else _ESTIMATED,
        "gap",
    ),
    "empty-value": lambda f: Words(f"{f.region} on {f.date} has no value", _ESTIMATED),
    "published-negative": lambda f: Words(
        f"{f.region} on {f.date} is a negative correction of {f.change:,.10g}",
        "It is stored as published; a period that comes out negative is interpolated for forecasts.",
    ),
    "published-spike": lambda f: Words(
        f"{f.region} on {f.date} has {f.change:,.10g}, far above the dates around it",
        "It is stored as published, and interpolated for forecasts once a later value shows that it is a spike, "
        "unless `confirm` names it.",
    ),
    "published-restart": lambda f: Words(
        f"{f.region} on {f.date} falls to {f.value:,.10g}, and stays down",
        "The running totals are taken to start again from 0. If they do so each year, set restarts_on = "
        '"MM-DD". If they do not, set treatments_off = ["restarts"].',
    ),
    "closing-zeros": lambda f: Words(
        f"every region is 0 from {f.date} to the end",
        "If those dates were filled in ahead of time, remove them, or give the release's date with `vintage`.",
    ),
}
_HISTORY: dict[str, Wording] = {
    "most-regions-gone": lambda f: _shortened(f, f"most of the regions are gone, such as {f.region}"),
    "shorter-history": lambda f: _shortened(f, f"{f.region} has lost {f.withdrawn:,} of its {f.had:,} values"),
    "earlier-end": lambda f: _shortened(f, f"{f.region} ends on {f.ends}, and had reached {f.ended}"),
    "restated-release": lambda f: Words(
        f"the release of {f.day} has changed for {f.region}, in {f.restated:,} values",
        "It now stands for that vintage, so backfills from that day on will differ. Issued forecasts stay.",
        "region",
    ),
    "withdrawn-values": lambda f: Words(
        f"{f.region} has {plural(f.withdrawn, 'value')} withdrawn", "Earlier origins still see them.", "region"
    ),
    "rolling-window": lambda f: Words(
        f"it starts on {f.first_date}, later than the release before it did for {f.region}",
        "It is read as a rolling window, and the earlier values are kept. Set rolling_window = true, or false to "
        "withdraw them.",
        "region",
    ),
    "renamed-region": lambda f: Words(
        f"{f.region} is gone, and {f.successor} is new and has its history",
        "The new name takes its place, in the total too. If they are different places, set "
        'treatments_off = ["successions"].',
        "region",
    ),
    "absent-region": lambda f: Words(
        f"the region {f.region} is absent from the release of {f.day}",
        "Its history is kept, and estimates stand in for its later values.",
        "region",
    ),
    "new-region": lambda f: Words(
        f"the region {f.region} is new in the release of {f.day}",
        "It counts, in the total too, from its first date.",
        "region",
    ),
}
WORDINGS = _CELLS | _SERIES | _HISTORY
