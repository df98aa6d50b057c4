"""The study's experiments, as rows of results.csv."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from epiflow.evaluation.explanations import importance
from epiflow.evaluation.metrics import mape, mpe, rmse
from epiflow.models.ensembles.combinations import ENSEMBLES, PastForecasts
from epiflow.models.registry import CURVES, LEARNERS
from epiflow.studies.protocol import Evidence, Row, TrialForecasts, as_rows
from epiflow.studies.spain_ensemble.trials import (
    CHOICES,
    COMBINATIONS,
    COMPARED,
    FULL,
    OMICRON,
    SCENARIOS,
    SEEDS,
    SPAIN,
    TEST,
    VALIDATION,
    VARIANTS,
    family,
)

AGGREGATIONS = ("mean", "median", "wavg")
SPLITS = {
    "validation": VALIDATION,
    "test": TEST,
    "before-omicron": [day for day in TEST if day < OMICRON],
    "during-omicron": [day for day in TEST if day >= OMICRON],
}


class RegionForecasts:
    """One region's forecasts from trials with the same origins, each (origins, horizon, 1)."""

    def __init__(self, region: str, *trials: TrialForecasts) -> None:
        self.origins = trials[0].origins
        self.truth = trials[0].truth[..., [trials[0].regions.index(region)]]
        self.points = {name: own[..., [t.regions.index(region)]] for t in trials for name, own in t.points.items()}

    def combine(self, aggregation: str, names: Sequence[str]) -> np.ndarray:
        """The paper's ensembles learn once, from the validation origins."""
        members = np.stack([self.points[name] for name in names])
        past = self.at(VALIDATION)
        return ENSEMBLES[f"ensemble-{aggregation}"](members, PastForecasts(members[:, past], self.truth[past]))

    def at(self, origins: Sequence[date]) -> list[int]:
        return [self.origins.index(origin) for origin in origins]

    def score(self, experiment: str, model: str, points: np.ndarray, split: str = "test") -> list[Row]:
        forecast = points[self.at(SPLITS[split])]
        truth = self.truth[self.at(SPLITS[split])]
        mean_rmse = float(np.mean([rmse(*pair) for pair in zip(forecast, truth, strict=True)]))
        scores = {"mape": mape(forecast, truth), "rmse": mean_rmse, "mpe": mpe(forecast, truth)}
        return as_rows(experiment, model, scores)

    def table(self, experiment: str, inputs: str, count: str = "window", split: str = "test") -> Iterator[Row]:
        """Three aggregations of the learners, the curves and both, with the baseline."""
        learners = family(LEARNERS, inputs)
        curves = family(CURVES, count)
        for aggregation in AGGREGATIONS:
            for name, members in {"ml": learners, "pop": curves, "all": learners + curves}.items():
                yield from self.score(experiment, f"{aggregation}-{name}", self.combine(aggregation, members), split)
        yield from self.score(experiment, "naive", self.points["naive"], split)


def rows_of(evidence: Evidence) -> list[Row]:
    trials = evidence.trials
    everywhere = trials["everywhere"]
    spain = RegionForecasts(SPAIN, everywhere, trials["other-inputs"])
    rows = [*_scenarios(spain), *_choices(spain), *_ablations(spain), *_by_horizon(spain)]
    for region in sorted(set(everywhere.regions) - {SPAIN}):
        rows += RegionForecasts(region, everywhere).table(f"community-{region}", FULL)
    for name, trial in trials.items():
        if name.startswith("rolling"):
            rolling = RegionForecasts(SPAIN, trial)
            for model in (model for model in rolling.points if model in ENSEMBLES):
                rows += rolling.score(name, model, rolling.points[model])
    shares = importance(evidence.explanations)
    rows += [("shap", name, "importance", share) for name, share in shares[["input", "mean"]].to_numpy()]
    return rows


def _scenarios(spain: RegionForecasts) -> Iterator[Row]:
    for number, inputs in SCENARIOS.items():
        yield from spain.table(f"scenario-{number}", inputs)
        yield from spain.table(f"scenario-{number}-epidemic-count", inputs, count="epidemic")
        for split in ("before-omicron", "during-omicron"):
            yield from spain.table(f"scenario-{number}-{split}", inputs, split=split)


def _choices(spain: RegionForecasts) -> Iterator[Row]:
    curves = family(CURVES, "window")
    for number in COMPARED:
        paper = family(LEARNERS, SCENARIOS[number])
        lineups = {"paper's form": paper} | {label: family(LEARNERS, f"{number}/{label}") for label in CHOICES}
        lineups |= {f"seed {seed}": [f"random-forest/{number}/{seed}", *paper[1:]] for seed in SEEDS}
        for label, learners in lineups.items():
            for name, members in {"ml": learners, "all": learners + curves}.items():
                yield from spain.score(f"choices-{number}-{name}", label, spain.combine("mean", members))
        for name, alone in zip(LEARNERS, paper, strict=True):
            yield from spain.score(f"learners-{number}", name, spain.points[alone])


def _ablations(spain: RegionForecasts) -> Iterator[Row]:
    learners = family(LEARNERS, FULL)
    curves = family(CURVES, "window")
    for inputs in COMBINATIONS:
        yield from spain.score("covariates", inputs, spain.combine("mean", family(LEARNERS, inputs)))
    for variant in (FULL, *VARIANTS):
        label = "unchanged" if variant == FULL else variant
        yield from spain.score("learner-variants", label, spain.combine("mean", family(LEARNERS, variant)))
    for aggregation in (*AGGREGATIONS, "wavg-horizon", "stack"):
        yield from spain.score("aggregations", aggregation, spain.combine(aggregation, learners + curves))
    for name in ("naive", *learners, *curves, *family(CURVES, "epidemic")):
        yield from spain.score("alone", name.removesuffix(f"/{FULL}"), spain.points[name])


def _by_horizon(spain: RegionForecasts) -> Iterator[Row]:
    """Each family's mean percentage error, and its standard deviation between the family's models."""
    families = {f"ml-scenario-{number}": family(LEARNERS, inputs) for number, inputs in SCENARIOS.items()}
    families |= {"pop": family(CURVES, "window"), "pop-epidemic-count": family(CURVES, "epidemic")}
    for split, origins in SPLITS.items():
        at = spain.at(origins)
        for label, names in families.items():
            for step in range(spain.truth.shape[1]):
                errors = [mpe(spain.points[name][at, step], spain.truth[at, step]) for name in names]
                yield f"horizon-{split}", label, f"mpe_{step + 1:02}", float(np.mean(errors))
                yield f"horizon-{split}", label, f"mpe_sd_{step + 1:02}", float(np.std(errors))
