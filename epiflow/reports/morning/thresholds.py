"""What the report says of the project's thresholds."""

import pandas as pd

from epiflow.errors import listing
from epiflow.evaluation.chances import is_likely, is_unlikely, percent
from epiflow.reports.morning.facts import Facts
from epiflow.reports.numbers import CHANCE
from epiflow.reports.outlook import chance, describe_threshold, level_title, long_date, only_regions, sign_of, when
from epiflow.reports.pages import Block, Heading, Table

_INTENSITIES = ("at the baseline", "low", "medium", "high", "very high")  # by the number of levels that are passed
_SURE_PERCENT = 99  # the quantiles end there
_MOST_NAMED = 3


def headlines(facts: Facts) -> list[list[str]]:
    """For each threshold that has a level: a sentence on the lead series, and then one on the other regions."""
    each = (
        _intensity(facts, table.names(name)) if table.method == "mem" else _passing(facts, name)
        for name, table in facts.project.thresholds.items()
    )
    return list(filter(None, each))


def _passing(facts: Facts, name: str) -> list[str]:
    rows, lead = facts.outlook.crossings(name), facts.lead_series
    if rows.empty:
        return []
    by = f"by {long_date(facts.outlook.prediction.dates[-1])}"
    subject = _subject(facts, name, rows["level"].get(lead))
    if lead not in rows.index:
        lack = "" if lead == facts.project.total else f" is not set for {facts.label(lead)}, and"
        all_clear = f"is unlikely to be passed {by} in {listing(map(facts.label, rows.index), _MOST_NAMED)}"
        return [f"{subject}{lack} {_where_passed(facts, rows, by) or all_clear}."]
    row, place = rows.loc[lead], f" in {facts.label(lead)}" if len(facts.regions) > 1 else ""
    if percent(row["already"]) >= _SURE_PERCENT:
        first = f"{subject} is passed already{place}."
    elif is_likely(row["already"]):
        first = f"{subject} is probably passed already{place} (probability: {chance(row['already'])})."
    else:
        verb = "is likely to" if is_likely(row["chance"]) else "is unlikely to" if is_unlikely(row["chance"]) else "may"
        first = f"{subject} {verb} be passed{place} {by} (probability: {chance(row['chance'])})."
    wholes = rows.index.intersection([facts.project.total])
    others = pd.concat([rows.loc[wholes], only_regions(rows, facts.project)]).drop(lead, errors="ignore")
    elsewhere = _where_passed(facts, others, "by then" if by in first else by)
    opening = "Among the regions" if lead == facts.project.total else "Elsewhere"
    return [first, f"{opening}, it {elsewhere}."] if elsewhere else [first]


def _subject(facts: Facts, name: str, level: float | None) -> str:
    """The threshold, with its level in the lead series where that is one number."""
    table = facts.project.thresholds[name]
    if table.method == "channel":
        return f"The top of the usual range for the time of year (“{name}”)"
    if level is None or not table.is_typed:
        return f"The threshold “{name}”"
    sign = sign_of(facts.project.bulletin.unit)
    described = f"{level:,.10g}{sign} {describe_threshold(facts.project, name)}".strip()
    return f"The threshold “{name}” ({described})"


def _where_passed(facts: Facts, rows: pd.DataFrame, by: str) -> str:
    """Such as `is passed already in A; it may be passed by then in B`. Empty if that is unlikely in all the rows."""
    already, likely = is_likely(rows["already"]), is_likely(rows["chance"])
    is_sure, is_coming = percent(rows["already"]) >= _SURE_PERCENT, ~already & likely
    groups = {
        "is passed already": is_sure,
        "is probably passed already": already & ~is_sure,
        f"is likely to be passed {by}": is_coming,
        f"may be passed {'by then' if is_coming.any() else by}": ~already & ~likely & ~is_unlikely(rows["chance"]),
    }
    places = {words: listing(map(facts.label, rows.index[which]), _MOST_NAMED) for words, which in groups.items()}
    return "; it ".join(f"{words} in {names}" for words, names in places.items() if names)


def _intensity(facts: Facts, names: list[str]) -> list[str]:
    """Of the Moving Epidemic Method: the highest of its levels that the last period is above."""
    already = pd.DataFrame({name: facts.outlook.thresholds[name].already for name in names}).dropna()
    sentences = [_lead_intensity(facts, already.loc[facts.lead_series])] if facts.lead_series in already.index else []
    passed = is_likely(only_regions(already, facts.project)).sum(axis=1)
    if len(passed) > 1:
        high = passed[passed >= _INTENSITIES.index("high")].sort_values(ascending=False).index
        places = listing(map(facts.label, high), _MOST_NAMED)
        where = f", and intensity is high or very high in {places}" if places else ""
        count = (passed > 0).sum()
        above = {0: "none is above its", 1: "1 is above its"}.get(count, f"{count} are above their")
        sentences.append(f"Of {len(passed)} regions, {above} epidemic level{where}.")
    return sentences


def _lead_intensity(facts: Facts, already: pd.Series) -> str:
    """From the chance that the last period is above each level. Where one is in doubt, it names both sides of it."""
    lead = facts.lead_series
    least, most = is_likely(already).sum(), (~is_unlikely(already)).sum()
    intensity = _INTENSITIES[least] + (f", and may be {_INTENSITIES[most]} already" if most > least else "")
    sentence = f"The season's intensity in {facts.label(lead)} is {intensity}"
    if most == len(already):
        return f"{sentence}."
    coming = facts.outlook.crossings(already.index[most]).loc[lead, "chance"]
    level = f"the {_INTENSITIES[most + 1]} level" if most else "the epidemic level"
    last_date = long_date(facts.outlook.prediction.dates[-1])
    return f"{sentence}; the probability of passing {level} by {last_date} is {chance(coming)}."


def blocks(facts: Facts) -> list[Block]:
    made: list[Block] = []
    for name, passing in facts.outlook.thresholds.items():
        rows = facts.outlook.crossings(name)
        if rows.empty:
            continue
        days = passing.by_date.index[[0, (len(passing.by_date) - 1) // 2, -1]].unique()
        chances = {f"By {day.day} {day:%b}": passing.by_date.loc[day] for day in days}
        level = level_title(facts.project, name).capitalize()
        table = pd.DataFrame({level: rows["level"], **chances, "How soon": rows.apply(when, axis=1)})
        formats = dict.fromkeys(chances, CHANCE) | {level: "{:,.10g}"}
        what = f"{facts.unit} {describe_threshold(facts.project, name)}".strip()
        made += [
            Heading(f"Will it pass “{name}”?"),
            f"The level is of {what}. The table has the chance of being above it at least once between now and each "
            f"date. “How soon” is the first date by which half of the chance up to {long_date(days[-1])} is reached.",
            Table(facts.by_region(table), formats, orders={"How soon": _soonness(rows)}),
        ]
    return made


def _soonness(rows: pd.DataFrame) -> pd.Series:
    """Highest where the level is passed already, and then by the date."""
    days_to_spare = (rows["halfway_date"].max() - rows["halfway_date"]).dt.days
    return days_to_spare.mask(is_likely(rows["already"]), float("inf"))
