"""Other teams' forecasts: as rivals in `evaluate --hub`, and as members."""

import pickle
import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from epiflow.cli.tables import show_scores
from epiflow.commands import results
from epiflow.commands.exports import export_table
from epiflow.commands.hub_scores import HubComparison
from epiflow.commands.inputs import choose_lineup, load_truth
from epiflow.commands.refresh import is_up_to_date, mark_refreshed
from epiflow.core.hierarchy import Hierarchy
from epiflow.errors import EpiflowError
from epiflow.evaluation.summary import score_pairs, summarise
from epiflow.hubs.hub_files import HubOptions, write_hub
from epiflow.store.catalogue import Selection
from tests import hubs, plain
from tests.helpers import points, store_of
from tests.hubs import DEADLINES, ROUNDS, TARGET, TRUTH, submit, team_rows

pytestmark = pytest.mark.usefixtures("short_past")


@pytest.fixture
def hub(tmp_path):
    hubs.write_tasks(tmp_path)
    for day in ROUNDS:
        submit(tmp_path, "hub-baseline", team_rows(day, 40, spread=0))
        submit(tmp_path, "good-model", team_rows(day, 10, spread=0), "parquet")
    return tmp_path


@pytest.fixture(scope="module")
def project(new_project):
    """With forecasts for the first two rounds. Its `where` is all that names the hub's target."""
    rows = hubs.time_series().rename(columns={"target_end_date": "day", "location": "place", "observation": "n"})
    signal = f'vintage = "as_of"\nwhere = {{ target = "{TARGET}" }}'
    project = new_project(
        rows.to_csv(index=False), top='frequency = "weekly"\nhorizon = 2\ntotal = "US"', signal=signal
    )
    plain.backfill(project, *DEADLINES[:2], models=["naive"])
    return project


def test_teams_are_scored_on_the_rounds_and_periods_that_we_forecast(project, hub):
    """With no spread, WIS is the absolute error."""
    scores = results.evaluate(project, hub=hub, models=["ensemble"], by=["horizon"], against="good-model")
    assert scores.attrs["baseline"] == "hub-baseline"
    scores = scores.query("scope == 'regions'").set_index(["model", "horizon"])
    assert list(scores.index.unique("model")) == ["ensemble", "good-model", "hub-baseline"]
    assert scores.loc["good-model", "relative_wis"].to_dict() == pytest.approx({1: 0.25, 2: 0.25})
    assert scores.loc["hub-baseline", "wis_difference"].tolist() == pytest.approx([30, 30])
    assert set(scores["scored"]) == {2 * 2}  # rounds by regions


def scores_in(hub, project, **selection):
    store = store_of(project)
    comparison = HubComparison(store, hub, None)
    cells = comparison.score(Selection(**selection), load_truth(store))
    return summarise(cells, baseline=comparison.baseline).query("scope == 'regions'").set_index("model")


def test_what_a_team_lacks_or_has_besides_does_not_count(project, hub, caplog):
    rows = team_rows(ROUNDS[0], 20, spread=0).query("location != '01' or horizon != 1 or output_type_id != '0.1'")
    others = [rows.assign(target="wk inc deaths", value=1), rows.assign(output_type="sample", output_type_id="a")]
    submit(hub, "patchy-model", pd.concat([rows, *others]))
    submit(hub, "patchy-model", team_rows(ROUNDS[1], 20), "parquet").write_text("cut short")
    assert scores_in(hub, project).loc["patchy-model", ["wis", "scored"]].tolist() == pytest.approx([20, 3])
    assert "left out: 1 of patchy-model" in caplog.text
    assert "2023-07-08-patchy-model.parquet cannot be read" in caplog.text
    assert set(scores_in(hub, project, models=["good-model"], start=DEADLINES[1])["scored"]) == {2 * 2}


def test_a_place_that_is_not_scored_is_named_and_not_counted(project, hub, caplog):
    store = store_of(project)
    truth = load_truth(store)
    lacking = replace(truth, values=np.where(truth.series == "02", np.nan, truth.values), on_coverage=None)
    caplog.set_level("INFO")
    HubComparison(store, hub, None).score(Selection(), lacking)
    assert "and 2 places" in caplog.text
    assert "Not scored for any model: 02 (2023-07-01, 2023-07-08, 2023-07-15)." in caplog.text


