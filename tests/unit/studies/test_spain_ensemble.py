"""The Spain study. All of it takes minutes, so its arithmetic is tested on planted forecasts."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.engine.snapshots import load_snapshots
from epiflow.evaluation.explanations import Explanation
from epiflow.models.registry import LEARNERS
from epiflow.studies import project_file
from epiflow.studies.protocol import Evidence, Trial, TrialForecasts
from epiflow.studies.spain_ensemble import STUDY
from epiflow.studies.spain_ensemble.learners import PaperLearner
from epiflow.studies.spain_ensemble.scores import Bench
from epiflow.studies.spain_ensemble.trials import TEST, VALIDATION
from epiflow.studies.write_up import page_of, results_of
from tests.helpers import mlflow_runs, snapshot_of, store_of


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

    assert [each.holds for each in STUDY.findings(value.to_dict())[:4]] == [True, True, False, False]
    page = page_of(STUDY, results, evidence, "")
    assert page.index("Verdict") < page.index("0.3 (0.599)") < page.rindex("Where we differ")


def test_the_papers_weights_never_see_the_test_origins():
    trial = planted(STUDY.trials["everywhere"])
    names = ["naive", "knn/vaccination+mobility+weather"]
    before = Bench("ES", trial).combine("wavg", names)
    trial.truth[len(VALIDATION) :] *= 5
    np.testing.assert_array_equal(Bench("ES", trial).combine("wavg", names), before)
    assert (TEST[0] - VALIDATION[-1]).days == 14


def test_a_cut_down_study_runs_on_the_publishers_files(shared, new_project, tmp_path, monkeypatch):
    specs = [spec for spec in STUDY.trials["everywhere"].specs if spec.name.startswith(("naive", "kernel"))]

    def rows(evidence):
        return [("alone", name, "first", path[0, 0, 0]) for name, path in evidence.trials["only"].paths.items()]

    small = STUDY._replace(
        trials={"only": Trial(specs, TEST[:1], ["ES"])},
        explain=None,
        rows=rows,
        findings=lambda _: [],
        rolling=("", {}),
        sections=lambda *_: [],
    )
    monkeypatch.setattr("epiflow.studies.spain_ensemble.STUDY", small)
    workspace = new_project().paths.workspace
    epiflow.study("spain-ensemble", tmp_path, data=shared / "data", workspace=workspace, workers=1)
    cases = pd.read_csv(shared / "data/spain/cases/casos_tecnica_ccaa.csv").query("fecha == '2021-10-01'")
    assert pd.read_csv(tmp_path / "results.csv")["value"][0] == cases["num_casos"].sum()

    project = epiflow.load_project(project_file("spain-ensemble"), data=shared / "data", workspace=workspace)
    assert [run.info.run_name for run in mlflow_runs(project)[1]] == ["study", "alone"]
    [sunday] = [each.unpack() for each in load_snapshots(store_of(project), [date(2021, 6, 6)]).by_day.values()]
    doses = pd.read_csv(shared / "data/spain/vaccination/ecdc_vaccine_tracker_ES.csv")
    week = doses[(doses["YearWeekISO"] == "2021-W22") & doses["TargetGroup"].isin(["ALL", "Age<18"])]
    np.testing.assert_allclose(sunday.covariates["first_doses"][-1], week["FirstDose"].sum() / 7)
    known = {name: int(np.isfinite(values[-1]).sum()) for name, values in sunday.covariates.items()}
    assert known == {"first_doses": 18, "second_doses": 18, "mobility": 18, "temperature": 17, "precipitation": 5}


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
