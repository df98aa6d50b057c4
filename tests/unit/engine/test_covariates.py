"""Other signals, from their files to a snapshot."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from epiflow.core.calendar import MONTHLY, WEEKLY
from epiflow.core.finding import Finding
from epiflow.core.kind import Kind
from epiflow.core.target import Covariate
from epiflow.engine.covariates import with_covariate
from epiflow.errors import DataError, ProjectError
from epiflow.project.signals import Signal
from epiflow.store.observations import Observations
from epiflow.store.workspace import Workspace
from epiflow.treatments import filling
from epiflow.wording import describe
from tests import plain
from tests.helpers import START, WEATHER, logged_findings, points, snapshot_of, waves, write_rows
from tests.panels import daily, panel_of, target_with, treated

pytestmark = pytest.mark.usefixtures("short_past")

KEYS = {"path": "x", "region": "r", "date": "d", "value": "v"}
NAN = np.nan
reports = st.dictionaries(st.integers(0, 39), st.integers(-50, 50), min_size=1, max_size=15)


@settings(max_examples=8)
@given(early=reports, late=reports, origin=st.integers(5, 30), lag=st.integers(0, 3))
def test_what_is_published_after_the_origin_changes_no_filled_value(tmp_path_factory, early, late, origin, lag):
    """The later values are rows still to come in the same file, and then a release that revises any date."""
    snapshot, signal = snapshot_of(np.ones(origin + 1)), Signal(**KEYS, lag_days=lag)

    def published(*releases):
        stored = Observations(Workspace(tmp_path_factory.mktemp("store")), "x", signal)
        for number, values in enumerate(releases):
            table = daily(r0=[values.get(day, NAN) for day in range(41)])
            series = table.rename_axis(index="date", columns="region").unstack().dropna()
            stored.add(stored.compare({START + timedelta(50 + number): series}), {"period": 1, "digests": {}})
        return stored.archive().as_of(snapshot.origin)

    known = {day: value for day, value in early.items() if day + lag <= origin} | {40: 1}
    to_come = {day: value for day, value in late.items() if day + lag > origin}
    panels = published(known | to_come, late), published(known)
    for fill in filling.FILLS:
        whole, then = (with_covariate(snapshot, Covariate("x", fill=fill), each).covariates["x"] for each in panels)
        np.testing.assert_array_equal(whole, then, err_msg=fill)


def test_a_weekly_national_count_serves_every_region_per_day():
    snapshot = snapshot_of(np.ones((21, 2)))
    sundays = pd.DataFrame({"all": [70.0, 140]}, pd.to_datetime(["2023-01-08", "2023-01-15"]))
    doses = Covariate("doses", Kind.COUNT, by_region=False, fill="spline")
    made = with_covariate(snapshot, doses, panel_of(sundays, calendar=WEEKLY, known_on=snapshot.origin))
    np.testing.assert_allclose(made.covariates["doses"][[6, 13, 20]], [[10, 10], [20, 20], [30, 30]])


@pytest.mark.parametrize(("kind", "expected"), [(Kind.COUNT, [21, 70]), (Kind.LEVEL, [3, 10])])
def test_days_become_weeks(kind, expected):
    sundays = pd.to_datetime(["2023-01-08", "2023-01-15"])
    snapshot = replace(snapshot_of([1, 1], period=7), dates=sundays, origin=date(2023, 1, 15))
    made = with_covariate(snapshot, Covariate("x", kind), panel_of(daily(r0=range(14))))
    np.testing.assert_allclose(made.covariates["x"].ravel(), expected)


def test_publishers_files_need_no_preparation(new_project):
    signals = """
        [signals.doses]
        path = "doses.csv"
        date = "week"
        value = "n"
        where = { group = ["adults", "minors"] }
        aggregate = "sum"
        [signals.rain]
        path = "rain.json"
        region = "station"
        regions = { north = ["01", "02"] }
        date = "day"
        value = "mm"
        recode = { trace = 0.5 }
        aggregate = "mean"
        [signals.heat]
        path = "*-daily.csv"
        region = "filename"
        regions = { south = "Old_Town" }
        date = "day"
        value = ["high", "low"]
        aggregate = "mean"
        [signals.flow]
        path = "flows.csv"
        from_region = "from"
        region = "to"
        date = "day"
        value = "n"
    """
    flows = "day,from,to,n\n2023-01-15,north,north,100\n2023-01-15,south,north,7\n2023-01-15,north,south,7\n"
    files = {
        "doses.csv": "week,group,n\n2023-W01,adults,7\n2023-W02,adults,14\n2023-W02,minors,14\n2023-W02,over80,9\n",
        "rain.json": '[{"day": "2023-01-15", "station": "01", "mm": "3,5"},\n'
        '{"day": "2023-01-15", "station": "02", "mm": "trace"}, {"day": "2023-01-14", "station": "02"}]',
        "Old_Town-daily.csv": "day,high,low\n2023-01-15,9,-2\n2023-01-15,9,-2\n",
        "flows.csv": flows,
    }
    project = new_project(waves(14), top='total = "all"', signal=signals)
    for name, text in files.items():
        (project.paths.data / name).write_text(text)
    snapshot = plain.snapshot(project, date(2023, 1, 15))
    expected = {"doses": [4, 4, 4], "rain": [2, NAN, 2], "heat": [NAN, 3.5, 3.5], "flow": [107, 7, 114]}
    np.testing.assert_equal({name: list(values[-1]) for name, values in snapshot.covariates.items()}, expected)

    (project.paths.data / "flows.csv").write_text(flows + "2023-01-15,south,north,8\n")
    with pytest.raises(DataError, match="line 5: south to north on 2023-01-15"):
        plain.ingest(project)


def test_a_late_or_absent_covariate_is_a_warning(new_project, caplog):
    project = new_project(waves(80), signal=WEATHER)
    without = points(plain.forecast(project, models=["kernel-ridge"]))["kernel-ridge"]
    assert "No file matches" in caplog.text
    caplog.clear()
    write_rows(project, waves(40, ["north"], seed=1), "weather.csv")
    late = points(plain.forecast(project, models=["kernel-ridge"]))["kernel-ridge"]
    for kind, region in (("covariate-late", "north"), ("covariate-absent", "south")):
        assert logged_findings(caplog, kind) == [Finding(kind, series=(region,), details={"signal": "weather"})]
    assert late["south"].equals(without["south"])
    assert not np.allclose(late["north"], without["north"])


def test_an_unknown_covariate_is_named(new_project):
    project = new_project(waves(30), signal=f'{WEATHER}\n[models.knn]\ncovariates = ["wether"]')
    with pytest.raises(ProjectError, match='Did you mean "weather"'):
        plain.forecast(project)


def test_a_monthly_covariates_filled_values_are_counted_in_months():
    months = pd.DataFrame({"a": 5.0}, pd.date_range("2020-01-31", periods=24, freq="ME"))
    snapshot = treated(months, target_with(MONTHLY))
    published = panel_of(months.drop(months.index[10]), calendar=MONTHLY, kind=Kind.MEAN)
    findings = with_covariate(snapshot, Covariate("rain", fill_days=40), published).findings
    assert [(each.kind, each.count) for each in findings] == [("covariate-filled", 1)]


def weather_forecasts(issued_on_days):
    """Each release has its own day's number for the ten days around it."""
    rows = [
        f"north,{START + timedelta(day)},{issued},{START + timedelta(issued)}"
        for issued in issued_on_days
        for day in range(issued - 5, issued + 5)
    ]
    return "\n".join(["place,day,n,issued", *rows])


