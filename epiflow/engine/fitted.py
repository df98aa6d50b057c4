"""The ensemble of one origin with its fitted members, which can forecast again from a changed snapshot."""

import logging
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Revisions, Snapshot
from epiflow.engine.amendments import amended
from epiflow.engine.ensemble import ByModel, FittedEnsemble, known_truths
from epiflow.models.predictions import failed, joined, predict_from
from epiflow.models.registry import BASELINE
from epiflow.models.training import FittedModel
from epiflow.wording.models import over_origins

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class FittedForecaster:
    """The `snapshot` of an origin, the `models` that were fitted for it, and their `ensemble`."""

    snapshot: Snapshot
    models: Sequence[FittedModel]
    ensemble: FittedEnsemble

    def predict(self, snapshot: Snapshot) -> dict[str, Prediction]:
        """The final quantiles of each member, the baseline and `ensemble`, from a snapshot of the same series."""
        snapshot_of_members = replace(snapshot, reported=None, revisions=Revisions(), partial_period=None, findings=())
        models = {name: self._predict(name, snapshot_of_members) for name in self.ensemble.past_points}
        findings = [finding for each in models.values() for finding in each.findings if finding.kind == "crashed"]
        for sentence, _ in over_origins(findings):
            log.warning(sentence)
        return {each.model: each for each in self.ensemble.combine(snapshot, models)}

    def with_reports(self, table: pd.DataFrame) -> dict[str, Prediction]:
        """As `predict`, once the values of `table` have been reported.

        They are the truths of past forecasts that had none. Other truths stay, as do the data of those forecasts.
        """
        snapshot = amended(self.snapshot, self.ensemble.target, table)
        later = (snapshot.dates > self.snapshot.dates[-1]).sum()
        truths = known_truths(snapshot, later + len(self.ensemble.truths))[later:]
        truths = np.where(np.isnan(self.ensemble.truths), truths, self.ensemble.truths)
        return replace(self, ensemble=replace(self.ensemble, truths=truths)).predict(snapshot)

    def _predict(self, name: str, snapshot: Snapshot) -> Prediction:
        parts = [
            predict_from(name, pickle.loads(model.pickle), [snapshot.select(model.series)])[0]
            for model in self.models
            if model.name == name and model.pickle
        ]
        return (joined(parts) if parts else failed(name, snapshot, "not-finite", absence=None)).select(snapshot.regions)


def keep_forecaster(
    snapshot: Snapshot, predictions: ByModel, fitted: Sequence[FittedModel], ensemble: FittedEnsemble
) -> FittedForecaster | None:
    """The origin's fitted ensemble, to forecast with again. None, with a warning, if a member cannot be kept."""
    names = list(dict.fromkeys([*ensemble.members, BASELINE]))
    by_series = {(model.name, series): model for model in fitted for series in model.series}
    for name in names:
        for series in predictions[name].without_left_out().series:
            model = by_series.get((name, series))
            if model is None or model.pickle is None:
                cause = model.error if model else "it could not be fitted again"
                log.warning(f"The fitted ensemble is not kept, since {name} failed: {cause}.")
                return None
    past_points = {name: ensemble.past_points[name] for name in names}
    return FittedForecaster(snapshot, fitted, replace(ensemble, ensembles=["ensemble"], past_points=past_points))
