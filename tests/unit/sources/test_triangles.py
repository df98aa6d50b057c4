"""Reporting triangles."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.errors import DataError
from tests import plain
from tests.helpers import store_of, write_project
from tests.shapes import initialised, naive

pytestmark = pytest.mark.usefixtures("short_past")

WEEKS = pd.date_range(end="2023-06-25", periods=14, freq="7D")
ADDED = {"a": [150, 90, 45, 15], "b": [30, 18, 9, 3]}
CELLS = pd.DataFrame(
    [
        (week, week + pd.Timedelta(weeks=delay), place, delay, n, sum(added[: delay + 1]))
        for week in WEEKS
        for place, added in ADDED.items()
        for delay, n in enumerate(added)
    ],
    columns=["day", "report_date", "place", "delay", "n", "so_far"],
).query("report_date <= @WEEKS[-1]")
LONG = CELLS[["day", "report_date", "place", "n"]]


def wide(name, values="n"):
    return CELLS.pivot(index=["day", "place"], columns="delay", values=values).rename(columns=name).reset_index()


SHAPES = {
    "long": LONG,
    "long totals": LONG.assign(n=CELLS["so_far"]),
    "by Mondays": LONG.assign(**{name: LONG[name] - pd.Timedelta(days=6) for name in ("day", "report_date")}),
    "by week codes": LONG.assign(**{name: LONG[name].dt.strftime("%G-W%V") for name in ("day", "report_date")}),
    "by delay": CELLS[["day", "place", "delay", "n"]],
    "wide": wide("d{}".format),
    "wide totals": wide("delay_{}".format, "so_far"),
    "wide with zeros": wide("lag{}".format).fillna(0),
    "by lateness": CELLS[["day", "place", "delay", "n"]].rename(columns={"delay": "weeks_late"}),
    "a column per report": LONG.astype({"report_date": str})
    .pivot(index=["day", "place"], columns="report_date", values="n")
    .reset_index(),
    "bare numbers": wide(str),
    "from before the week's end": wide(["value_-1w", "value_0w", "value_1w", "value_>1w"].__getitem__),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_origin_sees_its_own_diagonal_and_the_last_is_corrected(tmp_path, shape):
    project = initialised(tmp_path, SHAPES[shape])
    assert plain.last_values(project) == pytest.approx({"a": 300, "b": 60, "Total": 360}, rel=0.01)
    known = store_of(project).target.on(date(2023, 5, 31))
    assert (known.index[-1], list(known["a"][-5:])) == (pd.Timestamp("2023-05-28"), [300, 300, 285, 240, 150])


def project_of(tmp_path, rows, signal="", value='"n"'):
    file = write_project(
        tmp_path, rows.to_csv(index=False), top='frequency = "weekly"\nweek_ends = "sunday"', signal=signal
    )
    file.write_text(file.read_text().replace('value = "n"', f"value = {value}"))
    return epiflow.load_project(file)


def test_increments_are_noticed_in_a_project_that_does_not_name_them_and_a_key_overrules(tmp_path, caplog):
    for key, first in (("", 300), ("increments = false", 15)):
        plain.ingest(project := project_of(tmp_path, LONG, f'vintage = "report_date"\n{key}'))
        assert store_of(project).target.on()["a"].iloc[0] == first
    assert caplog.text.count("read as adding to the earlier ones") == 1


def test_columns_that_are_added_up_are_a_triangle_if_their_names_or_their_gaps_say_so(tmp_path):
    def summed(name, key=""):
        return project_of(tmp_path, wide(name.format), f'aggregate = "sum"\n{key}', [*map(name.format, range(4))])

    assert naive(summed("d{}"))["a"] == pytest.approx(300, rel=0.01)
    with pytest.raises(DataError, match='set vintage = "delays"'):
        plain.ingest(summed("x{}"))
    assert plain.ingest(summed("x{}", 'vintage = ""'))["new_releases"].item() == 1


def test_reports_that_may_add_or_replace_are_asked_about(tmp_path):
    rows = LONG.assign(n=np.where(LONG["day"] < WEEKS[2], CELLS["n"], CELLS["so_far"]))
    with pytest.raises(DataError, match=r"--increments false +it replaces: Total has 180"):
        initialised(tmp_path, rows)
    assert initialised(tmp_path, rows, increments="false").signal.increments is False
    with pytest.raises(DataError, match=r"Nothing was stored\. Set increments = true"):
        plain.ingest(project_of(tmp_path, rows, 'vintage = "report_date"'))


@pytest.mark.parametrize(("added", "reading"), [([40, 30, 30, 30], "adding to"), ([10, 20, 30, 40], "including")])
def test_the_reading_of_reports_that_fall_little_or_rise_is_told(tmp_path, caplog, added, reading):
    plain.ingest(project_of(tmp_path, LONG.assign(n=np.take(added, CELLS["delay"])), 'vintage = "report_date"'))
    assert f"read as {reading} the earlier ones" in caplog.text


def test_a_file_of_only_the_newest_report_adds_to_what_is_stored(tmp_path):
    for rows in (LONG[LONG["report_date"] < WEEKS[-1]], LONG[LONG["report_date"] == WEEKS[-1]]):
        plain.ingest(project := project_of(tmp_path, rows, 'vintage = "report_date"'))
    assert list(store_of(project).target.on()["a"]) == [300] * 11 + [285, 240, 150]


def test_an_empty_cell_before_a_later_report_is_told(tmp_path, caplog):
    table = SHAPES["wide"].copy()
    plain.ingest(initialised(tmp_path, table))
    assert "empty" not in caplog.text
    table.loc[3, "d1"] = np.nan
    (tmp_path / "p.toml").unlink()
    plain.ingest(initialised(tmp_path, table))
    assert "line 5: a delay's cell is empty although a later one is not" in caplog.text
