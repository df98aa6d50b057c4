"""From forecasts joined with their truths to a table of scores."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiflow.evaluation.metrics import error, relative_error

GROUPINGS = ("region", "horizon", "origin")
METRICS = ("mape", "rmse", "mae", "mpe", "skill")
COUNTS = ("scored", "zero", "unobserved")


def summarise(pairs: pd.DataFrame, total: str | None, by: Sequence[str] = ()) -> pd.DataFrame:
    """One row per scope ("total" or "regions"), model and value of `by`.

    `pairs` has the columns model, origin, region, horizon, forecast, truth and baseline. The total is kept
    apart because its errors would swamp the regions'. RMSE is taken over each forecast's horizons and then
    averaged; by horizon, it is taken over each region's origins. Skill is 1 - MAE / the baseline's MAE, on
    the forecasts that both made.
    """
    miss, relative = (
        error(pairs["forecast"], pairs["truth"]),
        relative_error(pairs["forecast"], pairs["truth"]),
    )
    baseline = abs(error(pairs["baseline"], pairs["truth"]))
    cells = pairs[["model", *GROUPINGS]].assign(
        scope=pd.Categorical.from_codes((pairs["region"] == total).astype(int), ["regions", "total"]),
        mape=abs(relative),
        squared=miss**2,
        mae=abs(miss),
        mpe=relative,
        ours=np.where(np.isnan(baseline), np.nan, abs(miss)),
        baseline=baseline,
        scored=pairs["truth"].notna(),
        zero=pairs["truth"] <= 0,
        unobserved=pairs["truth"].isna(),
    )
    keys = ["scope", "model", *by]
    groups = cells.groupby(keys, observed=True)
    table = groups[["mape", "mae", "mpe", "ours", "baseline"]].mean().join(groups[list(COUNTS)].sum())
    within = list(dict.fromkeys([*keys, "region", *([] if "horizon" in by else ["origin"])]))
    roots = cells.groupby(within, observed=True)["squared"].mean() ** 0.5
    table["rmse"] = roots.groupby(keys, observed=True).mean()
    table["skill"] = 1 - table["ours"] / table["baseline"].where(table["baseline"] > 0)
    table = table[[*METRICS, *COUNTS]].reset_index()
    return table.astype({name: "str" for name in ("scope", "model", "region") if name in table})
