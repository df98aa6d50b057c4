"""The tutorial's and the guides' commands, as they are written, on simulated files."""

import re
import shlex
import shutil
import sys
import tomllib
from datetime import date, timedelta
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from epiflow.cli import app
from tests import chap, dhis2, diseases, hubs, seasons
from tests.helpers import ROOT, as_rows, blocks, feature, waves, write_map

pytestmark = pytest.mark.usefixtures("short_past", "lean_flows")

NOT_HERE = ("serve", "ui", "demo")  # they have tests of their own


def edited(project, addition):
    """A project file with a guide's tables at its end, or its top-level keys at its start, in place of its own."""
    if addition.startswith("["):
        for header in re.findall(r"(?m)^\[.*?\]", addition):
            project = re.sub(rf"(?m)^{re.escape(header)}.*\n(?:(?!\[).*\n)*", "", project)
        return project + addition
    for key in re.findall(r"(?m)^\w+", addition):
        project = re.sub(rf"(?m)^{key} = .*\n", "", project)
    return addition + project


@pytest.fixture
def follow(new_project, command_line, tmp_path, monkeypatch):
    """Runs a page's commands and Python in an empty folder, and adds its TOML to the project file, all in order."""
    shutil.copytree(new_project().paths.workspace / "mlflow", tmp_path / "epiflow.workspace/mlflow")
    monkeypatch.chdir(tmp_path)

    def follow(page, server=""):
        monkeypatch.setitem(sys.modules, "__main__", notebook := ModuleType("__main__"))
        printed, names = {}, vars(notebook)
        for language, text in blocks(ROOT / page, "(sh|toml|python)"):
            text = re.sub(r"https://\w+\.example\.org", server, text) if server else text
            if module := re.match(r"# (\w+\.py)\n", text):
                (tmp_path / module[1]).write_text(text)
            elif language == "python":
                exec(text, names)
            elif language == "toml":
                file = tmp_path / "epiflow.toml"
                file.write_text(edited(file.read_text(), text))
            for words in (shlex.split(line, comments=True) for line in text.splitlines() if language == "sh"):
                if words[:1] == ["epiflow"] and words[1] not in NOT_HERE:
                    done = CliRunner().invoke(app, words[1:], catch_exceptions=False)
                    assert done.exit_code == 0, words
                    names_next = re.match(r"(Next,|Or) for .*: epiflow \w", done.stdout.splitlines()[-1])
                    assert names_next or words[1] == "chap", words  # there, CHAP takes the next step
                    printed[words[1]] = " ".join(done.stdout.split())
        return printed, names

    return follow


def test_the_tutorial_and_the_guides_that_go_on_from_it(follow, tmp_path):
    weeks = waves(30, ["North", "South"]).set_axis(pd.date_range(end="2024-12-14", periods=30, freq="7D"))
    as_rows(weeks).set_axis(["date", "region", "cases"], axis=1).to_csv("cases.csv", index=False)
    printed, _ = follow("docs/tutorial.md")
    assert "Weekly cases from 2024-12-14: median and 95% interval" in printed["forecast"]
    assert "than repeating the last value" in printed["backfill"]
    assert sorted(pd.read_excel("outlook.xlsx", engine="openpyxl")["location"]) == ["North", "South", "Total"]

    printed, _ = follow("docs/guide-morning.md")
    assert "issued 1 2024-12-14" in printed["status"]
    keys = tomllib.loads((tmp_path / "epiflow.toml").read_text())
    assert {"schedule", "notify", "thresholds"} <= set(keys)

    printed, _ = follow("docs/guide-own-model.md")
    assert "RecentMean" in printed["backfill"]


