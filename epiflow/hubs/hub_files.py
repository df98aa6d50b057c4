"""Forecasts as a hubverse folder: model-output, model-metadata and, where it has none, hub-config."""

import json
import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from epiflow.errors import ProjectError, listing
from epiflow.files import write_text
from epiflow.hubs.exports import write_export
from epiflow.hubs.hub_tasks import assign_rounds, conform, find_tasks, listed_values, with_earlier_rounds
from epiflow.project import Project
from epiflow.provenance import code_version

log = logging.getLogger(__name__)

_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0"
_COLUMNS = ["origin_date", "target", "location", "horizon", "target_end_date"]
_OURS = "epiflow export"  # the name in an admin.json that we wrote, and may write again


class HubOptions(NamedTuple):
    tasks: Path | None = None
    team: str | None = None
    target: str | None = None


def write_hub(rows: pd.DataFrame, project: Project, out: Path, options: HubOptions) -> int:
    """All files are checked before one is written. Returns the number of rows."""
    team = options.team or "epiflow"
    if not re.fullmatch(r"[A-Za-z0-9_+]+", team):
        raise ProjectError(f'--team is "{team}", but a hub takes only letters, digits and _ there.')
    admin_file, tasks_file = out / "hub-config" / "admin.json", out / "hub-config" / "tasks.json"
    admin = _read(admin_file) if admin_file.is_file() else {}
    theirs = tasks_file.is_file() and admin.get("name") != _OURS
    source, earlier = options.tasks or tasks_file, _read(tasks_file) if tasks_file.is_file() else {}
    suffix = "csv" if "csv" in admin.get("file_format", ["csv"]) else "parquet"

    files, dropped = {}, dict[str, set[str]]()
    try:
        if options.tasks:
            config = _read(options.tasks)
        else:
            config = earlier if theirs or not _asks_for_our_columns(earlier) else _own_tasks(rows, project, earlier)
        tasks = find_tasks(config, project.target, options.target)
        for model, own in rows.groupby("model_id"):
            name = f"{team}-{_abbreviate(model)}"
            for day, (origin, task) in assign_rounds(list(own["origin_date"].unique()), tasks).items():
                table = conform(own[own["origin_date"] == origin], day, task, project, dropped)
                files[out / "model-output" / name / f"{day}-{name}.{suffix}"] = table
        config = config if theirs else with_earlier_rounds(config, earlier)
    except (KeyError, TypeError, ValueError) as error:
        raise ProjectError(f"{source} is not a hubverse tasks.json that epiflow can follow: {error!r}.") from None

    for column, values in dropped.items():
        if values:
            log.warning(f"The hub does not take {column} {listing(sorted(values))}: left out.")
    for file, table in files.items():
        dates = {name: pd.to_datetime(table[name]).dt.date for name in table if name.endswith("_date")}
        ours = pa.Table.from_pandas(table.assign(**dates), preserve_index=False)
        write_export(_with_other_targets(ours, file) if file.is_file() and "target" in table else ours, file, suffix)
    for model in rows["model_id"].unique():
        file = out / "model-metadata" / f"{team}-{_abbreviate(model)}.yml"
        if not file.exists():  # a hub wants contributors and a licence there, which only the user can add
            write_text(file, _metadata(team, model, project))
    if not theirs:
        write_text(tasks_file, json.dumps(config, indent=1))
        write_text(admin_file, json.dumps(admin or _own_admin(config, team), indent=1))
    return sum(map(len, files.values()))


def _with_other_targets(ours: pa.Table, file: Path) -> pa.Table:
    """A round's file holds all of a model's targets, so the rows of any other stay. They keep their spelling."""
    texts = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(ours.column_names, pa.string()))
    try:
        old = pyarrow.csv.read_csv(file, convert_options=texts) if file.suffix == ".csv" else pq.read_table(file)
        old = old.filter(~pc.field("target").isin(ours["target"].unique().cast(pa.string())))
        return pa.concat_tables([old, ours.select(old.column_names).cast(old.schema)]) if len(old) else ours
    except (pa.ArrowException, KeyError):
        raise ProjectError(f"{file} has other columns than this export. Move it away, or change --team.") from None


def _read(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except OSError as error:
        raise ProjectError(f"{file} cannot be read: {error.strerror}.") from None
    except (ValueError, TypeError) as error:
        raise ProjectError(f"{file} is not a JSON object: {error}.") from None


def _abbreviate(model: str) -> str:
    return re.sub(r"[^A-Za-z0-9_+]", "_", model)


def _metadata(team: str, model: str, project: Project) -> str:
    fields = {
        "team_name": team,
        "team_abbr": team,
        "model_name": f"epiflow {model}",
        "model_abbr": _abbreviate(model),
        "model_version": code_version(),
        "data_inputs": ", ".join(project.feeds),
        "methods": f"epiflow's {model}, with quantiles calibrated on its own past errors.",
        "ensemble_of_models": model.startswith("ensemble"),
        "ensemble_of_hub_models": False,
    }
    return "".join(f"{key}: {json.dumps(value)}\n" for key, value in fields.items())  # JSON values are YAML


def _asks_for_our_columns(config: dict[str, Any]) -> bool:
    """Whether `_own_tasks` made it, and it is no copy of a hub's."""
    ids = (task["task_ids"] for rounds in config.get("rounds", ()) for task in rounds["model_tasks"])
    return all(list(each)[: len(_COLUMNS)] == _COLUMNS for each in ids) and len(config.get("rounds", ())) <= 1


def _own_tasks(rows: pd.DataFrame, project: Project, earlier: dict[str, Any]) -> dict[str, Any]:
    """A hub that asks for just what was forecast, in this export and in `earlier` ones. Each target has a task."""
    columns = [*_COLUMNS, *project.signal.strata]
    texts = rows[columns].drop_duplicates().astype({"origin_date": str, "target_end_date": str})
    tasks = {
        task["target_metadata"][0]["target_id"]: task
        for each in earlier.get("rounds", ())
        for task in each["model_tasks"]
    }
    ids = tasks.get(project.target, {}).get("task_ids", {})
    values = {name: {*texts[name].tolist(), *listed_values(ids.get(name, {}))} for name in columns}
    tasks[project.target] = {
        "task_ids": {name: {"required": None, "optional": sorted(values[name])} for name in columns},
        "output_type": {
            "quantile": {
                "output_type_id": {"required": sorted(rows["output_type_id"].unique().tolist())},
                "is_required": True,
                "value": {"type": "double", "minimum": 0},
            }
        },
        "target_metadata": [
            {
                **dict.fromkeys(("target_id", "target_name", "target_units"), project.target),
                "target_keys": {"target": project.target},
                "target_type": "continuous",
                "is_step_ahead": True,
                "time_unit": project.calendar.noun,
            }
        ],
    }
    due = {"relative_to": "origin_date", "start": 0, "end": 0}
    rounds = {"round_id_from_variable": True, "round_id": "origin_date", "submissions_due": due}
    rounds["model_tasks"] = list(tasks.values())
    return {"schema_version": f"{_SCHEMAS}/tasks-schema.json", "rounds": [rounds]}


def _own_admin(config: dict[str, Any], team: str) -> dict[str, Any]:
    """Enough for the hubverse's readers to open the folder."""
    schema = str(config.get("schema_version", f"{_SCHEMAS}/")).rpartition("/")[0] + "/admin-schema.json"
    return {"schema_version": schema, "name": _OURS, "maintainer": team, "file_format": ["csv"], "timezone": "UTC"}
