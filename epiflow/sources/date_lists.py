"""The header of a line list whose first rows have a date and nothing else."""

import re
from collections.abc import Sequence

from epiflow.sources.cells import clean
from epiflow.sources.dates import is_period
from epiflow.sources.formats.grid import Row
from epiflow.sources.numbers import MISSING, is_number

_TIME = re.compile(r"\d:\d\d\S*( [AaPp]\.?[Mm]\.?)?( (UTC|Z|[A-Z]{2,4}T|[-+][\d:]+))?")  # with its zone
_ROWS_A_MONTH = 3  # a table of counts has fewer, even with some repeated rows, and a list of cases has more


def header_above_dates(rows: Sequence[Row]) -> Row | None:
    """The row of names above the first date, if most rows below it have a date."""
    filled = [[cell for cell in clean(row.cells) if cell.lower() not in MISSING] for row in rows]
    dates = {at: cell for at, cells in enumerate(filled) for cell in cells if _is_only_a_period(cell)}
    first = min(dates, default=0)
    above = [at for at in range(first) if filled[at]]
    if not above or len(dates) <= (len(rows) - above[-1]) / 2 or _are_counts_by_period(list(dates.values())):
        return None
    header = rows[above[-1]]
    are_names = len(header.cells) == len(rows[first].cells) and not any(map(is_number, filled[above[-1]]))
    return header if are_names else None


def _is_only_a_period(text: str) -> bool:
    """The reader of dates passes over whatever follows a time, which here may be further columns."""
    time = _TIME.search(text)
    return is_period(text) and (time is None or time.end() == len(text))


def _are_counts_by_period(texts: Sequence[str]) -> bool:
    """Whether texts such as "16 Jan 2019" seldom repeat a month, and so have a count in place of a day."""
    count_first = [text.partition(" ")[::2] for text in texts]
    count_last = [text.rpartition(" ")[::-2] for text in texts]
    for pairs in (count_first, count_last):
        periods = {period for count, period in pairs if is_number(count) and is_period(period)}
        if _ROWS_A_MONTH * len(periods) > len(texts):
            return True
    return False