def test_the_ranking_has_ranks_and_marks_our_rows(project, hub, capsys):
    scores = results.evaluate(project, hub=hub, models=["naive"])
    show_scores(scores.query("scope == 'regions'"), project, teams=["good-model", "hub-baseline"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[3:6]]
    assert [row[0] for row in rows] == ["1", "2", "3"]
    assert [row[1] for row in rows if row[2] == "*"] == ["naive"]


def test_our_own_submission_counts_once_unless_it_differs(project, hub):
    rows = export_table(store_of(project), Selection(["ensemble"])).to_pandas()
    write_hub([(rows, project)], hub, HubOptions(team="lab"))
    write_hub([(rows.assign(value=rows["value"] + 1), project)], hub, HubOptions(team="earlier"))
    assert set(scores_in(hub, project).index) & {"lab-ensemble", "earlier-ensemble"} == {"earlier-ensemble"}


def test_a_hub_with_fewer_levels_and_no_baseline(project, tmp_path):
    rows = team_rows(ROUNDS[0], 0, spread=10).query("output_type_id in ['0.25', '0.5', '0.75']")
    submit(hubs.write_tasks(tmp_path), "only-team", rows)
    scores = scores_in(tmp_path, project)
    assert scores.loc["only-team", "wis"] == pytest.approx(0.25 * 20 * norm.ppf(0.75) / 1.5)
    assert scores.loc["naive", "relative_wis"] == 1
    with pytest.raises(EpiflowError, match=r"No team .* rounds 2023-07-08"):
        scores_in(tmp_path, project, start=DEADLINES[1])


def test_relative_wis_is_that_of_hubevals(shared):
    folder, text = shared / "data/hubs/scoring", {"location": str}
    rows = pd.read_csv(folder / "forecast_outputs_quantile.csv", dtype=text, parse_dates=[1, 5])
    truth = pd.read_csv(folder / "forecast_oracle_output_quantile.csv", dtype=text, parse_dates=[1])
    keys = ["model_id", "reference_date", "location", "horizon", "target_end_date", "oracle_value"]
    wide = rows.merge(truth[["location", *keys[-2:]]]).pivot(index=keys, columns="output_type_id", values="value")
    pairs = wide.index.to_frame(index=False).set_axis(["model", "origin", "region", "horizon", "date", "truth"], axis=1)
    cells = score_pairs(pairs, wide.to_numpy(), Hierarchy(), wide.columns.to_numpy())
    found = summarise(cells, ["region"], baseline="Flusight-baseline").sort_values(["model", "region"])
    expected = pd.read_csv(folder / "exp_pairwise_scores.csv")
    np.testing.assert_allclose(found[["wis", "relative_wis"]], expected[["wis", "wis_scaled_relative_skill"]])


def medians(project, origin, models=("theirs",)):
    store = store_of(project)
    return points(export_table(store, plain.forecast_origins(store, [origin], models)).to_pandas())


@pytest.fixture
def with_member(project, hub, tmp_path_factory):
    workspace = shutil.copytree(project.paths.workspace, tmp_path_factory.mktemp("member") / "workspace")
    member = {"theirs": {"hub": str(hub), "model": "good-model"}}
    paths = project.paths.model_copy(update={"workspace": workspace})
    return project.model_copy(update={"models": member, "paths": paths})


def test_a_member_is_known_from_its_deadline_and_no_sooner(with_member, caplog):
    assert "theirs" not in medians(with_member, DEADLINES[1] - timedelta(1), ["theirs", "naive"])
    assert "theirs is left out of 3 forecasts (01, 02, US): by that day, its team had no forecast" in caplog.text
    assert medians(with_member, DEADLINES[1])["ensemble", "02"].tolist() == list(TRUTH["02"][ROUNDS[1:]] + 10)


def test_the_metadata_says_that_a_hubs_model_is_a_member_however_it_was_named(with_member, tmp_path):
    medians(with_member, DEADLINES[1])
    days = {"start": DEADLINES[1], "end": DEADLINES[1]}
    results.export(with_member, tmp_path / "out", format="hubverse", models=["ensemble"], **days)
    assert "ensemble_of_hub_models: true" in (tmp_path / "out/model-metadata/epiflow-ensemble.yml").read_text()


def test_a_late_or_changed_file_is_noticed_and_a_region_it_lacks_is_left_out(with_member, hub):
    def state():
        return store_of(with_member), choose_lineup(with_member, ["theirs"])

    next(hub.glob(f"model-output/good-model/{ROUNDS[1]}*")).unlink()
    assert "theirs" not in medians(with_member, DEADLINES[1], ["theirs", "naive"])
    for error in (5, 7):
        mark_refreshed(*state())
        assert is_up_to_date(*state())
        submit(hub, "good-model", team_rows(ROUNDS[1], error).query("location == '02'"))
        assert not is_up_to_date(*state())
        found = medians(with_member, DEADLINES[1])["theirs"].to_dict()
        assert found == {("02", step): TRUTH["02"][ROUNDS[step]] + error for step in (1, 2)}


def test_a_member_forecasts_where_the_hubs_folder_cannot_be_seen(with_member, hub):
    sent = pickle.dumps(choose_lineup(with_member, ["theirs"]).specs["theirs"])
    shutil.rmtree(hub / "model-output/good-model")
    snapshot = plain.snapshot(with_member, DEADLINES[0])
    kept = pickle.loads(pickle.dumps(pickle.loads(sent).build()))
    np.testing.assert_allclose(kept.predict([snapshot]).values[0], TRUTH.loc[ROUNDS[:2], list(snapshot.regions)] + 10)
    with pytest.raises(EpiflowError, match=r'In \[models.theirs\]: .* has no model "good-model"'):
        choose_lineup(with_member, ["theirs"])
