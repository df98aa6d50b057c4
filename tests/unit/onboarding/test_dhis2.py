"""From DHIS2's answers, saved or at an address, to stored series."""

import json
import logging
from datetime import date, timedelta
from functools import partial

import pandas as pd
import pytest

import epiflow
from epiflow.errors import AmbiguityError, DataError, DownloadError, ProjectError
from epiflow.onboarding.address import guess_from_address
from epiflow.onboarding.guess import guess_targets
from epiflow.onboarding.project_file import write_project
from epiflow.project.signals import Signal
from epiflow.sources.download import fetch, transfer
from epiflow.sources.weeks import week_end
from tests import dhis2, plain
from tests.dhis2 import DENGUE, MALARIA, TOKEN, UNITS, WEEKS, as_csv, grid, serving, values
from tests.helpers import store_of
from tests.publisher import Answer

ANALYTICS = f"/api/analytics.json?dimension=dx:{MALARIA}&dimension=pe:LAST_52_WEEKS&dimension=ou:LEVEL-2"
SHOWN = {key: f"{name} ({key})" if name == "Lake" else name for key, name in UNITS.items()}
HEADERS = {"Authorization": "ApiToken ${DHIS2_TOKEN}"}


@pytest.fixture(autouse=True)
def token_stays_secret(monkeypatch, caplog, tmp_path):
    monkeypatch.setenv("DHIS2_TOKEN", TOKEN)
    monkeypatch.setattr(transfer, "RETRY_SECONDS", [0])
    caplog.set_level(logging.DEBUG)
    yield
    assert not [record for record in caplog.get_records("call") if TOKEN in record.getMessage()]
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and TOKEN.encode() in file.read_bytes()]


@pytest.fixture
def saved(tmp_path):
    def guess(body, **given):
        (tmp_path / "analytics").write_bytes(body if isinstance(body, bytes) else json.dumps(body).encode())
        return guess_targets(tmp_path / "analytics", given)

    return guess


def project_of(guesses, folder):
    write_project(guesses, folder / "epiflow.toml")
    return epiflow.load_project(folder / "epiflow.toml")


def stored(project, download=False):
    plain.ingest(project, download=download)
    return store_of(project).archives()[project.source].as_of().to_frame()


def cells(table):
    return {(day.date(), name): value for (day, name), value in table.stack().dropna().items()}


def weekly(rows, names=SHOWN):
    return {(date.fromisocalendar(*map(int, pe.split("W")), 7), names[ou]): float(n) for _, pe, ou, n in rows}


def older(rows):
    return grid(rows) | {"metaData": {"names": dhis2.NAMES}}


@pytest.mark.parametrize("form", [grid, older, as_csv])
def test_a_saved_answer_keeps_its_values_and_tells_namesakes_apart(saved, tmp_path, form):
    project = project_of(saved(form(values())), tmp_path)
    assert cells(stored(project)) == weekly(values(), dict(zip(UNITS, UNITS, strict=True)) if form is as_csv else SHOWN)
    assert project.target == ("value" if form is as_csv else "malaria_cases")


def test_units_may_be_kept_by_id_with_their_names_as_labels(saved):
    [guess] = saved(grid(values()), region="ou")
    assert (guess.keys["label"], set(UNITS) <= set(guess.periods)) == ("ouname", True)


def test_an_address_becomes_a_project_that_follows_later_answers(tmp_path, monkeypatch):
    with serving(grid(values(WEEKS[:-1]))) as server:
        project = project_of(guess_from_address(server.origin + ANALYTICS, "DHIS2_TOKEN", {}), tmp_path)
        assert (project.signal.headers, project.signal.path) == (HEADERS, None)
        monkeypatch.setattr(epiflow.Project, "today", lambda _: date(2024, 4, 23))
        stored(project, download=True)
        monkeypatch.setattr(epiflow.Project, "today", lambda _: date(2024, 4, 30))
        server.answer = grid([row for row in values(data=[MALARIA, DENGUE]) if row[1] != WEEKS[0]])
        assert cells(stored(project, download=True)) == weekly(values())


@pytest.mark.parametrize("form", [grid, as_csv])
@pytest.mark.parametrize("given", [{}, {"aggregate": "sum"}])
def test_several_data_elements_get_a_question(saved, form, given):
    with pytest.raises(AmbiguityError, match=f"which data element(?s:.*)--where (dx|Data)={DENGUE}"):
        saved(form(values(data=[MALARIA, DENGUE])), **given)


def test_each_data_element_may_be_a_target(saved):
    guesses = saved(grid(values(data=[MALARIA, DENGUE])), targets=["all"])
    chosen = {each.project["target"]: each.keys["where"] for each in guesses}
    assert chosen == {"dengue_cases": {"dx": DENGUE}, "malaria_cases": {"dx": MALARIA}}


