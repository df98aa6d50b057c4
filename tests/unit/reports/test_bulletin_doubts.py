"""The bulletin claims no more than is known: of late regions, missing levels, withdrawals and its own record."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.commands.forecasting import withdraw_issued
from epiflow.commands.notifications import queue_bulletin, send_due_bulletin
from epiflow.commands.pages import write_bulletin
from epiflow.commands.scoring import warn_of_rerun
from epiflow.reports.bulletin import chart
from epiflow.store.forecasts import Selection
from tests import diseases, pages, plain
from tests.helpers import as_rows, store_of, write_project, write_rows
from tests.publisher import publishing

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")

WEEKS = pd.date_range(end="2023-06-24", periods=30, freq="7D")
WEEKLY = 'frequency = "weekly"\nhorizon = 2\n'
TWO = ["flu", "rsv"]


def counts(dates=WEEKS, **means):
    rng = np.random.default_rng(0)
    return pd.DataFrame({name: rng.poisson(mean, len(dates)) for name, mean in means.items()}, dates, dtype=float)


def project_in(folder, table=None, top=WEEKLY, tables="", **keys):
    return epiflow.load_project(write_project(folder, table, top=f'members = ["naive"]\n{top}', signal=tables, **keys))


def refresh(project):
    """Issue each target's forecast, and send the bulletin if it is due. Returns its text."""
    for target in project.each_target():
        plain.issue(target)
    stores, facts = pages.facts_of(project)
    queue_bulletin(stores[0], facts, bulletin := write_bulletin(stores, facts, project.paths.data / "bulletin.html"))
    send_due_bulletin(stores[0])
    return bulletin.text


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    """Makes the project of three regions, of which A has not reported for five weeks, with more tables."""
    folder, table, top = tmp_path_factory.mktemp("late"), counts(A=300, B=400, C=200), WEEKLY + 'total = "All"'
    table.iloc[-5:, 0] = np.nan
    plain.issue(project_in(folder, table, top))
    return lambda tables: project_in(folder, None, top, tables)


def test_a_late_region_is_named_and_its_last_value_is_no_report(late):
    bulletin = pages.bulletin_of(late(""))
    assert "Reports are missing from A (the last 5 weeks), so the figures that need them are" in bulletin.text
    last = pages.table_with(bulletin.page, "95% interval")["Last week (to 24 Jun)"]
    assert [text.startswith("about ") for text in last] == [True, False, True, False]  # All, B, A, C


def test_the_total_and_each_region_above_a_threshold_are_in_the_words_and_the_table(late):
    bulletin = pages.bulletin_of(
        late('[bulletin]\nregion = "C"\n[thresholds.alert]\nregions = {All = 9, B = 9, C = 9e3}')
    )
    assert "Elsewhere, it is passed already in All, B." in bulletin.text
    passing = pages.table_with(bulletin.page, "95% interval")["Passes “alert” by 8 Jul"]
    assert list(passing) == ["already", "<1%", "already", "-"]  # All, C, B, A


def test_a_home_region_has_its_own_track_record_unless_it_is_the_total(tmp_path):
    table = counts(A=300, B=400).assign(C=20 * 1.5 ** np.arange(-29, 1) * 1e3).round()
    project = project_in(tmp_path, table, top := WEEKLY + 'total = "All"', '[bulletin]\nregion = "C"')
    plain.backfill_unscored(project, WEEKS[-6].date(), WEEKS[-2].date())
    assert re.search(r"In C alone, .* held \d+%; its latest 5 forecasts ran too low", pages.bulletin_of(project).text)
    of_total = pages.bulletin_of(project_in(tmp_path, None, top, '[bulletin]\nregion = "All"')).text
    assert "In 5 past forecasts" in of_total
    assert "alone" not in of_total


def test_the_chart_of_a_late_region_has_only_its_reports_and_the_nowcast(late):
    [facts] = pages.facts_of(late('[bulletin]\nregion = "A"'))[1].values()
    drawn = chart._recent(facts)
    assert list(drawn.index[drawn["is_estimate"]]) == list(WEEKS[-3:])


def test_a_level_that_may_be_passed_already_is_not_stated_as_a_fact(late):
    text = pages.bulletin_of(late('[bulletin]\nregion = "C"\n[thresholds]\nalert = 260')).text
    assert "it is passed already in All, B; it is probably passed already in A." in text


@pytest.mark.parametrize(
    ("home", "words"), [("C", "“alert” is not set for C, and is unlikely"), ("", "“alert” is unlikely")]
)
def test_an_all_clear_names_the_regions_that_it_is_for(late, home, words):
    tables = f'[bulletin]\nregion = "{home}"\n[thresholds.alert]\nregions = {{B = 9000}}'
    assert f"{words} to be passed by 8 July 2023 in B." in pages.bulletin_of(late(tables)).text


