"""The short, commented project file that `init` writes, and its account of it."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from epiflow.core.hierarchy import ALL, Hierarchy
from epiflow.core.totals import with_totals
from epiflow.errors import ProjectError, listing, plural
from epiflow.files import write_text
from epiflow.onboarding.guess import Guess
from epiflow.project.signals import DELAYS, Signal
from epiflow.treatments.running_totals import continued, restarts
from epiflow.wording.files import gist

_COMMENTS = {
    "horizon": "periods to forecast",
    "total": "the region of this name, or else the sum of all",
    "path": "relative to this file",
    "label": "the column with the names that are shown",
    "wide": "what the columns are named for",
    "ignore": "columns that are no region",
    "where": "only these rows are read",
    "aggregate": "how the rows of one region and date are merged",
    "cumulative": "true if the values are running totals",
    "week_dated": "the file dates a week by its first day",
    "vintage": "the column that says when a row was published",
    "backdated_lag_days": "a release that is dated by its data's last day is known so many days later",
    "lag_days": "days from a period's end until it is published",
    "strata": "each of their levels is forecast in each region",
    "increments": "whether a later report of a date adds to the earlier ones",
    "omitted_zeros": "a region and date with no row is 0",
    "days_summed": "each value is the sum of so many days",
}
_OFFERS = {
    "lag_days": f"1  # {_COMMENTS['lag_days']}",
    "url": '"https://..."  # where `epiflow refresh` downloads the file',
}


def write_project(guess: Guess, out: Path) -> None:
    if out.exists():
        raise ProjectError(f"{out} exists already. Move it away, or name another with --project.")
    name, keys = guess.top["target"], guess.keys | {"path": _path_from(out, Path(guess.keys["path"]))}
    head = "# Written by `epiflow init`. Check its guesses: docs/project-file.md has every key.\n"
    title = name if re.fullmatch(r"\w+", name, re.ASCII) else _toml(name)
    text = f"{head}{_lines(guess.top)}\n[signals.{title}]\n{_lines(keys)}"
    text += "".join(f"# {key} = {offer}\n" for key, offer in _OFFERS.items() if key not in keys)
    if people := guess.population:
        text += f"\n[population]\n{_lines({**people, 'path': _path_from(out, Path(people['path']))})}"
    write_text(out, text)


def understood(guess: Guess) -> dict[str, str]:
    """What to show the user, by title."""
    table, top, keys, unread, findings, *_ = guess
    signal = Signal.model_validate(keys)
    hierarchy = Hierarchy(top.get("total", ""), list(signal.strata))
    regions, *levels = (sorted(set(words) - {ALL}) or [ALL] for words in zip(*map(hierarchy.split, table), strict=True))

    def source(key: str, wide: str) -> str:
        names = keys.get(key, "")
        named = f"from {names if isinstance(names, str) else ' and '.join(names)}" if names else "in no column"
        return "from the header" if keys.get("wide") == wide else named

    new, total = continued(table).ffill().diff().where(table.notna()) if signal.cumulative else table, top.get("total")
    overall = with_totals(new, hierarchy, signal.averaged, counted=new.notna())[total or ""]
    weeks = f", in weeks that end on {top['week_ends'].title()}" if "week_ends" in top else ""
    span = f"{table.index[0].date()} to {table.index[-1].date()}, {top['frequency']}{weeks}"
    kind = "running totals" if signal.cumulative else "new in each period"
    kind = f"sums of the last {signal.days_summed} days" if signal.days_summed else kind
    values = f"{kind}, from {listing(signal.value_columns, 4) or 'the cells'}"
    if signal.cumulative and len(again := table.index[restarts(table).any(axis=1)]):
        values += f"; they start again on {listing(again.date, 3)}"
    facts = {
        "Dates": f"{span}, {source('date', 'dates')}",
        "Regions": f"{len(regions):,} ({listing(regions)}), {source('region', 'regions')}",
        "Names": signal.label and f"from {signal.label}",
        "Values": "the number of rows, as in a line list. Only the columns named here are read."
        if signal.is_line_list
        else values,
        "Strata": "; ".join(f"{name} ({listing(own)})" for name, own in zip(signal.strata, levels, strict=True)),
        "Report dates": signal.vintage
        and ("by the columns' delays" if signal.is_wide_triangle else f"from {signal.vintage}"),
        "Understood": " ".join(map(gist, findings)),
        "Total": total and f"{total}, {'as the file has it' if total in table else 'made from the regions'}",
        "Ignored": listing(keys.get("ignore", ())),
        "Rows kept": listing(f'{name} = "{level}"' for name, level in keys.get("where", {}).items()),
        "Rows merged": keys.get("aggregate") and f"the {keys['aggregate']} of those of one region and date",
        "Last periods": "  ".join(f"{value:,.10g}" for value in overall.tail(5).round(3)),
        "Faults": unread > 0 and f"{plural(unread, 'value')} unreadable or in conflict: `epiflow ingest` names them",
    }
    return {title: text for title, text in (facts | dict(guess.facts)).items() if text}


def _path_from(out: Path, data: Path) -> str:
    relative = os.path.relpath(data.resolve(), out.resolve().parent)
    path = data.resolve() if Path(relative).parts[:2] == ("..", "..") else Path(relative)
    return path.as_posix()


def _lines(keys: Mapping[str, object]) -> str:
    comments = {key: f"  # {text}" for key, text in _COMMENTS.items()}
    comments |= {"vintage": "  # the value columns are named for delays"} if keys.get("vintage") == DELAYS else {}
    comments |= {"vintage": "  # a file's name dates its release"} if keys.get("vintage") == "filename" else {}
    return "".join(f"{key} = {_toml(value)}{comments.get(key, '')}\n" for key, value in keys.items())


def _toml(value: object) -> str:
    """JSON spells texts, numbers and lists as TOML does."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
