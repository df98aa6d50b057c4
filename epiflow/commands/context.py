"""What a command has around it, in a flow or not: its project, the store, and an MLflow run with its warnings."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from epiflow.errors import ProjectError
from epiflow.project import Project, load_project
from epiflow.store.space import needing_space
from epiflow.store.store import Store, open_stores
from epiflow.store.workspace import Workspace
from epiflow.tracking.runs import Run, start_run

ProjectLike = Project | Path | str


class FlowRun(NamedTuple):
    """Its `id`, the `handler` of its log, and a function that links it to the report of an MLflow run."""

    id: str
    handler: logging.Handler
    link_report: Callable[[Run, Path], object]


flow_run: ContextVar[FlowRun | None] = ContextVar("flow_run", default=None)


def as_project(project: ProjectLike) -> Project:
    if not isinstance(project, ProjectLike):
        hint = "For a DataFrame, use `epiflow.predict` or `epiflow.backtest`."
        raise ProjectError(f"A {type(project).__name__} is neither a project nor its file. {hint}")
    return project if isinstance(project, Project) else load_project(project)


@contextmanager
def reading(project: ProjectLike, name: str, **params: object) -> Iterator[tuple[list[Store], Run]]:
    """For a command that only reads the targets' stores. Its lock keeps files from being merged under it."""
    project = as_project(project)
    workspace = Workspace(project.paths.workspace)
    with needing_space(workspace.root), workspace.lock("readers"), tracked(workspace, project, name, **params) as run:
        yield open_stores(project, workspace), run


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(f"{record.getMessage()}\n{getattr(record, 'trace', '')}")

    def record(self, run: Run) -> None:
        if self.texts:
            run.log_text("warnings.txt", "".join(self.texts))
            run.tag(warnings=len(self.texts))


@contextmanager
def _handled_by(handler: logging.Handler) -> Iterator[None]:
    logger = logging.getLogger("epiflow")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def recording_warnings(run: Run) -> Iterator[None]:
    """Whatever epiflow warns of during the block goes to the run."""
    warnings = _Warnings()
    try:
        with _handled_by(warnings):
            yield
    finally:
        warnings.record(run)


@contextmanager
def tracked(workspace: Workspace, project: Project, name: str, **params: object) -> Iterator[Run]:
    """The command's MLflow run. Whatever epiflow warns of meanwhile goes to it, and to a flow's log."""
    flow = flow_run.get()
    warnings = _Warnings()
    with ExitStack() as stack:
        stack.enter_context(_handled_by(warnings))
        if flow:
            stack.enter_context(_handled_by(flow.handler))
        run = stack.enter_context(start_run(workspace, project.name, name, flow.id if flow else None, project.timezone))
        stack.callback(warnings.record, run)
        run.log_params(project_params(project) | params)
        run.log_json("project.json", project.model_dump(mode="json"))
        yield run


def project_params(project: Project) -> dict[str, object]:
    if project.targets:
        return {"targets": ",".join(project.paths.chosen or project.targets)}
    return project.model_dump(include={"target", "frequency", "horizon", "total"})
