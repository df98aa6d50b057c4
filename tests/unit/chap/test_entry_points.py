"""`train` and `predict`, on simulated files in CHAP's layout."""

import numpy as np
import pandas as pd
import pytest

from epiflow.chap.entry_points import predict, train
from epiflow.errors import EpiflowError
from tests.chap import simulated, write_files

pytestmark = pytest.mark.usefixtures("short_past")

KEYS = ["time_period", "location"]


@pytest.fixture
def forecast(tmp_path):
    """The samples by location, once they are seen to be what CHAP asks for."""

    def forecast(history, future, config="{}"):
        write_files(tmp_path, history, future, config)
        train(tmp_path / "history.csv", tmp_path / "model", tmp_path / "config.yaml")
        predict(*(tmp_path / name for name in ("model", "history.csv", "future.csv", "out.csv")))
        out = pd.read_csv(tmp_path / "out.csv", dtype=dict.fromkeys(KEYS, str), keep_default_na=False)
        assert list(out) == [*KEYS, *(f"sample_{number}" for number in range(200))]
        assert out[KEYS].to_numpy().tolist() == future[KEYS].to_numpy().tolist()
        samples = out.drop(columns="time_period").set_index("location")
        assert np.isfinite(samples.to_numpy()).all()
        assert samples.to_numpy().min() >= 0
        return samples

    return forecast


def medians(samples):
    return samples.median(axis=1).groupby("location").mean().to_dict()


def test_each_location_keeps_its_name_its_level_and_its_place_in_the_future_file(forecast):
    levels = {"01": 100, "1": 200, "NA": 400, "Bo": 800, "BO": 1600, " =a | b, c": 3200, "Total": 6300}
    history, future = simulated(levels)
    is_total = history["location"] == "Total"
    history.loc[is_total, "disease_cases"] = history[~is_total].groupby("time_period")["disease_cases"].sum().to_numpy()
    samples = forecast(history.sample(frac=1, random_state=0), future.sample(frac=1, random_state=0))
    assert medians(samples) == pytest.approx(levels, rel=0.2)


def test_a_location_without_counts_borrows_by_population_and_one_that_fell_silent_goes_on(forecast, caplog):
    levels = {"whole": 100, "empty": 1000, "silent": 400, "new": 3000}
    history, future = simulated(levels, periods=24)
    history = history[history["location"] != "new"].copy()
    history.loc[history["location"] == "empty", "disease_cases"] = np.nan
    history.loc[(history["location"] == "silent") & (history["time_period"] > "2021-02"), "disease_cases"] = np.nan
    assert medians(forecast(history, future)) == pytest.approx(levels, rel=0.3)
    assert "No usable count in empty, new." in caplog.text
    assert "silent" in caplog.text


def test_empty_last_periods_and_a_gap_are_forecast_through_in_joint_paths(forecast):
    history, future = simulated({"a": 500}, periods=12, horizon=30, frequency="W")
    history.iloc[-2:, history.columns.get_loc("disease_cases")] = np.nan
    whole = forecast(history[:-2], pd.concat([history[-2:].drop(columns="disease_cases"), future]))
    late = forecast(history, future[5:])
    pd.testing.assert_frame_equal(late, whole[7:])
    assert late.iloc[0].corr(late.iloc[1], method="spearman") > 0.5


def test_a_long_silence_is_no_mistake_and_the_future_files_covariates_are_not_read(forecast):
    history, future = simulated({"a": 50, "b": 80}, periods=24)
    history = history.assign(**{"rain (mm)": np.arange(48) % 5 - 2.5, "date": np.arange(48) % 7, "altitude": 300})
    history.loc[history["time_period"].between("2020-03", "2021-06"), "disease_cases"] = np.nan
    pd.testing.assert_frame_equal(forecast(history, future), forecast(history, future.assign(**{"rain (mm)": 1e6})))


def test_one_sunday_week_is_enough(forecast):
    history, future = simulated({"a": 500}, periods=1)
    samples = forecast(history.assign(time_period="2020-S53"), future.assign(time_period=["2021-S01", "2021SunW2"]))
    assert medians(samples) == pytest.approx({"a": 500}, rel=0.3)


