"""One model's export rows as a hub's round wants them, checked against its tasks."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epiflow.core.hierarchy import ALL
from epiflow.errors import ProjectError, listing, plural
from epiflow.hubs.answer_tasks import require_same_question
from epiflow.hubs.hub_tasks import DATE_COLUMNS, Task, listed_values, round_of, task_of, warn_of_two_rounds
from epiflow.project import Project

log = logging.getLogger(__name__)

_NOTHING = "Nothing was written."


def assign_rounds(origins: Iterable[date], tasks: Sequence[Task]) -> dict[date, date]:
    """For each round, the latest of the `origins` that falls in it."""
    days = {origin: round_of(origin, tasks) for origin in sorted(origins)}
    warn_of_two_rounds(days, tasks)
    if outside := [origin for origin, day in days.items() if not day]:
        raise ProjectError(f"The hub has no round for the origin {listing(outside)}. Select with --from and --to.")
    rounds = {day: origin for origin, day in days.items() if day}
    if extra := len(days) - len(rounds):
        log.warning(f"Left out {plural(extra, 'origin')}, for a later one in the same round.")
    deadlines = {day: next(task for task in tasks if day in task.rounds).deadline(day) for day in rounds}
    if late := [f"{origin:%Y-%m-%d}" for day, origin in rounds.items() if pd.Timestamp(origin).date() > deadlines[day]]:
        log.warning(f"The forecasts from {listing(late)} are after their round's deadline. Select others with --to.")
    return rounds


class Submitter:
    """Turns export rows into submissions for the `tasks` of one target. `offset` is their `horizon_offset`.

    `dropped` has, by column, the values that the hub did not take. Recent periods are not among them.
    """

    def __init__(self, project: Project, tasks: Sequence[Task], offset: int) -> None:
        self.project, self.tasks, self.offset = project, tasks, offset
        self.dropped = defaultdict[str, set[str]](set)

    def table(self, rows: pd.DataFrame, day: date, last_sample: int = 0) -> pd.DataFrame:
        """One origin's rows for the round `day`. Sample ids follow `last_sample`, which another target has taken."""
        kinds = list(rows["output_type"].unique())
        sampled = task_of(day, self.tasks, "sample")
        if lacking := [kind for kind in _required_types(self.tasks, day) if kind not in kinds]:
            kind = lacking[0]
            hint = f" Add --samples {_sample_counts(sampled)[0]}." if sampled and kind == "sample" else ""
            raise ProjectError(f"For the round {day}, the hub also requires the output type {kind}.{hint} {_NOTHING}")
        if "sample" in kinds and not sampled:
            target = self.tasks[0].target
            raise ProjectError(f'For the round {day}, the hub takes no samples of "{target}". Leave out --samples.')
        tables = []
        for kind in kinds:
            if not (task := task_of(day, self.tasks, kind)):
                self.dropped["output_type"].add(kind)
                continue
            table = self._accepted(rows[rows["output_type"] == kind], day, task)
            table = _numbered(table, task, last_sample) if kind == "sample" else self._levels(table, task)
            table = self._rounded(table, task, kind)
            if faults := _faults(table, task, kind):
                raise ProjectError(f"For the round {day}, the hub {', and '.join(faults)}. {_NOTHING}")
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def answers(self, rows: pd.DataFrame, day: date, task: Task) -> pd.DataFrame:
        """One origin's rows of a trend or a peak, for that `task` in the round `day`."""
        first = self.project.calendar.after(rows["origin_date"].iloc[0], 1)[0]
        require_same_question(task, rows["output_type_id"].tolist(), first, self.project, day)
        [kind] = rows["output_type"].unique()
        if kind == "quantile":
            rows = rows.astype({"output_type_id": float})
        if not task.about["is_step_ahead"]:
            rows = rows.assign(horizon=1, target_end_date=pd.Timestamp(day))  # the task has neither, and gets none
        table = self._accepted(rows, day, task)
        table = self._rounded(self._levels(table, task), task, kind) if kind == "quantile" else table
        if faults := _faults(table, task, kind):
            raise ProjectError(f'For "{task.target}" in the round {day}, the hub {", and ".join(faults)}. {_NOTHING}')
        return table

    def _accepted(self, rows: pd.DataFrame, day: date, task: Task) -> pd.DataFrame:
        """The rows in the hub's columns, and only the places, strata and periods that it takes."""
        project = self.project
        strata = [name for name in project.signal.strata if task.allowed(name)]
        unasked = [name for name in project.signal.strata if name not in strata]
        rows = rows[(rows[unasked] == ALL).all(axis=1)]
        if not task.allowed(task.place_column) and project.total:
            rows = rows[rows["location"] == project.total]
        ends = {end: pd.Timestamp(end).date() for end in rows["target_end_date"].unique()}
        steps = {end: project.calendar.periods_until(day, last) + self.offset for end, last in ends.items()}
        known = {
            task.place_column: rows["location"],
            "horizon": rows["target_end_date"].map(steps),
            **dict.fromkeys(DATE_COLUMNS, rows["target_end_date"].map({end: str(last) for end, last in ends.items()})),
            **{name: rows[name].replace(ALL, task.total_level(name, project)) for name in strata},
            task.round_column: str(day),
            **task.constants(project),
        }
        table = pd.DataFrame({name: known[name] if task.allowed(name) else None for name in task.columns}, rows.index)
        table = table.join(rows[["output_type", "output_type_id", "value"]])
        for column in filter(task.allowed, ("horizon", *DATE_COLUMNS)):
            is_recent = rows.loc[table.index, "horizon"] <= 0  # such a period is left out with no warning
            table = table[~is_recent | table[column].isin(task.allowed(column))]
        for column in filter(task.allowed, (task.place_column, *strata, "horizon")):
            table = self._only(table, column, task.allowed(column))
        return table

    def _rounded(self, table: pd.DataFrame, task: Task, kind: str) -> pd.DataFrame:
        """The table with whole values, if they are counts. Hubs such as FluSight ask for that only in prose."""
        is_count = task.about.get("target_units") == "count" and self.project.kind.adds_up
        is_whole = is_count or task.outputs[kind]["value"].get("type") == "integer"
        return table.assign(value=table["value"].round()) if is_whole else table

    def _levels(self, table: pd.DataFrame, task: Task) -> pd.DataFrame:
        """The rows of the quantile levels that the task takes."""
        return self._only(table, "output_type_id", listed_values(task.outputs["quantile"]["output_type_id"]))

    def _only(self, table: pd.DataFrame, column: str, values: Sequence[Any]) -> pd.DataFrame:
        """The rows whose `column` has one of the `values`. The other values are noted as `dropped`."""
        kept = table[column].isin(values)
        if not kept.any():
            ours = listing(table[column].unique())
            raise ProjectError(f"The hub takes no {column} of ours ({ours}). It takes {listing(values)}.")
        self.dropped[column].update(map(str, table.loc[~kept, column].unique()))
        return table[kept]


