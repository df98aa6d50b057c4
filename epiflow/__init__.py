"""Epidemic forecasts by region. The names in `__all__` are the public interface; the rest is internal."""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Prefect, MLflow and Great Expectations report usage unless they are told otherwise before their import.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")

if TYPE_CHECKING:
    from epiflow.errors import EpiflowError
    from epiflow.evaluation.metrics import mae, mape, mpe, rmse, smape
    from epiflow.evaluation.quantiles import wis
    from epiflow.features.snapshot import Snapshot
    from epiflow.flows.estimation import estimate
    from epiflow.flows.explanation import explain
    from epiflow.flows.forecasting import backfill, forecast
    from epiflow.flows.ingestion import ingest
    from epiflow.flows.refreshing import refresh
    from epiflow.flows.results import evaluate, export, report
    from epiflow.flows.scenarios import whatif
    from epiflow.flows.studies import study
    from epiflow.models.base import Forecast, Forecaster
    from epiflow.project import Project, load_project

__all__ = [
    "EpiflowError",
    "Forecast",
    "Forecaster",
    "Project",
    "Snapshot",
    "backfill",
    "estimate",
    "evaluate",
    "explain",
    "export",
    "forecast",
    "ingest",
    "load_project",
    "mae",
    "mape",
    "mpe",
    "refresh",
    "report",
    "rmse",
    "smape",
    "study",
    "whatif",
    "wis",
]

_HOMES = {
    "errors": ["EpiflowError"],
    "evaluation.metrics": ["mae", "mape", "mpe", "rmse", "smape"],
    "evaluation.quantiles": ["wis"],
    "features.snapshot": ["Snapshot"],
    "flows.explanation": ["explain"],
    "flows.forecasting": ["backfill", "forecast"],
    "flows.ingestion": ["ingest"],
    "flows.refreshing": ["refresh"],
    "flows.results": ["evaluate", "export", "report"],
    "flows.estimation": ["estimate"],
    "flows.scenarios": ["whatif"],
    "flows.studies": ["study"],
    "models.base": ["Forecast", "Forecaster"],
    "project": ["Project", "load_project"],
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use: the libraries behind the flows take seconds to load."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"epiflow.{module}"), name)
    raise AttributeError(f"module 'epiflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
