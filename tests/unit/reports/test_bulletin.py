"""What those who decide are told, and when."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands.explanations import keep_explanation
from epiflow.commands.notifications import queue_bulletin, send_bulletin, send_due_bulletin
from epiflow.commands.pages import write_bulletin, write_report
from epiflow.commands.refresh import note_missing
from epiflow.errors import DataError
from epiflow.reports.bulletin import chart, sheet
from tests import diseases, pages, plain
from tests.helpers import store_of, waves, write_project, write_rows
from tests.publisher import publishing

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")

TABLE = waves(40, ["north", "South Side", "gone"]).astype(float)
TABLE.iloc[5:, 2] = np.nan
TOP = 'horizon = 7\ntotal = "all"\nmembers = ["damped-trend"]'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a backfilled forecast and an issued one that can be scored, and a later one."""
    folder = tmp_path_factory.mktemp("bulletin")
    project = with_keys(folder, "")
    write_rows(project, TABLE[:-7], "c_2023-02-03.csv")
    plain.forecast(project, TABLE.index[-15].date())
    plain.issue(project)
    write_rows(project, TABLE, "c_2023-02-10.csv")
    plain.issue(project)
    return folder


def with_keys(folder, tables):
    return epiflow.load_project(
        write_project(folder, top=TOP, path="c_*.csv", signal=f'vintage = "filename"\n{tables}')
    )


def test_both_pages_open_with_the_projects_title_unit_region_and_note(folder):
    keys = (
        '[bulletin]\ntitle = "Fever <weekly>"\nunit = "visits"\nregion = "south side"\nnote = "One.\\n\\nTwo & three."'
    )
    project = with_keys(folder, keys)
    stores, facts = pages.facts_of(project)
    bulletin = write_bulletin(stores, facts, folder / "bulletin.html")
    assert bulletin.title == "Fever <weekly>, 10 February 2023"
    for page in (bulletin.page, write_report(stores, facts, folder / "page.html")):
        assert "<h1>Fever &lt;weekly&gt;" in page
        assert "<p>One.</p><p>Two &amp; three.</p>" in page
        assert "South Side: " in pages.words(page)
        assert " visits in the week to 17 February 2023" in page
    assert pages.chart_data(page)["regions"][0]["name"] == "South Side"
    assert "`" not in bulletin.text
    assert "epiflow " not in pages.words(bulletin.page)


@pytest.mark.parametrize(("home", "is_unknown"), [("nort", True), ("gone", False)])
def test_a_home_region_without_a_forecast_is_noted_and_an_unknown_one_is_warned_of(folder, caplog, home, is_unknown):
    text = pages.bulletin_of(with_keys(folder, f'[bulletin]\nregion = "{home}"')).text
    assert f"{home} has no forecast, so this is about all." in text
    assert bool(re.search("which is no region of cases.*north", caplog.text)) == is_unknown


def test_the_chart_has_the_headlines_weeks(folder):
    [facts] = pages.facts_of(with_keys(folder, '[bulletin]\nregion = "north"'))[1].values()
    weeks = TABLE["north"].rolling(7).sum()[::-7].dropna()[::-1]
    row = facts.outlook.table.loc["north"]
    assert chart._recent(facts)["value"].to_dict() == pytest.approx(weeks.to_dict() | {weeks.index[-1]: row["last"]})
    drawn = chart._forecast(facts).loc[row["next_end_date"], [0.5, 0.025, 0.975]]
    assert list(drawn) == pytest.approx(list(row[["next", "next_low", "next_high"]]), rel=1e-5)


def test_the_track_record_has_its_reservations_and_scores_the_issued_apart(folder):
    stores, facts = pages.facts_of(with_keys(folder, ""))
    text = write_bulletin(stores, facts, folder / "bulletin.html").text
    assert "In 2 past forecasts (1 issued at the time)" in text
    assert "; but so few forecasts say little, and the replays saw revised data" in text
    kinds = pages.table_with(write_report(stores, facts, folder / "page.html"), "Better by")
    assert kinds["Forecasts"].to_dict() == {"Issued": "1", "Backfilled": "1"}


def test_why_shows_only_what_is_about_these_members_as_of_this_origin(folder):
    project, origin = with_keys(folder, ""), TABLE.index[-1].date()
    for models, day, name, are_gains in [
        (["damped-trend"], origin, "its own gain", True),
        (["random-forest"], origin, "a forest's lag", False),
        (["damped-trend", "knn"], origin, "another ensemble's gain", True),
        (["damped-trend"], date(2023, 3, 1), "a later gain", True),
    ]:
        keep_explanation(store_of(project), models, "all", day, pd.Series({name: 0.2}), are_gains)
    page = pages.report_of(project)
    assert list(pages.table_with(page, "Input").index) == ["its own gain"]
    assert "its own gain" not in pages.report_of(project, TABLE.index[-8].date())


def test_a_bulletin_is_sent_once_to_its_own_address_and_again_if_it_was_not_heard(folder, caplog):
    with publishing() as readers:
        notify = f'[notify]\nurl = "http://127.0.0.1:1/unused"\nbulletin_url = "{readers.origin}/sesame"\n'
        stores, facts = pages.facts_of(project := with_keys(folder, notify))
        queue_bulletin(stores[0], facts, bulletin := write_bulletin(stores, facts, folder / "bulletin.html"))
        send_due_bulletin(stores[0])
        assert not readers.posted

        store, readers.faults = store_of(with_keys(folder, notify + 'on = "bulletin"')), [500]
        for _ in range(3):
            send_due_bulletin(store)
        assert "not sent to `bulletin_url` in [notify]: it answered 500. The next refresh tries again." in caplog.text
        assert [each["html"] for each in readers.posted] == [bulletin.page] * 2
        assert readers.posted[0]["text"] == f"{bulletin.title}\n{bulletin.text}"
        send_bulletin(store, facts, bulletin)
        assert len(readers.posted) == 3
    assert "sesame" not in project.model_dump_json() + repr(project)


def test_each_target_has_its_own_part_and_says_if_it_is_late_or_missing(tmp_path):
    tables = '[bulletin]\nunit = "admissions"\nregion = "south"\nnote = "For all."\n'
    tables += '[per_target.flu.bulletin]\ntitle = "Influenza"\nregion = "north"\nnote = "For one."'
    project = epiflow.load_project(diseases.write_project(tmp_path, tables=tables))
    flu, covid, _ = project.each_target()
    plain.issue(flu)
    plain.forecast(covid, diseases.WEEKS[-2].date())
    note_missing([store_of(covid)], {"covid": DataError("Correct `path`.")})
    opening, lacking, first, second = pages.bulletin_of(project).text.split("\n\n")
    assert (opening, lacking) == ("For all.", "There is no forecast of rsv.")
    assert first.startswith("Influenza\nnorth: ")
    assert second.startswith("covid\nsouth: ")
    assert " admissions in the week to " in first
    assert "For one." in first
    assert "This forecast is from 30 September 2023: a newer one is due, and could not be made." in second
    assert "`" not in second


def test_more_words_are_printed_smaller():
    sizes = [sheet.font_size([], [["word " * words]] * 3, 0.5, 0) for words in (20, 200, 2000)]
    assert sizes[0] > sizes[1] > sizes[2] == 9
