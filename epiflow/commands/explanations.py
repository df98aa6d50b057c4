"""What `explain` has found, kept in the workspace for the reports of the forecasts that it is about."""

from collections.abc import Collection
from datetime import date

import pandas as pd

from epiflow.commands.refresh import EXPLAINED
from epiflow.reports.morning.facts import Explained
from epiflow.store.store import Store

_MOST_KEPT = 20  # so that trying other models does not soon displace what the report shows


def keep_explanation(
    store: Store, models: Collection[str], place: str, origin: date, shares: pd.Series, are_gains: bool
) -> None:
    found = Explained(sorted(models), place, str(origin), are_gains, shares.dropna().to_dict())
    store.workspace.note(store.note_name(EXPLAINED), found=[*_kept(store), found][-_MOST_KEPT:])


def explanations_of(store: Store, members: Collection[str], origin: date) -> list[Explained]:
    """Of each sort, the latest that is about the `members` of the forecast from `origin`, and saw no later data."""
    latest = {}
    for each in sorted(_kept(store), key=lambda each: each.origin):
        is_of_members = set(each.models) == set(members) if each.are_gains else set(each.models) <= set(members)
        if is_of_members and each.origin <= str(origin):
            latest[each.are_gains] = each
    return list(latest.values())


def _kept(store: Store) -> list[Explained]:
    return [Explained(*each) for each in store.workspace.recall(store.note_name(EXPLAINED)).get("found", [])]
