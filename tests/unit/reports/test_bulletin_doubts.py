"""The bulletin claims no more than is known: of late regions, missing levels and its own record."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.reports.bulletin import chart
from tests import diseases, pages, plain
from tests.helpers import as_rows, write_project, write_rows
from tests.unit.reports.projects import TWO, WEEKLY, WEEKS, counts, project_in, refresh

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")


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


def test_with_strata_the_home_region_has_a_row_of_its_own(tmp_path):
    rows = pd.concat(as_rows(counts(A=300, B=400)).assign(age=age) for age in ("old", "young"))
    project = project_in(tmp_path, None, WEEKLY + 'total = "All"', 'strata = ["age"]\n[bulletin]\nregion = "A"')
    rows.to_csv(tmp_path / "cases.csv", index=False)
    plain.issue(project)
    names = pages.table_with(pages.bulletin_of(project).page, "95% interval").index
    assert [name.strip("▲▼ ") for name in names[:2]] == ["All", "A"]
