"""What the study runs, and its figures beside the published ones."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from epiflow.evaluation.metrics import mae, mape
from epiflow.features.amending import amended
from epiflow.features.scenarios import Scenario, under
from epiflow.features.snapshot import Snapshot
from epiflow.models.registry import POOLED, ModelSpec
from epiflow.models.training import Trainer, training_days
from epiflow.models.uncertainty.poisson_gamma import predictive
from epiflow.periods import DAILY
from epiflow.studies.incidence_bilstm import rivals
from epiflow.studies.incidence_bilstm.report import SHOWN
from epiflow.studies.protocol import Evidence, Inputs, Trial, TrialForecasts, Works, built_in, days, tabulate

ORIGIN, SPAIN = date(2021, 10, 11), "ES"
BILSTM = built_in("bilstm")
_SPECS = [
    BILSTM,
    ModelSpec("var", f"{rivals.__name__}:VectorAutoregression"),
    ModelSpec("dlm", f"{rivals.__name__}:PolynomialDLM"),
    *map(built_in, ["naive", *POOLED]),
]
TRIALS = {"weekly": Trial(_SPECS, days("2021-03-01", str(ORIGIN), 7), members=POOLED)}
# The first is in its text, and the others are worked out from its Table A1.
_PUBLISHED = {"mean_error": 6.0, "mae": 10.4, "mae_of_median": 10.4, "width_99": 248.0, "coverage_99": 1.0}


def works(inputs: Inputs) -> Works:
    views = {day: inputs.snapshots[day].unpack() for day in (ORIGIN, *training_days(BILSTM, ORIGIN, DAILY))}
    return {("scenarios",): partial(_scenarios, views, inputs.people)}


def _scenarios(views: Mapping[date, Snapshot], people: pd.Series) -> dict[str, np.ndarray]:
    """(horizon, regions) forecasts if Madrid grows, and if the Canary Islands gain as many cases as it would."""
    (model, _), real = Trainer(BILSTM, views).fit(ORIGIN), views[ORIGIN]
    grown = under(Scenario(20, ("MD",), grow=0.1), real, smooth=True)
    before, after = (pd.DataFrame(each.values, real.dates, list(real.regions)) for each in (real, grown))
    extra, made = (after["MD"] - before["MD"]) * people["MD"], {}
    for name, region in (("madrid", "MD"), ("canary-islands", "CN")):
        changed = before[[region, SPAIN]] + np.outer(extra, 1 / people[[region, SPAIN]])
        made[name] = model.predict([amended(real, changed.clip(0))]).values[0]
    return made


def _scores(experiment: str, trial: TrialForecasts, origins: slice) -> Iterator[tuple[str, str, str, float]]:
    """Over the 19 regions.

    The paper's forecast is the negative binomial's median, which a wide interval draws down.
    """
    regions = np.array(trial.regions) != SPAIN
    truth = trial.truth[origins][..., regions]
    for model in SHOWN:
        means = trial.paths[model][origins]
        variances = np.stack(
            [each.variance(mean) for each, mean in zip(trial.intervals[model][origins], means, strict=True)]
        )
        low, median, high = (predictive(means, variances).ppf(level)[..., regions] for level in (0.005, 0.5, 0.995))
        scores = {
            "mae": mae(means[..., regions], truth),
            "mean_error": (truth - median).mean(),
            "mape": mape(means[..., regions], truth),
        }
        scores |= {"mae_of_median": mae(median, truth), "width_99": (high - low).mean()}
        scores |= {"coverage_99": ((low <= truth.round()) & (truth.round() <= high)).mean()}
        yield from ((experiment, model, metric, value) for metric, value in scores.items())


def results(evidence: Evidence) -> pd.DataFrame:
    trial = evidence.trials["weekly"]
    rows = [*_scores("test-week", trial, slice(-1, None)), *_scores("rolling", trial, slice(None))]
    for name, changed in evidence.worked["scenarios",].items():
        ratios = changed[-1] / trial.paths["bilstm"][-1, -1]
        rows += [
            (f"scenario-{name}", "bilstm", f"ratio_{region}", ratio)
            for region, ratio in zip(trial.regions, ratios, strict=True)
        ]
    return tabulate(rows, {("test-week", "bilstm", metric): value for metric, value in _PUBLISHED.items()})
