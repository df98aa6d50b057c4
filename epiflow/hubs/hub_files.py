"""Forecasts as a hubverse folder: model-output, model-metadata and, where it has none, hub-config."""

import json
import logging
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from epiflow.errors import ProjectError, listing
from epiflow.files import write_text
from epiflow.hubs.answer_tasks import tasks_by_quantity
from epiflow.hubs.column_types import column_types, typed
from epiflow.hubs.earlier_rows import EarlierRows, merging
from epiflow.hubs.exports import write_export
from epiflow.hubs.horizons import horizon_offset
from epiflow.hubs.hub_folder import FILE_FORMATS, Hub, naming_malformed, read_json
from epiflow.hubs.hub_tasks import all_tasks, find_tasks, require_forecast_target, taken_by_hub
from epiflow.hubs.metadata import metadata_text, model_ids
from epiflow.hubs.own_config import OURS, asks_for_our_columns, mended_admin, own_admin, own_tasks, with_earlier_rounds
from epiflow.hubs.submission import Submitter, assign_rounds
from epiflow.project import Project

log = logging.getLogger(__name__)


class HubOptions(NamedTuple):
    tasks: Path | None = None
    team: str | None = None
    target: str | None = None


def follows_a_hub(hub: Hub, options: HubOptions) -> bool:
    """Whether an export to that folder conforms to a hub's tasks, and does not write tasks of its own."""
    with naming_malformed(hub.config_file("tasks")):
        return bool(options.tasks) or _is_real(hub) or not asks_for_our_columns(hub.config("tasks"))


def _is_real(hub: Hub) -> bool:
    """Whether it is somebody's hub, whose tasks.json is left alone."""
    return bool(hub.config("tasks")) and hub.config("admin").get("name") != OURS


def write_hub(
    targets: Sequence[tuple[pd.DataFrame, Project]], out: Path, options: HubOptions, answers: pd.DataFrame | None = None
) -> int:
    """Write each target's export to a hub's folder, once all files have been checked. Returns the number of rows.

    `answers` are rows of trends and of the season, with their `quantity`. They go to the hub's tasks for them.
    """
    hub, team = Hub(out), options.team or "epiflow"
    writes_own_tasks, is_real = not follows_a_hub(hub, options), _is_real(hub)
    earlier, schema = hub.config("tasks"), hub.config("model-metadata-schema")
    with naming_malformed(options.tasks or hub.config_file("tasks")):
        config = read_json(options.tasks) if options.tasks else earlier
        if writes_own_tasks:
            for rows, project in targets:
                config = own_tasks(rows, project, config)
        require_forecast_target(config, options.target)
        asked = all_tasks(config)
        taken = taken_by_hub([project for _, project in targets], asked, options.target)
        targets = [(rows, project) for rows, project in targets if project.target in taken]
        makers = {model: project for rows, project in reversed(targets) for model in rows["model_id"].unique()}
        files = _Files(hub, config, model_ids(team, list(makers), schema), answers)
        hubs = [Hub(options.tasks.resolve().parent.parent), hub] if options.tasks else [hub]
        ours = [name for each in hubs for name in each.models() if name.startswith(f"{team}-")]
        for rows, project in targets:
            tasks = find_tasks(asked, project, options.target)
            offset = 0 if writes_own_tasks else horizon_offset(hubs, tasks, project, ours)
            files.add(rows, Submitter(project, tasks, offset))
        if answers is not None and not files.has_answers:
            raise ProjectError(
                "In those rounds the hub asks for no such trend or peak. Leave out --season and --trends."
            )
        config = config if is_real else with_earlier_rounds(config, earlier)

    for file, table in files.tables.items():
        write_export(table, file, file.suffix[1:])
    log.info(f"The submission is {listing(files.tables, 3)}.")
    files.earlier.tell(files.tables)
    _write_metadata(hub, files.ids, makers, schema)
    if not is_real:
        write_text(hub.config_file("tasks"), json.dumps(config, indent=1))
    _write_admin(hub, config, is_real, team, targets[0][1].timezone)
    return files.rows


