"""The first suite: is each row readable, in range, and the only one for its region and date?"""

import numpy as np
import pandas as pd
from great_expectations import expectations as gxe

from epiflow.expectations.checks import Check, Verdict
from epiflow.project import Signal

_CORRECT = "Correct those lines."
_LARGEST = 1e15  # beyond this a float no longer holds every whole number
_DAYS_AHEAD = 7  # a release may date its last, unfinished week by its end
_DAYS_APART = 366


def check_cells(verdict: Verdict, signal: Signal, rows: pd.DataFrame) -> None:
    key = ["vintage", "region", "part", "date"]
    groups = rows.groupby(key, sort=False, dropna=False)
    again, same = rows.duplicated(key) & rows[key].notna().all(axis=1), rows.duplicated([*key, "value"])
    if signal.aggregate:  # rows of one key are expected, and only a whole line can be a repeat
        again = same = rows["repeats"]
    table = rows.assign(
        number=rows["value"].mask(rows["blank"], 0),
        days_ahead=(rows["date"] - rows["vintage"]).dt.days,
        days_apart=_days_to_nearest(rows["date"]),
        first_line=groups["line"].transform("first"),
        first_file=groups["file"].transform("first"),
        first_value=groups["value_text"].transform("first"),
        repeated=again & same,
        conflicting=again & ~same,
    )
    checks = [*_readable(signal), *_in_range(signal), *_unique()]
    verdict.check("cells", checks, table)


def _readable(signal: Signal) -> list[Check]:
    def present(column: str) -> gxe.Expectation:
        return gxe.ExpectColumnValuesToNotBeNull(column=column)

    return [
        Check("region present", present("region"), lambda row: f'"{signal.region}" is empty', _CORRECT),
        Check(
            "date valid",
            present("date"),
            lambda row: f'"{signal.date_label}" is "{row["date_text"]}", which is not a date',
            _CORRECT,
        ),
        Check(
            "vintage valid",
            present("vintage"),
            lambda row: f'"{signal.vintage}" is "{row["vintage_text"]}", which is not a date',
            _CORRECT,
        ),
        Check(
            "value numeric",
            present("number"),
            lambda row: f'"{row["column"]}" is "{row["value_text"]}", which is not a number',
            "Correct those lines, or give a publisher's code its meaning with `recode`.",
        ),
    ]


def _in_range(signal: Signal) -> list[Check]:
    low, high = signal.range or (-_LARGEST, _LARGEST)
    return [
        Check(
            "value in range",
            gxe.ExpectColumnValuesToBeBetween(column="value", min_value=low, max_value=high),
            lambda row: f'"{row["column"]}" is "{row["value_text"]}", outside the range {low:g} to {high:g}',
            _CORRECT,
        ),
        Check(
            "date not in the future",
            gxe.ExpectColumnValuesToBeBetween(column="days_ahead", max_value=_DAYS_AHEAD),
            lambda row: (
                f'"{signal.date_label}" is "{row["date_text"]}", after the release of {row["vintage"]:%Y-%m-%d}'
            ),
            _CORRECT,
        ),
        Check(
            "date near the others",
            gxe.ExpectColumnValuesToBeBetween(column="days_apart", max_value=_DAYS_APART),
            lambda row: f'"{signal.date_label}" is "{row["date_text"]}", over a year from every other date',
            _CORRECT,
        ),
    ]


def _unique() -> list[Check]:
    def earlier(row: pd.Series) -> str:
        file = "" if row["first_file"] == row["file"] else f" of {row['first_file']}"
        return f"line {row['first_line']}{file}"

    return [
        Check(
            "key unique",
            gxe.ExpectColumnValuesToBeInSet(column="conflicting", value_set=[False]),
            lambda row: (
                f'{row["part"] or row["region"]} on {row["date"]:%Y-%m-%d} is "{row["value_text"]}", '
                f'but "{row["first_value"]}" on {earlier(row)}'
            ),
            'Remove the wrong rows, choose among them with `where`, or add them up with aggregate = "sum".',
        ),
        Check(
            "no repeated rows",
            gxe.ExpectColumnValuesToBeInSet(column="repeated", value_set=[False]),
            lambda row: f"{row['region']} on {row['date_text']} repeats an earlier line",
            "A repeated value counts once.",
            fatal=False,
        ),
    ]


def _days_to_nearest(dates: pd.Series) -> pd.Series:
    distinct = dates.dropna().drop_duplicates().sort_values()
    nearest = np.fmin(distinct.diff().dt.days, -distinct.diff(-1).dt.days)
    return pd.Series(nearest.set_axis(distinct).reindex(dates).to_numpy(), index=dates.index)
