"""The first suite: is each row readable, in range, and the only one for its region and date?"""

from datetime import date

import numpy as np
import pandas as pd

from epiflow import limits
from epiflow.core.calendar import MONTHLY, WEEKLY, Calendar
from epiflow.expectations.checks import Check, Verdict
from epiflow.expectations.rules import at_most, between, never, present
from epiflow.project.signals import Signal
from epiflow.sources.cells import holds
from epiflow.sources.numbers import UNDEFINED
from epiflow.sources.tidy import key_of

_CORRECT = "Correct those lines."
_LARGEST = 1e15  # beyond this a float no longer holds every whole number
_DAYS_APART, _FEW_DATES = 366, 7  # so few dates, so far from the rest, are taken for mistypings
_LONGEST_GAP = 3653  # days: beyond it, any number are
_CODES = (-9999, -99999, -999999, -999.9, -9999.9)  # for a missing value; no correction happens to be one


def check_cells(verdict: Verdict, signal: Signal, rows: pd.DataFrame, today: date) -> None:
    key = ["vintage", "region", "part", "date"]
    if signal.merges_rows:  # rows of one key are expected, and only a whole line can be a repeat
        again = same = rows["repeats"].to_numpy()
    else:
        keys = pd.Series(key_of(rows, key))
        ordered = np.sort(keys)
        shared = keys.isin(ordered[1:][ordered[1:] == ordered[:-1]])
        again, same = np.zeros((2, len(rows)), bool)
        again[shared] = rows[shared].duplicated(key) & rows.loc[shared, key].notna().all(axis=1)
        same[shared] = rows[shared].duplicated([*key, "value"])
        del keys, ordered
    # A release may date its last, unfinished week or month by its end.
    ahead = pd.Timedelta(days=MONTHLY.days + 1 if Calendar.of(rows["date"]) == MONTHLY else WEEKLY.days)
    table = rows.assign(
        unreadable=rows["value"].isna() & ~rows["blank"],
        coded=rows["value"].isin([code for code in _CODES if f"{code:g}" not in signal.recode]),
        undefined=is_undefined(rows, signal),
        ahead=rows["date"] - rows["vintage"] > ahead,
        unreleased=rows["vintage"] > pd.Timestamp(today) + ahead,
        stray=rows["date"].isin(_strays(rows["date"])),
        repeated=again & same,
        conflicting=again & ~same,
    )
    verdict.check("cells", [*_readable(signal), *_in_range(signal), *_unique(rows, key)], table)
    if not verdict.faults:
        days = (rows["date"].max() - rows["date"].min()).days + 1
        extent = {"file": rows["file"].iloc[0], "line": None, "years": days / 365.25}
        verdict.check("extent", _bounded(), pd.DataFrame([extent | {"cells": days * rows["region"].nunique()}]))


def is_undefined(rows: pd.DataFrame, signal: Signal) -> np.ndarray:
    return holds(rows["value_text"], lambda text: text.lower() in UNDEFINED and text not in signal.recode)


def _readable(signal: Signal) -> list[Check]:
    ignore = " Leave a column out with `ignore`." if signal.wide else ""
    return [
        Check("region present", present("region"), lambda row: f'"{signal.region}" is empty', _CORRECT),
        Check(
            "date valid",
            present("date"),
            lambda row: f'"{signal.date_label}" is "{row["date_text"]}", which is not a date',
            _CORRECT + (ignore if signal.wide == "dates" else ""),
            common_advice='If all are spelt so, set `date_format`: say "%d%m%Y", "iso-week" or "mmwr-week".',
        ),
        Check(
            "vintage valid",
            present("vintage"),
            lambda row: f'"{signal.vintage}" is "{row["vintage_text"]}", which is not a date',
            _CORRECT,
        ),
        Check(
            "value numeric",
            never("unreadable"),
            lambda row: f'"{row["column"]}" is "{row["value_text"]}", which is not a number',
            "Correct those lines, or give a publisher's code its meaning with `recode`." + ignore,
        ),
        Check(
            "value not a code",
            never("coded"),
            lambda row: f'"{row["column"]}" is "{row["value_text"]}", which looks like a code for a missing value',
            'Give it its meaning, as in recode = { "-9999" = "" }.',
        ),
        Check(
            "value defined",
            never("undefined"),
            lambda row: f'"{row["column"]}" is "{row["value_text"]}", as from a division by 0',
            "It is read as a missing value.",
            fatal=False,
        ),
        Check(
            "value not suppressed",
            never("suppressed"),
            lambda row: f'"{row["column"]}" is "{row["value_text"]}", which is read as {row["value"]:g}',
            "A suppressed count is the middle of its range, unless `recode` gives it another meaning.",
            fatal=False,
        ),
    ]


