"""The short project file that `init` writes, with the evidence for each guess beside it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from epiflow.errors import ProjectError
from epiflow.files import write_text
from epiflow.meaning.questions import as_toml, as_toml_key
from epiflow.onboarding.guess import Guess, common_offers
from epiflow.project.targets import merge_projects

_HEAD = "# Written by `epiflow init`, with its evidence. docs/project-file.md has every key.\n"
_COMMENTS = {  # of the keys that have no evidence
    "horizon": "periods to forecast",
    "total": "the region of this name, or else the sum of all",
    "hub_horizon_offset": "the hub's horizon for the last period that has ended by a round's date",
    "path": "relative to this file",
    "where": "only these rows are read",
    "aggregate": "how the rows of one region and date are merged",
    "week_dated": "the file dates a week by its first day",
    "vintage": "what says when a row was published",
    "backdated_lag_days": "a release that is dated by its data's last day is known so many days later",
    "first_release_lag_days": "older periods are taken to have come out so many days after their end",
    "lag_days": "days from a period's end until it is published",
    "strata": "each of their levels is forecast in each region",
}
_OFFERS = {
    "lag_days": f"1  # {_COMMENTS['lag_days']}",
    "url": '"https://..."  # where `epiflow refresh` downloads the file',
}
_TABLES = ("signals", "derived", "population", "per_target", "season")
_ORDER = (
    *("target", "targets", "frequency", "week_ends", "horizon", "total"),
    *("path", "url", "headers", "inside", "region", "strata", "date", "value"),
)


def require_new(out: Path) -> None:
    if out.exists():
        raise ProjectError(f"{out} exists already. Move it away, or name another with --project.")


def write_project(guesses: Sequence[Guess], out: Path) -> None:
    """Write a project file with a target for each of the `guesses`."""
    require_new(out)
    project = merge_projects([guess.project for guess in guesses])
    by_target = {guess.project["target"]: guess for guess in guesses}
    top = {key: value for key, value in project.items() if key not in _TABLES}
    text = _HEAD + _lines(top, {**_COMMENTS, **guesses[0].evidence}, out)
    for name, keys in project.get("per_target", {}).items():
        text += f"\n[per_target.{as_toml_key(name)}]\n{_lines(keys, {**_COMMENTS, **by_target[name].evidence}, out)}"
    derived = project.get("derived", {})
    for name, keys in derived.items():
        evidence = by_target[name].evidence.get("kind", "")
        text += f"\n[derived.{as_toml_key(name)}]  # {evidence}\n{_lines(keys, {}, out)}"
    for name, keys in project["signals"].items():
        guess = next(guess for guess in guesses if keys in guess.project["signals"].values())
        of_the_rate = ("value", "kind") if "derived" in guess.project else ()
        comments = {key: text for key, text in {**_COMMENTS, **guess.evidence}.items() if key not in of_the_rate}
        text += f"\n[signals.{as_toml_key(name)}]\n{_lines(keys, comments, out)}"
        text += "".join(f"# {key} = {offer}\n" for key, offer in _OFFERS.items() if key not in keys)
    for title in filter(project.get, ("population", "season")):
        text += f"\n[{title}]\n{_lines(project[title], {}, out)}"
    for name, guess in by_target.items():
        if "season" not in guess.project and (season := guess.season[0]):
            title = "season" if len(guesses) == 1 else f"per_target.{as_toml_key(name)}.season"
            text += f"\n# For the peak, the onset and the total, remove the # from these lines.\n# [{title}]\n"
            text += "".join(f"# {line}\n" for line in _lines(season, {}, out).splitlines())
    write_text(out, text + _offered(common_offers(guesses), out))


def _offered(offers: Mapping[str, Mapping[str, Any]], out: Path) -> str:
    text = "\n# The file's other columns. To use one, remove the # from its lines. A signal is a covariate.\n"
    for title, keys in offers.items():
        lines = [f"[{'.'.join(map(as_toml_key, title.split('.')))}]", *_lines(keys, {}, out).splitlines()]
        text += "\n" + "".join(f"# {line}\n" for line in lines)
    return text if offers else ""


def _lines(keys: Mapping[str, Any], comments: Mapping[str, str], out: Path) -> str:
    lines = []
    for key in sorted(keys, key=lambda key: _ORDER.index(key) if key in _ORDER else len(_ORDER)):
        value = _path_from(out, Path(keys[key])) if key == "path" else keys[key]
        if key == "strata" and isinstance(value, dict) and not any(value.values()):
            value = list(value)
        if value is not None:
            comment = f"  # {comments[key]}" if comments.get(key) else ""
            lines.append(f"{key} = {as_toml(value)}{comment}\n")
    return "".join(lines)


def _path_from(out: Path, data: Path) -> str:
    """The data's path from the project file's folder, or its whole path if it is far from that."""
    relative = os.path.relpath(data.resolve(), out.resolve().parent)
    path = data.resolve() if Path(relative).parts[:2] == ("..", "..") else Path(relative)
    return path.as_posix()