def test_a_project_written_by_hand_never_adds_data_elements_up_unseen(tmp_path, caplog):
    (tmp_path / "a.json").write_text(json.dumps(grid(values(data=[MALARIA, DENGUE]))))
    text = 'target = "x"\nfrequency = "weekly"\nweek_ends = "sunday"\n[signals.x]\npath = "a.json"\n'
    text += 'date = "pe"\nregion = "ou"\nvalue = "value"\n'
    (file := tmp_path / "p.toml").write_text(text)
    with pytest.raises(DataError, match="`where`"):
        stored(epiflow.load_project(file))
    file.write_text(text + 'aggregate = "sum"')
    stored(epiflow.load_project(file))
    assert "merges 2 data elements" in caplog.text


def test_a_category_is_a_stratum_under_its_names(saved):
    sexes = {"btOyqprQ9e8": "Female", "GEqzEKCHoGA": "Male"}
    rows = [[dx, sex, pe, ou, str(float(n) + at)] for dx, pe, ou, n in values() for at, sex in enumerate(sexes)]
    [guess] = saved(grid(rows, ("dx", "YNZyaJHiHYq", "pe", "ou", "value"), dhis2.NAMES | sexes))
    assert (list(guess.keys["strata"]), "Hills | Male" in guess.periods) == (["Sex"], True)


@pytest.mark.parametrize(
    ("codes", "frequency", "last"),
    [
        ([f"202403{day:02}" for day in range(1, 30)], "daily", "2024-03-29"),
        ([f"2024{month:02}" for month in range(1, 13)], "monthly", "2024-12-31"),
        ([f"2015W{week}" for week in range(30, 54)], "weekly", "2016-01-03"),
        ([f"2015WedW{week}" for week in range(1, 13)], "weekly", "2015-03-24"),
        ([f"2015ThuW{week}" for week in range(1, 13)], "weekly", "2015-03-25"),
        ([f"2015SatW{week}" for week in range(1, 13)], "weekly", "2015-03-27"),
        ([f"2015SunW{week}" for week in range(1, 13)], "weekly", "2015-03-28"),
    ],
)
def test_days_weeks_and_months_are_read(saved, codes, frequency, last):
    [guess] = saved(grid(values(codes)))
    assert (guess.project["frequency"], len(guess.periods)) == (frequency, len(codes))
    assert guess.periods.index[-1] == pd.Timestamp(last)


@pytest.mark.parametrize("start", ["Wed", "Thu", "Sat", "Sun"])
def test_a_week_belongs_to_the_year_that_has_four_of_its_days(start):
    """DHIS2 numbers them with Java's `WeekFields.of(day, 4)`, so that its Sunday weeks are MMWR's."""
    for first in pd.date_range("2014-01-01", "2027-12-31", freq=f"W-{start.upper()}").date:
        middle = first + timedelta(3)
        code = f"{middle.year}{start}W{(middle.timetuple().tm_yday - 1) // 7 + 1}"
        assert week_end(code, "iso") == first + timedelta(6)


@pytest.mark.parametrize("form", [grid, as_csv])
@pytest.mark.parametrize("code", ["BiW1", "01B", "Q1", "S1", "AprilS1", "", "April", "July", "Oct"])
def test_longer_periods_are_refused(saved, form, code):
    with pytest.raises(DataError, match="no such frequency"):
        saved(form(values([f"{year}{code}" for year in range(2010, 2024)])))


@pytest.mark.parametrize("other", ["202401", "2024SunW3"])
def test_periods_of_two_kinds_are_refused(saved, other):
    with pytest.raises(DataError, match="several kinds"):
        saved(grid(values([*WEEKS, other])))


@pytest.mark.parametrize(("codes", "last"), [(WEEKS, "2024-04-21"), ([f"20240{n}" for n in range(1, 5)], "2024-03-31")])
def test_a_period_that_has_not_ended_is_left_out(saved, monkeypatch, caplog, codes, last):
    monkeypatch.setattr(epiflow.Project, "today", lambda _: date(2024, 4, 24))
    [guess] = saved(grid(values(codes)))
    assert guess.periods.index[-1] == pd.Timestamp(last)
    assert f"{codes[-1]} had not ended" in caplog.text