def _in_range(signal: Signal) -> list[Check]:
    low, high = signal.range or (-_LARGEST, _LARGEST)
    return [
        Check(
            "value in range",
            between("value", low, high),
            lambda row: f'"{row["column"]}" is "{row["value_text"]}", outside the range {low:g} to {high:g}',
            _CORRECT,
        ),
        Check(
            "date not in the future",
            never("ahead"),
            lambda row: f'"{signal.date_label}" is "{row["date_text"]}", after the release of {row["vintage"].date()}',
            _CORRECT,
        ),
        Check(
            "vintage not in the future",
            never("unreleased"),
            lambda row: f"the vintage {row['vintage'].date()} is in the future",
            "Correct that date.",
        ),
        Check(
            "date near the others",
            never("stray"),
            lambda row: f'"{signal.date_label}" is "{row["date_text"]}", over a year from the other dates',
            _CORRECT,
        ),
    ]


def _unique(rows: pd.DataFrame, key: list[str]) -> list[Check]:
    def conflict(row: pd.Series) -> str:
        first = rows[np.logical_and.reduce([rows[name] == row[name] for name in key])].iloc[0]
        file = "" if first["file"] == row["file"] else f" of {first['file']}"
        return (
            f'{row["part"] or row["region"]} on {row["date"].date()} is "{row["value_text"]}", '
            f'but "{first["value_text"]}" on line {first["line"]}{file}'
        )

    return [
        Check(
            "key unique",
            never("conflicting"),
            conflict,
            "Remove the wrong rows, choose among them with `where`, or name the column that tells them apart: as "
            '`vintage` for report dates, or as `strata` for groups to forecast. aggregate = "sum" adds them up.',
        ),
        Check(
            "no repeated rows",
            never("repeated"),
            lambda row: f"{row['region']} on {row['date_text']} repeats an earlier line",
            "A repeated value counts once.",
            fatal=False,
        ),
    ]


def _bounded() -> list[Check]:
    return [
        Check(
            "span within the limit",
            at_most("years", limits.YEARS),
            lambda row: f"the dates span {row['years']:.0f} years, and the limit is {limits.YEARS}",
            "Leave out the earliest rows.",
        ),
        Check(
            "size within the limit",
            at_most("cells", limits.CELLS),
            lambda row: f"its regions times its days are {row['cells']:,}, and the limit is {limits.CELLS:,}",
            "Check `region`, or choose some rows with `where`.",
        ),
    ]


def _strays(dates: pd.Series) -> pd.Series:
    """Dates that lie apart from the bulk: alone or with a few beyond a year, or with any number beyond ten years."""
    distinct = pd.Series(dates.unique()).dropna().sort_values()
    stray = pd.Series(False, distinct.index)
    for gap, few in ((_DAYS_APART, _FEW_DATES), (_LONGEST_GAP, len(distinct))):
        cluster = (distinct.diff().dt.days > gap).cumsum()
        if len(sizes := cluster.value_counts().sort_index(ascending=False)):
            stray |= (cluster != sizes.idxmax()) & (cluster.map(sizes) <= few)
    return distinct[stray]
