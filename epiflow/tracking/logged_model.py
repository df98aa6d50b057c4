"""A fitted ensemble as an MLflow model. docs/operations.md says what it takes and gives."""

import gzip
import io
import pickle
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.core.levels import LEVELS
from epiflow.engine.amendments import amended
from epiflow.errors import DataError, suggest
from epiflow.hubs.exports import with_strata
from epiflow.models.ensembles.fitted import FittedEnsemble
from epiflow.provenance import PACKAGE, libraries_of
from epiflow.tracking import epiflow_model

if TYPE_CHECKING:  # a process that only loads the model lacks their libraries
    from epiflow.engine.plan import Plan
    from epiflow.tracking.runs import Run

_NEEDED = "cloudpickle mlflow numpy pandas pyarrow pydantic scikit-learn scipy xgboost xgboost-cpu".split()  # noqa: SIM905
_MOST_PACKED = 1_000_000  # values of a snapshot: a larger model would take seconds to shrink by little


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

        values = self.ensemble.predict(snapshot)[1].transpose(1, 0, 2)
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
        table = table[table["location"].isin(wanted)].sort_values("location", kind="stable", ignore_index=True)
        if snapshot.strata:
            table = with_strata(pa.Table.from_pandas(table), snapshot.hierarchy).to_pandas()
        return table


def log_ensemble(run: "Run", ensemble: FittedEnsemble, plan: "Plan") -> None:
    """The package's source goes with it, so that it loads where epiflow is absent or of another version."""
    import mlflow.pyfunc

    needed = [*_NEEDED, *sorted({name for spec in plan.specs.values() for name in libraries_of(spec.cls)})]
    pins = [f"{name}=={found.version}" for name in needed for found in metadata.distributions(name=name)]
    with run.model("ensemble") as folder:
        (data := folder.with_name("fitted")).mkdir()
        with gzip.open(
            data / epiflow_model.PICKLE, "wb", compresslevel=int(ensemble.snapshot.values.size < _MOST_PACKED)
        ) as file:
            pickle.dump(EnsembleModel(ensemble, plan.project.target), file)
        (data / epiflow_model.SOURCE).write_bytes(_source(plan.project.frequency))
        loader = Path(epiflow_model.__file__)
        mlflow.pyfunc.save_model(
            str(folder), loader_module=loader.stem, data_path=str(data), code_paths=[str(loader)], pip_requirements=pins
        )


@cache
def _source(frequency: str) -> bytes:
    """As one archive, which keeps paths short, with the network's weights for that frequency."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for file in sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob(f"{frequency}.npz")]):
            archive.write(file, file.relative_to(PACKAGE.parent))
    return packed.getvalue()


def _load_pyfunc(path: str) -> Any:
    """MLflow calls this by name for a model of an earlier release, which has epiflow's source as a folder."""
    return epiflow_model.InOwnCode(epiflow_model.leave_path(path), Path(path))