def test_an_absent_row_is_0_beside_small_counts_and_unknown_beside_large_ones(saved, tmp_path):
    small, large = list(UNITS)[:2]
    rows = [row for row in values(level=1) if row[2] == small] + [row for row in values() if row[2] == large]
    [guess] = saved(grid(rows))
    assert (guess.periods["Harbour"] == 0).sum() == len(WEEKS) - sum(row[2] == small for row in rows) > 0
    assert "omitted_zeros" not in guess.keys  # which would make a 0 of any report that is late in future
    [guess] = saved(grid([row for row in rows if row[1:3] != [WEEKS[20], large]]))
    assert guess.periods["Hills"].isna().sum() == 1


@pytest.mark.parametrize("is_csv", [False, True])
@pytest.mark.parametrize(
    ("api", "path"),
    [(dhis2.event_query, "/api/analytics/events/query/eBAyeGv0exc"), (dhis2.tracker, "/api/tracker/events")],
)
def test_every_page_of_events_is_counted_once_and_no_person_is_kept(tmp_path, api, path, is_csv):
    with serving(partial(api, is_csv=is_csv)) as server:
        project = project_of(guess_from_address(server.origin + path + ".csv" * is_csv, "DHIS2_TOKEN", {}), tmp_path)
        table = stored(project, download=True)
    names = SHOWN if api is dhis2.event_query and not is_csv else dict(zip(UNITS, UNITS, strict=True))
    counts = pd.Series([(day.date(), names[unit]) for _, day, unit in dhis2.events()]).value_counts()
    assert cells(table.where(table > 0)) == counts.to_dict()
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and b"Person" in file.read_bytes()]


@pytest.mark.parametrize("api", [dhis2.event_query, dhis2.tracker])
def test_a_saved_page_of_events_is_refused_unless_it_is_the_only_one(saved, api):
    with pytest.raises(DataError, match="a part of an answer"):
        saved(api({}).body)
    [guess] = saved(api({}).body, whole=True)
    assert guess.periods.iloc[:, 0].sum() == 50


@pytest.mark.parametrize("form", [grid, as_csv])
def test_an_answer_at_the_limit_is_fetched_without_it_or_refused(saved, form):
    rows = [[MALARIA, "2024W1", f"U{at:010}", "1"] for at in range(50_003)]
    with pytest.raises(DataError, match="ignoreLimit=true"):
        saved(form(rows[:50_000]))
    with serving(lambda query: Answer(form(rows if query.get("ignoreLimit") else rows[:50_000]))) as server:
        signal = Signal(url=server.origin + ANALYTICS, headers=HEADERS, date="pe", value="value")
        assert rows[-1][2].encode() in fetch(signal, {}).content
        server.answer = form(rows[:50_000])
        with pytest.raises(DownloadError, match="exactly 50,000 rows"):
            fetch(signal, {})


def refusal(message):
    return {
        "httpStatus": "Conflict",
        "httpStatusCode": 409,
        "status": "ERROR",
        "message": message,
        "errorCode": "E7120",
    }


@pytest.mark.parametrize(
    ("answer", "token", "message"),
    [
        (
            Answer(refusal("User may not view org unit"), status=409),
            "DHIS2_TOKEN",
            'E7120 "User may not view org unit"',
        ),
        (Answer(refusal(f"Bad {TOKEN}"), status=409), "DHIS2_TOKEN", "409 Conflict: E7120. Correct"),
        (Answer(b"no JSON", status=409), "DHIS2_TOKEN", "409 Conflict. Check"),
        (Answer(refusal("Bad token"), status=401), "DHIS2_TOKEN", "Check the credentials"),
        (Answer(grid([])), "DHIS2_TOKEN", "an answer with no rows"),
        (Answer(grid([])), None, "want a login.*--token NAME"),
        (Answer(grid([])), TOKEN, "the name of an environment variable"),
        (Answer(grid([])), "UNSET_TOKEN", "the name of an environment variable"),
    ],
)
def test_a_failure_is_explained_without_the_token(answer, token, message):
    with serving(lambda _: answer) as server, pytest.raises((DataError, ProjectError), match=message) as caught:
        guess_from_address(server.origin + ANALYTICS, token, {})
    assert TOKEN not in str(caught.value)


def test_a_token_is_not_written_into_a_project():
    with serving(grid(values())) as server, pytest.raises(ProjectError, match="holds a credential"):
        guess_from_address(server.origin + ANALYTICS, None, {"headers": {"Authorization": f"ApiToken {TOKEN}"}})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (refusal("Query failed"), "a server's refusal"),
        (dhis2.LOGIN_PAGE.body, "web page"),
        (grid([*values(), [MALARIA, "2024W1"]]), "row 161 has 2 cells for 4 columns"),
    ],
)
def test_a_saved_answer_that_is_no_data_is_called_so(saved, body, message):
    with pytest.raises(DataError, match=message):
        saved(body)
