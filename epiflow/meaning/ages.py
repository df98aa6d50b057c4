"""Age groups, as their names give them in any language: `0-4`, `A05..A14`, `<1`, `65+`."""

import re
from collections.abc import Sequence

_OLDEST = 200
_CLOSED = re.compile(r"\D*(\d{1,3}) ?(?:[-\u2013_]|\.\.|to|a|à|bis) ?\D?(\d{1,3})\D*")
_UNDER = re.compile(r"\D*?(?:<|under|less than|menor(?:es)? de|unter|moins de) ?(\d{1,3})\D*")
_OVER = re.compile(r"\D*?(?:>=?|\u2265|over|ab) ?(\d{1,3})\D*|\D*(\d{1,3}) ?\D*?(?:\+|plus|over|older|m[aá]s|mais)\D*")
_INFANTS = re.compile(r"mo(nth|nat|is)?s?\b|\bmes|\dm\b|week|day")  # their ages are not in years


def age_range(level: str) -> tuple[int, int] | None:
    """The first and the last year."""
    text = level.lower()
    if _INFANTS.search(text):
        return None
    if text.isdecimal():
        return int(text), int(text)
    if match := _CLOSED.fullmatch(text):
        return (int(match[1]), int(match[2])) if int(match[1]) <= int(match[2]) else None
    if match := _UNDER.fullmatch(text):
        return 0, int(match[1]) - 1
    match = _OVER.fullmatch(text)
    return (int(match[1] or match[2]), _OLDEST) if match else None


def overlapping(levels: Sequence[str]) -> list[str]:
    """Those to leave out, so that the rest cover as many years as they can, once each, in the finest groups.

    Two groups that only share a bound, as 0-5 and 5-10 do, do not overlap.
    """
    ranges = {level: years for level in levels if (years := age_range(level))}
    best: list[tuple[int, list[str]]] = [(0, [])]  # the years that are covered, and by which groups
    for level in sorted(ranges, key=lambda level: ranges[level][::-1]):
        first, last = ranges[level]
        earlier = [each for each in best if not each[1] or _ends_by(ranges[each[1][-1]], ranges[level])]
        covered, groups = max(earlier, key=lambda each: (each[0], len(each[1])))
        best.append((covered + last - max(first - 1, ranges[groups[-1]][1] if groups else -1), [*groups, level]))
    _, kept = max(best, key=lambda each: (each[0], len(each[1])))
    return [level for level in ranges if level not in kept]


def _ends_by(earlier: tuple[int, int], later: tuple[int, int]) -> bool:
    are_single_years = earlier[0] == earlier[1] or later[0] == later[1]
    return earlier[1] < later[0] + (not are_single_years)
