"""Withdrawn figures are not sent again, and their correction is sent once."""

from datetime import date

import pytest

import epiflow
from epiflow.commands.forecasting import to_withdraw
from epiflow.commands.notifications import queue_bulletin, send_bulletin, send_due_bulletin, send_notifications
from epiflow.commands.refresh import is_published
from epiflow.commands.scoring import require_forecasts, warn_of_rerun
from epiflow.errors import DataError
from epiflow.store.catalogue import Selection
from tests import diseases, pages, plain
from tests.helpers import store_of, write_rows
from tests.publisher import publishing
from tests.unit.reports.projects import TWO, counts, project_in, refresh

pytestmark = pytest.mark.usefixtures("short_past", "few_paths")


@pytest.fixture
def readers():
    with publishing() as server:
        server.notify = f'[notify]\nurl = "{server.origin}/x"\non = ["bulletin", "threshold"]'
        yield server


@pytest.mark.parametrize(
    ("corrected_on", "notice"),
    [("2023-06-26", "replaces one from the same day"), ("2023-06-27", "issued from 26 June 2023 was withdrawn")],
)
def test_withdrawn_figures_are_not_sent_again_and_their_correction_is(tmp_path, readers, caplog, corrected_on, notice):
    table = counts(A=300)

    tables = f'vintage = "filename"\n{readers.notify}'
    write_rows(project := project_in(tmp_path, tables=tables, path="c_*.csv"), table, "c_2023-06-26.csv")
    refresh(project)
    plain.withdraw(store_of(project), None, "a hospital was missing", "")
    assert "has the same figures as the one that was withdrawn: a hospital was missing." in refresh(project)
    assert len(readers.posted) == 1
    assert "The bulletin is not sent" in caplog.text

    write_rows(project, table + 50, f"c_{corrected_on}.csv")
    if corrected_on == "2023-06-26":
        plain.withdraw(store_of(project), None, "a hospital was missing", "")
    assert refresh(project).count(notice) == 1
    assert len(readers.posted) == 2


def test_no_bulletin_is_sent_while_any_target_has_withdrawn_figures_on_record(tmp_path, readers, caplog):
    """Those of flu are a week older than those of RSV."""

    keys = {"top": 'members = ["naive"]', "tables": readers.notify}
    diseases.write_file(tmp_path, "flu", diseases.admissions("flu")[:-1])
    project = epiflow.load_project(diseases.write_project(tmp_path, TWO, signals=TWO, **keys))
    refresh(project)
    plain.withdraw(store_of(project.each_target()[0]), None, "a hospital was missing", "")
    assert "of flu. The forecast issued from 30 September 2023 was withdrawn: a" in pages.bulletin_of(project).text
    assert refresh(project).count("has the same figures as the one that was withdrawn") == 1
    assert len(readers.posted) == 1
    assert "run `epiflow withdraw --target flu --origin 2023-09-30 --reason TEXT`, and refresh" in caplog.text


def test_a_withdrawal_drops_the_unsent_bulletin_and_one_of_a_forecast_that_is_over_is_no_news(tmp_path, readers):
    tables = f'vintage = "filename"\n{readers.notify}'
    project = project_in(tmp_path, tables=tables, path="c_*.csv")
    write_rows(project, counts(A=300)[:-5], "c_2023-05-22.csv")
    plain.issue(project)
    stores, facts = pages.facts_of(project)
    queue_bulletin(stores[0], facts, pages.bulletin_of(project))
    plain.withdraw(stores[0], None, "a hospital was missing", "")
    send_due_bulletin(stores[0])
    assert not readers.posted

    plain.issue(project)
    write_rows(project, counts(A=300), "c_2023-06-26.csv")
    refresh(project)
    plain.withdraw(store_of(project), date(2023, 5, 22), "a hospital was missing", "")
    refresh(project)
    assert len(readers.posted) == 1


def test_figures_stay_withdrawn_after_others_are_and_a_correction_is_sent_once_it_is_issued(tmp_path, readers):
    def publish(rise):
        write_rows(project, counts(A=300) + rise, "c_2023-06-26.csv")
        return refresh(project)

    tables = f'vintage = "filename"\n{readers.notify}'
    project = project_in(tmp_path, tables=tables, path="c_*.csv")
    for rise, reason in ((0, "too low"), (90, "too high")):
        publish(rise)
        plain.withdraw(store_of(project), None, reason, "")
    assert "the same figures as the one that was withdrawn: too low." in publish(0)
    publish(50)
    assert len(readers.posted) == 2
    plain.withdraw(store_of(project), None, "too low", "")
    assert "not one that was issued" not in publish(50)
    assert len(readers.posted) == 3


def test_a_withdrawal_counts_once_however_many_copies_of_its_figures_are_stored(tmp_path):
    project = project_in(tmp_path, counts(A=300))
    plain.forecast(project)
    plain.issue(project)
    plain.withdraw(store_of(project), None, "a hospital was missing", "")
    forecasts = store_of(project).forecasts
    assert len(forecasts.withdrawals[0]["batches"]) == 2
    assert [each.reason for each in forecasts.withdrawn_values()] == ["a hospital was missing"]


