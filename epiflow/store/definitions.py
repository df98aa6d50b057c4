"""What stored rows mean: the keys that define a signal's history, and those that define a target."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

from epiflow.project import Project
from epiflow.project.signals import Signal
from epiflow.sources.cells import fold
from epiflow.sources.dates import is_period

# After a change of one of these keys, files are read again.
READING_KEYS = (
    *("ignore", "encoding", "range", "survey", "label"),
    *("rolling_window", "increments", "omitted_zeros", "days_summed"),
)
# Released workspaces find a history by a hash of all other keys.
_NOT_IDENTITY = {*READING_KEYS, "path", "url", "headers", "cumulative", "fill", "fill_days"}
_NOT_IDENTITY |= {"max_megabytes", "max_pages"}


def safe_name(name: str, identity: object) -> str:
    """A folder's name that shows `name` and is unique to `identity`."""
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9_]', '_', name)[:40]}-{digest}"


def history_name(name: str, signal: Signal, generation: int = 0) -> str:
    """The folder of a signal's history. A later generation begins where `misread` finds the earlier wrong."""
    keys = signal.model_dump(mode="json", exclude=_NOT_IDENTITY, exclude_defaults=True)
    return safe_name(name, [name, keys, generation] if generation else [name, keys])


def read_alike(record: Mapping[str, Any], signal: Signal) -> bool:
    """Whether an ingestion had the signal's present reading keys."""
    keys = signal.model_dump(mode="json", exclude_defaults=True)
    return all(record["signal"].get(key) == keys.get(key) for key in READING_KEYS)


def misread(record: Mapping[str, Any], signal: Signal, stored: Collection[str], found: Collection[str]) -> bool:
    """Whether a history, whose last ingestion is `record`, has other regions than `ignore` and `encoding` now give.

    `stored` are its regions, and `found` those in the files. Keys that only follow a change in the files are no cause.
    """
    before, now = set(map(fold, record["signal"].get("ignore", ()))), set(map(fold, signal.ignore))
    regions = set(map(fold, chain(found, *signal.regions.values())))
    toggled = any(name in regions or (signal.wide == "dates" and is_period(name)) for name in before ^ now)
    garbled = any(not name.isascii() and name not in found for name in chain(*record["regions"].values()))
    recoded = record["signal"].get("encoding") != signal.encoding
    return toggled or (recoded and garbled) or not now.isdisjoint(map(fold, stored))


def target_definition(project: Project, histories: Mapping[str, str]) -> dict[str, Any]:
    """All that decides what the target's values are. `histories` has each signal's folder."""
    derived, people = project.derivation, project.population
    signals = [{"history": histories[name], "cumulative": project.signals[name].cumulative} for name in project.sources]
    return {
        "target": project.target,
        "calendar": [project.calendar.days, project.calendar.ends],
        "signals": signals,
        "derived": derived and derived.model_dump(exclude_defaults=True),
        "population": people.model_dump(include={"value", "where"}) if people and derived and derived.per else None,
    }
