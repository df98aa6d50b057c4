"""`ingest`, `forecast` and `backfill` on a project's workspace, without the servers, Great Expectations or workers."""

import uuid

import pandas as pd

from epiflow.commands import ingest as steps
from epiflow.commands.exports import export_table
from epiflow.commands.forecasting import backfill_origins
from epiflow.commands.inputs import choose_lineup, load_truth, plan_run, source_of
from epiflow.commands.scoring import score_forecasts
from epiflow.engine.plan import origins_between, single_origin
from epiflow.engine.tables import to_frame
from epiflow.evaluation.summary import summarise
from epiflow.runtime.jobs import InProcess
from tests.helpers import store_of


def ingest(project, allow_shorter=False):
    store, run = store_of(project), uuid.uuid4().hex
    deliveries = [steps.validate_signal(store, name, allow_shorter, None, keep=None) for name in project.feeds]
    if (people := steps.validate_population(store)) is not None:
        store.populations.add(people, run)
    return pd.DataFrame([steps.store_signal(store, delivery, run) for delivery in deliveries])


def forecast_origins(store, origins, models=None):
    """Store the origins' forecasts as backfilled, and return their selection."""
    plan = plan_run(store, choose_lineup(store.project, models), origins)
    return backfill_origins(store, plan, InProcess(), "")[0]


def forecast(project, origin=None, models=None):
    ingest(project)
    store = store_of(project)
    made = forecast_origins(store, single_origin(project, source_of(store), origin), models)
    return to_frame(export_table(store, made))


def backfill(project, start, end, every=None, models=None):
    ingest(project)
    store = store_of(project)
    made = forecast_origins(store, origins_between(project, source_of(store), start, end, every), models)
    return summarise(score_forecasts(store, made, load_truth(store)))
