"""`init --example`, and its projects on simulated files in the publishers' layouts, served on loopback."""

import re

import pandas as pd
import pytest
from typer.testing import CliRunner

import epiflow
from epiflow.cli import app
from epiflow.errors import ProjectError
from tests import plain
from tests.publisher import publishing

SATURDAYS = pd.date_range("2020-11-14", periods=12, freq="7D")  # with a week 53
ISO_WEEKS = SATURDAYS.strftime("%G-W%V")
STATES = {"01": 100, "02": 30, "US": 130}


def flusight():
    rows = [
        {"date": day.date(), "location": code, "location_name": f"Simulated {code}", "value": level + week}
        for week, day in enumerate(SATURDAYS)
        for code, level in STATES.items()
    ]
    return pd.DataFrame(rows).assign(weekly_rate=0.5).to_csv(index=False).encode()


def time_series(disease):
    rows = [
        {
            "target_end_date": day.date(),
            "observation": (level + week) * unit,
            "location": code,
            "as_of": (SATURDAYS[last] + pd.Timedelta(days=4)).date(),
            "target": f"wk inc {disease} {measure}",
        }
        for last in (10, 11)
        for week, day in enumerate(SATURDAYS[: last + 1])
        for code, level in STATES.items()
        for measure, unit in {"hosp": 1, "prop ed visits": 1e-4}.items()
    ]
    return pd.DataFrame(rows).to_parquet()


def erviss():
    rows = [
        ("primary care syndromic", country, text, f"{illness}consultationrate", age, level + own + extra + week)
        for week, text in enumerate(ISO_WEEKS)
        for country, own in {"Simulatia": 0.5, "Fictland": 20.5}.items()
        for illness, level in {"ILI": 100, "ARI": 900}.items()
        for age, extra in {"total": 0, "0-4": 300}.items()
    ]
    columns = ["survtype", "countryname", "yearweek", "indicator", "age", "value"]
    return pd.DataFrame(rows, columns=columns).to_csv(index=False).encode()


def grippeweb():
    rows = [
        (500, "2020/21", illness, age, region, text, level + own + week)
        for week, text in enumerate(ISO_WEEKS)
        for illness, level in {"ARE": 5000, "ILI": 1000}.items()
        for (region, age), own in {("Bundesweit", "00+"): 0, ("Bundesweit", "0-4"): 900, ("Osten", "00+"): 50}.items()
    ]
    columns = ["Meldungen", "Saison", "Erkrankung", "Altersgruppe", "Region", "Kalenderwoche", "Inzidenz"]
    return pd.DataFrame(rows, columns=columns).to_csv(index=False, sep="\t").encode()


ADMISSIONS = {"01": 111, "02": 41, "US": 141}
OF_A_HUB = {"admissions": ADMISSIONS, "visits": {code: value * 1e-4 for code, value in ADMISSIONS.items()}}
EXAMPLES = {  # the file, its last day, and each target's values for that
    "us-flu": (flusight, "2021-01-30", {"admissions": ADMISSIONS}),
    "us-covid": (lambda: time_series("covid"), "2021-01-30", OF_A_HUB),
    "us-rsv": (lambda: time_series("rsv"), "2021-01-30", OF_A_HUB),
    "europe-ili": (
        erviss,
        "2021-01-31",
        {"ili": {"Simulatia": 111.5, "Fictland": 131.5}, "ari": {"Simulatia": 911.5, "Fictland": 931.5}},
    ),
    "germany-are": (
        grippeweb,
        "2021-01-31",
        {"are": {"Bundesweit": 5011, "Osten": 5061}, "ili": {"Bundesweit": 1011, "Osten": 1061}},
    ),
}


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("epiflow.cli.terminal.prepare_terminal", lambda: None)  # it would take pytest's logging over
    monkeypatch.setattr("httpx.Client.send", lambda *_, **__: pytest.fail("`init` downloads"))
    return lambda *words: CliRunner().invoke(app, ["init", *words], catch_exceptions=False).stdout


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_reads_its_publishers_layout(name, init, tmp_path, monkeypatch):
    assert init("--example", name, "--project", "p.toml").endswith("epiflow refresh --project p.toml\n")
    monkeypatch.undo()
    content, last_day, last_values = EXAMPLES[name]
    file = tmp_path / "p.toml"
    with publishing(content()) as server:
        file.write_text(re.sub(r"https://[^/]+", server.origin, file.read_text()))
        projects = {each.target: each for each in epiflow.load_project(file).each_target()}
        assert set(projects) == set(last_values)
        for target, project in projects.items():
            plain.ingest(project, download=True)
            last = plain.truth(project).iloc[-1]
            assert last.name == pd.Timestamp(last_day)
            assert last.to_dict() == pytest.approx(last_values[target])


def test_a_wrong_name_lists_the_examples(init, tmp_path):
    with pytest.raises(ProjectError, match='no example "flu"') as raised:
        init("--example", "flu")
    assert re.findall(r"(?m)^  (\S+) +Weekly", str(raised.value)) == sorted(EXAMPLES)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Name a data file"),
        (["cases.csv", "--example", "us-flu"], "Give no file"),
        (["--example", "us-flu", "--target", "visits"], "no other option"),
        (["--example", "us-flu"], "exists already"),
    ],
)
def test_a_mistake_leaves_the_project_file_alone(init, tmp_path, words, message):
    (tmp_path / "epiflow.toml").write_text("mine")
    with pytest.raises(ProjectError, match=message):
        init(*words)
    assert (tmp_path / "epiflow.toml").read_text() == "mine"
