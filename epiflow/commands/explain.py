"""Explaining learners, one job each."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from epiflow.core.snapshot import Snapshot
from epiflow.engine.members import ModelJob
from epiflow.engine.snapshot_set import SnapshotSet
from epiflow.errors import DataError, ProjectError, listing, suggest
from epiflow.evaluation.explanations import Explanation, explain_learner
from epiflow.models.members.lagged import LaggedLearner
from epiflow.models.registry import LEARNERS, ModelSpec
from epiflow.runtime.jobs import Runner
from epiflow.store.store import Store


def explain_learners(
    specs: Iterable[ModelSpec], origin: date, region: str, snapshots: SnapshotSet, workers: Runner
) -> list[Explanation]:
    jobs = []
    for spec in specs:
        if not issubclass(spec.cls, LaggedLearner) or spec.trait("soft", False):
            raise ProjectError(
                f'"{spec.name}" cannot be explained. Choose from {listing(LEARNERS)} and their variants.'
            )
        needed = spec.trait("min_history", 1)
        if snapshots[origin].select([region]).observed.sum() < needed:
            raise DataError(f"{spec.name} needs {needed} reported periods, which {region} lacks at {origin}.")
        jobs.append(ModelJob(explain_learner, spec, [origin], [region], snapshots))
    return sorted((made for _, made in workers.each("Explaining", jobs)), key=lambda each: each.model)


def note_importance(store: Store, shares: pd.DataFrame, about: str) -> None:
    """Keep the inputs' SHAP importance in the workspace, for later reports."""
    facts = {"about": about, "shares": shares.set_index("input")["mean"].to_dict()}
    store.workspace.note(f"importance-{store.target.slug}", **facts)


def region_to_explain(snapshot: Snapshot, region: str | None) -> str:
    """The `region` that was asked for, by default the total, or else the largest."""
    if region is None:
        largest = snapshot.regions[snapshot.values.sum(axis=0).argmax()]
        return snapshot.total if snapshot.total in snapshot.regions else largest
    if region not in snapshot.regions:
        raise ProjectError(f'"{region}" is not a region that is forecast. {suggest(region, snapshot.regions)}')
    return region
