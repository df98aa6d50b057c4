"""The flows' steps on a project's workspace, without the servers, Great Expectations or workers."""

import uuid

import pandas as pd

from epiflow.commands import ingest as steps
from epiflow.commands.downloads import download_signal
from epiflow.commands.exports import export_table
from epiflow.commands.forecasting import backfill_origins, forecast_live, to_withdraw, withdraw_issued
from epiflow.commands.inputs import choose_lineup, load_truth, plan_run, source_of, target_of
from epiflow.commands.scoring import score_forecasts
from epiflow.engine.origins import latest_origin, origins_between, single_origin
from epiflow.engine.snapshots import take_snapshot
from epiflow.engine.tables import to_frame
from epiflow.evaluation.summary import summarise
from epiflow.runtime.jobs import InProcess
from tests.helpers import store_of


def ingest(project, allow_shorter=False, download=False):
    store, run = store_of(project), uuid.uuid4().hex
    to_download = [name for name, signal in project.feeds.items() if download and signal.url]
    sent = {name: download_signal(store, name, allow_shorter) for name in to_download}
    deliveries = [steps.validate_signal(store, name, allow_shorter, sent.get(name), None) for name in project.feeds]
    if (people := steps.validate_population(store)) is not None:
        store.populations.add(people, run)
    return pd.DataFrame([steps.store_signal(store, each, run, sent.get(each.name)) for each in deliveries])


def validate(project):
    """An ingestion's reading and checks, which store nothing."""
    store = store_of(project)
    for name in project.feeds:
        steps.validate_signal(store, name, False, None, None)
    steps.validate_population(store)


def snapshot(project, origin=None):
    """What the models would see."""
    ingest(project)
    store = store_of(project)
    return take_snapshot(store.archives(), target_of(store), origin or latest_origin(source_of(store)))


def last_values(project, origin=None):
    """The last period of that snapshot, by series."""
    taken = snapshot(project, origin)
    return dict(zip(taken.regions, taken.values[-1], strict=True))


def truth(project):
    """What forecasts are scored against, as dates by series."""
    ingest(project)
    return load_truth(store_of(project)).to_frame()


def issue(project, origin=None, models=None):
    """A live forecast. Returns its rows, and its result with the fitted ensemble."""
    ingest(project)
    store = store_of(project)
    plan = plan_run(store, choose_lineup(project, models), single_origin(project, source_of(store), origin))
    made, [result] = forecast_live(store, plan, InProcess(), uuid.uuid4().hex)
    return to_frame(export_table(store, made)), result


def withdraw(store, origin, reason, run, which=None):
    [entry] = to_withdraw([store], origin, which).values()
    withdraw_issued(store, entry, reason, run)
    return entry.origin


def forecast_origins(store, origins, models=None):
    """Store the origins' forecasts as backfilled, and return their selection."""
    plan = plan_run(store, choose_lineup(store.project, models), origins)
    return backfill_origins(store, plan, InProcess(), "")[0]


def forecast(project, origin=None, models=None):
    ingest(project)
    store = store_of(project)
    made = forecast_origins(store, single_origin(project, source_of(store), origin), models)
    return to_frame(export_table(store, made))


def backfill_unscored(project, start, end, every=None, models=None):
    """Returns the store, and the selection of the forecasts."""
    ingest(project)
    store = store_of(project)
    return store, forecast_origins(store, origins_between(project, source_of(store), start, end, every), models)


def backfill(project, start, end, every=None, models=None):
    store, made = backfill_unscored(project, start, end, every, models)
    return summarise(score_forecasts(store, made, load_truth(store)))
