"""Other signals: reading them, filling them, and the learners' use of them."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.interpolate import CubicSpline

import epiflow
from epiflow.core.calendar import DAILY, WEEKLY
from epiflow.engine.covariates import with_covariate
from epiflow.engine.snapshots import load_snapshots
from epiflow.errors import DataError, ProjectError
from epiflow.models.members.learners import KernelRidge
from epiflow.models.registry import LEARNERS, resolve
from epiflow.project.signals import Signal
from epiflow.store.observations import Observations
from epiflow.store.workspace import Workspace
from epiflow.treatments import filling
from tests import plain
from tests.helpers import START, points, snapshot_of, store_of, waves, write_rows

NAN = np.nan
KEYS = {"path": "x", "region": "r", "date": "d", "value": "v"}
WEATHER = '[signals.weather]\npath = "weather.csv"\nregion = "place"\ndate = "day"\nvalue = "n"'


def from_monday(*values):
    return pd.DataFrame({"r0": values}, pd.date_range(START, periods=len(values), unit="s"), dtype=float)


def filled(method, *values, **options):
    return method(from_monday(*values), **options)["r0"].to_numpy()


def test_forward_stops_at_its_limit():
    np.testing.assert_array_equal(filled(filling.forward, NAN, 1, NAN, NAN, NAN, 5, days=2), [NAN, 1, 1, 1, NAN, 5])


def test_day_kind_follows_the_paper():
    week, next_week = [NAN, NAN, 30, NAN, NAN, NAN, 7], [NAN, NAN, 31, NAN, NAN, NAN, 8]
    assert list(filled(filling.day_kind, *week, *next_week)[7:]) == [30, 30, 31, 31, 31, 7, 8]


def test_spline_is_scipys_between_points_and_a_line_after():
    values = np.full(27, NAN)
    values[[0, 7, 14, 21]] = [10, 30, 35, 49]
    ours = filled(filling.spline, *values, days=3)
    np.testing.assert_allclose(ours[:22], CubicSpline([0, 7, 14, 21], [10, 30, 35, 49])(range(22)))
    np.testing.assert_array_equal(ours[22:], [51, 53, 55, NAN, NAN])
    assert list(filled(filling.spline, 9, 3, NAN, NAN)) == [9, 3, 0, 0]


def test_trailing_mean_skips_gaps():
    assert list(filled(filling.trailing_mean, 3, NAN, 9, 6, 0, days=3)) == [3, 3, 6, 7.5, 5]


reports = st.dictionaries(st.integers(0, 39), st.integers(-50, 50), min_size=1, max_size=15)


@pytest.mark.parametrize("fill", filling.FILLS)
@settings(max_examples=15)
@given(early=reports, late=reports, origin=st.integers(5, 30), lag=st.integers(0, 3))
def test_what_is_published_after_the_origin_changes_no_filled_value(tmp_path_factory, fill, early, late, origin, lag):
    """The later values are rows still to come in the same file, and then a release that revises any date."""
    snapshot, signal = snapshot_of(np.ones(origin + 1)), Signal(**KEYS, fill=fill, lag_days=lag)

    def covariate(*releases):
        stored = Observations(Workspace(tmp_path_factory.mktemp("fill")), "x", signal)
        for number, values in enumerate(releases):
            series = from_monday(*(values.get(day, NAN) for day in range(41))).unstack().dropna()
            stored.add(stored.compare({START + timedelta(50 + number): series}), {"digests": {}})
        [published] = stored.as_of([snapshot.origin])
        return with_covariate(snapshot, "x", signal, published, DAILY)[0].covariates["x"]

    known = {day: value for day, value in early.items() if day + lag <= origin} | {40: 1}
    to_come = {day: value for day, value in late.items() if day + lag > origin}
    np.testing.assert_array_equal(covariate(known | to_come, late), covariate(known))


def test_a_weekly_national_count_serves_every_region_per_day():
    sundays = pd.DataFrame({"all": [70.0, 140]}, pd.to_datetime(["2023-01-08", "2023-01-15"]))
    signal = Signal(**KEYS | {"region": None}, aggregate="sum", fill="spline")
    snapshot, _ = with_covariate(snapshot_of(np.ones((21, 2))), "doses", signal, sundays, WEEKLY)
    np.testing.assert_allclose(snapshot.covariates["doses"][[6, 13, 20]], [[10, 10], [20, 20], [30, 30]])


@pytest.mark.parametrize(("aggregate", "expected"), [("sum", [21, 70]), ("mean", [3, 10])])
def test_days_become_weeks(aggregate, expected):
    snapshot = replace(snapshot_of([1, 1], period=7), dates=pd.to_datetime(["2023-01-08", "2023-01-15"]))
    snapshot = replace(snapshot, origin=date(2023, 1, 15))
    made, _ = with_covariate(snapshot, "x", Signal(**KEYS, aggregate=aggregate), from_monday(*range(14)), DAILY)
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
    plain.ingest(project)
    [snapshot] = [each.unpack() for each in load_snapshots(store_of(project), [date(2023, 1, 15)]).by_day.values()]
    expected = {"doses": [4, 4, 4], "rain": [2, NAN, 2], "heat": [NAN, 3.5, 3.5], "flow": [107, 7, 114]}
    np.testing.assert_equal({name: list(values[-1]) for name, values in snapshot.covariates.items()}, expected)

    (project.paths.data / "flows.csv").write_text(flows + "2023-01-15,south,north,8\n")
    with pytest.raises(DataError, match="line 5: south to north on 2023-01-15"):
        plain.ingest(project)


def test_a_late_or_absent_covariate_is_a_warning(new_project, caplog):
    project = new_project(waves(80), signal=WEATHER)
    without = points(plain.forecast(project, models=["kernel-ridge"]))["kernel-ridge"]
    assert "No file matches" in caplog.text
    write_rows(project, waves(40, ["north"], seed=1), "weather.csv")
    late = points(plain.forecast(project, models=["kernel-ridge"]))["kernel-ridge"]
    assert "weather is late for north" in caplog.text
    assert "weather has no value for south" in caplog.text
    assert late["south"].equals(without["south"])
    assert not np.allclose(late["north"], without["north"])


def test_an_unknown_covariate_is_named(new_project):
    project = new_project(waves(30), signal=f'{WEATHER}\n[models.knn]\ncovariates = ["wether"]')
    with pytest.raises(ProjectError, match='Did you mean "weather"'):
        plain.forecast(project)


def driven(lag, horizon=14):
    """A target that is a covariate `lag` days later, beside a covariate of noise: a snapshot and its future."""
    cause, noise = np.random.default_rng(0).normal(size=(2, 500, 1))
    target = 100 + 10 * np.roll(cause, lag)
    covariates = {"cause": cause[:400], "noise": noise[:400]}
    return snapshot_of(target[:400], horizon, covariates=covariates), target[400 : 400 + horizon]


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize(("lag", "horizon"), [(14, 7), (21, 21)])
def test_a_planted_lag_is_found(name, lag, horizon):
    snapshot, truth = driven(lag, horizon)

    def error(covariates):
        model = resolve(name, {name: {"lags": 2, "growth": False, "covariates": covariates}}).build()
        return epiflow.rmse(model.fit(snapshot).predict([snapshot]).values[0], truth)

    assert error(["cause"]) < 0.5 * error(["noise"])


def test_the_papers_further_inputs():
    snapshot = snapshot_of(np.arange(60) ** 2, covariates={"doses": np.full((60, 1), 2.0)})
    model = KernelRidge(growth=False, accumulate=["doses"], features=["weekday", "velocity", "acceleration"])
    inputs, outputs = model.training_pairs(snapshot)
    expected = {"lag 1": 58**2, "velocity": 115, "acceleration": 2, "doses": 92, "doses velocity": 2, "weekday": 3}
    assert inputs.iloc[-1][list(expected)].to_dict() == expected
    assert outputs[-1] == 59**2
    assert len(KernelRidge(since=date(2023, 2, 1)).training_pairs(snapshot)[1]) == 16


@pytest.mark.parametrize("name", LEARNERS)
def test_direct_output_predicts_all_horizons_at_once(name):
    series = waves(400)["south"].to_numpy()
    snapshot, model = snapshot_of(series[:380]), resolve(name, {name: {"direct": True}}).build()
    assert model.training_pairs(snapshot)[1].shape == (380 - 27, 14)
    forecast, truth = model.fit(snapshot).predict([snapshot]).values.ravel(), series[380:394]
    assert epiflow.mape(forecast, truth) < 0.5 * epiflow.mape(series[379], truth)
