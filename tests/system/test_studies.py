"""The studies on the publishers' files, cut down to a few origins and the quick methods."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.studies import incidence_bilstm, mortality_curves, positivity, project_file, seroprevalence
from epiflow.studies.positivity import scores
from epiflow.studies.protocol import Trial, built_in
from epiflow.studies.seroprevalence.experiments import STACKERS, TESTING, experiments
from epiflow.studies.spain_ensemble import STUDY
from epiflow.studies.spain_ensemble.trials import TEST
from epiflow.studies.write_up import KEYS
from tests import plain
from tests.helpers import mlflow_runs

pytestmark = pytest.mark.usefixtures("pandas_checks")


@pytest.fixture
def run(shared, new_project, tmp_path):
    def run(name, **keys):
        results = epiflow.study(name, tmp_path, data=shared / "data", workspace=new_project().paths.workspace, **keys)
        assert "<table>" in (tmp_path / "report.html").read_text()
        assert not results.duplicated(KEYS).any()
        return results.set_index(KEYS).sort_index()

    return run


def stand_ins(monkeypatch, study, **keys):
    """Every model of the study's trials becomes `naive`."""
    trials = {
        label: Trial(
            [
                built_in("naive", name)
                for name in (*(spec.name for spec in trial.specs[:3]), *["ensemble"] * bool(trial.members))
            ],
            **{"origins": trial.origins, "regions": trial.regions} | keys,
        )
        for label, trial in study.STUDY.trials.items()
    }
    monkeypatch.setattr(study, "STUDY", study.STUDY._replace(trials=trials, seeds=min(study.STUDY.seeds, 1)))


def test_positivity(run, monkeypatch):
    monkeypatch.setattr(scores, "YEAR", year := scores.YEAR[-12:])
    monkeypatch.setattr(scores, "CHOICES", {"paper": scores.Form(networks=1)})
    stand_ins(monkeypatch, positivity, origins=year + scores.SPRING)
    results = run("positivity")
    naive = results.loc["table-4", "naive"]["value"]
    assert list(naive[["mean", "under_15", "under_20", "under_25"]]) == pytest.approx([22.7, 13, 18, 28], abs=0.05)
    assert results["published"].count() == 4 * 7 + 4


def test_incidence_bilstm(run, monkeypatch):
    network = built_in("bilstm", units=8, steps=100)
    specs = [network, *(built_in("naive", name) for name in ("paper, rolling", "regression-alone", "var", "dlm"))]
    trials = {"weekly": Trial(specs, [date(2021, 10, 11)], members=["bilstm"])}
    trials["default"] = trials["weekly"]._replace(specs=[built_in("naive")], members=["naive"])
    monkeypatch.setattr(incidence_bilstm.scores, "BILSTM", network)
    monkeypatch.setattr(incidence_bilstm.scores, "CHOICES", {"paper": {"units": 8, "epochs": 2}})
    monkeypatch.setattr(incidence_bilstm, "STUDY", incidence_bilstm.STUDY._replace(trials=trials))
    results = run("incidence-bilstm", workers=1, seeds=1)  # one worker, so that JAX compiles once
    week = results.loc["test-week", "bilstm"]
    assert results["published"]["test-week", "paper", "mae_of_median"] == 10.4
    assert week["value"]["coverage_99"] > 0.97
    for metric, share in (("mae", 0.8), ("mae_of_median", 0.6), ("width_99", 0.6)):
        assert week["value"][metric] < share * results["value"]["test-week", "naive", metric]
    # The regression on own lags has most of that skill, but only the network passes Madrid's growth on to others.
    others = results.loc["scenario-madrid", "bilstm"]["value"].filter(regex="^ratio").drop("ratio_MD")
    assert 0.002 < (others - 1).abs().max() < 0.1


