"""The four shorter studies on the publishers' files, cut down to a few origins and the quick methods."""

from datetime import date

import pytest

import epiflow
from epiflow.models.prevalence.stackers import STACKERS
from epiflow.studies import incidence_bilstm, mortality_curves, positivity
from epiflow.studies.positivity import scores
from epiflow.studies.protocol import Trial, built_in


@pytest.fixture
def run(shared, new_project, tmp_path):
    def run(name, **keys):
        results = epiflow.study(name, tmp_path, data=shared / "data", workspace=new_project().paths.workspace, **keys)
        assert "<table>" in (tmp_path / "report.html").read_text()
        return results.set_index(["experiment", "model", "metric"], verify_integrity=True).sort_index()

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
    monkeypatch.setattr(scores, "AUTUMN", scores.CHRISTMAS)
    stand_ins(monkeypatch, positivity, origins=scores.CHRISTMAS + scores.SPRING)
    results = run("positivity")
    naive = results.loc["table-4", "naive"]["value"]
    assert list(naive[["mean", "under_15", "under_20", "under_25"]]) == pytest.approx([22.7, 13, 18, 28], abs=0.05)
    assert results["published"].count() == 4 * 8 + 4


def test_incidence_bilstm(run, monkeypatch):
    network = built_in("bilstm", units=8, steps=100)
    specs = [network, *(built_in("naive", name) for name in ("var", "dlm", "naive"))]
    trial = Trial(specs, [date(2021, 10, 11)], members=["naive"])
    monkeypatch.setattr(incidence_bilstm.scores, "BILSTM", network)
    monkeypatch.setattr(incidence_bilstm, "STUDY", incidence_bilstm.STUDY._replace(trials={"weekly": trial}))
    results = run("incidence-bilstm", workers=1)  # so that JAX compiles once
    week = results.loc["test-week", "bilstm"]
    assert week["published"]["mae"] == 10.4
    assert week["value"]["coverage_99"] > 0.97
    for metric, share in (("mae", 0.8), ("mae_of_median", 0.6), ("width_99", 0.6)):
        assert week["value"][metric] < share * results["value"]["test-week", "naive", metric]
    # The regression on own lags has most of that skill, but only the network passes Madrid's growth on to others.
    others = results.loc["scenario-madrid", "bilstm"]["value"].drop(["ratio_MD", "ratio_ES"])
    assert 0.002 < (others - 1).abs().max() < 0.1


def test_mortality_curves(run, monkeypatch):
    stand_ins(monkeypatch, mortality_curves, origins=[date(2020, 4, 13)])
    monkeypatch.setattr("epiflow.studies.mortality_curves.scores.MODELS", ["harmonic-classical", "grnn/soft"])
    value = run("mortality-curves")["value"]
    assert value["fit", "harmonic", "risk_factor"] == pytest.approx(1.1304, abs=1e-4)
    assert value["10-fold", "harmonic-classical", "mean"] < 1 < value["rolling", "naive", "smape"]


def test_seroprevalence(run, monkeypatch):
    monkeypatch.setattr("epiflow.studies.seroprevalence.scores.STACKERS", {"linear": STACKERS["linear"]})
    monkeypatch.setattr("epiflow.studies.seroprevalence.report.STACKERS", {"linear": STACKERS["linear"]})
    mare = run("seroprevalence")["value"][:, :, "mare"]
    assert mare["last-rounds-national-top-10", "previous-round"] == pytest.approx(0.145, abs=0.001)
    assert mare["cross-state-top-10", "linear/non-cumulative"] < mare["cross-state-top-10", "previous-round"]
