"""The two promises: the public interface stays, and a workspace of each format opens."""

import inspect
import shutil
import sqlite3
from contextlib import closing
from dataclasses import fields
from datetime import date

import pandas as pd
import pytest
import typer

import epiflow
from epiflow.cli import app
from epiflow.dataframes.forecasting import Backtest
from epiflow.dataframes.reading import _KEYWORDS
from epiflow.flows import deployed
from epiflow.flows.forecasting import Refreshed
from epiflow.models.ensembles.combinations import ENSEMBLES
from epiflow.models.prevalence.stackers import STACKERS
from epiflow.models.registry import MODELS, resolve
from epiflow.project.decisions import Threshold
from epiflow.project.operations import Keep, Notify
from epiflow.project.signals import Derived, Map, Population, Signal
from epiflow.store.workspace import Workspace
from epiflow.studies import STUDIES
from epiflow.tracking.stores import local_experiment
from tests import plain
from tests.helpers import ROOT, points


def interface():
    """A line for each thing that a user's program can name."""
    functions = {name: getattr(epiflow, name) for name in epiflow.__all__}
    functions |= {f"deployed {name}": getattr(deployed, name) for name in ("refresh", "backfill")}
    for name, thing in functions.items():
        yield f"python {name}"
        if not inspect.isclass(thing):
            for place, each in enumerate(inspect.signature(getattr(thing, "fn", thing)).parameters.values()):
                default = "" if each.default is each.empty else "=" + " ".join(repr(each.default).split())
                yield f"python {name} {'*' if each.kind >= each.KEYWORD_ONLY else place} {each.name}{default}"
    yield from (
        f"python {cls.__name__}.{each.name}" for cls in (epiflow.Snapshot, epiflow.Forecast) for each in fields(cls)
    )
    yield from (f"python predict keyword {name}" for name in _KEYWORDS)
    yield from (f"python refresh().{name}" for name in Refreshed._fields)
    yield from (f"python backtest().{name}" for name in Backtest._fields)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {each.opts[0]}" for each in command.params)
    for table, keys in {
        "top": epiflow.Project,
        "signals": Signal,
        "derived": Derived,
        "population": Population,
        "map": Map,
        "thresholds": Threshold,
        "keep": Keep,
        "notify": Notify,
    }.items():
        yield from (f"key {table} {name}" for name in keys.model_fields if name != "paths")
    yield from (f"key models {name} {each.name}" for name in MODELS for each in fields(resolve(name, {}).cls))
    yield from (f"name {name}" for name in [*MODELS, *ENSEMBLES, *STACKERS, *STUDIES])


def test_the_public_interface_is_the_pinned_one():
    pinned, current = set((ROOT / "tests/interface.txt").read_text().splitlines()), set(interface())
    assert not pinned - current, "users rely on these"
    assert not current - pinned, "add these to tests/interface.txt, if they are meant to be kept for good"


@pytest.mark.parametrize("format", [1, 2])
def test_a_released_workspace_opens_whole_and_gives_the_same_forecasts(new_project, tmp_path, format):
    folder = shutil.copytree(ROOT / f"tests/format-{format}", tmp_path / "project")
    shutil.copytree(new_project().paths.workspace / "mlflow", folder / "workspace/mlflow")
    project = epiflow.load_project(folder / "simulated.toml", workspace=folder / "workspace")
    expected = pd.read_csv(folder / "forecasts.csv.gz")

    assert epiflow.ingest(project)["new_rows"].sum() == 0
    epiflow.export(project, tmp_path / "now.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "now.csv"), expected, check_exact=True)
    assert set(epiflow.evaluate(project, by=["kind"])["kind"]) == {"issued", "backfilled"}
    page = epiflow.report(project).read_text()
    assert "per 100,000" in page
    assert ("probability of a rise: " in page) == (format > 1)
    # Better models may forecast otherwise one day. The baseline shows that each origin still sees the same data.
    again = points(plain.forecast(project, date(2023, 2, 8), models=["seasonal-naive"]))["seasonal-naive"]
    assert again.to_dict() == points(expected.query("origin_date == '2023-02-08'"))["seasonal-naive"].to_dict()


def test_the_database_of_an_earlier_mlflow_is_migrated(new_project):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    folder = new_project().paths.workspace
    database = folder / "mlflow/mlflow.db"

    def version():
        with closing(sqlite3.connect(database)) as connection:
            return connection.execute("SELECT * FROM alembic_version").fetchall()

    latest = version()
    command.downgrade(_get_alembic_config(f"sqlite:///{database}"), "-1")
    assert version() != latest
    assert local_experiment(Workspace(folder), "test").id == "1"
    assert version() == latest