@pytest.mark.usefixtures("whole_flows")
def test_mortality_curves(run, monkeypatch):
    stand_ins(monkeypatch, mortality_curves, origins=[date(2020, 4, 13)])
    monkeypatch.setattr(mortality_curves, "STUDY", mortality_curves.STUDY._replace(claims=lambda _: []))
    monkeypatch.setattr(mortality_curves.scores, "MODELS", ["harmonic-classical", "grnn/soft"])
    monkeypatch.setattr(mortality_curves.scores, "_COMPARED", [])
    value = run("mortality-curves")["value"]
    assert value["fit", "harmonic", "risk_factor"] == pytest.approx(1.1304, abs=1e-4)
    assert (
        value["choices", "paper's form", "coefficients_off_by"]
        < 0.02
        < 0.5
        < value["choices", "offset 1", "coefficients_off_by"]
    )
    assert value["10-fold", "harmonic-classical", "mean"] < 1 < value["rolling", "naive", "smape"]


def few_splits(rounds, ten):
    """All the experiments. Those whose scores are not checked keep only their last two splits."""
    made = experiments(rounds, ten)
    for name in made.keys() - {TESTING, "cross-state-top-10"}:
        made[name] = made[name]._replace(splits=made[name].splits[-2:])
    return made


def test_seroprevalence(run, monkeypatch):
    monkeypatch.setattr(seroprevalence.scores, "experiments", few_splits)
    monkeypatch.setattr("epiflow.studies.seroprevalence.paper_form._EPOCHS", 2)
    monkeypatch.setattr(seroprevalence.scores, "AGGREGATIONS", ["two-rounds", "non-cumulative"])
    for name in STACKERS.keys() - {"linear", "linear-pruned"}:
        monkeypatch.delitem(STACKERS, name)
    monkeypatch.setattr(seroprevalence, "STUDY", seroprevalence.STUDY._replace(claims=lambda _: []))
    mare = run("seroprevalence")["value"][:, :, "mare"]
    assert mare["last-rounds-national-top-10", "previous-round"] == pytest.approx(0.145, abs=0.001)
    assert mare["cross-state-top-10", "linear/non-cumulative"] < mare["cross-state-top-10", "previous-round"]


def test_spain_ensemble(shared, new_project, tmp_path, monkeypatch):
    specs = [spec for spec in STUDY.trials["everywhere"].specs if spec.name.startswith(("naive", "kernel"))]

    def rows(evidence):
        return [("alone", name, "first", path[0, 0, 0]) for name, path in evidence.trials["only"].points.items()]

    small = STUDY._replace(
        trials={"only": Trial(specs, TEST[:1], ["ES"])},
        explain=None,
        rows=rows,
        claims=lambda _: [],
        rolling=("", {}),
        sections=lambda *_: [],
    )
    monkeypatch.setattr("epiflow.studies.spain_ensemble.STUDY", small)
    workspace = new_project().paths.workspace
    project = epiflow.load_project(project_file("spain-ensemble"), data=shared / "data", workspace=workspace)
    epiflow.study("spain-ensemble", tmp_path, data=shared / "data", workspace=workspace, workers=1)
    cases = pd.read_csv(shared / "data/spain/cases/casos_tecnica_ccaa.csv").query("fecha == '2021-10-01'")
    assert pd.read_csv(tmp_path / "results.csv")["value"][0] == cases["num_casos"].sum()

    names = [run.info.run_name.partition(",")[0] for run in mlflow_runs(project)[1]]
    assert names == ["study spain-ensemble", "alone: study spain-ensemble"]
    sunday = plain.snapshot(project, date(2021, 6, 6))
    doses = pd.read_csv(shared / "data/spain/vaccination/ecdc_vaccine_tracker_ES.csv")
    week = doses[(doses["YearWeekISO"] == "2021-W22") & doses["TargetGroup"].isin(["ALL", "Age<18"])]
    np.testing.assert_allclose(sunday.covariates["first_doses"][-1], week["FirstDose"].sum() / 7)
    known = {name: int(np.isfinite(values[-1]).sum()) for name, values in sunday.covariates.items()}
    assert known == {"first_doses": 18, "second_doses": 18, "mobility": 18, "temperature": 17, "precipitation": 5}
