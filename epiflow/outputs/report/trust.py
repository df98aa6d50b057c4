"""Can I trust it?"""

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from epiflow.errors import plural
from epiflow.evaluation.summary import summarise
from epiflow.models.ensembles import ENSEMBLES
from epiflow.models.registry import BASELINE
from epiflow.outputs.pages import COLOURS, Block, Heading, Notices, Panels, Section, Table, figure, plain
from epiflow.outputs.report.coming import picker
from epiflow.outputs.report.facts import Facts, long_date

_NAMES = {"gain": "Skill", "mape": "Typical miss", "coverage_50": "Inside 50%", "coverage_95": "Inside 95%"}
_FORMATS = dict.fromkeys(_NAMES.values(), "{:.0%}") | {"Skill": "{:+.0%}"}
_FEW_ORIGINS = 10


def section(facts: Facts) -> Section:
    cells = facts.scored
    if not (cells["model"] == "ensemble").any():
        todo = "No earlier forecast can be scored yet. Run `epiflow backfill` over past weeks, then `epiflow report`."
        return Section("Can I trust it?", [Notices([todo])])
    scores = summarise(cells).assign(gain=lambda table: 1 - table["relative_wis"]).sort_values("wis")
    models = scores[["model", *_NAMES, "wis"]].rename(columns=_NAMES | {"model": "Model", "wis": "WIS"})
    blocks: list[Block] = [_verdict(facts, scores.set_index("model").loc["ensemble"]), Notices(_cautions(facts))]
    if facts.past:
        blocks += [Heading("Past forecasts, over what happened"), picker(facts)]
        blocks += [Markup('<div class="chart" id="past" style="height: 340px"></div>')]
    blocks += [
        Heading("By model"),
        f"Skill is how much lower the weighted interval score (WIS) is than that of {BASELINE}, which repeats the last "
        "value: above 0 is better than that. The typical miss is the median forecast's mean error in percent.",
        Table(models, _FORMATS),
        Heading("By horizon"),
        Panels([_skill_by_horizon(facts), _coverage_by_horizon(facts)]),
    ]
    if len(facts.snapshot.regions) > 1:
        known = facts.cells[facts.cells["scored"]]
        own = known[known["model"] == "ensemble"].groupby("region")[list(_NAMES)[1:]].mean()
        regions = own.assign(gain=_gain(known, "region")["ensemble"])[list(_NAMES)].sort_values("gain")
        blocks += [
            Heading("By region, weakest first"),
            Table(regions.rename(index=facts.label, columns=_NAMES).reset_index(names="Region"), _FORMATS),
        ]
    return Section("Can I trust it?", blocks)


def _origins(facts: Facts) -> pd.DataFrame:
    entries = facts.catalogue[facts.catalogue["model"] == "ensemble"]
    return entries[entries["origin"].isin(pd.Series(facts.scored["origin"].unique()).dt.date)]


def _verdict(facts: Facts, ensemble: pd.Series) -> str:
    origins, gain = _origins(facts), ensemble["gain"]
    skill = f"was {abs(gain):.0%} {'better' if gain >= 0 else 'worse'} than repeating the last value"
    issued, span = (origins["kind"] == "issued").sum(), map(long_date, origins["origin"].agg(["min", "max"]))
    basis = "" if origins["assumed"].any() else " All were made from the data as it had been published on the day."
    return (
        f"Over {plural(len(origins), 'earlier forecast')} ({' to '.join(dict.fromkeys(span))}; {issued} issued at the "
        f"time, {len(origins) - issued} backfilled), the ensemble {'was scored' if pd.isna(gain) else skill}. Its 50% "
        f"intervals held {ensemble['coverage_50']:.0%} of the outcomes, and its 95% intervals "
        f"{ensemble['coverage_95']:.0%}.{basis}"
    )


def _cautions(facts: Facts) -> list[str]:
    origins, cautions = _origins(facts), []
    if assumed := int(origins["assumed"].sum()):
        cautions.append(
            f"For {assumed} of them publication dates are assumed: they saw revised data, which flatters every model."
        )
    if len(origins) < _FEW_ORIGINS:
        cautions.append("So few forecasts say little. `epiflow backfill` adds more.")
    return cautions


def _gain(cells: pd.DataFrame, by: str) -> pd.DataFrame:
    """Each model's skill, on the forecasts that the baseline made too."""
    wis = cells.pivot(index=["origin", "region", "horizon"], columns="model", values="wis")
    baseline = wis.notna().mul(wis[BASELINE], axis=0)
    return 1 - wis.where(baseline.notna()).groupby(by).sum() / baseline.groupby(by).sum().where(lambda sums: sums > 0)


def _by_horizon(facts: Facts, y_title: str) -> go.Figure:
    plot = figure(f"{facts.period.capitalize()}s ahead", y_title, 320)
    return plot.update_xaxes(dtick=max(facts.snapshot.horizon // 7, 1))


def _skill_by_horizon(facts: Facts) -> go.Figure:
    gains, plot = _gain(facts.scored, "horizon"), _by_horizon(facts, f"Skill against {BASELINE}")
    members = [
        name for name in facts.record.get("members", gains) if name in gains and name not in (*ENSEMBLES, BASELINE)
    ]
    for place, name in enumerate(["ensemble", *members]):
        line = {"width": 1.3 if place else 3, "dash": "dot" if place >= len(COLOURS) else "solid"}
        plot.add_scatter(x=gains.index, y=gains[name], name=plain(name), line=line, marker={"size": 5, "symbol": place})
    return plot.update_yaxes(tickformat="+.0%", rangemode="tozero").update_layout(showlegend=True)


def _coverage_by_horizon(facts: Facts) -> go.Figure:
    plot, cells = _by_horizon(facts, "Inside (dotted: the aim)"), facts.scored
    for level, colour in ((95, COLOURS[0]), (50, COLOURS[1])):
        held = cells[cells["model"] == "ensemble"].groupby("horizon")[f"coverage_{level}"].mean()
        plot.add_scatter(x=held.index, y=held, name=f"{level}% interval", line={"color": colour})
        plot.add_hline(level / 100, line={"color": colour, "dash": "dot", "width": 1})
    return plot.update_yaxes(tickformat=".0%", range=[0, 1.03])
