"""Weeks that are numbered within a season, such as `2023/24` and `40`, to weeks of a year."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence

from epiflow.errors import AmbiguityError
from epiflow.sources.months import full_year

log = logging.getLogger(__name__)

_SEASON = r"(?:[^\W\d]+ ?)?(?P<first>(?:\d\d)?\d\d) ?[-/_\u2013] ?(?P<second>(?:\d\d)?\d\d)"
_WEEK = r"(?:[^\W\d]+ ?)?(?P<week>\d\d?)"
_FORMS = [re.compile(f"{one}[-/, ]+{other}") for one, other in ((_SEASON, _WEEK), (_WEEK, _SEASON))]
_LEAST_BREAK = 4  # weeks without a row that mark the end of a season, and no mere gap
_EARLIEST_START = 21  # a season that spans two years does not start before late May
_WHOLE_YEAR = 50  # weeks between a season's lowest and highest number, beyond which it has no break


def with_years(texts: Sequence[str], label: str) -> dict[str, str]:
    """`YEAR-WEEK` for those of a column's distinct `texts`, in the file's order, that name a season and a week."""
    found = {text: parts for text in texts if (parts := _parse(text))}
    if not found:
        return {}
    seasons = defaultdict(list)
    for year, week in found.values():
        seasons[year].append(week)
    if (start := _first_week(list(seasons.values()))) is None:
        raise AmbiguityError(
            f"{label}: it is not clear in which week a season starts. Sort its rows by time, or add a column for the "
            "calendar year and name that in `date`."
        )
    log.info(f"{label}: weeks from {start} on are read as in a season's first year, and the others as in its second.")
    return {text: f"{year + (week < start)}-{week}" for text, (year, week) in found.items()}


def _parse(text: str) -> tuple[int, int] | None:
    """The season's first year, and the week."""
    for match in filter(None, (form.fullmatch(text) for form in _FORMS)):
        first = full_year(match["first"])
        if (first + 1) % 100 == int(match["second"]) % 100:
            return first, int(match["week"])
    return None


def _first_week(seasons: Sequence[Sequence[int]]) -> int | None:
    """The week in which seasons start: that after the break between them, or that with which whole ones begin."""
    starts = []
    for weeks in seasons:
        ordered = sorted(weeks)
        pause, after = max((week - before, week) for before, week in zip([0, *ordered], ordered, strict=False))
        is_whole = max(weeks) > min(weeks) + _WHOLE_YEAR and abs(weeks[0] - weeks[-1]) == 1
        opening = max(weeks[0], weeks[-1])  # whether the rows run forwards or backwards
        if pause > _LEAST_BREAK and after >= _EARLIEST_START:
            starts.append(after)
        elif is_whole and opening >= _EARLIEST_START:
            starts.append(opening)
    if not starts and all(max(weeks) < _EARLIEST_START for weeks in seasons):
        return _EARLIEST_START
    return min(starts, default=None)
