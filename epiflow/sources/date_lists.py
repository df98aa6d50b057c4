"""The header of a line list whose first rows have a date and nothing else."""

import re
from collections.abc import Sequence

from epiflow.sources.cells import clean
from epiflow.sources.dates import is_period
from epiflow.sources.formats.grid import Row
from epiflow.sources.numbers import MISSING, is_number

_TIME = re.compile(r"\d:\d\d\S*( [ap]\.?m\.?)?", re.IGNORECASE)
_ZONE = re.compile(r"(?i:utc|gmt|z)\S*|[A-Z]{2,4}T|[-+][\d:]+")
_NEARLY_ALL = 0.9  # of the rows of a table by month are for another month, even if a few are mistakes


def header_above_dates(rows: Sequence[Row]) -> Row | None:
    """The row of names above the first date, if most rows below it have a date."""
    filled = [[cell for cell in clean(row.cells) if cell.lower() not in MISSING] for row in rows]
    dates = {at: cell for at, cells in enumerate(filled) for cell in cells if is_period(cell)}
    first = min(dates, default=0)
    above = [at for at in range(first) if filled[at]]
    if not above or len(dates) <= (len(rows) - above[-1]) / 2:
        return None
    header, names = rows[above[-1]], filled[above[-1]]
    are_names = len(header.cells) == len(rows[first].cells) and not any(map(is_number, names))
    return header if are_names and not _are_several_columns(list(dates.values()), names[0]) else None


def _are_several_columns(texts: Sequence[str], name: str) -> bool:
    """Whether texts that pass for dates are rather columns with blanks between them, under the words of the `name`."""
    time = _TIME.search(texts[0])
    beyond = texts[0][time.end() :].split() if time else []  # which the reader of dates passes over
    beyond = [word for word in beyond if not _ZONE.fullmatch(word)]
    names_each_word = len(name.split()) == len(texts[0].split())
    return any(map(is_number, beyond)) or (names_each_word and (bool(beyond) or _are_counts_by_period(texts)))


def _are_counts_by_period(texts: Sequence[str]) -> bool:
    """Whether texts such as "16 Jan 2019" seldom repeat a month, and so have a count in place of a day."""
    words = [text.split() for text in texts]
    without_first = {" ".join(each[1:]) for each in words if is_number(each[0])}
    without_last = {" ".join(each[:-1]) for each in words if is_number(each[-1])}
    return any(sum(map(is_period, rests)) >= _NEARLY_ALL * len(texts) for rests in (without_first, without_last))
