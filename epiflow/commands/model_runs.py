"""What goes into MLflow about forecasts: their origins, and a child run per model with the same metric names."""

import dataclasses
import logging
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from epiflow.commands.scoring import kept_apart, require_forecasts, warn_of_rerun, warn_of_trials
from epiflow.core.finding import Finding, Severity
from epiflow.core.snapshot import Snapshot
from epiflow.engine.chain import OriginResult, log_data_findings
from epiflow.engine.exports import Content
from epiflow.engine.plan import Plan
from epiflow.engine.records import publication_dates
from epiflow.evaluation.summary import COUNTS, DETAILS, METRICS, headline_scope, ranked, summarise
from epiflow.models.registry import BASELINE
from epiflow.store.catalogue import RECORD, Selection
from epiflow.store.store import Store
from epiflow.tracking.runs import Run
from epiflow.wording import describe

log = logging.getLogger(__name__)


@dataclass
class ModelDetails:
    """What a forecasting run knows of a model. `tuned` has a row per origin and region."""

    params: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    tuned: Sequence[Mapping[str, Any]] = ()


def log_results(
    run: Run, plan: Plan, results: Sequence[OriginResult], trial: str | None = None
) -> dict[str, ModelDetails]:
    """Log what a forecasting run has started from. Returns what each model's child run says beside its scores."""
    run.log_params({"trial": trial or None})
    findings = {each.origin: each.data_findings for each in results}
    _log_start(run, plan, findings, {each.origin: each.assumed for each in results})
    return _describe_models(run, plan, results)


def log_snapshot(run: Run, plan: Plan, snapshot: Snapshot, label: Callable[[str], str]) -> None:
    """The same for a run that makes no forecast, whose findings are told here too."""
    log_data_findings(snapshot.origin, snapshot.findings, label)
    _log_start(run, plan, {snapshot.origin: snapshot.findings}, {snapshot.origin: snapshot.revisions.assumed})


def _log_start(
    run: Run, plan: Plan, findings: Mapping[date, Sequence[Finding]], assumed: Mapping[date, Sequence[str]]
) -> None:
    run.log_params({"members": ",".join(plan.lineup.members) or None})
    run.log_json("treatments.json", {str(origin): list(map(describe, own)) for origin, own in findings.items()})
    _log_origins(run, plan.target.source, assumed.items())


def log_request(run: Run, content: Content, by: Sequence[str] = (), against: str | None = None) -> None:
    """What an export or an evaluation was asked for, beside its selection."""
    asked = [name for name, value in content._asdict().items() if value]
    run.log_params({"content": ",".join(asked) or None, "by": ",".join(by) or None, "against": against})


def log_selection(run: Run, store: Store, selection: Selection) -> None:
    """Which stored forecasts a run is about."""
    chosen = require_forecasts(store, selection)
    if apart := kept_apart(store):
        log.warning(apart)
    warn_of_trials(store, selection, chosen)
    warn_of_rerun(store, selection, chosen)
    run.log_table("forecast-runs.csv", chosen[["model", "origin", "kind", "run"]])
    run.tag(data_fingerprint=store.fingerprint())
    trials = sorted(set(chosen["trial"]) - {RECORD})
    models = selection.models and ",".join(selection.models)
    run.log_params({"models": models or None, "kind": selection.kind, "trial": "; ".join(trials) or None})
    _log_origins(run, store.project.source, chosen[["origin", "assumed"]].to_numpy())


def _log_origins(run: Run, source: str, forecasts: Collection[tuple[date, Sequence[str] | None]]) -> None:
    origins = {origin for origin, _ in forecasts}
    run.log_params({"first_origin": min(origins), "last_origin": max(origins), "origins": len(origins)})
    run.tag(publication_dates=publication_dates(source, forecasts))


def _describe_models(run: Run, plan: Plan, results: Sequence[OriginResult]) -> dict[str, ModelDetails]:
    specs, members, ensembles, _ = plan.lineup
    weights = pd.concat({each.origin: each.weights for each in results}, names=["origin", "region"])
    run.log_table("weights.csv", weights.reset_index())
    details = {name: ModelDetails({"members": ",".join(members)}) for name in ensembles}
    findings = [(each.origin, finding) for each in results for finding in each.model_findings]
    for name, spec in specs.items():
        model = spec.build()
        settings = dataclasses.asdict(model) if dataclasses.is_dataclass(model) else spec.settings  # type: ignore[arg-type]
        own = [(origin, finding) for origin, finding in findings if finding.details["model"] == name]
        metrics = {"failed": float(sum(finding.count for _, finding in own if finding.severity is Severity.ERROR))}
        if name in members:
            metrics["weight"] = weights[name].mean()
        tuned = [
            {"origin": origin, "region": region, **finding.details["settings"]}
            for origin, finding in own
            if finding.kind == "tuned"
            for region in finding.series
        ]
        tuned.sort(key=lambda row: (row["origin"], row["region"]))
        details[name] = ModelDetails({"class": spec.path, **settings}, metrics, tuned)
    return details


