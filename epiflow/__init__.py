"""Epidemic forecasts by region. The names in `__all__` are the public interface; the rest is internal."""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# Prefect, MLflow and Great Expectations report usage unless they are told otherwise before their import.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")

if TYPE_CHECKING:
    from epiflow.core.snapshot import Snapshot as Snapshot
    from epiflow.dataframes.forecasting import backtest as backtest, predict as predict
    from epiflow.dataframes.plotting import plot as plot
    from epiflow.errors import EpiflowError as EpiflowError
    from epiflow.evaluation.metrics import mae as mae, mape as mape, mpe as mpe, rmse as rmse, smape as smape
    from epiflow.evaluation.quantiles import wis as wis
    from epiflow.flows.analysis import estimate as estimate, explain as explain, whatif as whatif
    from epiflow.flows.forecasting import (
        backfill as backfill,
        forecast as forecast,
        withdraw as withdraw,
    )
    from epiflow.flows.ingestion import ingest as ingest
    from epiflow.flows.refreshing import refresh as refresh
    from epiflow.flows.results import bulletin as bulletin, evaluate as evaluate, export as export, report as report
    from epiflow.flows.studies import study as study
    from epiflow.models.base import Forecast as Forecast, Forecaster as Forecaster
    from epiflow.project import Project as Project, load_project as load_project

_MODULES = {
    "dataframes.plotting": ["plot"],
    "errors": ["EpiflowError"],
    "evaluation.metrics": ["mae", "mape", "mpe", "rmse", "smape"],
    "evaluation.quantiles": ["wis"],
    "core.snapshot": ["Snapshot"],
    "flows.analysis": ["estimate", "explain", "whatif"],
    "flows.forecasting": ["backfill", "forecast", "withdraw"],
    "flows.ingestion": ["ingest"],
    "flows.refreshing": ["refresh"],
    "flows.results": ["bulletin", "evaluate", "export", "report"],
    "flows.studies": ["study"],
    "models.base": ["Forecast", "Forecaster"],
    "dataframes.forecasting": ["backtest", "predict"],
    "project": ["Project", "load_project"],
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    """Import a public name on first use: the libraries behind the flows take seconds to load."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"epiflow.{module}"), name)
    raise AttributeError(f"module 'epiflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
