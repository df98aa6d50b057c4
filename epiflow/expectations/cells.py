"""The first suite: is each row readable, in range, and the only one for its region and date?"""

from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epiflow import limits
from epiflow.core.calendar import MONTHLY, WEEKLY, Calendar
from epiflow.expectations.checks import (
    Check,
    Verdict,
    at_most,
    between,
    columns_of,
    never,
    present,
    quoted,
    shown,
    warnings,
)
from epiflow.project.signals import Signal
from epiflow.sources.cells import holds, is_text
from epiflow.sources.formats.grid import as_text
from epiflow.sources.numbers import UNDEFINED
from epiflow.sources.tidy import key_of

_KEY = ["vintage", "region", "part", "date"]
LARGEST = 1e15  # beyond this a float no longer holds every whole number
_DAYS_APART, _FEW_DATES = 366, 7  # so few dates, so far from the rest, are taken for mistypings
_LONGEST_GAP = 3653  # days: beyond it, any number are
_THOUSAND, _MOST_STEP = 1000, 4  # and the factor by which a count may differ from the one beside it
MISSING_CODES = (-9999, -99999, -999999, -999.9, -9999.9)  # for a missing value; no correction happens to be one


def check_cells(verdict: Verdict, signal: Signal, rows: pd.DataFrame, today: date) -> None:
    """Check the rows of `read_rows`, and then, if they are sound, their extent."""
    repeated, conflicting = _repeats_and_conflicts(rows, signal)
    # A release may date its last, unfinished week or month by its end.
    ahead = np.timedelta64(MONTHLY.days + 1 if Calendar.of(rows["date"]) == MONTHLY else WEEKLY.days, "D")
    values, dates, vintages = (rows[name].to_numpy() for name in ("value", "date", "vintage"))
    table = columns_of(rows) | {
        "unreadable": np.isnan(values) & ~rows["blank"].to_numpy(),
        "coded": np.isin(values, [code for code in MISSING_CODES if f"{code:g}" not in signal.recode]),
        "undefined": is_undefined(rows, signal),
        "ahead": (dates - vintages > ahead) & (not signal.known_ahead),
        "unreleased": vintages > np.datetime64(pd.Timestamp(today), "s") + ahead,
        "stray": rows["date"].isin(_strays(rows["date"])).to_numpy(),
        "shortened": _are_shortened(rows, signal),
        "repeated": repeated,
        "conflicting": conflicting,
    }
    verdict.check("cells", _checks(signal, rows), table)
    if not verdict.faults:
        _check_extent(verdict, rows)


def is_undefined(rows: pd.DataFrame, signal: Signal) -> np.ndarray:
    """Which rows have the result of a division by 0 for their value."""
    if not is_text(rows["value_text"]):
        return np.isinf(rows["value_text"].to_numpy())
    return holds(rows["value_text"], lambda text: text.lower() in UNDEFINED and text not in signal.recode)


def _checks(signal: Signal, rows: pd.DataFrame) -> list[Check]:
    low, high = signal.range or (-LARGEST, LARGEST)
    day = partial(quoted, "date_text", signal.date_label)
    value = partial(quoted, "value_text", None)
    mostly_undated = bool(rows["date"].isna().sum() - 1 >= len(rows) / 2)
    unreadable_date = day(in_most_rows=mostly_undated, in_header=signal.wide == "dates")
    return [
        Check("empty-region", present("region"), shown(column=signal.region)),
        Check("unreadable-date", present("date"), unreadable_date, "date_format"),
        Check("unreadable-vintage", present("vintage"), quoted("vintage_text", signal.vintage)),
        Check("unreadable-value", never("unreadable"), value(is_wide=bool(signal.wide)), "recode"),
        Check("missing-value-code", never("coded"), value(), "recode"),
        Check("value-out-of-range", between("value", low, high), value(low=low, high=high), "range"),
        Check("shortened-thousands", never("shortened"), value(), "decimal"),
        Check("date-after-release", never("ahead"), day("vintage")),
        Check("future-vintage", never("unreleased"), shown("vintage")),
        Check("stray-date", never("stray"), day()),
        Check("conflicting-rows", never("conflicting"), partial(_conflict, rows), "where"),
        *warnings(
            Check("undefined-value", never("undefined"), value(), "recode"),
            Check("suppressed-value", never("suppressed"), value("value"), "recode"),
            Check("marked-value", never("marked"), value("value")),
            Check("repeated-row", never("repeated"), day()),
        ),
    ]