@pytest.mark.parametrize(("start", "text"), [("2020-01-13", "2020-01-13/2020-01-19"), ("2020-01-19", "2020SunW03")])
def test_weeks_that_start_on_a_sunday_by_the_files_name_are_given_back_as_such(tmp_path, start, text):
    write_files(tmp_path, *simulated({"a": 50}, periods=1, horizon=1, frequency="W"))
    future = (tmp_path / "future.csv").rename(tmp_path / f"future_data_{start}.csv")
    train(tmp_path / "history.csv", tmp_path / "model")
    predict(tmp_path / "model", tmp_path / "history.csv", future, tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv")["time_period"]) == [text]


@pytest.mark.parametrize(
    ("config", "covariates"),
    [
        ("{}", ["rainfall", "humidity"]),
        ("prediction_length: 3", ["rainfall", "humidity"]),
        ("{additional_continuous_covariates: [humidity, population], user_option_values: {}}", ["humidity"]),
        ("additional_continuous_covariates: []", []),
    ],
)
def test_the_covariates_are_those_of_the_configuration_or_else_all_other_numbers(tmp_path, config, covariates):
    history, future = simulated({"a": 50})
    further = {"rainfall": 1.5, "humidity": 80, "name": "Alpha", "parent": 7, "Unnamed: 0": 3}
    write_files(tmp_path, history.assign(**further), future, config)
    assert train(tmp_path / "history.csv", tmp_path / "model", tmp_path / "config.yaml") == covariates


def with_cell(column, text):
    def edit(table):
        table = table.astype(object)
        table.iloc[1, table.columns.get_loc(column)] = text
        return table

    return edit


@pytest.mark.parametrize(
    ("file", "edit", "message"),
    [
        ("history", lambda table: table.drop(columns="disease_cases"), 'history.csv has no column "disease_cases"'),
        ("history", lambda table: table[:0], "history.csv has no rows"),
        ("history", lambda table: table.assign(disease_cases=np.nan), "has no value in disease_cases"),
        ("history", with_cell("disease_cases", "many"), 'history.csv, line 3: "many" in disease_cases is not a number'),
        ("history", with_cell("disease_cases", -9999), "line 3: .* a missing value"),
        ("history", with_cell("location", ""), "line 3: .* names no location"),
        ("history", with_cell("time_period", "2020Q1"), "line 3: .* is no month or week"),
        ("history", with_cell("time_period", "2020-W05"), "line 3: .* another kind of period"),
        ("history", with_cell("time_period", "2020-01"), "line 3: .* twice for one location"),
        ("history", with_cell("time_period", "2200-02"), "line 3: .* has not begun"),
        ("future", with_cell("time_period", "2021-08"), 'future.csv, line 3: "2021-08" .* is not after "2021-08"'),
        ("future", with_cell("time_period", "2100-01"), "line 3: .* over 366 periods"),
        ("future", lambda table: table.assign(time_period="2022-W01"), r"line 2 \(1 more such line\): .* another kind"),
        ("config", lambda _: "additional_continuous_covariates: [rainfall]", 'has no column "rainfall"'),
        ("config", lambda _: "additional_continuous_covariates: rainfall", "Give a list"),
        ("config", lambda _: "user_option_values: {lags: 3}", "sets lags .* no options"),
        ("config", lambda _: "{", "is not YAML"),
    ],
)
def test_a_mistake_is_named(forecast, file, edit, message):
    history, future = simulated({"a": 50})
    files = {"history": history, "future": future, "config": "{}"}
    with pytest.raises(EpiflowError, match=message):
        forecast(**files | {file: edit(files[file])})


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "cannot be read"), (b"\x1f\x8b", "not text"), (b"a,b\n1", "line 2: 1 cell"), (b"a,a\n1,2", "two columns")],
)
def test_a_file_that_is_no_table_is_named(tmp_path, content, message):
    if content:
        (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(EpiflowError, match=f"data.csv.*{message}"):
        train(tmp_path / "data.csv", tmp_path / "model")
