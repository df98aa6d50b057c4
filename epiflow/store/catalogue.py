"""Which forecasts are stored, and of what kind each is.

The project's own forecasts are its *record*. The first live one from an origin is *issued*, and nothing takes its place
unless it is withdrawn. Every other is *backfilled*, and of those the latest counts. A run with other members is a
*trial*, which is never issued.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

KINDS = ("issued", "backfilled")
CHOICES = (*KINDS, "record", "trial", "withdrawn")  # that a user can ask for
NEWEST = "newest"
RECORD = ""  # the `trial` of a forecast that is none
SHARING = {"ensemble-mean": "mean_is_ensemble", "ensemble-median": "median_is_ensemble"}  # their keys in a footer


@dataclass(frozen=True)
class Selection:
    """Some of the stored forecasts, one per model and origin. What is left unset does not narrow it.

    Attributes:
        kind: one of `CHOICES`, or `NEWEST` for the last that was made. Otherwise an issued one goes before the others.
        trial: only the trial with these members, or with `RECORD` none.
    """

    models: Sequence[str] | None = None
    origins: Sequence[date] | None = None
    start: date | None = None
    end: date | None = None
    kind: str | None = None
    trial: str | None = None


class Entry(NamedTuple):
    """A row of the catalogue. The values lie in its batch, under the model `stored_under`."""

    model: str
    origin: date
    kind: str
    digest: str
    record: str  # its key, or "" in format 1
    assumed: list[str] | None  # as in the record
    run: str
    batch: int
    stored_under: str
    trial: str  # its members with commas between, or `RECORD`
    is_live: bool  # whether it was made from the latest data of its day


class Withdrawal(NamedTuple):
    """The ensemble's values that were taken back, and why. Its `batch` tells it from the others."""

    origin: date
    digest: str
    reason: str
    batch: int


def entries_in(batches: Sequence[dict[str, Any]], withdrawals: Sequence[dict[str, Any]]) -> list[Entry]:
    """Every forecast in the footers of the `batches` of one definition, oldest first.

    Should a lost file return after its origin was issued again, the first stays the issued one.
    """
    withdrawn = {(each["origin"], batch) for each in withdrawals for batch in each["batches"]}
    standing = [footer for footer in batches if (footer["issued"], footer["batch"]) not in withdrawn]
    issued = {footer["issued"]: footer["batch"] for footer in reversed(standing)}
    kinds = dict.fromkeys(issued.items(), "issued") | dict.fromkeys(withdrawn, "withdrawn")
    return [
        Entry(
            model=model,
            origin=date.fromisoformat(day),
            kind=kinds.get((day, footer["batch"]), "backfilled"),
            digest=digest,
            record=footer.get("records", {}).get(day, ""),
            assumed=footer["assumed"].get(day),
            run=footer["run"],
            batch=footer["batch"],
            stored_under="ensemble" if day in footer.get(SHARING.get(model, ""), ()) else model,
            trial=footer.get("trial", RECORD),
            is_live=day in (footer["issued"], footer.get("live")),
        )
        for footer in batches
        for model, digests in footer["digests"].items()
        for day, digest in digests.items()
    ]


def is_selected(entry: Entry, selection: Selection) -> bool:
    if selection.kind in ("record", "trial"):
        is_of_kind = entry.kind != "withdrawn" and bool(entry.trial) == (selection.kind == "trial")
    else:
        is_of_kind = entry.kind == selection.kind if selection.kind in CHOICES else entry.kind != "withdrawn"
    return (
        is_of_kind
        and selection.trial in (None, entry.trial)
        and (selection.start or date.min) <= entry.origin <= (selection.end or date.max)
        and (selection.models is None or entry.model in selection.models)
        and (selection.origins is None or entry.origin in selection.origins)
    )
