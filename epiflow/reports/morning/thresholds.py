"""What the report says of the project's thresholds."""

import pandas as pd

from epiflow.errors import listing
from epiflow.evaluation.chances import is_likely, is_unlikely
from epiflow.reports.morning.facts import Facts, long_date
from epiflow.reports.numbers import CHANCE
from epiflow.reports.outlook import describe_threshold, when
from epiflow.reports.pages import Block, Heading, Table

_INTENSITIES = ("at the baseline", "low", "medium", "high", "very high")  # by the number of levels that are passed


def headlines(facts: Facts) -> list[str]:
    sentences, last_date = [], long_date(facts.outlook.prediction.dates[-1])
    for name, table in facts.project.thresholds.items():
        if table.method == "mem":
            sentences += _intensity(facts, table.names(name))
            continue
        rows = facts.outlook.crossings(name)
        already = is_likely(rows["already"])
        likely = is_likely(rows["chance"])
        groups = {
            "is passed already": already,
            f"is likely to be passed by {last_date}": ~already & likely,
            f"may be passed by {last_date}": ~already & ~likely & ~is_unlikely(rows["chance"]),
        }
        places = {words: listing(map(facts.label, rows.index[which]), 3) for words, which in groups.items()}
        verdict = "; it ".join(f"{words} in {names}" for words, names in places.items() if names)
        if len(rows):
            sentences.append(f"The threshold “{name}” {verdict or f'is unlikely to be passed by {last_date}'}.")
    return sentences


def _intensity(facts: Facts, names: list[str]) -> list[str]:
    """Of the Moving Epidemic Method: the highest of its levels that the last period is above."""
    already = pd.DataFrame({name: facts.outlook.thresholds[name].already for name in names}).dropna()
    passed = is_likely(already).sum(axis=1)
    regions = passed.drop(list(facts.project.hierarchy.totals(facts.regions)), errors="ignore")
    sentences = []
    if facts.lead_series in passed:
        sentences.append(
            f"Its intensity in {facts.label(facts.lead_series)} is {_INTENSITIES[passed[facts.lead_series]]}."
        )
    if len(regions) > 1:
        high = regions[regions >= _INTENSITIES.index("high")].sort_values(ascending=False).index
        where = f", and it is high or very high in {listing(map(facts.label, high), 3)}" if len(high) else ""
        sentences.append(f"Of {len(regions)} regions, {(regions > 0).sum()} are above their epidemic level{where}.")
    return sentences


def blocks(facts: Facts) -> list[Block]:
    made: list[Block] = []
    for name, passing in facts.outlook.thresholds.items():
        rows = facts.outlook.crossings(name)
        if rows.empty:
            continue
        days = passing.by_date.index[[0, (len(passing.by_date) - 1) // 2, -1]].unique()
        chances = {f"By {day.day} {day:%b}": passing.by_date.loc[day] for day in days}
        table = rows[[]].assign(Level=rows["level"], **chances, **{"How soon": rows.apply(when, axis=1)})
        what = f"{facts.target_name} {describe_threshold(facts.project, name)}".strip()
        made += [
            Heading(f"Will it pass “{name}”?"),
            f"The level is of {what}. The table has the chance of being above it at least once between now and each "
            f"date. “How soon” is the first date by which half of the chance up to {long_date(days[-1])} is reached.",
            Table(facts.by_region(table), dict.fromkeys(chances, CHANCE) | {"Level": "{:,.10g}"}),
        ]
    return made
