"""What the readers of `epiflow.sources` detect, leave out or cannot decide. Each wording is given the facts `f`."""

from types import SimpleNamespace

from epiflow.errors import listing, plural, set_key
from epiflow.wording.sentences import Wording, Words


def _detected(f: SimpleNamespace, what: str, otherwise: str) -> Words:
    return Words(what, f"Set {f.key} = {str(f.value).lower()} to say so, or {otherwise} if that is wrong.", None)


def _increments(f: SimpleNamespace) -> Words:
    if f.value:
        return _detected(f, "each report of a date is read as adding to the earlier ones", "false")
    return _detected(f, "each report of a date is read as including the earlier ones", "true")


def _omitted_zeros(f: SimpleNamespace) -> Words:
    absent = f"{plural(f.count, 'absent value')} in {listing(f.regions)}"
    return _detected(f, f"it has gaps where small counts would be 0, so {absent} are read as 0", "false")


def _cases(f: SimpleNamespace, what: str) -> Words:
    return Words(f"{plural(f.count, 'case')} of {f.cases:,} {what}", unit=None)


def _empty_delay(f: SimpleNamespace) -> Words:
    more = f" (also lines {listing(f.other_lines)})" if f.other_lines else ""
    return Words(
        f"a delay's cell is empty although a later one is not{more}",
        "It is read as no new report, so a sum of increments may be too low.",
        None,
    )


def _ambiguous(f: SimpleNamespace, doubt: str, choices: str) -> Words:
    return Words(f'"{f.column}" is "{f.text}", which {doubt}', f"{set_key(f.key)} {choices}.")


WORDINGS: dict[str, Wording] = {
    "detected-increments": _increments,
    "detected-omitted-zeros": _omitted_zeros,
    "detected-rolling-sums": lambda f: _detected(
        f, f"each value is read as the sum of the last {f.value} days, so a week has that of its last day", "1"
    ),
    "prefilled-dates": lambda f: Words(
        f"{f.date} is after the release of {f.vintage}, and has only 0 or blanks",
        f"{plural(f.count, 'such value')} left out.",
        None,
    ),
    "empty-delay": _empty_delay,
    "undated-cases": lambda f: _cases(f, f'left out, for an empty "{f.column}"'),
    "stray-cases": lambda f: _cases(f, f'left out, as "{f.column}" is long after all others, which end on {f.last}'),
    "cases-without-region": lambda f: _cases(f, f'counted in the region "unknown", for want of a "{f.column}"'),
    "repeated-cases": lambda f: Words(f'its "{f.column}" comes again', "Only a case's last row counts."),
    "unnamed-columns": lambda f: Words(
        f"{plural(f.count, 'column')} with values and no name left out: {listing(f.columns)}",
        "Fill in the header, or delete them.",
        None,
    ),
    "week-of-other-year": lambda f: Words(
        f'"{f.text}" stands at the other end of its year', "It is read as the week that spans that New Year."
    ),
    "week-in-parts": lambda f: Words(
        f'"{f.text}" is a part of a week that is cut at New Year', "The parts are joined as that week's days would be."
    ),
    "released-again": lambda f: Words(
        "this value is reported again later on the same day",
        "The last report of a day stands. Set increments = true if they add up.",
    ),
    "unreported-cases": lambda f: _cases(
        f, f'taken as reported after the median delay, {plural(f.days, "day")}, for an empty "{f.column}"'
    ),
    "cases-reported-early": lambda f: _cases(f, f'reported before "{f.column}", and taken as reported on it'),
    "ambiguous-increments": lambda f: Words(
        "it is not clear whether a later report of a date adds to the earlier ones or replaces them",
        f"{set_key(f.key)} true if {f.region} has {f.sum:,.10g} on {f.date}, or false if it has {f.last:,.10g}.",
    ),
    "question": lambda f: Words(f.about, unit=None),
    "ambiguous-number": lambda f: _ambiguous(f, "could hold a decimal mark or a thousands separator", '"." or ","'),
    "ambiguous-midnight": lambda f: _ambiguous(
        f, "may be the next day's midnight elsewhere", '"UTC", or the data\'s own'
    ),
    "ambiguous-date-order": lambda f: _ambiguous(
        f, "could have the day or the month first", " or ".join(f'"{each}"' for each in f.formats)
    ),
}