def _check_extent(verdict: Verdict, rows: pd.DataFrame) -> None:
    days = (rows["date"].max() - rows["date"].min()).days + 1
    extent = {"file": rows["file"].iloc[0], "years": days / 365.25, "cells": days * rows["region"].nunique()}
    checks = [
        Check("too-many-years", at_most("years", limits.YEARS), shown("years", limit=limits.YEARS)),
        Check("too-many-cells", at_most("cells", limits.CELLS), shown("cells", limit=limits.CELLS), "where"),
    ]
    verdict.check("extent", checks, {name: np.array([value]) for name, value in extent.items()})


def _are_shortened(rows: pd.DataFrame, signal: Signal) -> np.ndarray:
    """Which counts seem to be thousands that were taken for decimals, as 1.2 is beside 1190.

    That is so if every fraction that stands beside a large whole number is about a thousandth of it.
    """
    values = rows["value"].to_numpy().clip(-LARGEST, LARGEST)
    is_fraction = (values % 1 > 0) & (values >= 1) & ~rows["suppressed"].to_numpy()
    is_large = (values % 1 == 0) & (values >= _THOUSAND / _MOST_STEP)
    if signal.decimal or not (is_fraction.any() and is_large.any()):
        return np.zeros(len(rows), bool)
    order = np.argsort(key_of(rows, ["vintage", "region", "date"]), kind="stable")
    order = order[~np.isnan(values[order])]
    follows = np.diff(rows["region"].cat.codes.to_numpy()[order]) == 0
    pairs = np.column_stack([order[:-1], order[1:]])[follows]
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    fractions, large = pairs[is_fraction[pairs[:, 0]] & is_large[pairs[:, 1]]].T
    are_thousandths = (abs(np.log(_THOUSAND * values[fractions] / values[large])) < np.log(_MOST_STEP)).all()
    return np.isin(np.arange(len(rows)), fractions) & are_thousandths


def _repeats_and_conflicts(rows: pd.DataFrame, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """Which rows have an earlier one's key and value, and which have its key and another value."""
    same_key, same_value = np.zeros((2, len(rows)), bool)
    if signal.merges_rows:  # rows of one key are expected, and only a whole line can be a repeat
        return rows["repeats"].to_numpy(), same_key
    keys = key_of(rows, _KEY)
    ordered = np.sort(keys)
    repeated_keys = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated_keys):
        return same_key, same_value
    shared = pd.Series(keys).isin(repeated_keys)
    same_key[shared] = rows[shared].duplicated(_KEY) & rows.loc[shared, _KEY].notna().all(axis=1)
    same_value[shared] = rows[shared].duplicated([*_KEY, "value"])
    return same_key & same_value, same_key & ~same_value


def _conflict(rows: pd.DataFrame, row: pd.Series) -> dict[str, Any]:
    """What the row says, and what and where the first of its key does."""
    first = rows[np.logical_and.reduce([rows[name] == row[name] for name in _KEY])].iloc[0]
    return {
        "rows_each": int(pd.Series(key_of(rows, _KEY)).value_counts().median()),
        "part": row["part"],
        "text": as_text(row["value_text"]),
        "first_text": as_text(first["value_text"]),
        "first_line": int(first["line"]),
        "first_file": None if first["file"] == row["file"] else first["file"],
    }


def _strays(dates: pd.Series) -> pd.Series:
    """The dates that lie apart from the bulk: alone or with a few beyond a year, or any number beyond ten years."""
    distinct = pd.Series(dates.unique()).dropna().sort_values()
    days_apart = distinct.diff().dt.days
    if not days_apart.max() > _DAYS_APART:
        return distinct[:0]
    stray = pd.Series(False, distinct.index)
    for gap, few in ((_DAYS_APART, _FEW_DATES), (_LONGEST_GAP, len(distinct))):
        cluster = (days_apart > gap).cumsum()
        sizes = cluster.value_counts().sort_index(ascending=False)
        stray |= (cluster != sizes.idxmax()) & (cluster.map(sizes) <= few)
    return distinct[stray]