def test_a_percentage_keeps_its_sign(tmp_path):
    tables = 'kind = "rate"\n[bulletin]\nunit = "% of visits"\n[thresholds]\nalert = 3'
    plain.issue(project := project_in(tmp_path, counts(A=150, B=400) / 100, tables=tables))
    bulletin = pages.bulletin_of(project)
    assert "“alert” (3%)" in bulletin.text
    assert pages.table_with(bulletin.page, "95% interval")["Next 2 weeks, mean"].str.endswith("%").all()


def test_under_a_week_of_days_has_a_bulletin(tmp_path):
    plain.issue(project := project_in(tmp_path, counts(pd.date_range("2023-06-01", periods=5), A=30), "horizon = 3"))
    assert "in the 3 days to 8 June 2023" in pages.bulletin_of(project).text


def test_no_gain_is_claimed_over_a_rule_that_was_always_right_and_an_issued_forecast_is_no_replay(tmp_path):
    top, table = WEEKLY + 'members = ["damped-trend"]', counts(A=0)
    project = epiflow.load_project(write_project(tmp_path, table[:-2], top=top))
    plain.issue(project)
    write_rows(project, table)
    plain.issue(project)
    record = pages.bulletin_of(project).text.splitlines()[-1]
    assert record.startswith("In 1 past forecast (issued at the time), the 95% intervals held")
    assert "revised data" not in record + pages.words(pages.report_of(project))


@pytest.mark.parametrize(
    ("corrected_on", "notice"),
    [("2023-06-26", "replaces one from the same day"), ("2023-06-27", "issued from 26 June 2023 was withdrawn")],
)
def test_withdrawn_figures_are_not_sent_again_and_their_correction_is(tmp_path, caplog, corrected_on, notice):
    table = counts(A=300)

    with publishing() as readers:
        tables = f'vintage = "filename"\n[notify]\nurl = "{readers.origin}/x"\non = "bulletin"'
        write_rows(project := project_in(tmp_path, tables=tables, path="c_*.csv"), table, "c_2023-06-26.csv")
        refresh(project)
        withdraw_issued(store_of(project), None, "a hospital was missing", "")
        assert "has the same figures as the one that was withdrawn: a hospital was missing." in refresh(project)
        assert len(readers.posted) == 1
        assert "The bulletin is not sent" in caplog.text

        write_rows(project, table + 50, f"c_{corrected_on}.csv")
        if corrected_on == "2023-06-26":
            withdraw_issued(store_of(project), None, "a hospital was missing", "")
        assert refresh(project).count(notice) == 1
        assert len(readers.posted) == 2


def test_no_bulletin_is_sent_while_any_target_has_withdrawn_figures_on_record(tmp_path, caplog):
    """Those of flu are a week older than those of RSV."""

    with publishing() as readers:
        keys = {"top": 'members = ["naive"]', "tables": f'[notify]\nurl = "{readers.origin}/x"\non = "bulletin"'}
        diseases.write_file(tmp_path, "flu", diseases.admissions("flu")[:-1])
        project = epiflow.load_project(diseases.write_project(tmp_path, TWO, signals=TWO, **keys))
        refresh(project)
        withdraw_issued(store_of(project.each_target()[0]), None, "a hospital was missing", "")
        assert "of flu. The forecast issued from 30 September 2023 was withdrawn: a" in pages.bulletin_of(project).text
        assert refresh(project).count("has the same figures as the one that was withdrawn") == 1
        assert len(readers.posted) == 1
        assert "run `epiflow withdraw --target flu --origin 2023-09-30 --reason TEXT`, and refresh" in caplog.text


def test_a_withdrawal_drops_the_unsent_bulletin_and_one_of_a_forecast_that_is_over_is_no_news(tmp_path):
    with publishing() as readers:
        tables = f'vintage = "filename"\n[notify]\nurl = "{readers.origin}/x"\non = "bulletin"'
        project = project_in(tmp_path, tables=tables, path="c_*.csv")
        write_rows(project, counts(A=300)[:-5], "c_2023-05-22.csv")
        plain.issue(project)
        stores, facts = pages.facts_of(project)
        queue_bulletin(stores[0], facts, pages.bulletin_of(project))
        withdraw_issued(stores[0], None, "a hospital was missing", "")
        send_due_bulletin(stores[0])
        assert not readers.posted

        plain.issue(project)
        write_rows(project, counts(A=300), "c_2023-06-26.csv")
        refresh(project)
        withdraw_issued(store_of(project), date(2023, 5, 22), "a hospital was missing", "")
        refresh(project)
        assert len(readers.posted) == 1