def log_experiments(run: Run, results: pd.DataFrame) -> None:
    """A study's results: a child run per experiment, with a metric per model and score."""
    run.tag(publication_dates="assumed")
    for experiment, rows in results.groupby("experiment", sort=False):
        with run.child(experiment) as child:
            child.log_metrics(dict(zip(rows["model"] + "." + rows["metric"], rows["value"], strict=True)))


def log_models(
    run: Run,
    cells: pd.DataFrame,
    details: Mapping[str, ModelDetails] | None = None,
    forecasts: Mapping[str, pa.Table] | None = None,
    baseline: str = BASELINE,
    curves_of: Collection[str] | None = None,
) -> pd.DataFrame:
    """Summarise the scored `cells`, log each model as a child of `run`, and return the scores by model.

    Scores by horizon are most of MLflow's database. `curves_of` are the models that get them, by default all.
    """
    details = details or {}
    scores = {by: summarise(cells, [by] if by else [], baseline=baseline) for by in ("", "horizon", "region")}
    for by, table in scores.items():
        run.log_table(f"scores/by-{by or 'model'}.csv", table)
    headline = headline_scope(scores[""])

    for model in sorted({*scores[""]["model"], *details}):
        known = details.get(model, ModelDetails())
        own = {by: table[table["model"] == model] for by, table in scores.items()}
        with run.child(model) as child:
            child.log_params({"model": model, **known.params, **_commonest(known.tuned)})
            curves = _curves(own["horizon"], headline) if curves_of is None or model in curves_of else {}
            child.log_metrics({**_metrics(own[""], headline), **curves, **known.metrics})
            child.log_table("scores-by-region.csv", own["region"])
            if known.tuned:
                child.log_table("tuned.csv", pd.json_normalize(list(known.tuned)))
            if forecasts and model in forecasts:
                with child.artifact("forecasts.parquet") as path:
                    pq.write_table(forecasts[model], path, compression="zstd")

    _log_ranking(run, ranked(scores[""].query("scope == @headline").dropna(subset="wis")))
    return scores[""]


def _log_ranking(run: Run, ranking: pd.DataFrame) -> None:
    """The best model, and the UI's table of them all. A run on some models, or on withdrawn forecasts, leaves that."""
    if ranking.empty:
        return
    best = ranking.iloc[0]
    run.tag(best_model=best["model"])
    run.log_metrics({"best_relative_wis": best["relative_wis"], "best_skill": best["skill"]})
    if "models" not in run.params and run.params.get("kind") != "withdrawn":
        order = "relative_wis" if ranking["relative_wis"].notna().any() else "wis"
        run.show_scores(order, is_trial="trial" in run.params)


def log_ensemble_scores(run: Run, scores: pd.DataFrame) -> None:
    """They stand on the target's own run too, so that its runs can be compared over time in one table."""
    run.log_metrics(_metrics(scores[scores["model"] == "ensemble"], headline_scope(scores)))


def _metrics(overall: pd.DataFrame, headline: str) -> dict[str, Any]:
    metrics: dict[str, Any] = {}
    for row in overall.to_dict("records"):
        prefix = "" if row["scope"] == headline else f"{row['scope']}_"
        metrics |= {prefix + name: row[name] for name in (*METRICS, *DETAILS, *COUNTS)}
    return metrics


def _curves(by_horizon: pd.DataFrame, headline: str) -> dict[str, Any]:
    curves = by_horizon[by_horizon["scope"] == headline].set_index("horizon")
    return {f"{name}_by_horizon": curves[name].to_dict() for name in METRICS}


def _commonest(tuned: Sequence[Mapping[str, Any]]) -> dict[str, object]:
    """The value that tuning chose most often for each hyperparameter; tuned.csv has them all."""
    table = pd.json_normalize(list(tuned)).drop(columns=["origin", "region"], errors="ignore")
    return {
        f"tuned.{name.rpartition('.')[2]}": Counter(map(str, table[name].dropna())).most_common(1)[0][0]
        for name in table.dropna(axis="columns", how="all")
    }
