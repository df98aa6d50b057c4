"""What the report says of the project's thresholds."""

import pandas as pd

from epiflow.errors import listing
from epiflow.reports.morning.facts import Facts, long_date
from epiflow.reports.numbers import CHANCE
from epiflow.reports.outlook import crossings, describe_threshold
from epiflow.reports.pages import Block, Heading, Table

_LIKELIER_THAN_NOT = 0.5


def headlines(facts: Facts) -> list[str]:
    sentences = []
    for name, rows in crossings(facts.chances).groupby("threshold", sort=False):
        likely, now = rows["chance"] >= _LIKELIER_THAN_NOT, rows["above_now"] > _LIKELIER_THAN_NOT
        parts = [
            f"{words} in {listing(rows.loc[which, 'region'].map(facts.label), 3)}"
            for words, which in (("passed already", now), ("likely to be passed", likely & ~now))
            if which.any()
        ]
        sentences.append(f"The threshold “{name}” is {', and '.join(parts) or 'unlikely to be passed'}.")
    return sentences


def blocks(facts: Facts) -> list[Block]:
    made: list[Block] = []
    for name, rows in crossings(facts.chances).groupby("threshold", sort=False):
        curves = facts.chances[facts.chances["threshold"] == name].pivot(
            index="region", columns="date", values="chance"
        )
        days = curves.columns[[0, (curves.shape[1] - 1) // 2, -1]].unique()
        chances = curves.loc[rows["region"], days]
        chances = chances.rename(columns=lambda day: f"By {day.day} {day:%b}")
        table = pd.concat([rows.set_index("region")["level"].rename("Level"), chances], axis=1)
        table = facts.by_region(table.assign(When=rows["when"].to_numpy()))
        what = f"{facts.name} {describe_threshold(facts.project, name)}".strip()
        made += [
            Heading(f"Will it pass “{name}”?"),
            f"The level is of {what}. The table has the chance of being above it at least once from now on, up to "
            f"{long_date(days[-1])}. If it is passed, that is as likely as not to happen by the date under “When”.",
            Table(table, dict.fromkeys(chances, CHANCE) | {"Level": "{:,.10g}"}),
        ]
    return made
