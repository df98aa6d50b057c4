"""The report's section on how earlier forecasts did."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import pandas as pd
from markupsafe import Markup

from epiflow.errors import listing, plural
from epiflow.evaluation.summary import ranked, summarise, unequal_sets
from epiflow.evaluation.track_record import skill_of
from epiflow.models.ensembles.combinations import ENSEMBLES
from epiflow.models.registry import BASELINE
from epiflow.reports.morning.facts import Facts
from epiflow.reports.morning.forecast import controls
from epiflow.reports.morning.summary import FEW_ORIGINS, bias_in_words
from epiflow.reports.numbers import compact
from epiflow.reports.outlook import long_date, skill_in_words
from epiflow.reports.pages import COLOURS, Block, Chart, Heading, Notices, Panels, Section, Table

_NAMES = {
    "relative_wis": "Relative WIS",
    "mape": "Typical miss",
    "coverage_50": "Inside 50%",
    "coverage_95": "Inside 95%",
}
_FORMATS = dict.fromkeys(_NAMES.values(), "{:.0%}") | {"Relative WIS": "{:.2f}"}


def section(facts: Facts) -> Section:
    cells, scored = facts.headline_scores, len(facts.scored_origins)
    if not scored:
        todo = "No earlier forecast can be scored yet. Run `epiflow backfill`, then `epiflow report`."
        return Section("Can I trust it?", [Notices([todo, *filter(None, [facts.kept_apart])])])
    scores = facts.model_scores
    by_horizon = summarise(cells, ["horizon"])
    shown = scores[~scores["model"].isin(set(ENSEMBLES) - {"ensemble"})]
    models = shown[["model", *_NAMES, "wis"]].rename(columns=_NAMES | {"model": "Model", "wis": "WIS"})
    blocks: list[Block] = [_verdict(facts), Notices(_cautions(facts)), *_by_kind(facts)]
    if drawn := len(facts.past_forecasts):
        blocks += [Heading("Past forecasts, over what happened"), controls(facts)]
        blocks += [Markup('<div class="chart" id="past"></div>')]
        if drawn < scored:
            blocks.append(
                f"It draws {drawn} of the {scored} forecasts: some that do not overlap, the issued ones first."
            )
    blocks += [
        Heading("By model"),
        f"The relative WIS is a model's weighted interval score over that of {BASELINE}, which repeats the last value: "
        "under 1 is better than that. The typical miss is the median forecast's mean error in percent.",
        Table(models, _FORMATS),
        Heading("By horizon"),
        Panels([_wis_by_horizon(facts, by_horizon), _coverage_by_horizon(facts, by_horizon)]),
    ]
    if len(facts.regions) > 1:
        by_region = summarise(facts.scores[facts.scores["scored"]], ["region"]).query("model == 'ensemble'")
        regions = ranked(by_region).set_index("region")[list(_NAMES)][::-1]
        blocks += [
            Heading("By region, weakest first"),
            Table(facts.by_region(regions.rename(columns=_NAMES)), _FORMATS),
        ]
    return Section("Can I trust it?", blocks)


def _verdict(facts: Facts) -> str:
    origins = facts.scored_origins
    span = " to ".join(dict.fromkeys(map(long_date, origins["origin"].agg(["min", "max"]))))
    as_published = all(names == [] for names in origins["assumed"])
    basis = " All were made from the data as it had been published on the day." if as_published else ""
    skill = skill_in_words(facts.skill, facts.project.calendar)
    return f"Over {plural(len(origins), 'earlier forecast')} ({span}), the ensemble {skill}{basis}"


def _by_kind(facts: Facts) -> list[Block]:
    """The issued forecasts apart from the others."""
    cells, rows = facts.headline_scores, []
    for kind, entries in facts.scored_origins.groupby("kind"):
        skill = skill_of(summarise(cells[cells["origin"].isin(pd.to_datetime(entries["origin"]))]))
        rows.append((kind.capitalize(), len(entries), skill.gain, skill.baseline, skill.coverage_50, skill.coverage_95))
    table = pd.DataFrame(rows[::-1], columns=["Kind", "Forecasts", "Better by", "Than", "Inside 50%", "Inside 95%"])
    about = (
        "An issued forecast was made on its day and stored, before the outcome was known. A backfilled one was made "
        "later, by replaying the data of that day. It is weaker evidence, as the method may have been chosen since."
    )
    none_issued = "" if (table["Kind"] == "Issued").any() else " No issued forecast can be scored yet."
    return [about + none_issued, Table(table, _FORMATS | {"Better by": "{:.0%}"})]


def _cautions(facts: Facts) -> list[str]:
    origins = facts.scored_origins
    cautions = [bias_in_words(facts), unequal_sets(facts.headline_scores), facts.kept_apart]
    if assumed := facts.assumed_in_replays:
        cautions.append(
            f"For {len(assumed)} of them publication dates are assumed, of {listing(sorted(set().union(*assumed)))}: "
            "they saw revised data, which flatters every model."
        )
    if unknown := origins["assumed"].isna().sum():
        cautions.append(f"For {unknown} of them it is unknown whether a covariate's publication dates were assumed.")
    if len(origins) < FEW_ORIGINS:
        cautions.append("So few forecasts say little. `epiflow backfill` adds more.")
    return list(filter(None, cautions))


def _by_horizon(facts: Facts, y: dict[str, Any], lines: list[dict[str, Any]], levels: Sequence[float]) -> Chart:
    """`lines` have a series by horizon as `y`, and the first is drawn on top. `levels` are dotted."""
    horizons = [1, facts.outlook.horizon]
    series = [
        {"x": horizons, "y": [level] * 2, "colour": COLOURS[-1], "dash": "2 4", "level": True} for level in levels
    ]
    for line, colour in reversed(list(zip(lines, cycle(COLOURS)))):
        points = {"x": line["y"].index.tolist(), "y": compact(line["y"])}
        series.append(line | points | {"colour": colour, "marker": "dot"})
    return Chart({"title": f"{facts.period_noun.capitalize()}s ahead"}, y, series)


def _wis_by_horizon(facts: Facts, scores: pd.DataFrame) -> Chart:
    table = scores.pivot(index="horizon", columns="model", values="relative_wis")
    members = [name for name in facts.record.weights or table if name in table and name not in (*ENSEMBLES, BASELINE)]
    lines = [{"name": "ensemble", "y": table["ensemble"], "width": 3}, *({"name": n, "y": table[n]} for n in members)]
    return _by_horizon(facts, {"title": f"Relative WIS (dotted: {BASELINE})"}, lines, [1])


def _coverage_by_horizon(facts: Facts, scores: pd.DataFrame) -> Chart:
    own = scores[scores["model"] == "ensemble"].set_index("horizon")
    lines = [{"name": f"{level}% interval", "y": own[f"coverage_{level}"]} for level in (95, 50)]
    return _by_horizon(facts, {"title": "Inside (dotted: the aim)", "percent": True, "top": 1}, lines, [0.95, 0.5])
