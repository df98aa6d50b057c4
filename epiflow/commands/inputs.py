"""What the engine needs, from a project and its store."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from epiflow.commands.hub_members import with_submissions
from epiflow.core.target import Target
from epiflow.engine.history import History
from epiflow.engine.origins import Publications, publications_of
from epiflow.engine.plan import Lineup, Plan, check_against_data, choose_models, member_names
from epiflow.engine.summaries import Summaries
from epiflow.engine.truth import truth_of
from epiflow.errors import ProjectError
from epiflow.evaluation.truth import Truth
from epiflow.project import Project
from epiflow.store.catalogue import RECORD
from epiflow.store.store import Store


def choose_lineup(project: Project, models: Sequence[str] | None) -> Lineup:
    """As `choose_models`, with the submissions of any member that is another team's model."""
    return _with_submissions(choose_models(project, models), project)


def _with_submissions(lineup: Lineup, project: Project) -> Lineup:
    specs = {name: with_submissions(spec, project) for name, spec in lineup.specs.items()}
    parts = {part.target: _with_submissions(lineup.parts[part.target], part) for part in project.parts}
    return lineup._replace(specs=specs, parts=parts)


def trial_of(project: Project, lineup: Lineup) -> str:
    """The name under which a run with other members than the project's is stored, or `RECORD`."""
    if project.parts:
        is_own = all(trial_of(part, lineup.parts[part.target]) == RECORD for part in project.parts)
    else:
        is_own = list(lineup.members) == member_names(project)
    return RECORD if is_own else ",".join(lineup.members)


def plan_run(store: Store, lineup: Lineup, origins: Sequence[date]) -> Plan:
    """The plan of a run on the stored data. Refuses a project whose keys do not fit that."""
    for part in store.project.forecast_parts:
        check_against_data(part, store.signals[part.source].archive(part.total))
    if store.project.thresholds:
        summaries_of(store).check_thresholds()
    return Plan(target_of(store), lineup, origins)


def source_of(store: Store) -> Publications:
    """When the target's signal was published, or those of its parts."""
    archives = {source.name: source.archive(store.project.total) for source in store.sources}
    return publications_of(store.project, archives)


def target_of(store: Store) -> Target:
    """The project's target, with the definition under which its forecasts are stored and the people behind a rate."""
    target = replace(store.project.to_target(), definition=store.forecasts.definition)
    if target.parts:
        return target.made_of([target_of(part) for part in store.parts])
    return store.people().added_to(target) if target.is_per_head else target


def summaries_of(store: Store) -> Summaries:
    """What reads the outlook and the thresholds' chances from the store's forecasts."""
    history = History(lambda: (store.archives(), target_of(store)))
    return Summaries(store.project, store.people(), history, store.target.days_summed, store.labels())


def load_truth(store: Store) -> Truth:
    """The target as it is known now."""
    project = store.project
    for source in (source for source in store.sources if not source.records):
        raise ProjectError(f"[signals.{source.name}] is not in the workspace. Run `epiflow ingest`.")
    return truth_of({name: store.signals[name].archive(project.total) for name in project.sources}, target_of(store))
