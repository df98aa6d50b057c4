"""What stored rows mean: the keys that define a signal's history, and those that define a target."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

from epiflow.project import Project
from epiflow.project.signals import Signal
from epiflow.sources.cells import fold
from epiflow.sources.dates import is_date

# After a change of one of these keys, files are read again. The history goes on, if it `fits`.
READING_KEYS = ("ignore", "encoding", "range", "survey")
# Released workspaces find a history by a hash of all other keys.
_NOT_IDENTITY = {*READING_KEYS, "path", "url", "headers", "max_megabytes", "cumulative", "fill", "fill_days"}
_DETECTED = ("utf-8", "cp1252")  # the encodings that are read without `encoding`


def safe_name(name: str, identity: object) -> str:
    """A folder's name that shows `name` and is unique to `identity`."""
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9_]', '_', name)[:40]}-{digest}"


def history_name(name: str, signal: Signal, generation: int = 0) -> str:
    """The folder of a signal's history. Later generations are for reading keys that the earlier do not fit."""
    keys = signal.model_dump(mode="json", exclude=_NOT_IDENTITY, exclude_defaults=True)
    return safe_name(name, [name, keys, generation] if generation else [name, keys])


def fits(record: Mapping[str, Any], signal: Signal) -> bool:
    """Whether an ingestion would have stored the same with the signal's present `ignore` and `encoding`."""
    keys, regions = record["signal"], set(chain(*record["regions"].values()))
    before, now = set(map(fold, keys.get("ignore", ()))), set(map(fold, signal.ignore))
    if signal.wide == "dates":
        same_columns = not any(is_date(name) or name[:1].isdigit() for name in before ^ now)
    else:
        same_columns = before <= now and (now - before).isdisjoint(map(fold, chain(regions, *signal.regions.values())))
    return same_columns and _decoded_alike(
        chain(regions, *signal.where.values()), keys.get("encoding"), signal.encoding
    )


def _decoded_alike(names: Iterable[str], before: str | None, now: str | None) -> bool:
    text = " ".join(names)
    for old, new in zip(*([given] * 2 if given else _DETECTED for given in (before, now)), strict=True):
        with suppress(UnicodeError, LookupError):
            if before == now or text.isascii() or text.encode(old).decode(new) == text:
                return True
    return False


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
