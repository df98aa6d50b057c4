"""From forecasts joined with their truths to a table of scores."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from epiflow.core.arrays import cached_rows
from epiflow.core.dtypes import TEXT
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction
from epiflow.errors import listing
from epiflow.evaluation.comparison import block_bootstrap, relative_skill, score_ratios
from epiflow.evaluation.metrics import error, relative_error
from epiflow.evaluation.quantiles import WIS_PARTS, covered, wis_parts
from epiflow.evaluation.truth import Truth
from epiflow.models.registry import BASELINE

log = logging.getLogger(__name__)
GROUPINGS = ("region", "horizon", "origin", "kind")
METRICS = ("wis", "relative_wis", "mape", "rmse", "mae", "mpe", "skill", "coverage_50", "coverage_95")
DETAILS = (*WIS_PARTS, "log_wis", *(f"log_{part}" for part in WIS_PARTS))
COUNTS = ("scored", "zero", "unobserved")
DIFFERENCE = ("wis_difference", "difference_low", "difference_high")


def score(predictions: Sequence[Prediction], truth: Truth) -> pd.DataFrame:
    """The scores of each value that the predictions are for. `summarise` makes a table of them."""
    return score_pairs(*pairs_of(predictions, truth), truth.hierarchy)


def pairs_of(predictions: Sequence[Prediction], truth: Truth) -> tuple[pd.DataFrame, np.ndarray]:
    """Each predicted value beside its truth, by prediction, region and horizon, and its (values, levels) quantiles."""
    made = [each.without_left_out() for each in predictions]
    sizes = [each.points.size for each in made]
    names = pd.Index([name for each in made for name in each.series], dtype=TEXT)
    horizons = [len(each.dates) for each in made for _ in each.series]

    def by_series(arrays: Iterable[np.ndarray], dtype: str) -> np.ndarray:
        tiled = (np.tile(array, len(each.series)) for array, each in zip(arrays, made, strict=True))
        return np.concatenate([np.empty(0, dtype), *tiled]).astype(dtype)

    pairs = pd.DataFrame(
        {
            "model": pd.Index([each.model for each in made], dtype=TEXT).repeat(sizes),
            "origin": np.array([each.origin for each in made], "datetime64[us]").repeat(sizes),
            "region": names.repeat(horizons),
            "horizon": by_series((each.horizons for each in made), "int16"),
            "date": by_series((each.dates.to_numpy() for each in made), "datetime64[us]"),
        }
    )
    quantiles = [
        each.quantiles.transpose(1, 0, 2).reshape(-1, len(LEVELS)) for each in made if each.quantiles is not None
    ]
    return pairs.assign(truth=_truths(made, truth)), np.concatenate([np.empty((0, len(LEVELS))), *quantiles])


def _truths(predictions: Sequence[Prediction], truth: Truth) -> np.ndarray:
    """By prediction, series and horizon. A total's is that of the regions that were forecast from its origin."""
    by_origin = defaultdict[date, list[int]](list)
    for place, prediction in enumerate(predictions):
        by_origin[prediction.origin].append(place)
    truths = [np.empty(0)] * (len(predictions) + 1)
    for origin, places in sorted(by_origin.items()):
        known = truth.for_forecast(set().union(*(predictions[place].series for place in places)), origin)
        by_cells = {}  # an origin's models mostly share them
        for place in places:
            own = predictions[place]
            cells = own.series, own.dates[0], len(own.dates)
            if cells not in by_cells:
                by_cells[cells] = known.at(own.dates, pd.Index(own.series, dtype=TEXT)).T.ravel()
            truths[place] = by_cells[cells]
    return np.concatenate(truths)


