"""A small simulated hub: weeks end on Saturday, data is out on Wednesday, and rounds close that day."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.stats import norm

from epiflow.core.levels import LEVELS

TARGET, PLACES = "wk inc hosp", ["01", "02", "US"]
ROUNDS = [date(2023, 7, 1) + timedelta(weeks=n) for n in range(3)]
DEADLINES = [day - timedelta(3) for day in ROUNDS]
WEEKS = pd.date_range(end="2023-07-29", periods=30, freq="7D").date
TRUTH = pd.DataFrame(np.random.default_rng(0).poisson([100, 300], (len(WEEKS), 2)), WEEKS, PLACES[:2])
TRUTH["US"] = TRUTH.sum(axis=1)


def listed(*values, required=False):
    return {"required": list(values) if required else None, "optional": None if required else list(values)}


def model_task(target):
    ids = {"reference_date": map(str, ROUNDS), "target": [target], "horizon": [-1, 0, 1], "location": PLACES}
    samples = {"type": "character", "max_length": 4, "min_samples_per_task": 3, "max_samples_per_task": 5}
    samples["compound_taskid_set"] = ["reference_date", "target", "location"]
    return {
        "task_ids": {name: listed(*values) for name, values in (ids | {"target_end_date": map(str, WEEKS)}).items()},
        "output_type": {
            "quantile": {"output_type_id": {"required": LEVELS.tolist()}, "value": {"type": "double"}},
            "sample": {"output_type_id_params": samples, "value": {"type": "integer", "minimum": 0}},
        },
        "target_metadata": [
            {"target_id": target, "target_keys": {"target": target}, "is_step_ahead": True, "time_unit": "week"}
        ],
    }


def write_tasks(hub, change=lambda task: None):
    tasks = [model_task(TARGET), model_task("wk inc deaths")]
    change(tasks[0])
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    rounds = {"round_id_from_variable": True, "round_id": "reference_date", "submissions_due": due}
    (hub / "hub-config").mkdir(parents=True, exist_ok=True)
    (hub / "hub-config/tasks.json").write_text(json.dumps({"rounds": [rounds | {"model_tasks": tasks}]}))
    return hub


def time_series(delays=(4, 4, 4, 4, 4, 4)):
    """A release for each of the last weeks, dated so many days after that week."""
    rows = TRUTH.rename_axis(index="target_end_date", columns="location").stack().rename("observation").reset_index()
    weeks = zip(WEEKS[-len(delays) :], delays, strict=True)
    releases = (rows[rows["target_end_date"] <= last].assign(as_of=last + timedelta(days)) for last, days in weeks)
    return pd.concat(releases, ignore_index=True).assign(target=TARGET)


def write_target_data(hub, rows, name="time-series.csv"):
    (file := hub / "target-data" / name).parent.mkdir(parents=True, exist_ok=True)
    rows.to_parquet(file, index=False) if file.suffix == ".parquet" else rows.to_csv(file, index=False)


def team_rows(day, error, spread=10):
    """Normal quantiles, whose median is `error` above the truth."""
    cells = pd.MultiIndex.from_product([PLACES, [-1, 0, 1], LEVELS], names=["location", "horizon", "output_type_id"])
    rows = cells.to_frame(index=False).assign(reference_date=day, target=TARGET, output_type="quantile")
    rows["target_end_date"] = [day + timedelta(weeks=horizon) for horizon in rows["horizon"]]
    truth = TRUTH.stack()[list(zip(rows["target_end_date"], rows["location"], strict=True))].to_numpy()
    value = truth + error + spread * norm.ppf(rows["output_type_id"])
    return rows.assign(value=value).astype({"output_type_id": str, "horizon": "int32"})


def submit(hub, model, rows, suffix="csv"):
    (folder := hub / "model-output" / model).mkdir(parents=True, exist_ok=True)
    file = folder / f"{rows['reference_date'].iloc[0]}-{model}.{suffix}"
    rows.to_parquet(file, index=False) if suffix == "parquet" else rows.to_csv(file, index=False)
    return file
