"""Years of other calendars. Those with the Gregorian months and days are read, and the others are named."""

import logging
import re
from collections.abc import Sequence

from epiflow.errors import DataError

log = logging.getLogger(__name__)

# By name: how its years are written, and what to add to them.
_ERAS = {
    "Buddhist": (re.compile(r"(?<![\d.])(25\d\d)(?!\d)|(?<=\d\.)(25\d\d)$|^(25\d\d)(?=[0-5]\d(?:[0-3]\d)?$)"), -543),
    "Minguo": (re.compile(r"^(?:\u6c11\u570b)?(1[0-4]\d)(?=[-/.\u5e74]\d\d?[-/.\u6708]\d)"), 1911),
    "Reiwa": (re.compile(r"^(?:R|\u4ee4\u548c) ?(\d\d?)(?=[-/.\u5e74]\d\d?[-/.\u6708]\d)"), 2018),
}
_OTHER_MONTHS = {
    "Persian or the Islamic": re.compile(r"^1[34]\d\d[-/.]\d\d?\b|\d[-/.]1[34]\d\d$"),
    "Nepali": re.compile(r"^20[7-9]\d[-/.]\d\d?\b|\d[-/.]20[7-9]\d$"),
}
_THIRTEENTH_MONTH = re.compile(r"20[01]\d([-/.])13\1 ?0?[1-6]")  # the Ethiopian year ends with five or six days


def in_common_era(text: str) -> str:
    """The text with its year in the common era, if it is written in one of the others that are read."""
    for years, offset in _ERAS.values():
        if found := years.search(text):
            return f"{text[: found.start()]}{int(found[found.lastindex or 0]) + offset}{text[found.end() :]}"
    return text


def gregorian(texts: Sequence[str], label: str, column: str) -> list[str]:
    """A column's distinct texts with Gregorian years, if most are of one other era.

    Raises:
        DataError: if they are of a calendar with months of its own.
    """

    def are_most(form: re.Pattern[str]) -> bool:
        return 2 * len(list(filter(form.search, texts))) > len(texts)

    names = [name for name, form in _OTHER_MONTHS.items() if are_most(form)]
    is_ethiopian = len(set(filter(_THIRTEENTH_MONTH.fullmatch, texts))) > 1 and not any("31" in text for text in texts)
    if name := next(iter(names), "Ethiopian" if is_ethiopian else None):
        raise DataError(
            f'{label}: "{column}" has dates such as "{texts[-1]}", which seem to be of the {name} calendar. Its months '
            "are not the Gregorian ones. Add a column of Gregorian dates, and name that as the date."
        )
    for name, (years, _) in _ERAS.items():
        if are_most(years):
            log.info(f'{label}: "{column}" has {name} years, so "{texts[-1]}" is "{in_common_era(texts[-1])}".')
            return list(map(in_common_era, texts))
    return list(texts)