def score_pairs(
    pairs: pd.DataFrame, quantiles: np.ndarray, hierarchy: Hierarchy, levels: np.ndarray = LEVELS
) -> pd.DataFrame:
    """The scores of each forecast value. `pairs` has the columns model, origin, region, horizon, date and truth.

    The total is a scope of its own, because its errors would swamp the regions'. So are the totals of strata.
    """
    truth = pairs["truth"].to_numpy(float, na_value=np.nan)
    medians = quantiles[:, len(levels) // 2]
    errors = error(medians, truth)
    relative = relative_error(medians, truth)
    parts = [_wis_on_both_scales(quantiles[rows], truth[rows], levels) for rows in cached_rows(quantiles)]
    return pairs.assign(
        scope=scopes_of(pairs["region"], hierarchy),
        mape=abs(relative),
        squared=errors**2,
        mae=abs(errors),
        mpe=relative,
        **{name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        coverage_50=covered(quantiles, truth, 0.5, levels) if 0.25 in levels else np.nan,
        coverage_95=covered(quantiles, truth, 0.95, levels) if 0.025 in levels else np.nan,
        scored=~np.isnan(truth),
        zero=truth <= 0,
        unobserved=np.isnan(truth),
    )


def scopes_of(series: pd.Series, hierarchy: Hierarchy) -> pd.Series:
    scopes = dict.fromkeys(hierarchy.totals(series.unique()), "subtotals") | {hierarchy.total: "total"}
    return series.map(scopes).fillna("regions").astype(TEXT)


def _wis_on_both_scales(quantiles: np.ndarray, truth: np.ndarray, levels: np.ndarray) -> dict[str, np.ndarray]:
    logarithmic = wis_parts(np.log1p(quantiles.clip(0)), np.log1p(truth.clip(0)), levels)
    return wis_parts(quantiles, truth, levels) | {f"log_{name}": values for name, values in logarithmic.items()}


def summarise(
    cells: pd.DataFrame, by: Sequence[str] = (), against: str | None = None, baseline: str = BASELINE
) -> pd.DataFrame:
    """One row per scope, model and value of `by`. docs/evaluation.md defines the columns."""
    keys = ["scope", *by, "model"]
    groups = cells.groupby(keys)
    table = groups[[name for name in (*METRICS, *DETAILS) if name in cells]].mean().join(groups[list(COUNTS)].sum())
    one_rmse = list(dict.fromkeys([*keys, "region", *([] if "horizon" in by else ["origin"])]))
    table["rmse"] = (cells.groupby(one_rmse)["squared"].mean() ** 0.5).groupby(keys).mean()

    cell = list(dict.fromkeys(["scope", "region", "horizon", "origin", *by, "model"]))
    by_model = cells.set_index(cell)[["mae", "wis"]].unstack("model")
    comparisons = by_model.groupby(keys[:-1])
    table[["skill", "relative_wis"]] = _skills(by_model, comparisons, baseline).reindex(table.index)
    if against:
        reach = (cells["date"] - cells["origin"]).max()
        differences = {
            (*key, model): _difference(part["wis", model] - part["wis", against], reach)
            for key, part in comparisons
            for model in by_model["wis"]
        }
        table[list(DIFFERENCE)] = np.reshape([differences[key] for key in table.index], (-1, len(DIFFERENCE)))
    table = table.reset_index()
    return table[["scope", "model", *by, *METRICS, *(DIFFERENCE if against else ()), *DETAILS, *COUNTS]]


def ranked(scores: pd.DataFrame, within: Sequence[str] = ()) -> pd.DataFrame:
    """The best model first, by relative WIS: a mean WIS depends on which forecasts a model made."""
    return scores.sort_values([*within, "relative_wis", "wis"], kind="stable")


def headline_scope(scores: pd.DataFrame) -> str:
    """The regions, or the total where there is nothing else."""
    return "regions" if (scores["scope"] == "regions").any() else "total"


def warn_of_unequal_sets(cells: pd.DataFrame) -> None:
    caution = unequal_sets(cells)
    if caution:
        log.warning(caution)


def unequal_sets(cells: pd.DataFrame) -> str:
    """A caution if the models were not all scored on the same forecasts, and otherwise ""."""
    scored = cells.loc[cells["scored"], ["model", "origin", "region", "horizon"]]
    counts = scored["model"].value_counts().sort_index()
    every = len(scored.drop(columns="model").drop_duplicates())
    if (counts == every).all():
        return ""
    fewer = listing(f"{model} has {count:,}" for model, count in counts[counts < every].items())
    return (
        f"The models have not all made the same forecasts: of {every:,} scored values, {fewer}. They are ranked by "
        "relative WIS, which compares each pair on the forecasts of both. The other scores are not comparable."
    )


def _skills(by_model: pd.DataFrame, groups: DataFrameGroupBy, baseline: str) -> pd.DataFrame:
    """The skill and relative WIS by group and model. `by_model` has a column per metric and model."""
    mae = by_model["mae"].to_numpy()
    wis = by_model["wis"].to_numpy()
    models = by_model["wis"].columns
    skills = np.full((groups.ngroups, 2, len(models)), np.nan)
    if baseline in models:
        column = models.tolist().index(baseline)
        numbers = groups.ngroup().to_numpy()
        for group, rows in enumerate(pd.Series(numbers).groupby(numbers).indices.values()):
            skills[group] = 1 - score_ratios(mae[rows])[:, column], relative_skill(wis[rows], column)
    columns = pd.MultiIndex.from_product([["skill", "relative_wis"], models])
    return pd.DataFrame(skills.reshape(len(skills), -1), groups.size().index, columns).stack(future_stack=True)


def _difference(differences: pd.Series, reach: pd.Timedelta) -> tuple[float, float, float]:
    """The mean difference and its 95% interval. A bootstrap block is as many origins as one forecast reaches over."""
    by_origin = differences.dropna().groupby("origin").agg(["sum", "count"])
    step = by_origin.index.to_series().diff().dropna().median()
    block = 1 if pd.isna(step) else int(np.ceil(reach / step))
    return differences.mean(), *block_bootstrap(by_origin["sum"].to_numpy(), by_origin["count"].to_numpy(), block)
