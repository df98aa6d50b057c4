"""The examples on the publishers' files, against a scorer that shares no code with epiflow."""

import json
import subprocess
import sys
from datetime import date

import pytest

import epiflow
from epiflow.commands import results
from epiflow.project.signals import Population
from epiflow.sources.files import read_file
from epiflow.sources.population import read_population
from tests import plain
from tests.dialects import read
from tests.helpers import ROOT, logged_findings, points, store_of

pytestmark = pytest.mark.usefixtures("short_past")

EXAMPLES = ROOT / "examples"


def test_spain_scores_agree_with_the_independent_scorer(shared, new_project, tmp_path):
    workspace = new_project().paths.workspace
    project = epiflow.load_project(EXAMPLES / "spain.toml", data=shared / "data", workspace=workspace)
    plain.backfill(project, date(2021, 10, 1), date(2021, 12, 17), models=["damped-trend"])
    scores = results.evaluate(project).set_index(["model", "scope"])
    results.export(project, tmp_path / "spain.parquet")

    assert scores.loc["naive", "total"]["mape"] == pytest.approx(0.360, abs=5e-4)
    assert scores.loc["naive", "total"]["rmse"] == pytest.approx(9152, rel=1e-3)  # one holiday is doubted
    command = [sys.executable, shared / "tools/score.py", "spain", tmp_path / "spain.parquet"]
    theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    for scope, name in (("total", "national"), ("regions", "regions")):
        ours = scores.loc["ensemble", scope].rename({"scored": "n"})
        assert ours[list(theirs[name])].to_dict() == pytest.approx(theirs[name], rel=1e-9)


def test_spains_file_ends_in_a_collapse_and_still_gets_a_sensible_forecast(shared, new_project, caplog):
    """The week before the collapse had 11,000 to 21,000 cases a day, and the last day has 6."""
    workspace = new_project().paths.workspace
    project = epiflow.load_project(EXAMPLES / "spain.toml", data=shared / "data", workspace=workspace)
    made = points(plain.forecast(project, models=["pooled-ar"]))["ensemble"]["ES"]
    assert made.between(7_000, 30_000).all()
    assert logged_findings(caplog, "collapse")


def test_published_tables_are_read_with_the_figures_that_their_sources_give(new_project, shared):
    workspace = new_project().paths.workspace
    project = epiflow.load_project(EXAMPLES / "published-tables.toml", data=shared / "data", workspace=workspace)
    plain.ingest(project)
    tables = {name: store_of(project).signals[name].on() for name in project.signals}
    assert (tables["cases"].sum().sum(), tables["cases"]["NC"].sum()) == (11_532_101, 39_711)
    assert "NA" in tables["cases"]
    assert tables["deaths"].loc["2020-05-13"].sum() == 27_308
    assert (tables["incidence"].shape, str(tables["incidence"].index[-1].date())) == ((676, 19), "2021-11-23")
    assert tables["workplaces"].loc["2021"].shape == (365, 20)
    assert list(tables["stringency"]) == ["AUT", "BEL", "GRC", "PRT"]
    assert list(tables["tests"]["2020-03-01":"2021-06-30"].count()) == [449, 487, 415, 486]
    assert tables["temperature"]["PRT"][:"2021-06-30"]["2020-03-01":].count() == 205
    assert (tables["us_cases"].shape[1], (tables["us_cases"].diff() < 0).sum().sum()) == (56, 112)
    assert list(tables["seroprevalence"][["ND", "SD", "WY", "HI"]].count()) == [4, 21, 26, 27]


@pytest.mark.parametrize(
    ("path", "region", "value", "whole", "total"),
    [
        (
            "spain/population/ine_poblacion_ccaa_2020.csv",
            "Comunidades y Ciudades Autónomas",
            "Total",
            "Total",
            47_450_795,
        ),
        ("spain/population/poblacion_ccaa_2020_iso.csv", "ccaa", "total", None, 47_450_795),
        ("spain/cabras/demcca.csv", "CCAA", "pob", None, 46_938_508),
        ("hubs/flusight/auxiliary-data/locations.csv", "location", "population", "US", None),
        ("hubs/euro/locations_eu.csv", "location", "population", None, None),
    ],
)
def test_published_populations(shared, path, region, value, whole, total):
    file = read_file(shared / "data" / path, path)
    people = read_population(file, Population(path=path, region=region, value=value), ())["people"]
    assert people.min() > 30_000
    assert total is None or people.drop(whole or []).sum() == total


def test_a_table_whose_rows_outgrew_its_header_is_refused_with_the_lines(shared):
    content = (shared / "data/spain/vaccination/civio_vacunacion_ccaa.csv").read_bytes()
    with pytest.raises(epiflow.EpiflowError, match=r"line \d+: 14 fields where the header has 15 \(also lines"):
        read(content, region="comunidad autónoma", date="informe", value="dosis administradas")
