"""What goes into MLflow about each model: one child run, with the same metric names for all."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from epiflow.evaluation.summary import COUNTS, DETAILS, METRICS, summarise
from epiflow.outputs.tracking import Run


@dataclass
class ModelDetails:
    """What a forecasting run knows of a model. `tuned` has a row per origin and region."""

    params: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    tuned: Sequence[Mapping[str, Any]] = ()


def log_models(
    run: Run,
    cells: pd.DataFrame,
    details: Mapping[str, ModelDetails] | None = None,
    forecasts: pa.Table | None = None,
) -> pd.DataFrame:
    """Summarise the scored `cells`, log each model as a child of `run`, and return the scores by model."""
    details = details or {}
    scores = {by: summarise(cells, [by] if by else []) for by in ("", "horizon", "region")}
    for by, table in scores.items():
        run.log_table(f"scores/by-{by or 'model'}.csv", table)
    headline = "regions" if (scores[""]["scope"] == "regions").any() else "total"

    for model in sorted({*scores[""]["model"], *details}):
        known = details.get(model, ModelDetails())
        own = {by: table[table["model"] == model] for by, table in scores.items()}
        with run.child(model) as child:
            child.log_params({"model": model, **known.params, **_commonest(known.tuned)})
            child.log_metrics({**_metrics(own[""], own["horizon"], headline), **known.metrics})
            child.log_table("scores-by-region.csv", own["region"])
            if known.tuned:
                child.log_table("tuned.csv", pd.json_normalize(list(known.tuned)))
            if forecasts is not None:
                with child.artifact("forecasts.parquet") as path:
                    pq.write_table(forecasts.filter(pc.field("model_id") == model), path, compression="zstd")

    ranked = scores[""].query("scope == @headline").dropna(subset="wis").sort_values("wis")
    if len(ranked):
        run.tag(best_model=ranked["model"].iloc[0])
        run.save_leaderboard(["wis", "relative_wis", "mape", "rmse", "skill", "coverage_95"], order="wis")
    return scores[""]


def _metrics(overall: pd.DataFrame, by_horizon: pd.DataFrame, headline: str) -> dict[str, Any]:
    metrics: dict[str, Any] = {}
    for row in overall.to_dict("records"):
        prefix = "" if row["scope"] == headline else "total_"
        metrics |= {prefix + name: row[name] for name in (*METRICS, *DETAILS, *COUNTS)}
    curves = by_horizon[by_horizon["scope"] == headline].set_index("horizon")
    return metrics | {f"{name}_by_horizon": curves[name].to_dict() for name in METRICS}


def _commonest(tuned: Sequence[Mapping[str, Any]]) -> dict[str, object]:
    """The value that tuning chose most often for each hyperparameter; tuned.csv has them all."""
    table = pd.json_normalize(list(tuned)).drop(columns=["origin", "region"], errors="ignore")
    return {
        f"tuned.{name.rpartition('.')[2]}": Counter(map(str, table[name].dropna())).most_common(1)[0][0]
        for name in table.dropna(axis="columns", how="all")
    }
