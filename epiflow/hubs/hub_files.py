"""Forecasts as a hubverse folder: model-output, model-metadata and, where it has none, hub-config."""

import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from epiflow.errors import ProjectError, listing
from epiflow.files import write_text
from epiflow.hubs.answer_tasks import tasks_by_quantity
from epiflow.hubs.column_types import column_types, typed
from epiflow.hubs.exports import write_export
from epiflow.hubs.hub_folder import FILE_FORMATS, Hub, following, read_json, read_submission
from epiflow.hubs.hub_tasks import Task, all_tasks, find_tasks, refuse_answer_target, taken_by_hub
from epiflow.hubs.metadata import metadata_text, model_ids
from epiflow.hubs.own_config import OURS, asks_for_our_columns, own_admin, own_tasks, with_earlier_rounds
from epiflow.hubs.submission import Submitter, assign_rounds
from epiflow.hubs.teams import horizon_offset
from epiflow.project import Project

log = logging.getLogger(__name__)


class HubOptions(NamedTuple):
    tasks: Path | None = None
    team: str | None = None
    target: str | None = None


def write_hub(
    targets: Sequence[tuple[pd.DataFrame, Project]], out: Path, options: HubOptions, answers: pd.DataFrame | None = None
) -> int:
    """Write each target's export to a hub's folder, once all files have been checked. Returns the number of rows.

    `answers` are rows of trends and of the season, with their `quantity`. They go to the hub's tasks for them.
    """
    hub = Hub(out)
    team = options.team or "epiflow"
    admin, earlier, schema = map(hub.config, ("admin", "tasks", "model-metadata-schema"))
    theirs = bool(earlier) and admin.get("name") != OURS  # a real hub, whose tasks.json is left alone
    suffix = next((each for each in FILE_FORMATS if each in admin.get("file_format", ())), "csv")

    files, count, is_answered = dict[Path, pa.Table](), 0, False
    answered = {} if answers is None else dict(iter(answers.groupby(["target", "model_id", "origin_date", "quantity"])))
    with following(options.tasks or hub.config_file("tasks")):
        config = read_json(options.tasks) if options.tasks else earlier
        if not (options.tasks or theirs) and asks_for_our_columns(earlier):
            for rows, project in targets:
                config = own_tasks(rows, project, config)
        refuse_answer_target(config, options.target)
        taken = taken_by_hub([project for _, project in targets], all_tasks(config), options.target)
        targets = [(rows, project) for rows, project in targets if project.target in taken]
        makers = {model: project for rows, project in reversed(targets) for model in rows["model_id"].unique()}
        ids = model_ids(team, list(makers), schema)
        for rows, project in targets:
            tasks = find_tasks(all_tasks(config), project, options.target)
            submitter = Submitter(project, tasks, partial(horizon_offset, hub, calendar=project.calendar))
            for model, own in rows.groupby("model_id"):
                for day, origin in assign_rounds(own["origin_date"].unique(), tasks).items():
                    file = hub.output / ids[model] / f"{day}-{ids[model]}.{suffix}"
                    task = next(task for task in tasks if day in task.rounds)
                    others = _other_targets(file, files.get(file), task)
                    ours = submitter.table(own[own["origin_date"] == origin], day, _last_sample(others))
                    files[file] = _joined(others, typed(ours, column_types(config)), file)
                    count += len(ours)
                    for quantity, asking in tasks_by_quantity(config, task.target, day).items():
                        if (given := answered.get((project.target, model, origin, quantity))) is not None:
                            ours, is_answered = submitter.answers(given, day, asking), True
                            others = _other_targets(file, files[file], asking)
                            files[file] = _joined(others, typed(ours, column_types(config)), file)
                            count += len(ours)
            for column, values in submitter.dropped.items():
                if values:
                    log.warning(f"The hub does not take {column} {listing(sorted(values))}: left out.")
        if answered and not is_answered:
            raise ProjectError(
                "In those rounds the hub asks for no such trend or peak. Leave out --season and --trends."
            )
        config = config if theirs else with_earlier_rounds(config, earlier)

    for file, table in files.items():
        write_export(table, file, file.suffix[1:])
    log.info(f"The submission is {listing(files, 3)}.")
    _write_metadata(hub, ids, makers, schema)
    if not theirs:
        write_text(hub.config_file("tasks"), json.dumps(config, indent=1))
    if not admin or (admin.get("name") == OURS and "contact" not in admin):
        formats = {file.suffix[1:] for model in hub.models() for file in hub.submissions(model).values()}
        admin = own_admin(config, out.resolve().name if theirs else OURS, team, formats, targets[0][1].timezone)
        write_text(hub.config_file("admin"), json.dumps(admin, indent=1))
        if theirs:
            log.info(f"The hub had no {hub.config_file('admin')}, which its readers need, so one was added.")
    return count


def _other_targets(file: Path, unwritten: pa.Table | None, task: Task) -> pa.Table | None:
    """The rows of other targets in a round's file, which holds all of a model's. They stay as they are."""
    if not (task.keys and (unwritten or file.is_file())):
        return None
    with _merging(file):
        old = unwritten or read_submission(file, task.columns)
        others = (old.select(list(task.keys)).to_pandas() != pd.Series(task.keys)).any(axis=1)
        return old.filter(pa.array(others)) if others.any() else None


def _last_sample(others: pa.Table | None) -> int:
    """The highest sample id of the other targets: no id may serve two."""
    if others is None or not {"output_type", "output_type_id"} <= {*others.column_names}:
        return 0
    ids = others.select(["output_type", "output_type_id"]).to_pandas().query("output_type == 'sample'")
    return int(max(pd.to_numeric(ids["output_type_id"], errors="coerce").dropna(), default=0))


def _joined(others: pa.Table | None, ours: pa.Table, file: Path) -> pa.Table:
    with _merging(file):
        return pa.concat_tables([others, ours.select(others.column_names).cast(others.schema)]) if others else ours


@contextmanager
def _merging(file: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, KeyError):
        raise ProjectError(f"{file} has other columns than this export. Move it away, or change --team.") from None


def _write_metadata(hub: Hub, ids: Mapping[str, str], makers: Mapping[str, Project], schema: Mapping[str, Any]) -> None:
    """Write the metadata files that are lacking. One that exists stays, with what the user has added to it."""
    for model, model_id in ids.items():
        file = hub.root / "model-metadata" / f"{model_id}.yml"
        if not (file.exists() or file.with_suffix(".yaml").exists()):
            text, lacking = metadata_text(model_id, model, makers[model], schema)
            write_text(file, text)
            if lacking:
                log.warning(f"Before you submit, add what the hub also requires to {file}: {listing(lacking, 20)}.")
            else:
                log.info(f"Before you submit, add your contributors and licence to {file}.")
