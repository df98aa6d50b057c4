"""The papers' own forms on planted signals, and the skeleton that the studies share."""

from datetime import date
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.runtime.jobs import InProcess
from epiflow.studies.incidence_bilstm.paper_form import PaperNetwork
from epiflow.studies.mortality_curves import curves
from epiflow.studies.positivity import paper_form
from epiflow.studies.running import run_computations
from epiflow.studies.seroprevalence import experiments
from epiflow.studies.write_up import KEYS, UNEXPLAINED, differences
from tests import plain
from tests.helpers import snapshot_of, store_of, waves, write_project, write_rows


def test_the_papers_network_learns_that_one_region_follows_another():
    """The leader is noise, so only the leader can tell what the follower will do."""
    leader = np.convolve(np.random.default_rng(0).uniform(0, 200, 500), np.ones(3) / 3, "valid")
    values = np.column_stack([leader[3:], leader[:-3]])
    model = PaperNetwork(units=16, epochs=40).fit(snapshot_of(values[:400], 2))
    made = model.predict([snapshot_of(values[:end], 2) for end in range(400, 490)]).values
    errors = abs(made[:, 1] - values[401:491]).mean(axis=0)
    assert errors[1] < errors[0] / 3
    assert model.variance_[1, 1] < model.variance_[1, 0] / 4


def test_the_papers_positivity_network_follows_a_planted_lockdown_only_if_it_is_told():
    days, level, series = pd.date_range("2020-01-01", periods=260), 0.1, []
    lockdown = (np.arange(260) // 30 % 2).astype(float)
    for closed in lockdown:
        series.append(level := 0.8 * level + 0.2 * (0.2 - 0.15 * closed))
    table = pd.DataFrame({"positivity": series, "rt": 1.0, "lockdown": lockdown, "temperature": 0.0}, days)
    origin = days[235].date()
    [[told]], [[untold]] = (
        paper_form.forecasts(each, origin, [origin])
        for each in (table, table.assign(lockdown=table["lockdown"][: str(origin)]).ffill())
    )
    np.testing.assert_allclose(told, series[236:257], rtol=0.1)
    assert untold[-1] < series[256] / 2


@pytest.mark.parametrize("model", ["harmonic-classical", "bayes-net/hard", "rbf-net/soft"])
def test_cross_validation_of_planted_curves_beats_the_node_before(model):
    nodes = np.arange(curves.NODES)[:, None]
    planted = 4 + np.cos(2 * np.pi * nodes / curves.NODES + np.arange(3)) + np.sin(8 * np.pi * nodes / curves.NODES) / 4
    [errors] = curves.cross_validate(planted, model, 2, 0)
    assert (errors < 100 * abs(np.diff(planted, axis=0) / planted[1:]).mean(axis=0) / 5).all()


def test_our_stacker_is_chosen_without_the_last_rounds_and_finds_a_planted_share():
    cases = np.random.default_rng(0).uniform(0, 0.01, (10, 29))
    rounds = pd.DataFrame(
        {"region": np.repeat(list("ABCDEFGHIJ"), 29), "date": date.min, "gap": 14, "cases": cases.ravel()}
    )
    rounds["prevalence"] = 3 * cases.cumsum(axis=1).ravel()
    rounds["reference"] = rounds["prevalence"] - 3 * rounds["cases"]
    made = experiments.experiments(rounds, list("ABCDEFGHIJ"))
    estimates, _ = experiments.run(rounds, made[experiments.TESTING], "linear", 0)
    is_last = ~np.isnan(estimates)
    assert is_last.sum() == 4 * 10
    np.testing.assert_allclose(estimates[is_last], rounds["prevalence"][is_last])
    assert not any(used[is_last].any() for split in made[experiments.CHOOSING].splits for used in split)


def test_a_work_is_done_once_for_the_same_data(tmp_path):
    project, done = epiflow.load_project(write_project(tmp_path, waves(20))), []

    def work(number):
        done.append(number)
        return np.arange(number), np.array("a formula")

    def run():
        plain.ingest(project)
        return run_computations(store_of(project), {("a", n): partial(work, n) for n in (2, 3)}, InProcess())

    first, again = run(), run()
    assert (done, str(again["a", 3][1])) == ([2, 3], "a formula")
    np.testing.assert_array_equal(first["a", 3][0], again["a", 3][0])
    next((project.paths.workspace / "cache/works").glob("*/*/*")).write_text("damaged")
    run()
    assert len(done) == 3
    write_rows(project, waves(21))
    run()
    assert len(done) == 5


def test_a_figure_that_is_far_or_lacking_gets_its_cause():
    rows = [
        ("a", "near", "x", 1.2, 1),
        ("a", "far", "x", 1.3, 1),
        ("b", "lacking", "x", None, 1),
        ("b", "ours", "x", 9, None),
    ]
    far = differences(
        SimpleNamespace(causes={"^a, ": "Because."}), pd.DataFrame(rows, columns=[*KEYS, "value", "published"])
    )
    assert far[["model", "cause"]].to_numpy().tolist() == [["far", "Because."], ["lacking", UNEXPLAINED]]
