"""Age groups, as their names give them in any language: `0-4`, `A05..A14`, `<1`, `65+`, `6-23 months`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from epiflow.core.calendar import MONTHLY

_OLDEST = 200
_FEWEST_CODES = 3  # two groups may well start at one age, as 0-4 and 0-17 do
_CLOSED = re.compile(r"\D*(\d{1,3}) ?(?:[-\u2013_~]|\.\.|to|a|à|bis) ?\D?(\d{1,3})\D*")
_UNDER = re.compile(r"\D*?(?:<|under|less than|menor(?:es)? de|unter|moins de) ?(\d{1,3})\D*")
_OVER = re.compile(r"\D*?(?:>=?|\u2265|over|ab) ?(\d{1,3})\D*|\D*(\d{1,3}) ?\D*?(?:\+|plus|over|older|m[aá]s|mais)\D*")
_MONTHS = re.compile(r"(m|mo|mos|mths?|months?|mnd|maanden|monate?|mois|mes(es|i)?|[ヶかカ个個]月)\b")
_UNIT = re.compile(r"\d[\s+]*([^\W\d]*)\D*$")  # the word after the last number


class Ages(NamedTuple):
    """In months of age: from the `first` up to the `end`, which is not included. A name counts in `step`s."""

    first: int
    end: int
    step: int


def age_range(level: str) -> Ages | None:
    """The ages that a level names, if it is an age group."""
    text = level.lower()
    step = 1 if _MONTHS.match(_unit_of(level)) else MONTHLY.per_year
    if text.isdecimal():
        first, end = int(text), int(text) + 1
    elif match := _CLOSED.fullmatch(text):
        first, end = int(match[1]), int(match[2]) + 1
    elif match := _UNDER.fullmatch(text):
        first, end = 0, int(match[1])
    elif match := _OVER.fullmatch(text):
        first, end = int(match[1] or match[2]), _OLDEST
    else:
        return None
    return Ages(first * step, end * step, step) if first < end else None


def are_numbered_codes(levels: Sequence[str]) -> bool:
    """Whether several only number one stem, as `B00-1` to `B00-9` do. Age groups do not all start at one age."""
    starts = [match[1] for level in levels if (match := _CLOSED.fullmatch(level.lower()))]
    return len(starts) >= _FEWEST_CODES and len(set(starts)) == 1


def overlapping(levels: Sequence[str]) -> list[str]:
    """The levels to leave out, so that the rest cover as many ages as they can, once each, in the finest groups."""
    if are_numbered_codes(levels):
        return []
    ranges = _in_known_units({level: ages for level in levels if (ages := age_range(level))})
    best: list[tuple[int, list[str]]] = [(0, [])]  # the months that are covered, and by which groups
    for level in sorted(ranges, key=lambda level: (ranges[level].end, ranges[level].first)):
        ages = ranges[level]
        earlier = [each for each in best if not each[1] or _ends_by(ranges[each[1][-1]], ages)]
        covered, groups = max(earlier, key=_months_and_groups)
        start = max(ages.first, ranges[groups[-1]].end if groups else 0)
        best.append((covered + ages.end - start, [*groups, level]))
    _, kept = max(best, key=_months_and_groups)
    return [level for level in ranges if level not in kept]


def _in_known_units(ranges: dict[str, Ages]) -> dict[str, Ages]:
    """The groups in months, and those worded as the oldest closed group is. Any other word may mean days."""
    closed = [level for level, ages in ranges.items() if ages.step > 1 and ages.end < _OLDEST * ages.step]
    years = _unit_of(max(closed, key=lambda level: ranges[level].first, default=""))
    return {
        level: ages
        for level, ages in ranges.items()
        if ages.step == 1 or level not in closed or _unit_of(level) in ("", years, years.removesuffix("s"))
    }


def _unit_of(level: str) -> str:
    unit = _UNIT.search(level.lower())
    return unit[1] if unit else ""


def _months_and_groups(cover: tuple[int, list[str]]) -> tuple[int, int]:
    return cover[0], len(cover[1])


def _ends_by(earlier: Ages, later: Ages) -> bool:
    """Whether one group ends before another begins. Sharing a bound, as 0-5 and 5-10 do, is no overlap."""
    are_wide = all(each.end - each.first > each.step for each in (earlier, later))
    return earlier.end - earlier.step * are_wide <= later.first
