"""What stored rows mean: the keys that define a signal's history, and those that define a target."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from epiflow.project import Project
from epiflow.project.signals import Signal
from epiflow.store.workspace import Workspace

# After a change of one of these keys, files are read again, and the history goes on unless it was misread.
READING_KEYS = (
    *("ignore", "encoding", "range", "survey", "label", "cumulative", "kind"),
    *("rolling_window", "increments", "omitted_zeros", "days_summed"),
)
# Released workspaces find a history by a hash of all other keys.
_NOT_IDENTITY = {*READING_KEYS, "path", "url", "headers", "max_megabytes", "max_pages", "whole", "fill", "fill_days"}


def safe_name(name: str, identity: object) -> str:
    """A folder's name that shows `name` and is unique to `identity`."""
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9_]', '_', name)[:40]}-{digest}"


def history_name(name: str, signal: Signal, generation: int = 0) -> str:
    """The folder of a signal's history. A later generation begins where the earlier one was misread."""
    keys = signal.model_dump(mode="json", exclude=_NOT_IDENTITY, exclude_defaults=True)
    return safe_name(name, [name, keys, generation] if generation else [name, keys])


def earlier_keys(record: Mapping[str, Any], signal: Signal) -> dict[str, Any]:
    """The reading keys that have changed since an ingestion, with the values that they had for it."""
    then = record["signal"]
    now = signal.model_dump(mode="json", exclude_defaults=True)
    changed = [key for key in READING_KEYS if then.get(key) != now.get(key)]
    return {key: then.get(key, Signal.model_fields[key].default) for key in changed}


def logged_project(workspace: Workspace, run: str) -> Project | None:
    """The project as a run had it, if MLflow's record of that is in the workspace."""
    file = workspace.root / f"mlflow/artifacts/{run}/artifacts/project.json"
    try:
        return Project.model_validate_json(file.read_bytes())
    except (OSError, ValueError):
        return None


def target_definition(project: Project, histories: Mapping[str, str]) -> dict[str, Any]:
    """All that decides what the target's values are. `histories` has each signal's folder."""
    if project.parts:
        parts = [target_definition(part, histories) for part in project.parts]
        return {
            "target": project.target,
            "derived": project.derived[project.target].model_dump(exclude_defaults=True),
            "parts": parts,
        }
    derived = project.derivation
    people = project.population
    signals = [{"history": histories[name], **_meaning(project.signals[name])} for name in project.sources]
    is_per_head = derived and derived.per and not derived.over
    return {
        "target": project.target,
        "calendar": [project.calendar.days, project.calendar.ends],
        "signals": signals,
        "derived": derived and derived.model_dump(exclude_defaults=True),
        "population": people.model_dump(include={"value", "where"}) if people and is_per_head else None,
    }


def _meaning(signal: Signal) -> dict[str, Any]:
    """The keys that say what a signal's values are. A `kind` counts only if it says more than the others do."""
    says_more = signal.measure is not signal.model_copy(update={"kind": None}).measure
    return {"cumulative": signal.cumulative} | ({"kind": signal.kind} if says_more else {})
