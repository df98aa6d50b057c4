"""`epiflow.plot`."""

import pandas as pd
import pytest

import epiflow
from tests import plain
from tests.helpers import as_rows, points, waves, write_project

pytestmark = pytest.mark.usefixtures("short_past")

TABLE = waves(84, ["$north^$", "south"])
ROWS, KEYS = as_rows(TABLE), {"region": "place", "date": "day"}


@pytest.fixture(scope="module")
def forecasts():
    return epiflow.predict(ROWS, 7, "ALL", value="n", models=["naive"], samples=2, **KEYS)


def lines(axes, label):
    return [line.get_ydata().tolist() for line in axes.lines if line.get_label() == label]


def test_a_forecast_is_drawn_after_its_history_with_the_total_first(forecasts):
    figure = epiflow.plot(forecasts, ROWS, **KEYS)
    assert [axes.get_title("left") for axes in figure.axes] == ["ALL", "south", "$north^$"]
    assert lines(figure.axes[0], "Reported")[0][-7:] == TABLE.sum(axis=1).tail(7).tolist()
    assert lines(figure.axes[1], "Forecast") == [points(forecasts)["ensemble", "south"].tolist()]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_weekly_backtest_of_strata_shows_forecasts_that_do_not_overlap():
    rows = pd.concat([ROWS.assign(age="old"), ROWS.assign(age="young")])
    weeks = {"frequency": "weekly", "week_ends": "sunday"}
    past = epiflow.backtest(rows, "2023-02-12", "2023-03-12", 2, value="n", models=["naive"], **weeks, **KEYS)
    [axes] = epiflow.plot(past, rows, locations="south | old", log=True, **KEYS).axes
    sums = TABLE["south"].resample("W").sum()
    assert lines(axes, "Forecast") == [[sums[day]] * 2 for day in ("2023-02-12", "2023-02-26", "2023-03-12")]
    assert (lines(axes, "Reported"), axes.get_yscale()) == ([sums.tolist()], "log")


def test_a_projects_forecast_is_drawn_over_its_stored_data(tmp_path):
    file = write_project(tmp_path, TABLE)
    figure = epiflow.plot(plain.forecast(epiflow.load_project(file), models=["naive"]), file)
    assert lines(figure.axes[0], "Reported")[0][-1] == TABLE["south"].iloc[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"locations": ["sout"]}, 'mean "south"'), ({"model": "naiv"}, 'mean "naive"'), ({"logs": 1}, "no argument")],
)
def test_a_wrong_argument_is_explained(forecasts, keys, message):
    with pytest.raises(epiflow.EpiflowError, match=message):
        epiflow.plot(forecasts, **keys)


def test_one_horizon_of_weekly_origins_is_still_daily():
    past = epiflow.backtest(ROWS, "2023-02-12", "2023-03-12", 1, every=7, value="n", models=["naive"], **KEYS)
    assert lines(epiflow.plot(past, ROWS, **KEYS).axes[0], "Reported")[0][-1] == TABLE["south"]["2023-03-13"]


def test_an_export_that_lost_its_leading_zeros_finds_its_history(forecasts):
    codes = {"$north^$": "01", "south": "02"}
    back = (
        forecasts.query("location != 'ALL'").replace({"location": codes}).astype({"location": int}).sort_index(axis=1)
    )
    figure = epiflow.plot(back, ROWS.replace({"place": codes}), **KEYS)
    assert lines(figure.axes[0], "Reported")[0][-1] == TABLE["south"].iloc[-1]
