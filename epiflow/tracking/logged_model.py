"""A fitted ensemble as an MLflow model. docs/operations.md says what it takes and gives."""

import gzip
import io
import pickle
import zipfile
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.engine.fitted import FittedForecaster
from epiflow.engine.tables import to_frame, to_table
from epiflow.errors import DataError, suggest
from epiflow.provenance import PACKAGE, libraries_of
from epiflow.tracking import epiflow_model
from epiflow.tracking.mlflow_internals import save_model

if TYPE_CHECKING:  # a process that only loads the model lacks their libraries
    from epiflow.engine.plan import Lineup
    from epiflow.tracking.runs import Run

_NEEDED = "cloudpickle mlflow numpy pandas pyarrow pydantic scikit-learn scipy xgboost xgboost-cpu".split()  # noqa: SIM905
_MOST_PACKED = 1_000_000  # values of a snapshot: a larger model would take seconds to shrink by little


class EnsembleModel:
    """What MLflow calls."""

    def __init__(self, forecaster: FittedForecaster) -> None:
        self.forecaster = forecaster

    def predict(self, model_input: Any, params: object = None) -> pd.DataFrame:
        """The forecast for the input's locations, or for all. Its `date` and `value` amend the data first."""
        rows = pd.DataFrame(model_input)
        snapshot, target = self.forecaster.snapshot, self.forecaster.ensemble.target
        if len(rows) and set(rows) not in ({"location"}, {"location", "date", "value"}):
            raise DataError("Give no rows, the column location, or the columns location, date and value.")
        wanted = list(rows["location"].astype(TEXT).unique()) if len(rows) else snapshot.regions
        unknown = sorted(set(wanted).difference(snapshot.regions))
        if unknown:
            raise DataError(f'"{unknown[0]}" is not a region that is forecast. {suggest(unknown[0], snapshot.regions)}')
        if len(rows) and "value" in rows:
            made = self.forecaster.with_reports(_by_date_and_location(rows))
        else:
            made = self.forecaster.predict(snapshot)
        return to_frame(to_table([made["ensemble"].select(wanted)], target.hierarchy))


def _by_date_and_location(rows: pd.DataFrame) -> pd.DataFrame:
    """Refuses a date or a value that is none, and two values for one date."""
    dates = pd.to_datetime(rows["date"], errors="coerce")
    values = pd.to_numeric(rows["value"], errors="coerce")
    for column, is_wrong in (("date", dates.isna()), ("value", values.isna() & rows["value"].notna())):
        if is_wrong.any():
            raise DataError(f'"{rows[column][is_wrong].iloc[0]}" in the column {column} cannot be read as one.')
    rows = pd.DataFrame(
        {"location": rows["location"].astype(TEXT), "date": dates.dt.tz_localize(None).dt.normalize(), "value": values}
    )
    rows = rows.drop_duplicates()
    twice = rows[rows.duplicated(["location", "date"])]
    if len(twice):
        location, day, _ = twice.iloc[0]
        raise DataError(f"{location} has two values for {day:%Y-%m-%d}. Give one.")
    return rows.pivot(index="date", columns="location", values="value")


def log_ensemble(run: "Run", forecaster: FittedForecaster, lineup: "Lineup") -> None:
    """The package's source goes with it, so that it loads where epiflow is absent or of another version."""
    needed = [*_NEEDED, *sorted({name for spec in lineup.specs.values() for name in libraries_of(spec.cls)})]
    pins = [f"{name}=={found.version}" for name in needed for found in metadata.distributions(name=name)]
    with run.model("ensemble") as folder:
        data = folder.with_name("fitted")
        data.mkdir()
        compression = 1 if forecaster.snapshot.values.size < _MOST_PACKED else 0
        with gzip.open(data / epiflow_model.PICKLE, "wb", compresslevel=compression) as file:
            pickle.dump(EnsembleModel(forecaster), file)
        (data / epiflow_model.SOURCE).write_bytes(_source(forecaster.snapshot.calendar.frequency))
        loader = Path(epiflow_model.__file__)
        save_model(
            folder, loader_module=loader.stem, data_path=str(data), code_paths=[str(loader)], pip_requirements=pins
        )


def _source(frequency: str) -> bytes:
    """As one archive, which keeps paths short, with the network's weights for that frequency."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for file in sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob(f"{frequency}*.npz")]):
            archive.write(file, file.relative_to(PACKAGE.parent))
    return packed.getvalue()


def _load_pyfunc(path: str) -> Any:
    """MLflow calls this by name for a model of an earlier release, which has epiflow's source as a folder."""
    return epiflow_model.InOwnCode(epiflow_model.leave_path(path), Path(path))
