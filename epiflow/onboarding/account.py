"""What `init` shows of a project: what it understood, and the last periods to check against the publisher's page."""

from collections.abc import Sequence

import pandas as pd

from epiflow.core.hierarchy import ALL, Hierarchy
from epiflow.errors import listing, plural
from epiflow.meaning.questions import figure
from epiflow.meaning.words import slug
from epiflow.onboarding.guess import Guess, common_offers
from epiflow.project.signals import Signal, as_list
from epiflow.project.targets import ALL_TARGETS

_PERIODS, _REGIONS = 4, 5  # that are shown
_KINDS = {
    "count": "counts, new in each period",
    "running-total": "running totals, shown below as their rises",
    "level": "a level, which is averaged over days and adds up over regions",
    "rate": "a rate or a share, which is never added up",
}


def account_of(guesses: Sequence[Guess]) -> list[str]:
    """The lines to show. A later target has only what differs from the first."""
    lines, offers, shown = [], common_offers(guesses), dict[str, str]()
    for guess in guesses:
        facts = understood(guess._replace(offers=offers))
        if len(guesses) > 1:
            lines.append(f"== {guess.project['target']} ==")
        for title, text in facts.items():
            if shown.get(title) != text or title == "Values":
                lines.append(f"{title:<14}{text}")
        lines += ["", "The last periods, to check against the publisher's:", *last_periods(guess), ""]
        shown = shown or facts
    values = list(dict.fromkeys(guess.keys.get("value") for guess in guesses))
    others = [own["value"] for title, own in guesses[0].offers.items() if title != "population"]
    if len(guesses) > 1 and (others := [name for name in others if name not in values]):
        names = ",".join([*map(slug, [*map(str, values), *others]), ALL_TARGETS])
        lines += [f"Not forecast: {listing(others)}. For those too, give --target {names}", ""]
    return lines


def understood(guess: Guess) -> dict[str, str]:
    """What was understood of one target, as a sentence under each title."""
    project, keys, evidence, table = guess.project, guess.keys, guess.evidence, guess.periods.dropna(how="all")
    signal = Signal.model_validate(keys)
    hierarchy = _hierarchy(guess)
    regions, *levels = (
        sorted(set(words) - {ALL, hierarchy.total}) for words in zip(*map(hierarchy.split, table), strict=True)
    )

    def source(key: str, wide: str) -> str:
        named = f"from {' and '.join(as_list(keys[key]))}" if keys.get(key) else "in no column"
        return "from the header" if keys.get("wide") == wide else named

    def because(text: object, key: str) -> object:
        return text and (f"{text} ({evidence[key]})" if key in evidence else text)

    def rows(key: str) -> object:
        return because(listing(f"{name} = {listing(as_list(texts))}" for name, texts in keys.get(key, {}).items()), key)

    weeks = f", in weeks that end on {project['week_ends'].title()}" if "week_ends" in project else ""
    span = f"{table.index[0].date()} to {table.index[-1].date()}, {project['frequency']}{weeks}"
    kind = "rate" if "derived" in project else signal.kind or ("count" if signal.measure.adds_up else "rate")
    values = because(_KINDS["running-total" if signal.cumulative else kind], "kind")
    if signal.is_line_list:
        values = "the number of rows, as in a line list. Only the columns that the project names are read."
    reports = "by the columns' delays" if signal.is_wide_triangle else f"from {signal.vintage}"
    no_total = len(regions) > 1 and "none: rates do not add up, and the file has none"
    offered = listing((offer["value"] for offer in guess.offers.values()), 8)
    facts = {
        "Dates": f"{span}, {source('date', 'dates')}",
        "Regions": regions and f"{len(regions):,} ({listing(regions)}), {source('region', 'regions')}",
        "Names": signal.label and f"from {signal.label}",
        "Strata": "; ".join(f"{name} ({listing(own)})" for name, own in zip(signal.strata, levels, strict=True)),
        "Values": values,
        "Days summed": because(signal.days_summed, "days_summed"),
        "Absent rows": because(signal.omitted_zeros and "0", "omitted_zeros"),
        "Report dates": signal.vintage and because(reports, "increments"),
        "Total": because(hierarchy.total, "total") or no_total,
        "Rows kept": rows("where"),
        "Rows left out": rows("exclude"),
        "Rows merged": because(signal.aggregate and f"the {signal.aggregate} of a region's and date's", "aggregate"),
        "Season": guess.season[1],
        **guess.facts,
        "Offered": guess.offers and f"{offered}: see the project file",
    }
    return {title: str(text) for title, text in facts.items() if text}


def last_periods(guess: Guess) -> list[str]:
    """Lines of a table: the largest regions and the total, each of those that have reported."""
    hierarchy, table = _hierarchy(guess), guess.periods.dropna(how="all").tail(_PERIODS)
    regions = [name for name in table if hierarchy.region(name) == name != hierarchy.total]
    regions = regions or [name for name in table if name != hierarchy.total]
    recent = table[regions].dropna(axis=1, how="all")
    sizes = pd.DataFrame({"is_current": recent.iloc[-1].notna(), "size": recent.mean()})
    largest = sizes.sort_values(list(sizes), ascending=False).index[:_REGIONS]
    shown = [*largest, *table.columns.intersection([hierarchy.total])]
    cells = table[shown].map(figure).set_axis(table.index.strftime("%Y-%m-%d")).T
    lines = cells.to_string(col_space=11).splitlines()
    if others := [name for name in recent if name not in largest]:
        lines.append(f"Not shown: {plural(len(others), 'more region')} ({listing(others)}).")
    if len(late := recent.columns[recent.iloc[-1].isna()]):
        lines.append(f"No value in the last period: {listing(late)}.")
    return lines


def _hierarchy(guess: Guess) -> Hierarchy:
    return Hierarchy(guess.project.get("total"), sorted(guess.keys.get("strata", ())))
