"""`init` guesses a project from a file, and asks what it cannot guess."""

import re
import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

import epiflow
from epiflow.cli import app
from epiflow.cli.starting import init
from epiflow.errors import DataError, ProjectError
from epiflow.meaning.questions import as_option
from epiflow.onboarding.account import last_periods
from epiflow.onboarding.guess import guess_targets
from epiflow.onboarding.project_file import write_project
from tests import plain
from tests.dialects import xlsx
from tests.helpers import as_rows, points, waves
from tests.shapes import project_in

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(60, ["England", "Scotland"])
ROWS = as_rows(TABLE)
LONG = {"region": "place", "date": "day", "value": "n"}
BY_AGE = pd.concat([ROWS.assign(age="young"), ROWS.assign(age="old")])
CASES = {
    "long": (ROWS, LONG | {"cumulative": False, "total": "Total", "frequency": "daily"}),
    "cumulative": (as_rows(TABLE.cumsum()), LONG | {"cumulative": True}),
    "single": (ROWS.query("place == 'England'")[["day", "n"]], {"region": None, "total": None}),
    "coded": (ROWS.assign(place=ROWS["place"].map({"England": "01", "Scotland": "02"})), LONG),
    "own total": (as_rows(TABLE.assign(UK=TABLE.sum(axis=1))), {"total": "UK"}),
    "no total": (as_rows(waves(60, list("abc")).cumsum()), {"total": "Total"}),
    "per region": (TABLE.reset_index(names="day").assign(note="x"), {"wide": "regions", "ignore": ["note"]}),
    "per date": (
        TABLE.set_axis(TABLE.index.strftime("%m/%d/%y")).T.reset_index(names="place"),
        {"wide": "dates", "region": "place"},
    ),
    "mondays": (as_rows(TABLE[::7]), {"frequency": "weekly", "week_ends": "sunday", "week_dated": "start"}),
    "saturdays": (as_rows(TABLE[5::7]), {"frequency": "weekly", "week_ends": "saturday", "week_dated": "end"}),
    "ages": (BY_AGE, LONG | {"strata": {"age": ""}, "aggregate": None}),
    "single years of age": (pd.concat(ROWS[:20].assign(age=age) for age in range(30)), LONG | {"aggregate": "sum"}),
    "ages and all": (pd.concat([BY_AGE, ROWS.assign(age="All")]), {"where": {}, "strata": {"age": ""}}),
    "several values": (ROWS.assign(new_cases=3, total_cases=5, cases_per_100k=0.5), {"value": "new_cases"}),
}


def start(folder, content, **keys):
    (folder / "data.csv").write_text(content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content)
    write_project(guess_targets(folder / "data.csv", keys), folder / "p.toml")
    project = epiflow.load_project(folder / "p.toml")
    return project.model_dump() | project.signals[project.target].model_dump()


@pytest.mark.parametrize("case", CASES)
def test_guesses(tmp_path, case):
    content, expected = CASES[case]
    keys = start(tmp_path, content)
    assert {key: keys[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("content", "option", "answer"),
    [
        (ROWS.rename(columns={"n": "flu"}).assign(rsv=ROWS["n"] * 2), "--value", {"value": "RSV"}),
        (
            ROWS.rename(columns={"day": "onset"}).assign(test=ROWS["day"] + pd.Timedelta(days=2)),
            "--date",
            {"date": "onset"},
        ),
        ("day,n\n01/02/2023,5\n02/02/2023,3\n", '--date-format "%d/%m/%Y"', {"date_format": "%d/%m/%Y"}),
        ("day;n\n2023-01-01;1.234\n2023-01-02;5\n", "--decimal", {"decimal": ","}),
        ("year,week,n\n2023,1,5\n2023,2,3\n2023,3,4\n", "--date-format", {"date_format": "mmwr-week"}),
    ],
    ids=["value", "date", "order", "decimal", "weeks"],
)
def test_what_cannot_be_guessed_is_asked_and_an_option_settles_it(tmp_path, content, option, answer):
    with pytest.raises(DataError, match=option):
        start(tmp_path, content)
    assert not (tmp_path / "p.toml").exists()
    start(tmp_path, content, **answer)
    with pytest.raises(ProjectError, match="exists already"):
        start(tmp_path, content, **answer)


def test_a_spreadsheet_gives_the_forecast_of_a_clean_file_in_two_commands(tmp_path, monkeypatch):
    clean = project_in(tmp_path, TABLE, top='total = "Total"')
    monkeypatch.chdir(clean.paths.data)
    rows = [["Cases by day"], [], ["Date", *TABLE], *TABLE.reset_index().to_numpy().tolist(), [], ["Source: simulated"]]
    (clean.paths.data / "my [1].xlsx").write_bytes(xlsx(Sheet1=rows))
    done = CliRunner().invoke(app, ["init", "my [1].xlsx"])
    assert "2 (England, Scotland), from the header" in done.stdout
    theirs = epiflow.load_project(workspace=clean.paths.workspace)
    assert points(plain.forecast(theirs, models=["naive"])).equals(points(plain.forecast(clean, models=["naive"])))


def test_a_terminal_is_asked_and_the_answer_is_written_down_beside_the_evidence(tmp_path, monkeypatch, capsys):
    pd.concat([ROWS.assign(virus="a"), ROWS.assign(virus="b", n=ROWS["n"] * 2)]).to_csv(tmp_path / "f.csv", index=False)
    answers = iter(["b?", "2"])
    monkeypatch.setattr("builtins.input", lambda _: next(answers))
    monkeypatch.setattr("epiflow.cli.starting._is_terminal", lambda: True)
    init(str(tmp_path / "f.csv"), project=tmp_path / "p.toml")
    last, shown = f"{2 * TABLE.iloc[-1].sum():,.0f}", capsys.readouterr().out
    assert f"2) --where virus=b   Total has {last} on" in shown
    assert re.search(rf"\nTotal .* {last}\n", shown)
    text = (tmp_path / "p.toml").read_text()
    assert 'where = { virus = "b" }  # as you said' in text
    assert 'kind = "count"  # whole numbers' in text


@pytest.mark.parametrize(
    "keys",
    [{"where": {"my virus": ["a $b", 'c"']}}, {"aggregate": "sum", "days_summed": 14}, {"value": None, "case_id": ""}],
)
def test_an_option_that_a_question_gives_can_be_typed_as_it_is(monkeypatch, tmp_path, keys):
    def caught(file, given, ask):
        raise ProjectError(given)

    monkeypatch.setattr("epiflow.onboarding.guess.guess_targets", caught)
    words = ["init", "f.csv", "--project", str(tmp_path / "p.toml"), *shlex.split(as_option(keys))]
    assert CliRunner().invoke(app, words).exception.args == (keys,)


def test_the_last_periods_say_how_many_regions_they_leave_out(tmp_path):
    as_rows(waves(60, ["Aster", "Birch", "Cedar", "Dahlia", "Elm", "Fir"])).to_csv(tmp_path / "data.csv", index=False)
    [guess] = guess_targets(tmp_path / "data.csv")
    assert last_periods(guess)[-1] == "Not shown: 1 more region (Aster)."
