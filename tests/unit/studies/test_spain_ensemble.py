"""The Spain study. All of it takes minutes, so its arithmetic is tested on planted forecasts."""

import numpy as np
import pandas as pd
import pytest

from epiflow.evaluation.explanations import Explanation
from epiflow.models.registry import LEARNERS
from epiflow.studies.protocol import Evidence, TrialForecasts
from epiflow.studies.spain_ensemble import STUDY
from epiflow.studies.spain_ensemble.learners import PaperLearner
from epiflow.studies.spain_ensemble.scores import RegionForecasts
from epiflow.studies.spain_ensemble.trials import TEST, VALIDATION
from epiflow.studies.write_up import page_of, results_of
from tests.helpers import snapshot_of


def planted(trial):
    """Learners 30% too high and curves 10% too low."""
    regions = trial.regions or ["AN", "ES"]
    truth = np.full((len(trial.origins), 14, len(regions)), 100.0)
    paths = {spec.name: truth * (1.3 if ".learners" in spec.path else 0.9) for spec in trial.specs}
    return TrialForecasts(
        trial.origins, regions, paths | ({"ensemble": truth, "ensemble-wavg": truth} if trial.members else {}), truth
    )


def test_tables_and_findings_follow_from_the_forecasts():
    inputs = pd.DataFrame({"lag 1": [1.0, 2]})
    explanations = [Explanation("knn", inputs, inputs, np.zeros(2))]
    evidence = Evidence(None, {name: planted(trial) for name, trial in STUDY.trials.items()}, {}, explanations)
    results = results_of(STUDY, evidence)
    value = results.set_index(["experiment", "model", "metric"])["value"]
    assert value.index.is_unique
    assert value["scenario-2", "mean-all", "mape"] == pytest.approx(0.1)
    assert value["community-AN", "wavg-all", "rmse"] == pytest.approx(0, abs=1e-9)
    assert value["horizon-validation", "pop", "mpe_14"] == pytest.approx(-0.1)
    assert results["published"].count() == 2 * (3 * 2 * 4 + 3)
    assert results.query("experiment == 'covariates'")["model"].nunique() == 1 + 7

    assert [each.holds for each in STUDY.claims(value.to_dict())[:4]] == [True, True, False, False]
    page = page_of(STUDY, results, evidence, "")
    assert page.index("Verdict") < page.index("0.3 (0.599)") < page.rindex("Where we differ")


def test_the_papers_weights_never_see_the_test_origins():
    trial = planted(STUDY.trials["everywhere"])
    names = ["naive", "knn/vaccination+mobility+weather"]
    before = RegionForecasts("ES", trial).combine("wavg", names)
    trial.truth[len(VALIDATION) :] *= 5
    np.testing.assert_array_equal(RegionForecasts("ES", trial).combine("wavg", names), before)
    assert (TEST[0] - VALIDATION[-1]).days == 14


@pytest.mark.parametrize("kind", LEARNERS)
def test_the_papers_learner_tunes_and_continues_a_planted_cycle(kind):
    cycle = 100 + 50 * np.sin(np.arange(140) * 2 * np.pi / 20)
    history, fixed = (
        snapshot_of(cycle[:126]),
        {"n_estimators": 20} if kind in ("random-forest", "gradient-boosting") else {},
    )
    tuned = PaperLearner(kind=kind, hyperparameters=fixed).tune(history)
    assert tuned["hyperparameters"].keys() == PaperLearner(kind=kind).grid.keys()
    made = PaperLearner(kind=kind, **tuned).fit(history).predict([history]).values
    np.testing.assert_allclose(made.ravel(), cycle[126:], rtol=0.06)
