"""A fitted ensemble as an MLflow model. docs/operations.md says what it takes and gives."""

import filecmp
import gzip
import os
import pickle
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.errors import DataError, suggest
from epiflow.features.amending import amended
from epiflow.hubs.exports import with_strata
from epiflow.models.ensembles.fitted import FittedEnsemble
from epiflow.models.uncertainty.calibrated import LEVELS
from epiflow.provenance import PACKAGE, libraries_of, source_digest

if TYPE_CHECKING:  # a process that only loads the model lacks their libraries
    from epiflow.pipeline.plan import Plan
    from epiflow.tracking.runs import Run

_NEEDED = "cloudpickle mlflow numpy pandas pyarrow pydantic scikit-learn scipy xgboost xgboost-cpu".split()  # noqa: SIM905
_PREDICT = """
import gzip, pickle, sys
sys.path.insert(0, sys.argv[1])
model, answer, sys.stdout = pickle.load(gzip.open(sys.argv[2])), sys.stdout.buffer, sys.stderr
try:
    pickle.dump(model.predict(pickle.load(sys.stdin.buffer)), answer)
except Exception as error:
    pickle.dump(error, answer)
"""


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


class _InOwnCode:
    """A model that another version of epiflow logged. It predicts in a process that imports its own copy."""

    def __init__(self, code: Path, data: str) -> None:
        self._command = [sys.executable, "-P", "-c", _PREDICT, str(code), data]

    def predict(self, model_input: Any, params: object = None) -> pd.DataFrame:
        path = {"PYTHONPATH": os.pathsep.join(sys.path)}  # a user's own member may import from anywhere on it
        answer = subprocess.run(
            self._command, env=os.environ | path, input=pickle.dumps(model_input), stdout=subprocess.PIPE, check=True
        )
        if isinstance(result := pickle.loads(answer.stdout), Exception):
            raise result
        return result


def log_ensemble(run: "Run", ensemble: FittedEnsemble, plan: "Plan") -> None:
    """The package's source goes with it, so that it loads where epiflow is absent or of another version."""
    import mlflow.pyfunc

    needed = [*_NEEDED, *sorted({name for spec in plan.specs.values() for name in libraries_of(spec.cls)})]
    pins = [f"{name}=={found.version}" for name in needed for found in metadata.distributions(name=name)]
    with run.model("ensemble") as folder:
        data, code = folder.with_name("ensemble.pickle.gz"), folder.with_name("epiflow")
        with gzip.open(data, "wb", compresslevel=1) as file:
            pickle.dump(EnsembleModel(ensemble, plan.project.target), file)
        unused = [file.name for file in PACKAGE.rglob("*.npz") if file.stem != plan.project.frequency]
        shutil.copytree(PACKAGE, code, ignore=shutil.ignore_patterns("__pycache__", *unused))
        mlflow.pyfunc.save_model(
            str(folder), loader_module=__name__, data_path=str(data), code_paths=[str(code)], pip_requirements=pins
        )


def _load_pyfunc(path: str) -> EnsembleModel | _InOwnCode:
    """MLflow calls this by name, with the model's copy of epiflow first on the path, where workers would find it."""
    code = Path(path).resolve().parents[1] / "code"
    if code != PACKAGE.parent:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != code]
    if not _is_this_version(code / "epiflow"):
        return _InOwnCode(code, path)
    with gzip.open(path) as file:
        return pickle.load(file)


def _is_this_version(copy: Path) -> bool:
    """It has the same source, and the same weights where it has any."""
    weights = ((file, PACKAGE / file.relative_to(copy)) for file in copy.rglob("*.npz"))
    return source_digest(copy) == source_digest(PACKAGE) and all(filecmp.cmp(*pair, shallow=False) for pair in weights)