def test_the_analysts_guide(follow, tmp_path):
    days = as_rows(waves(120, ["Harbour", "Hills"]).set_axis(pd.date_range(end="2024-12-15", periods=120)) // 30)
    cases = days.loc[days.index.repeat(days["n"])].reset_index(drop=True)
    reported = cases["day"] + pd.to_timedelta(np.random.default_rng(0).geometric(0.5, len(cases)) - 1, "D")
    columns = {
        "Case ID": cases.index + 1,
        "Onset date": cases["day"],
        "Report date": reported,
        "District": cases["place"],
    }
    pd.DataFrame(columns)[reported <= "2024-12-15"].to_excel("cases.xlsx", index=False)
    (tmp_path / "population.csv").write_text("district,people\nHarbour,90000\nHills,120000\n")
    write_map(tmp_path / "districts.geojson", [feature(0, 0, name="Harbour"), feature(1, 0, name="Hills")])

    printed, _ = follow("docs/guide-line-list.md")
    assert "from Report date" in printed["init"]
    headline = r"Over the regions, the ensemble was \d+% better by WIS than repeating (the last value|last week's)"
    assert re.match(headline, printed["backfill"])
    assert re.findall(r"ensemble[-\w]* [\d.]+ [\d.]+", printed["backfill"])[1:] == []
    page = (tmp_path / "epiflow.workspace/report.html").read_text()
    assert 'id="map"' in page
    assert "The threshold “alert”" in page


@pytest.mark.usefixtures("whole_flows")
def test_the_guide_from_dhis2(follow, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("DHIS2_TOKEN", dhis2.TOKEN)
    with dhis2.serving(dhis2.grid(dhis2.values())) as server:
        printed, _ = follow("docs/guide-dhis2.md", server.origin)
    assert "Malaria cases" in printed["init"]
    assert "Harbour" in printed["refresh"]
    assert "Lake (jUb8gELQApl)" in (tmp_path / "epiflow.workspace/report.html").read_text()
    assert dhis2.TOKEN not in caplog.text + "".join(printed.values())
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and dhis2.TOKEN.encode() in file.read_bytes()]


def test_the_guide_from_three_diseases_to_beds(follow, tmp_path):
    rows = diseases.long_table(pd.date_range(end="2024-12-14", periods=30, freq="7D"))
    rows["region"] = rows["region"].str.title()
    rows.rename(columns={"value": "admissions"}).to_csv("admissions.csv", index=False)
    printed, _ = follow("docs/guide-several-diseases.md")
    assert "full: the chance of passing the level" in printed["refresh"]
    assert re.findall(r"== (\w+) ==", printed["evaluate"]) == ["beds"]
    week = pd.read_excel("week.xlsx", engine="openpyxl")
    assert set(week["target"]) == {*diseases.NAMES, "respiratory", "beds"}
    assert week.dropna(subset="chance_high")["target"].tolist() == ["flu", "flu"]


def test_the_guide_to_seasons(follow, tmp_path):
    seasons.rows_of(seasons.winters("2024-01-13", 7)).to_csv("ili.csv", index=False)
    printed, _ = follow("docs/guide-seasons.md")
    assert re.search(r"Season \w+ to \w+, highest in (January|February)", printed["init"])
    assert set(pd.read_excel("season.xlsx", engine="openpyxl")["quantity"]) == {
        "peak_date",
        "peak_value",
        "onset_date",
        "season_total",
    }
    assert re.search(r"intensity_epidemic +ensemble", printed["evaluate"])
    assert "The season 2023-24" in (tmp_path / "epiflow.workspace/report.html").read_text()


def test_the_guide_to_dengue(follow, tmp_path):
    """Cases follow the rain of two months before."""
    rng = np.random.default_rng(0)
    months = pd.period_range(end="2024-06", periods=78, freq="M", name="month")
    districts = pd.Index(["Harbour", "Hills", "Lake"], name="district")
    season = np.cos(2 * np.pi * (months.month.to_numpy() - 7) / 12)[:, None]
    rain = pd.DataFrame(120 * np.exp(season + rng.normal(0, 0.3, (len(months), 3))), months, districts).round(1)
    cases = pd.DataFrame(rng.poisson(np.roll(rain, 2, axis=0) / 2), months, districts)
    warmth = pd.DataFrame(rng.normal(27 + 2 * season, 0.5, rain.shape), months, districts).round(1)
    for file, column, table in [
        ("dengue", "cases", cases),
        ("rainfall", "rain_mm", rain),
        ("temperature", "mean_c", warmth),
    ]:
        table.stack(future_stack=True).rename(column).to_csv(f"{file}.csv")
    warmth["Harbour"].rename("mean_c").to_csv("national.csv")
    days = rain.resample("D").ffill().rename_axis("date") / 30
    stations = {"Airport": days["Harbour"], "Port": days["Harbour"] + 1, "Summit": days["Hills"], "Dam": days["Lake"]}
    pd.concat(stations, names=["station"]).rename("rain_mm").to_csv("stations.csv")
    (tmp_path / "channel.csv").write_text("month,region,level\n" + "".join(f"{n},Hills,45\n" for n in range(1, 13)))

    printed, _ = follow("docs/guide-dengue.md")
    outlook = pd.read_excel("districts.xlsx", engine="openpyxl", index_col="location")
    assert set(outlook.index) == {*districts, "Total"}
    assert outlook[["already_channel", "chance_channel"]].stack(future_stack=True).between(0, 1).all()
    assert "regions channel ensemble" in printed["evaluate"]
    assert re.search(r"official: the chance of passing the level.* Hills 45 ", printed["refresh"])
    with_rain, without = re.search(r"rainfall covariate ([\d.]+) ([\d.]+)", printed["explain"]).groups()
    assert float(with_rain) < float(without)


def test_the_guide_to_chap(follow, tmp_path):
    chap.write_files(tmp_path, *chap.simulated({"north": 50}))
    follow("docs/guide-chap.md")
    assert "sample_199" in pd.read_csv("samples.csv")


def test_the_modellers_guide(follow):
    _, names = follow("docs/guide-notebook.md")
    assert {"ensemble", "LastWeek", "Ridge"} <= set(names["mine"].scores["model"])
    assert 0 < names["chance"] < 1


def test_the_hub_teams_guide(follow, tmp_path, monkeypatch):
    weeks = pd.date_range(end="2024-02-10", periods=len(hubs.WEEKS), freq="7D").date
    rounds = [date(2024, 1, 6) + timedelta(weeks=n) for n in range(5)]
    for name, value in {"TARGET": "wk inc flu hosp", "WEEKS": weeks, "ROUNDS": rounds}.items():
        monkeypatch.setattr(hubs, name, value)
    monkeypatch.setattr(hubs, "TRUTH", hubs.TRUTH.set_axis(weeks))
    samples = {"max_samples_per_task": 100}
    hub = hubs.write_tasks(
        tmp_path / "hub", lambda task: task["output_type"]["sample"]["output_type_id_params"].update(samples)
    )
    releases = hubs.time_series(delays=[4] * 8)
    hubs.write_target_data(hub, releases[pd.to_datetime(releases["as_of"]) <= "2024-01-31"])
    for day in rounds:
        hubs.submit(hub, "other-team", hubs.team_rows(day, error=5))

    printed, _ = follow("docs/guide-hub.md")
    assert "other-team" in printed["evaluate"]
    rows = pd.read_csv(hub / "model-output/mylab-ensemble/2024-02-03-mylab-ensemble.csv")
    assert (set(rows["horizon"]), set(rows["output_type"])) == ({-1, 0, 1}, {"quantile", "sample"})
