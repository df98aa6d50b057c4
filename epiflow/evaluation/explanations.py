"""Which inputs a learner relies on, by SHAP values (Lundberg and Lee, 2017)."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiflow.core.snapshot import Snapshot
from epiflow.models.registry import ModelSpec
from epiflow.models.training import Trainer

_ROWS, _BACKGROUND = 150, 25  # training rows that are explained, and that stand in for an absent input
_PERMUTATIONS = 2  # each is also walked backwards, which is exact up to interactions of two inputs


class Explanation:
    """`inputs` and their SHAP `values`, both rows by inputs. A row's values add up to `outputs` less their base."""

    def __init__(self, model: str, inputs: pd.DataFrame, values: pd.DataFrame, outputs: np.ndarray) -> None:
        self.model, self.inputs, self.values, self.outputs = model, inputs, values, outputs


def explain_learner(
    spec: ModelSpec, origins: Sequence[date], regions: Sequence[str], snapshots: Mapping[date, Snapshot]
) -> Explanation:
    """Explain the next-period output of the very model that forecasts from the origin, over its region's history.

    One model-agnostic explainer serves all learners, so that their values compare.
    """
    [origin] = origins
    snapshots = {day: snapshot.select(regions) for day, snapshot in snapshots.items()}
    with warnings.catch_warnings(action="ignore"):
        import shap

        model, _ = Trainer(spec, snapshots).fit(origin)
        inputs = model.training_pairs(snapshots[origin])[0][model.typical_.index]
        rows, background = (_evenly(inputs, count) for count in (_ROWS, _BACKGROUND))

        def predict(table: np.ndarray) -> np.ndarray:
            return model.pipeline_.predict(table).reshape(len(table), -1)[:, 0]

        explainer = shap.PermutationExplainer(predict, background.to_numpy(), seed=0)
        values = explainer(rows.to_numpy(), max_evals=_PERMUTATIONS * (2 * rows.shape[1] + 1), silent=True).values
    return Explanation(spec.name, rows, pd.DataFrame(values, columns=rows.columns), predict(rows.to_numpy()))


def importance(explanations: Sequence[Explanation]) -> pd.DataFrame:
    """A row per input, most important first: its share in each model, and their mean and standard deviation."""
    sizes = pd.DataFrame({each.model: each.values.abs().mean() for each in explanations}).fillna(0)
    shares = (sizes / sizes.sum()).fillna(0)
    table = pd.concat([shares.mean(axis=1).rename("mean"), shares.std(axis=1, ddof=0).rename("sd"), shares], axis=1)
    return table.sort_values("mean", ascending=False, kind="stable").rename_axis("input").reset_index()


def _evenly(table: pd.DataFrame, count: int) -> pd.DataFrame:
    return table.iloc[np.unique(np.linspace(0, len(table) - 1, count).round().astype(int))].reset_index(drop=True)