class _Files:
    """The files of a submission, before any is written. `ids` are the hub's names for our models."""

    def __init__(
        self, hub: Hub, config: Mapping[str, Any], ids: Mapping[str, str], answers: pd.DataFrame | None
    ) -> None:
        self.ids, self.tables, self.rows, self.has_answers = ids, dict[Path, pa.Table](), 0, False
        self.earlier = EarlierRows()
        self._hub, self._config, self._types = hub, config, column_types(config)
        allowed = hub.config("admin").get("file_format", ())
        self._suffix = next((each for each in FILE_FORMATS if each in allowed), "csv")
        keys = ["target", "model_id", "origin_date", "quantity"]
        self._answers = {} if answers is None else dict(iter(answers.groupby(keys)))

    def add(self, rows: pd.DataFrame, submitter: Submitter) -> None:
        """Add one target's export to the files of its rounds."""
        for model, own in rows.groupby("model_id"):
            for day, origin in assign_rounds(own["origin_date"].unique(), submitter.tasks).items():
                self._add_round(own[own["origin_date"] == origin], submitter, model, day, origin)
        for column, values in submitter.dropped.items():
            if values:
                log.warning(f"The hub does not take {column} {listing(sorted(values))}: left out.")

    def _add_round(self, rows: pd.DataFrame, submitter: Submitter, model: str, day: date, origin: date) -> None:
        file = self._hub.output / self.ids[model] / f"{day}-{self.ids[model]}.{self._suffix}"
        task = next(task for task in submitter.tasks if day in task.rounds)
        questions = tasks_by_quantity(self._config, task.target, day)
        others = self.earlier.staying(file, self.tables.get(file), [task, *questions.values()])
        self._put(file, others, submitter.table(rows, day, _last_sample(others)))
        for quantity, asking in questions.items():
            if (given := self._answers.get((submitter.project.target, model, origin, quantity))) is not None:
                self._put(file, self.tables[file], submitter.answers(given, day, asking))
                self.has_answers = True

    def _put(self, file: Path, others: pa.Table | None, ours: pd.DataFrame) -> None:
        self.tables[file] = _joined(others, typed(ours, self._types), file)
        self.rows += len(ours)


def _write_admin(hub: Hub, config: Mapping[str, Any], is_real: bool, team: str, zone: str | None) -> None:
    """Write an admin.json where there is none, and mend one that an earlier release wrote."""
    found = admin = hub.config("admin")
    if not found or (found.get("name") == OURS and "contact" not in found):
        formats = {file.suffix[1:] for model in hub.models() for file in hub.submissions(model).values()}
        admin = own_admin(config, hub.root.resolve().name if is_real else OURS, team, formats, zone)
        if is_real:
            log.info(f"The hub had no {hub.config_file('admin')}, which its readers need, so one was added.")
    if mended_admin(admin) != found:
        write_text(hub.config_file("admin"), json.dumps(mended_admin(admin), indent=1))


def _last_sample(others: pa.Table | None) -> int:
    """The highest sample id of the other targets: no id may serve two."""
    if others is None or not {"output_type", "output_type_id"} <= {*others.column_names}:
        return 0
    ids = others.select(["output_type", "output_type_id"]).to_pandas().query("output_type == 'sample'")
    return int(max(pd.to_numeric(ids["output_type_id"], errors="coerce").dropna(), default=0))


def _joined(others: pa.Table | None, ours: pa.Table, file: Path) -> pa.Table:
    with merging(file):
        return pa.concat_tables([others, ours.select(others.column_names).cast(others.schema)]) if others else ours


def _write_metadata(hub: Hub, ids: Mapping[str, str], makers: Mapping[str, Project], schema: Mapping[str, Any]) -> None:
    """Write the metadata files that are lacking. One that exists stays, with what the user has added to it."""
    for model, model_id in ids.items():
        file = hub.root / "model-metadata" / f"{model_id}.yml"
        if not (file.exists() or file.with_suffix(".yaml").exists()):
            text, lacking = metadata_text(model_id, model, makers[model], schema)
            write_text(file, text)
            if lacking and schema:
                log.warning(f"Before you submit, add what the hub also requires to {file}: {listing(lacking, 20)}.")
            elif lacking:
                log.info(
                    f"Before you submit, add to {file} what hubs usually require: {listing(lacking)}. This one has no "
                    f"{hub.config_file('model-metadata-schema').name} that would say."
                )
