"""A fitted ensemble as an MLflow model. docs/operations.md says what it takes and gives."""

import gzip
import pickle
import shutil
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiflow.errors import DataError, suggest
from epiflow.features.amending import amended
from epiflow.models.fitted import FittedEnsemble
from epiflow.models.intervals import LEVELS

_NEEDED = "cloudpickle mlflow numpy pandas pydantic scikit-learn scipy xgboost xgboost-cpu".split()  # noqa: SIM905


class EnsembleModel:
    def __init__(self, ensemble: FittedEnsemble, target: str) -> None:
        self.ensemble, self.target = ensemble, target

    def predict(self, model_input: Any, params: object = None) -> pd.DataFrame:
        """The forecast for the input's locations, or for all. Its `date` and `value` amend the data first."""
        rows, snapshot = pd.DataFrame(model_input), self.ensemble.snapshot
        if len(rows) and set(rows) not in ({"location"}, {"location", "date", "value"}):
            raise DataError("Give no rows, the column location, or the columns location, date and value.")
        wanted = rows["location"].astype(str) if len(rows) else pd.Series(snapshot.regions)
        for region in set(wanted) - set(snapshot.regions):
            raise DataError(f'"{region}" is not a region that is forecast. {suggest(region, snapshot.regions)}')
        if len(rows) and "value" in rows:
            rows = rows.assign(location=wanted, date=pd.to_datetime(rows["date"]))
            snapshot = amended(snapshot, rows.pivot(index="date", columns="location", values="value"))

        values = self.ensemble.forecast(snapshot).transpose(1, 0, 2)
        region, step, level = np.nonzero(~np.isnan(values))
        table = pd.DataFrame(
            {
                "model_id": "ensemble",
                "origin_date": pd.Timestamp(snapshot.origin),
                "target": self.target,
                "location": np.array(snapshot.regions)[region],
                "horizon": step + 1,
                "target_end_date": snapshot.future_dates[step],
                "output_type": "quantile",
                "output_type_id": LEVELS[level],
                "value": values[region, step, level],
            }
        )
        return table[table["location"].isin(wanted)].sort_values("location", kind="stable", ignore_index=True)


def save_model(ensemble: FittedEnsemble, target: str, folder: Path, libraries: Iterable[str]) -> None:
    """The package's source goes with it, so that it loads where epiflow is absent or of another version."""
    import mlflow.pyfunc

    data, code = folder.with_name("ensemble.pickle.gz"), folder.with_name("epiflow")
    with gzip.open(data, "wb", compresslevel=1) as file:
        pickle.dump(EnsembleModel(ensemble, target), file)
    shutil.copytree(Path(__file__).parents[1], code, ignore=shutil.ignore_patterns("__pycache__"))
    pins = [
        f"{name}=={found.version}" for name in [*_NEEDED, *libraries] for found in metadata.distributions(name=name)
    ]
    mlflow.pyfunc.save_model(
        str(folder), loader_module=__name__, data_path=str(data), code_paths=[str(code)], pip_requirements=pins
    )


def _load_pyfunc(path: str) -> EnsembleModel:
    """MLflow calls this by name."""
    with gzip.open(path) as file:
        return pickle.load(file)