def test_figures_stay_withdrawn_after_others_are_and_a_correction_is_sent_once_it_is_issued(tmp_path):
    def publish(rise):
        write_rows(project, counts(A=300) + rise, "c_2023-06-26.csv")
        return refresh(project)

    with publishing() as readers:
        tables = f'vintage = "filename"\n[notify]\nurl = "{readers.origin}/x"\non = "bulletin"'
        project = project_in(tmp_path, tables=tables, path="c_*.csv")
        for rise, reason in ((0, "too low"), (90, "too high")):
            publish(rise)
            withdraw_issued(store_of(project), None, reason, "")
        assert "the same figures as the one that was withdrawn: too low." in publish(0)
        publish(50)
        assert len(readers.posted) == 2
        withdraw_issued(store_of(project), None, "too low", "")
        assert "not one that was issued" not in publish(50)
        assert len(readers.posted) == 3


def test_a_withdrawal_counts_once_however_many_copies_of_its_figures_are_stored(tmp_path):
    project = project_in(tmp_path, counts(A=300))
    plain.forecast(project)
    plain.issue(project)
    withdraw_issued(store_of(project), None, "a hospital was missing", "")
    forecasts = store_of(project).forecasts
    assert len(forecasts.withdrawals[0]["batches"]) == 2
    assert [each.reason for each in forecasts.withdrawn_values()] == ["a hospital was missing"]


@pytest.mark.parametrize(
    ("targets", "sentences"),
    [
        ("flu", []),
        (["flu", "beds"], ["No beds were counted: all follow from the admissions, if a stay lasts 4 or 7 days."]),
        ("mixed", ["Some beds were not counted: they follow from the admissions, if a stay lasts 4 days."]),
    ],
)
def test_only_beds_that_are_worked_out_are_said_to_be(tmp_path, targets, sentences):
    beds = '[derived.{0}_beds]\nof = "{0}"\nstay = {{ mean = {1}, sd = 3 }}\n'
    tables = beds.format("flu", 4) + beds.format("rsv", 7) + '[derived.beds]\nof = ["flu_beds", "rsv_beds"]\n'
    tables += '[derived.mixed]\nof = ["flu_beds", "covid"]\n[signals.covid]\nkind = "level"\n'
    tables += 'path = "rsv.csv"\nregion = "place"\ndate = "day"\nvalue = "n"'
    file = diseases.write_project(tmp_path, targets, 'members = ["naive"]', tables, TWO)
    assert re.findall(r"\w+ beds were .*? days\.", refresh(epiflow.load_project(file))) == sentences


def test_late_regions_are_named_though_they_are_most(tmp_path):
    table = counts(A=300, B=400, C=200)
    table.iloc[-2:, 0] = table.iloc[-5:, 2] = np.nan
    text = refresh(project := project_in(tmp_path, table))
    assert "Reports are missing from A (the last 2 weeks), C (the last 5 weeks)," in text
    assert "The data ends" not in text
    plain.issue(project, date(2023, 7, 8))
    text = pages.bulletin_of(project).text
    assert "The data ends 14 days before" in text
    assert "missing from A (the last 4 weeks), C (the last 7 weeks)," in text


def test_beds_are_neither_admissions_nor_reported(tmp_path):
    tables = f'{diseases.COMBINED}[bulletin]\nunit = "admissions"'
    project = epiflow.load_project(diseases.write_project(tmp_path, ["all", "beds"], tables=tables))
    admissions, beds = project.each_target()
    assert (admissions.bulletin.unit, beds.bulletin.unit) == ("admissions", "beds")
    plain.issue(beds)
    assert "No beds were counted" in pages.bulletin_of(project).text


def test_whoever_takes_the_issued_forecast_is_told_of_a_rerun_and_of_how_to_issue_that(tmp_path, caplog):
    keys = {"tables": 'vintage = "filename"', "path": "c_*.csv"}
    write_rows(project := project_in(tmp_path, **keys), counts(A=300), "c_2023-06-26.csv")
    for rise in (0, 50):
        write_rows(project, counts(A=300) + rise, "c_2023-06-26.csv")
        plain.issue(project)
        store = store_of(project)
        warn_of_rerun(store, Selection(), store.forecasts.catalogue(Selection()))
        assert caplog.text.count("epiflow withdraw --origin 2023-06-26") == (2 if rise else 0)
    write_rows(project, counts(A=300), "c_2023-06-27.csv")
    plain.issue(project)
    earlier, store = Selection(end=date(2023, 6, 26)), store_of(project)
    warn_of_rerun(store, earlier, store.forecasts.catalogue(earlier))
    assert caplog.messages[-1].endswith("not the one that was made since.")  # a withdrawal would be of the later one


def test_with_strata_the_home_region_has_a_row_of_its_own(tmp_path):
    rows = pd.concat(as_rows(counts(A=300, B=400)).assign(age=age) for age in ("old", "young"))
    project = project_in(tmp_path, None, WEEKLY + 'total = "All"', 'strata = ["age"]\n[bulletin]\nregion = "A"')
    rows.to_csv(tmp_path / "cases.csv", index=False)
    plain.issue(project)
    names = pages.table_with(pages.bulletin_of(project).page, "95% interval").index
    assert [name.strip("▲▼ ") for name in names[:2]] == ["All", "A"]
