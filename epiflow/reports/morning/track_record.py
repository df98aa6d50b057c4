"""The report's section on how earlier forecasts did."""

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from epiflow.errors import listing, plural
from epiflow.evaluation.summary import ranked, summarise, unequal_sets
from epiflow.models.ensembles.combinations import ENSEMBLES
from epiflow.models.registry import BASELINE
from epiflow.reports.morning.facts import Facts, long_date
from epiflow.reports.morning.forecast import picker
from epiflow.reports.pages import COLOURS, Block, Heading, Notices, Panels, Section, Table, figure, plain

_NAMES = {
    "relative_wis": "Relative WIS",
    "mape": "Typical miss",
    "coverage_50": "Inside 50%",
    "coverage_95": "Inside 95%",
}
_FORMATS = dict.fromkeys(_NAMES.values(), "{:.0%}") | {"Relative WIS": "{:.2f}"}
_FEW_ORIGINS = 10
_MOST_TICKS = 7


def section(facts: Facts) -> Section:
    cells = facts.scored
    if not (cells["model"] == "ensemble").any():
        todo = "No earlier forecast can be scored yet. Run `epiflow backfill`, then `epiflow report`."
        return Section("Can I trust it?", [Notices([todo, *filter(None, [facts.kept_apart])])])
    scores, by_horizon = ranked(summarise(cells)), summarise(cells, ["horizon"])
    models = scores[["model", *_NAMES, "wis"]].rename(columns=_NAMES | {"model": "Model", "wis": "WIS"})
    blocks: list[Block] = [_verdict(facts, scores.set_index("model").loc["ensemble"]), Notices(_cautions(facts))]
    if facts.past:
        blocks += [Heading("Past forecasts, over what happened"), picker(facts)]
        blocks += [Markup('<div class="chart" id="past" style="height: 340px"></div>')]
    blocks += [
        Heading("By model"),
        f"The relative WIS is a model's weighted interval score over that of {BASELINE}, which repeats the last value: "
        "under 1 is better than that. The typical miss is the median forecast's mean error in percent.",
        Table(models, _FORMATS),
        Heading("By horizon"),
        Panels([_wis_by_horizon(facts, by_horizon), _coverage_by_horizon(facts, by_horizon)]),
    ]
    if len(facts.regions) > 1:
        by_region = summarise(facts.cells[facts.cells["scored"]], ["region"]).query("model == 'ensemble'")
        regions = ranked(by_region).set_index("region")[list(_NAMES)][::-1]
        blocks += [
            Heading("By region, weakest first"),
            Table(regions.rename(index=facts.label, columns=_NAMES).reset_index(names="Region"), _FORMATS),
        ]
    return Section("Can I trust it?", blocks)


def _origins(facts: Facts) -> pd.DataFrame:
    return facts.catalogue[facts.catalogue["origin"].isin(pd.Series(facts.scored["origin"].unique()).dt.date)]


def _verdict(facts: Facts, ensemble: pd.Series) -> str:
    origins, gain = _origins(facts), 1 - ensemble["relative_wis"]
    skill = f"was {abs(gain):.0%} {'better' if gain >= 0 else 'worse'} than repeating the last value"
    issued, span = (origins["kind"] == "issued").sum(), map(long_date, origins["origin"].agg(["min", "max"]))
    as_published = all(names == [] for names in origins["assumed"])
    basis = " All were made from the data as it had been published on the day." if as_published else ""
    return (
        f"Over {plural(len(origins), 'earlier forecast')} ({' to '.join(dict.fromkeys(span))}; {issued} issued at the "
        f"time, {len(origins) - issued} backfilled), the ensemble {'was scored' if pd.isna(gain) else skill}. Its 50% "
        f"intervals held {ensemble['coverage_50']:.0%} of the outcomes, and its 95% intervals "
        f"{ensemble['coverage_95']:.0%}.{basis}"
    )


def _cautions(facts: Facts) -> list[str]:
    origins, cautions = _origins(facts), [unequal_sets(facts.scored), facts.kept_apart]
    if assumed := list(filter(None, origins["assumed"])):
        cautions.append(
            f"For {len(assumed)} of them publication dates are assumed, of {listing(sorted(set().union(*assumed)))}: "
            "they saw revised data, which flatters every model."
        )
    if unknown := origins["assumed"].isna().sum():
        cautions.append(f"For {unknown} of them it is unknown whether a covariate's publication dates were assumed.")
    if len(origins) < _FEW_ORIGINS:
        cautions.append("So few forecasts say little. `epiflow backfill` adds more.")
    return list(filter(None, cautions))


def _by_horizon(facts: Facts, y_title: str) -> go.Figure:
    plot = figure(f"{facts.period.capitalize()}s ahead", y_title, 320)
    return plot.update_xaxes(dtick=max(len(facts.forecast) // _MOST_TICKS, 1))


def _wis_by_horizon(facts: Facts, scores: pd.DataFrame) -> go.Figure:
    table, plot = (
        scores.pivot(index="horizon", columns="model", values="relative_wis"),
        _by_horizon(facts, "Relative WIS"),
    )
    members = [name for name in facts.record.weights or table if name in table and name not in (*ENSEMBLES, BASELINE)]
    for place, name in enumerate(["ensemble", *members]):
        line = {"width": 1.3 if place else 3, "dash": "dot" if place >= len(COLOURS) else "solid"}
        plot.add_scatter(x=table.index, y=table[name], name=plain(name), line=line, marker={"size": 5, "symbol": place})
    plot.add_hline(1, line={"color": COLOURS[-1], "width": 1}, annotation_text=BASELINE)
    return plot.update_layout(showlegend=True)


def _coverage_by_horizon(facts: Facts, scores: pd.DataFrame) -> go.Figure:
    plot, own = _by_horizon(facts, "Inside (dotted: the aim)"), scores[scores["model"] == "ensemble"]
    for level, colour in ((95, COLOURS[0]), (50, COLOURS[1])):
        plot.add_scatter(
            x=own["horizon"], y=own[f"coverage_{level}"], name=f"{level}% interval", line={"color": colour}
        )
        plot.add_hline(level / 100, line={"color": colour, "dash": "dot", "width": 1})
    return plot.update_yaxes(tickformat=".0%", range=[0, 1.03])
