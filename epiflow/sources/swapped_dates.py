"""Dates whose day and month a spreadsheet has swapped.

One that expects the other order makes a wrong date of each text that it can, and leaves those after the 12th as text.
"""

import logging
import re
from collections.abc import Sequence

import pandas as pd

from epiflow.core.calendar import DAILY, MONTHLY, Calendar

log = logging.getLogger(__name__)

_CONVERTED = re.compile(r"\d{4}-\d\d-\d\d([T ]00:00(:00)?)?|\d{5}")  # how a cell that is a date reaches us
_LEFT_AS_TEXT = re.compile(r"\d\d?([-/.])\d\d?\1\d{2,4}")
_REGULAR = 0.9  # share of the periods from the first to the last that have a date


def unswapped(dates: pd.Series, texts: Sequence[str], place: str) -> pd.Series:
    """The `dates` of a column's distinct `texts`, put right if they show that pattern and are then no less regular."""
    is_converted = pd.Series([bool(_CONVERTED.fullmatch(text)) for text in texts]) & dates.notna()
    is_text = pd.Series([bool(_LEFT_AS_TEXT.fullmatch(text)) for text in texts]) & dates.notna()
    could_be_month = dates.dt.day <= MONTHLY.per_year
    if not is_converted.any() or (is_converted & ~could_be_month).any() or (is_text & could_be_month).any():
        return dates
    own = dates[is_converted].dt
    swapped = dates.copy()
    swapped[is_converted] = pd.to_datetime({"year": own.year, "month": own.day, "day": own.month}).dt.as_unit("s")
    is_moved = is_converted & (swapped != dates)
    before, after = _regularity(dates), _regularity(swapped)
    is_plain = after >= before if is_text.any() else after >= _REGULAR > 2 * before  # such as first days of months
    if not (is_moved.any() and is_plain):
        return dates
    at = is_moved.idxmax()
    log.warning(
        f"{place} has {is_moved.sum():,} dates whose day and month a spreadsheet has swapped. They are put right: "
        f"{dates[at].date()} is read as {swapped[at].date()}."
    )
    return swapped


def _regularity(dates: pd.Series) -> float:
    calendar = Calendar.of(dates) or DAILY
    return dates.nunique() / len(calendar.between(dates.min(), dates.max()))
