"""What the engine needs, from a project and its store."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from epiflow.commands.hub_members import with_submissions
from epiflow.commands.thresholds import check_thresholds
from epiflow.core.archive import Archive
from epiflow.core.target import Target
from epiflow.engine.plan import Lineup, Plan, check_against_data, choose_models, member_names
from epiflow.engine.truth import truth_of
from epiflow.errors import DataError, ProjectError, listing
from epiflow.evaluation.truth import Truth
from epiflow.project import Project
from epiflow.sources.population import is_unassigned
from epiflow.store.forecasts import RECORD
from epiflow.store.store import Store


def choose_lineup(project: Project, models: Sequence[str] | None) -> Lineup:
    """As `choose_models`, with the submissions of any member that is another team's model."""
    lineup = choose_models(project, models)
    return lineup._replace(specs={name: with_submissions(spec, project) for name, spec in lineup.specs.items()})


def trial_of(project: Project, lineup: Lineup) -> str:
    """The name under which a run with other members than the project's is stored, or `RECORD`."""
    return RECORD if list(lineup.members) == member_names(project) else ",".join(lineup.members)


def plan_run(store: Store, lineup: Lineup, origins: Sequence[date]) -> Plan:
    """Refuses a project whose keys do not fit the stored data."""
    check_against_data(store.project, source_of(store))
    check_thresholds(store)
    return Plan(target_of(store), lineup, origins)


def source_of(store: Store) -> Archive:
    """The signal that the target is, or is derived from."""
    return store.target.archive(store.project.total)


def target_of(store: Store) -> Target:
    """The project's target, with the definition under which its forecasts are stored and the people behind a rate."""
    target = replace(store.project.to_target(), definition=store.forecasts.definition)
    if not target.is_per_head:
        return target
    people = store.people()
    lacking = [name for name in people.index[people.isna()] if not target.skips(name)]
    unassigned = [name for name in lacking if is_unassigned(target.hierarchy.region(name))]
    regions = [name for name in lacking if name not in unassigned]
    if regions:
        raise DataError(
            f"{target.name} is a rate, and [population] has no figure for {listing(regions)}. "
            "Add it. If those are cases of no known region, name it in `skip`: they then count only in the total."
        )
    return replace(target, population=store.population_figures(), skip=[*target.skip, *unassigned])


def load_truth(store: Store) -> Truth:
    """The target as it is known now."""
    project = store.project
    if not store.target.records:
        raise ProjectError(f"[signals.{project.source}] is not in the workspace. Run `epiflow ingest`.")
    return truth_of({name: store.signals[name].archive(project.total) for name in project.sources}, target_of(store))
