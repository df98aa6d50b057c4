"""Explaining learners, one job each, and the ensemble."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import pandas as pd

from epiflow.commands.explanations import keep_explanation
from epiflow.commands.inputs import plan_run, source_of, target_of
from epiflow.core.snapshot import Snapshot
from epiflow.engine.gains import gains, origins_before
from epiflow.engine.members import ModelJob
from epiflow.engine.origins import single_origin
from epiflow.engine.plan import Lineup
from epiflow.engine.snapshot_set import SnapshotSet
from epiflow.errors import DataError, ProjectError, listing, suggest
from epiflow.evaluation.explanations import Explanation, explain_learner
from epiflow.files import write_text
from epiflow.models.members.lagged import LaggedLearner
from epiflow.models.registry import LEARNERS, ModelSpec
from epiflow.reports.explanations import gain_sections
from epiflow.reports.pages import render
from epiflow.runtime.jobs import Runner
from epiflow.store.store import Store
from epiflow.tracking.runs import Run


def explain_learners(
    specs: Iterable[ModelSpec], origin: date, region: str, snapshots: SnapshotSet, workers: Runner
) -> list[Explanation]:
    jobs = []
    for spec in specs:
        if not issubclass(spec.cls, LaggedLearner) or spec.trait("soft", False):
            raise ProjectError(
                f'"{spec.name}" cannot be explained. Choose from {listing(LEARNERS)} and their variants, or '
                '"default" for the ensemble.'
            )
        needed = spec.trait("min_history", 1)
        if snapshots[origin].select([region]).observed.sum() < needed:
            raise DataError(f"{spec.name} needs {needed} reported periods, which {region} lacks at {origin}.")
        jobs.append(ModelJob(explain_learner, spec, [origin], [region], snapshots))
    return sorted((made for _, made in workers.each("Explaining", jobs)), key=lambda each: each.model)


def explain_ensemble(
    store: Store, run: Run, lineup: Lineup, origin: date | None, region: str | None, out: Path | None, workers: Runner
) -> pd.DataFrame:
    """Each input's gain at the origins before that one, which is also logged with a page."""
    [day] = single_origin(store.project, source_of(store), origin)
    origins = origins_before(store.target.archive(store.project.total), target_of(store), day)
    plan = plan_run(store, lineup._replace(ensembles=["ensemble"]), origins)
    table = gains(store.archives(), plan, workers, store.cache, region)
    if table.empty:
        raise ProjectError("The ensemble has one member, and neither covariate nor related history to leave out.")
    place = region or "all regions"
    keep_explanation(store, lineup.members, place, day, table.set_index("input")["gain"], are_gains=True)
    lead = (
        f"Forecasts of {store.project.target} in {place}, from {len(origins)} origins: {origins[0]} to {origins[-1]}."
    )
    page = render("What each input gained", lead, gain_sections(table), run.signature)
    run.log_params({"region": place, "origin": day, "members": ",".join(lineup.members)})
    run.log_metrics({f"gain.{name}": gain for name, gain in table[["input", "gain"]].to_numpy()})
    run.log_table("gains.csv", table)
    run.log_text("explanation.html", page)
    if out:
        write_text(out, page)
    return table


def region_to_explain(snapshot: Snapshot, region: str | None) -> str:
    """The `region` that was asked for, by default the total, or else the largest."""
    if region is None:
        largest = snapshot.regions[snapshot.values.sum(axis=0).argmax()]
        return snapshot.total if snapshot.total in snapshot.regions else largest
    if region not in snapshot.regions:
        raise ProjectError(f'"{region}" is not a region that is forecast. {suggest(region, snapshot.regions)}')
    return region