def test_what_is_known_ahead_is_used_only_once_it_is_published(new_project):
    project = new_project(waves(60, ["north"]), signal=f'{WEATHER}\nvintage = "issued"\nknown_ahead = true')
    (project.paths.data / "weather.csv").write_text(weather_forecasts([30, 33, 36]))
    ahead = [plain.snapshot(project, START + timedelta(day)).margins["weather"].after for day in (32, 33)]
    assert [each.ravel().tolist() for each in ahead] == [[30] * 2, [33] * 4]


def test_a_calendar_without_report_dates_is_known_from_its_start_and_only_if_it_is_said_to_be(new_project):
    lengths = []
    for key in ("known_ahead = true", ""):
        project = new_project(waves(60), signal=f"{WEATHER}\n{key}")
        write_rows(project, waves(70), "weather.csv")
        lengths.append(len(plain.snapshot(project, START + timedelta(40)).margins["weather"].after))
    assert lengths == [29, 0]


def test_only_a_covariate_can_be_known_ahead(new_project):
    with pytest.raises(ProjectError, match="`known_ahead` is for covariates"):
        new_project(waves(60), signal="known_ahead = true")


def test_the_days_after_a_covariates_last_value_are_known_to_be_filled_in(new_project):
    project = new_project(waves(60), signal=WEATHER)
    write_rows(project, waves(60).mask(np.arange(60)[:, None] >= [57, 60]), "weather.csv")
    assert plain.snapshot(project, START + timedelta(59)).margins["weather"].gaps.tolist() == [3, 0]


def test_a_release_that_is_known_ahead_and_follows_the_default_origin_is_told(new_project, caplog):
    project = new_project(waves(34, ["north"]), signal=f'{WEATHER}\nvintage = "issued"\nknown_ahead = true')
    (project.paths.data / "weather.csv").write_text(weather_forecasts([30, 36]))
    plain.forecast(project, models=["naive"])
    assert f"weather changed on {START + timedelta(36)}, after the origin" in caplog.text


def beside(names, others):
    """A snapshot of the regions `names`, with a covariate that is 1 in the first of the `others`, 2 in the next, ..."""
    snapshot = replace(snapshot_of(np.ones((5, len(names)))), regions=tuple(names))
    rain = pd.DataFrame(np.ones((5, 1)) * np.arange(1, len(others) + 1), snapshot.dates, others)
    return with_covariate(snapshot, Covariate("rain", Kind.RATE), panel_of(rain))


def test_a_covariates_regions_match_without_their_accents_and_the_pairs_are_shown():
    snapshot = beside(["Bến Tre", "Đồng Tháp", "An Giang"], ["AN GIANG", "BEN TRE", "DONG THAP"])
    assert snapshot.covariates["rain"][-1].tolist() == [2, 3, 1]
    [finding] = snapshot.findings
    assert describe(finding) == 'rain spells 2 regions in another way: "BEN TRE" is Bến Tre, "DONG THAP" is Đồng Tháp.'


@pytest.mark.parametrize(
    ("names", "others"),
    [(["Tân Hòa", "Tân Hóa"], ["TAN HOA"]), (["Tan Hoa"], ["Tân Hòa", "Tân Hóa"]), (["Ward (1)"], ["Ward (2)"])],
)
def test_a_spelling_that_may_be_another_regions_is_not_matched_but_named(names, others):
    snapshot = beside(names, others)
    assert np.isnan(snapshot.covariates["rain"]).all()
    [finding] = snapshot.findings
    assert f'"{others[0]}"' in describe(finding)
    assert "`regions`" in describe(finding)
