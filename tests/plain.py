"""`ingest`, `forecast` and `backfill` on a project's workspace, without the servers, Great Expectations or workers."""

import uuid

import pandas as pd

from epiflow.commands import ingest as steps
from epiflow.commands.exports import export_table
from epiflow.commands.scoring import score_forecasts
from epiflow.dataframes.forecasting import forecast_in_process
from epiflow.engine.plan import origins_between, single_origin
from epiflow.engine.snapshots import load_truth
from epiflow.evaluation.summary import summarise
from tests.helpers import store_of


def ingest(project, allow_shorter=False):
    store, run = store_of(project), uuid.uuid4().hex
    deliveries = [steps.validate_signal(store, name, allow_shorter, None, keep=None) for name in project.feeds]
    if (people := steps.validate_population(store)) is not None:
        store.populations.add(people, run)
    return pd.DataFrame([steps.store_signal(store, delivery, run) for delivery in deliveries])


def forecast(project, origin=None, models=None):
    ingest(project)
    store = store_of(project)
    made = forecast_in_process(store, single_origin(store, origin), models)
    return export_table(store, made).to_pandas(date_as_object=False)


def backfill(project, start, end, every=None, models=None):
    ingest(project)
    store = store_of(project)
    made = forecast_in_process(store, origins_between(store, start, end, every), models)
    return summarise(score_forecasts(store, made, load_truth(store)))
