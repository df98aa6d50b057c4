"""Each quick way gives what the plain way does."""

import os
import pickle
import signal
import sqlite3
import sys
import time
from contextlib import closing
from datetime import date

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pytest

import epiflow
from epiflow.engine.packing import Packed
from epiflow.expectations import checks as rules
from epiflow.expectations.validation import validate
from epiflow.models.training import Trainer
from epiflow.runtime.empty_databases import from_empty_copy
from epiflow.runtime.processes import in_background
from epiflow.store.member_cache import MemberCache
from epiflow.store.parquet_table import open_table
from epiflow.store.workspace import Workspace
from epiflow.treatments.cleaning import unit_of
from tests import plain
from tests.helpers import as_rows, snapshot_of, waves, write_project


def test_a_packed_snapshots_digest_follows_its_values_and_not_the_one_before_it():
    table = waves(100).astype(float)
    revised = table.copy()
    revised.iloc[40, 1] += 1
    before = Packed(snapshot_of(table[:-1]))
    alone, after, other = Packed(snapshot_of(table)), *(Packed(snapshot_of(each), before) for each in (table, revised))
    assert alone.digest == after.digest != other.digest
    np.testing.assert_array_equal(other.unpack().values, revised)
    assert len(pickle.dumps([before, after])) < 0.8 * len(pickle.dumps([before, alone]))


def test_a_large_tables_unit_is_that_of_a_small_one_like_it():
    counts = np.random.default_rng(0).poisson(9, (700, 900)).astype(float)
    rates = counts / 7.3
    assert unit_of(counts) == 1
    assert unit_of(rates) == unit_of(rates[:50]) < 1
    rates[::7] = counts[::7]
    assert unit_of(rates) < 1


def test_work_for_another_process_is_done_here_if_that_dies():
    here = os.getpid()
    with in_background(lambda: "here" if os.getpid() == here else os._exit(1)) as result:
        assert result() == "here"


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_a_worker_that_is_still_starting_ignores_ctrl_c(monkeypatch):
    monkeypatch.setattr("epiflow.runtime.processes._spare", [])
    before = set(psutil.Process().children())
    with in_background(os.getpid) as result:
        for _ in range(100):
            for worker in (
                each for each in set(psutil.Process().children()) - before if "LokyProcess" in str(each.cmdline())
            ):
                worker.send_signal(signal.SIGINT)
            time.sleep(0.005)
        assert result() != os.getpid()


def test_pandas_and_great_expectations_find_the_same_breaches():
    table = pd.DataFrame({"n": [0, np.nan, -1, 5, np.inf, 2], "bad": [False, False, None, True, False, True]})
    table = table.assign(day=pd.to_datetime(["2023-01-01"] * 5 + [None]), fine=False, nothing=np.nan)
    asked = [rules.present(name) for name in table] + [rules.never("bad"), rules.never("fine")]
    asked += [rules.at_most("n", 2), rules.between("n", 0, None), rules.between("n", 0, 5), rules.at_most("nothing", 0)]
    theirs, _ = validate("suite", [(str(rule), rule, True) for rule in asked], table)
    assert [rule.breach(table) for rule in asked] == theirs
    assert theirs[-2] == (2, 2)


def test_days_that_knew_the_same_share_a_fit_and_get_what_each_gets_alone(monkeypatch):
    table, fitted, fit = as_rows(waves(140).resample("W-SAT").sum()[1:-1]), [], Trainer.fit
    keys = {"date": "day", "region": "place", "value": "n", "models": ["pooled-ar"]}
    monkeypatch.setattr(Trainer, "fit", lambda self, day: fitted.append((self.spec.name, day)) or fit(self, day))
    together = epiflow.backtest(table, "2023-05-09", "2023-05-11", 2, every=1, **keys).forecasts
    assert {day.weekday() for name, day in fitted if name == "pooled-ar"} == {3}
    alone = epiflow.predict(table, 2, origin="2023-05-10", **keys)
    pd.testing.assert_frame_equal(together[together["origin_date"] == "2023-05-10"].reset_index(drop=True), alone)


def test_a_users_model_is_asked_at_every_origin_since_it_may_read_the_date():
    table, model = as_rows(waves(140).resample("W-SAT").sum()[1:-1]), "tests.own_models:FailsOnMondays"
    made = epiflow.backtest(
        table, "2023-05-08", "2023-05-09", 2, every=1, date="day", region="place", value="n", models=[model]
    ).forecasts
    assert set(made.loc[made["model_id"] == model, "origin_date"].dt.day_name()) == {"Tuesday"}


def test_an_ensemble_that_is_stored_as_another_is_exported_under_its_own_name(tmp_path):
    project = epiflow.load_project(write_project(tmp_path, waves(40), top="horizon = 2"))
    for models, is_equal in ((["naive", "damped-trend"], True), (["naive", "damped-trend", "seasonal-naive"], False)):
        values = plain.forecast(project, date(2023, 2, 1 + is_equal), models).groupby("model_id")["value"].agg(list)
        assert len(values["ensemble-median"]) == len(values["ensemble"])
        assert (values["ensemble-median"] == values["ensemble"]) == is_equal


def test_a_cache_of_an_earlier_layout_is_begun_again(tmp_path):
    earlier = pa.table({"key": ["a"], "region": ["north"]})
    open_table(workspace := Workspace(tmp_path), "cache/members", earlier.schema).append(earlier, {})
    assert MemberCache(workspace).find(["a"]) == []


@pytest.mark.parametrize("library", ["prefect", "mlflow"])
def test_a_new_database_begins_as_a_copy_of_an_empty_one_unless_that_is_damaged(tmp_path, monkeypatch, library):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")

    def is_copied(name):
        (tmp_path / name).mkdir()
        with from_empty_copy(database := tmp_path / name / f"{library}.db"):
            found = database.exists()
            with closing(sqlite3.connect(database)) as connection:
                connection.execute("CREATE TABLE IF NOT EXISTS alembic_version (version_num)")
        return found

    assert [is_copied("first"), is_copied("second")] == [False, True]
    [empty] = (tmp_path / "cache").iterdir()
    empty.write_bytes(empty.read_bytes()[:2000])
    assert [is_copied("third"), is_copied("fourth")] == [False, True]
