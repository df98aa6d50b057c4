"""Reading the submissions of a member that is another team's model."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from epiflow.errors import ProjectError, suggest
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import find_tasks
from epiflow.hubs.teams import read_team
from epiflow.models.members.hub_member import HubMember, Submissions
from epiflow.models.registry import ModelSpec
from epiflow.project import Project


def with_submissions(spec: ModelSpec, project: Project) -> ModelSpec:
    """The spec, with its team's forecasts if it has one: no worker or logged model needs the hub's folder."""
    if spec.cls is not HubMember:
        return spec
    member = spec.build()
    try:
        hub = Hub(project.paths.data / Path(member.hub).expanduser())
        tasks = find_tasks(hub.tasks(), project, member.hub_target, "`hub_target`")
        if member.model not in hub.models():
            raise ProjectError(f'{hub.output} has no model "{member.model}". {suggest(member.model, hub.models())}')
        tables = read_team(hub, member.model, tasks, project)
    except ProjectError as error:
        raise ProjectError(f"In [models.{spec.name}]: {error}") from None
    rounds = sorted((day, task.deadline(day)) for task in tasks for day in task.rounds)
    missed = pd.DataFrame()
    return replace(spec, submissions=Submissions({deadline: tables.get(day, missed) for day, deadline in rounds}))