def _required_types(tasks: Sequence[Task], day: date) -> list[str]:
    """The output types that a round requires. Samples are required where they are all that epiflow could give."""

    def is_required(output: Mapping[str, Any]) -> bool:
        """Before schema v4, samples said so among their parameters, and other types by having required ids."""
        by_parameters = output.get("output_type_id_params", {}).get("is_required")
        by_ids = output.get("output_type_id", {}).get("required")
        return bool(output.get("is_required", by_parameters or by_ids))

    outputs = (each for task in tasks if day in task.rounds for each in task.outputs.items())
    return [kind for kind, output in outputs if is_required(output)] + ([] if task_of(day, tasks) else ["sample"])


def _sample_counts(task: Task) -> tuple[int, float]:
    """The least and the most samples that a modelling task may have."""
    parameters = task.outputs["sample"]["output_type_id_params"]
    return parameters.get("min_samples_per_task", 1), parameters.get("max_samples_per_task", np.inf)


def _numbered(table: pd.DataFrame, task: Task, last: int) -> pd.DataFrame:
    """Samples with ids of their own in each compound task. The n-th of each is still part of the n-th path."""
    compound = task.outputs["sample"]["output_type_id_params"].get("compound_taskid_set")
    unit = table.groupby(compound, dropna=False).ngroup() if compound else 0
    paths = table["output_type_id"]
    return table.assign(output_type_id=last + unit * paths.max() + paths).sort_values("output_type_id", kind="stable")


def _faults(table: pd.DataFrame, task: Task, kind: str) -> list[str]:
    """How a submission breaks its task: by values that the hub does not allow, or requires and does not get."""
    output, faults = task.outputs[kind], []
    required = {"output_type_id": listed_values(output.get("output_type_id", {}), ("required",))}
    for column in task.columns:
        wrong = set(table[column].unique()) - set(task.allowed(column))
        if wrong and task.allowed(column):
            faults.append(f"does not allow {column} {listing(sorted(wrong))}")
        if column not in (task.round_column, *task.keys):
            required[column] = task.allowed(column, ("required",))
    for column, values in required.items():
        if lacking := set(values) - set(table[column].unique()):
            recent = column == "horizon" and min(lacking) < table[column].min()
            faults.append(f"requires {column} {listing(sorted(lacking))}{' (add --nowcasts)' if recent else ''}")
    low = output["value"].get("minimum", -np.inf)
    high = output["value"].get("maximum", np.inf)
    if not table["value"].between(low, high).all():
        faults.append(f"allows values from {low:g} to {high:g} only")
    if table.duplicated([*task.columns, "output_type_id"]).any():
        faults.append("has no column that tells our regions apart (set `total` to submit their sum)")
    return faults + (_sample_faults(table, task) if kind == "sample" else [])


def _sample_faults(table: pd.DataFrame, task: Task) -> list[str]:
    ids, faults = table["output_type_id"], []
    least, most = _sample_counts(task)
    count = table.groupby(task.columns, dropna=False).size().max()
    if not least <= count <= most:
        wanted = least if least == most else f"{least} to {most}"
        faults.append(f"takes {wanted} samples and not {count} (use --samples {int(np.clip(count, least, most))})")
    longest = task.outputs["sample"]["output_type_id_params"].get("max_length", np.inf)
    last = f"{ids.max():.0f}"
    if len(last) > longest:
        faults.append(f"allows {plural(longest, 'character')} in a sample's id, and ours run to {last}")
    if ids.value_counts().nunique() > 1:
        faults.append("wants every sample to cover the same tasks, and some places lack a period that others have")
    return faults
