"""One command over all of a project's targets. The failure of one stops only those that are combined from it."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from epiflow.commands.context import project_params, recording_warnings
from epiflow.errors import DataError, EpiflowError, listing
from epiflow.runtime.logs import naming
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store
from epiflow.tracking.runs import Run

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass
class Outcomes(Generic[T]):
    """By target, in the project's order: the results of those that are `done`, and the errors of the `failed`."""

    done: dict[str, T] = field(default_factory=dict)
    failed: dict[str, EpiflowError] = field(default_factory=dict)

    def require_all(self, rest: str) -> dict[str, T]:
        """The results, or else an error for all that failed. `rest` tells of the others, with {} for their names."""
        if not self.failed:
            return self.done
        lines = [f"{name} is missing: {error}" for name, error in self.failed.items()]
        others = [name for name in self.done if name not in self.failed]
        lines += [rest.replace("{}", listing(others), 1)] if others else []
        findings = [finding for error in self.failed.values() for finding in error.findings]
        raise type(next(iter(self.failed.values())))("\n".join(lines), findings=findings)

    def require_any(self) -> dict[str, T]:
        """The results, if there are any, with a warning for each target that failed."""
        for name, error in self.failed.items() if self.done else ():
            log.warning(f"{name} is left out: {error}")
        return self.done or self.require_all("")


def for_each_target(
    stores: Sequence[Store], run: Run, work: Callable[[Store, Run], T], needs_parts: bool = True
) -> Outcomes[T]:
    """Do the `work` for each target, parts first. In a project with a single `target`, its error is raised at once."""
    done, failed = dict[str, T](), dict[str, EpiflowError]()
    for store in sorted(stores, key=lambda each: each.project.depth):
        project = store.project
        try:
            with target_run(store, run) as own:
                lacking = [part.target for part in project.parts if part.target in failed]
                if lacking and needs_parts:
                    raise DataError(f"It is made of {listing(lacking)}.")
                done[project.target] = work(store, own)
        except EpiflowError as error:
            if not project.is_one_of_several:
                raise
            failed[project.target] = error
    names = [store.project.target for store in stores]
    return Outcomes({name: done[name] for name in names if name in done}, failed)


@contextmanager
def target_run(store: Store, run: Run) -> Iterator[Run]:
    """The MLflow run for one target's work.

    Where a project lists `targets`, each has a run inside the command's, and its name before its messages.
    """
    project = store.project
    if not project.is_one_of_several:
        yield run
        return
    with run.of_target(project.target) as own, recording_warnings(own), naming(project.target):
        own.log_params(project_params(project))
        yield own


def with_forecasts(stores: Sequence[Store], selection: Selection) -> list[tuple[Store, Selection]]:
    """The targets that have some of the selected forecasts, each with the models that it has.

    If a model or the whole selection is in none, all stay as they are, so that the usual refusal follows.
    """
    models = [set(store.forecasts.catalogue(selection)["model"]) for store in stores]
    stored = set().union(*models)
    if len(stores) == 1 or not stored or not stored >= set(selection.models or ()):
        return [(store, selection) for store in stores]
    lacking = [store.project.target for store, own in zip(stores, models, strict=True) if not own]
    if lacking:
        log.warning(f"Left out {listing(lacking)}, with none of those forecasts.")
    return [
        (store, replace(selection, models=selection.models and [name for name in selection.models if name in own]))
        for store, own in zip(stores, models, strict=True)
        if own
    ]
