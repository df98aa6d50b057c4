"""A run's name, which tells it from its neighbours. It is made of the run's parameters, and grows as they are logged.

    backfill 2024-11-06 to 12-25, pooled-ar + pretrained, flu + rsv (2 Jan 09:30:05)      a command
    flu backfill 2024-11-06 to 12-25, pooled-ar + pretrained (2 Jan 09:30:05)             one of its targets
    naive: flu backfill 2024-11-06 to 12-25, pooled-ar + pretrained (2 Jan 09:30:05)      one of that target's models

A table cuts a name's end, so what differs most comes first. The time tells a run from a repeat of it.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import PurePath

from epiflow.errors import listing

Facts = Mapping[str, str]  # a run's parameters and tags

_LONGEST = 250  # characters, which is all that MLflow's database takes
_MOST_LISTED = 4  # members or targets
_SPAN = {"first_origin": min, "last_origin": max, "origin": max}
_LISTS = ("content", "models", "members", "trial", "by", "regions", "targets")  # with commas between their items
_PATHS = ("out", "hub")
# In the name's order.
_DETAILS = {
    "content": "{}",
    "kind": "{}",
    "models": "{}",
    "members": "{}",
    "trial": "with trial {}",
    "hub": "hub {}",
    "against": "against {}",
    "by": "by {}",
    "covariate": "{}",
    "scale": "times {}",
    "grow": "growth {}",
    "region": "in {}",
    "regions": "in {}",
    "stacker": "{}",
    "aggregation": "{}",
    "outcome": "{}",
    "target": "{}",
    "targets": "{}",
}


def command_name(command: str, facts: Facts, started: datetime, targets: Sequence[Facts] = ()) -> str:
    """`targets` are the facts of the targets' runs, where the project lists several."""
    return _name(command, {**_shared(targets), **facts}, started)


def target_name(command: str, facts: Facts, started: datetime) -> str:
    """`facts` are the command's and the target's together."""
    rest = {key: value for key, value in facts.items() if key not in ("target", "targets")}
    return _name(f"{facts['target']} {command}", rest, started)


def part_name(part: str, whole: str) -> str:
    """That of a model's run, or of a study's experiment, within the run named `whole`."""
    return _cut(f"{part}: {whole}", _LONGEST)


def _name(head: str, facts: Facts, started: datetime) -> str:
    words = {key: _word(key, value) for key, value in facts.items() if value}
    if "trial" in words and "members" in words:
        words["members"] = f"trial {words.pop('trial')}"
    lead = " ".join(filter(None, [head, words.get("study"), words.get("out"), _window(words)]))
    details = [form.format(words[key]) for key, form in _DETAILS.items() if key in words]
    time = f" ({started.day} {started:%b %H:%M:%S})"
    return _cut(", ".join([lead, *details]), _LONGEST - len(time)) + time


def _shared(targets: Sequence[Facts]) -> dict[str, str]:
    """The span of the targets' origins, and whatever else those that state it agree on."""
    shared = {}
    for key in {key for facts in targets for key in facts} - {"target"}:
        values = {facts[key] for facts in targets if key in facts}
        if key in _SPAN:
            shared[key] = _SPAN[key](values)
        elif len(values) == 1:
            shared[key] = values.pop()
    return shared


def _window(facts: Facts) -> str:
    first = facts.get("first_origin", facts.get("origin", ""))
    last = facts.get("last_origin", first)
    same_year = first[: len("2024-")]
    return first if first == last else f"{first} to {last.removeprefix(same_year)}"


def _word(key: str, value: str) -> str:
    if key in _LISTS:
        return listing(value.split(","), _MOST_LISTED, " + ")
    return PurePath(value).name if key in _PATHS else value


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