@pytest.mark.parametrize("after", ["nothing", "the change", "a refresh"])
def test_a_correction_of_the_project_file_is_sent_with_the_reason_whenever_one_withdraws(tmp_path, readers, after):
    refresh(project := project_in(tmp_path, counts(A=300, Sum=300), tables=readers.notify))
    corrected = project_in(tmp_path, tables=f'exclude = {{ place = "Sum" }}\n{readers.notify}')
    if after == "a refresh":
        refresh(corrected)
    store = store_of(project if after == "nothing" else corrected)
    plain.withdraw(store, None, "a total was taken for a region", "", "first")
    refresh(corrected)
    notice = "replaces one from the same day, which was withdrawn: a total was taken"
    assert [notice in each["text"] for each in readers.posted] == [False, True]


@pytest.mark.parametrize(("which", "kept"), [("first", [False, True]), ("last", [True, False])])
def test_of_two_forecasts_from_one_day_the_user_chooses_and_the_next_page_tells_of_it(tmp_path, which, kept):
    table = counts(A=300, B=300)
    keys = ('vintage = "filename"', 'vintage = "filename"\nexclude = { place = "B" }')
    projects = [project_in(tmp_path, tables=each, path="c_*.csv") for each in keys]
    write_rows(projects[0], table[:-1], "c_2023-06-19.csv")
    for project in projects:
        plain.issue(project)
    with pytest.raises(DataError, match="2 different forecasts"):  # before any target is withdrawn
        to_withdraw([store_of(project)], None)
    plain.withdraw(store_of(project), None, "wrong regions", "", which)
    assert [len(store_of(each).forecasts.catalogue(Selection(kind="issued"))) > 0 for each in projects] == kept
    write_rows(project, table, "c_2023-06-26.csv")
    assert "from 19 June 2023 was withdrawn: wrong regions" in refresh(projects[kept.index(True)])


@pytest.mark.parametrize(
    ("correction", "tells"), [("sent", False), ("not heard", True), ("only written", False), ("only issued", True)]
)
def test_the_next_weeks_page_tells_of_a_withdrawal_if_no_page_has_yet(tmp_path, readers, correction, tells):
    tables = 'vintage = "filename"\n' + ("" if correction == "only written" else readers.notify)
    project, table = project_in(tmp_path, tables=tables, path="c_*.csv"), counts(A=300)
    write_rows(project, table[:-1] * 2, "c_2023-06-19.csv")
    plain.issue(project)
    plain.withdraw(store_of(project), None, "counted twice", "")
    write_rows(project, table[:-1], "c_2023-06-19.csv")
    readers.faults = [400] if correction == "not heard" else []
    (plain.issue if correction == "only issued" else refresh)(project)

    write_rows(project, table, "c_2023-06-26.csv")
    assert ("withdrawn: counted twice" in refresh(project)) == tells
    sent = len(readers.posted)
    refresh(project)
    assert len(readers.posted) == sent


def test_a_change_of_keys_does_not_let_a_trial_out(tmp_path):
    plain.issue(project_in(tmp_path, counts(A=300)))
    assert not is_published(store_of(project_in(tmp_path, tables='aggregate = "sum"')), "damped-trend")


def test_figures_stay_withdrawn_under_other_keys(tmp_path, readers):
    plain.issue(project := project_in(tmp_path, counts(A=300)))
    plain.withdraw(store_of(project), None, "counted twice", "")
    text = refresh(project_in(tmp_path, tables=f'aggregate = "sum"\n{readers.notify}'))
    assert "the same figures as the one that was withdrawn: counted twice" in text
    assert not readers.posted


def test_withdrawn_figures_give_no_notice_and_sending_them_by_hand_holds_no_correction_back(tmp_path, readers, caplog):
    tables = f'vintage = "filename"\n[thresholds]\nhigh = 100\n{readers.notify}'
    write_rows(project := project_in(tmp_path, tables=tables, path="c_*.csv"), counts(A=300), "c_2023-06-26.csv")
    plain.issue(project)
    plain.withdraw(store_of(project), None, "a hospital was missing", "")
    with pytest.raises(DataError, match="from 2023-06-26 is withdrawn"):
        require_forecasts(store_of(project), Selection(["ensemble"], start=date(2023, 6, 26)))
    plain.forecast(project)
    send_notifications(store_of(project))
    assert not readers.posted

    stores, facts = pages.facts_of(project)
    send_bulletin(stores[0], facts, pages.bulletin_of(project))
    assert "The bulletin that was sent has withdrawn figures of cases" in caplog.text
    write_rows(project, counts(A=350), "c_2023-06-26.csv")
    refresh(project)
    assert len(readers.posted) == 2


def test_a_withdrawal_names_its_targets_and_leaves_the_unsent_bulletin_of_another(tmp_path, readers, caplog):
    file = diseases.write_project(tmp_path, TWO, 'members = ["naive"]', readers.notify, TWO)
    flu, rsv = (epiflow.load_project(file, target=name).each_target()[0] for name in TWO)
    readers.faults = [400]
    refresh(rsv)
    plain.issue(flu)
    with caplog.at_level("INFO"):
        to_withdraw([store_of(flu), store_of(rsv)], None)
    assert "The withdrawal is of flu, rsv." in caplog.text
    plain.withdraw(store_of(flu), None, "a hospital was missing", "")
    send_due_bulletin(store_of(rsv))
    assert len(readers.posted) == 2  # the one that failed, and this one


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
