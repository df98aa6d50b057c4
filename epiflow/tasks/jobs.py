"""Cutting a model's work into jobs, each of which carries all that a worker needs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from datetime import date
from typing import TYPE_CHECKING, Any, Self, TypeVar

from epiflow.errors import WorkspaceError, listing
from epiflow.features.packing import Packed
from epiflow.models.registry import ModelSpec
from epiflow.models.training import on_unpacked, training_days
from epiflow.tasks.snapshots import Snapshots

if TYPE_CHECKING:
    from epiflow.tasks.workers import Executor

T = TypeVar("T")

_MOST_TASKS = 64  # for one model: beyond that, regions share a task


class Call:
    """Any function that a worker is to call."""

    specs: Sequence[ModelSpec] = ()  # the models that it must be able to import

    def __init__(self, key: tuple[Any, ...], function: Callable[[], Any]) -> None:
        self.key, self.function, self.label = key, function, " ".join(map(str, key))

    def narrow(self) -> Self:
        return self

    def lost(self, error: Exception) -> Any:
        raise WorkspaceError(f"{self.label} failed: {error}.")


class Job:
    """One model, at some origins, for some regions."""

    def __init__(self, spec: ModelSpec, origins: list[date], regions: list[str], snapshots: Snapshots) -> None:
        self.spec, self.origins, self.regions = spec, origins, regions
        self.specs, self.label = [spec], f"{spec.name}: {listing(regions, 2)}"
        self._extra: tuple[object, ...] = ()
        by_day = snapshots.by_day
        days = {*origins, *(other for day in origins for other in training_days(spec, day, by_day[day].period))}
        self.snapshots: dict[date, Packed] = {day: by_day[day] for day in sorted(days) if day in by_day}

    def given(self, *extra: object) -> Self:
        """Further arguments for the function that is run."""
        self._extra = extra
        return self

    def narrow(self) -> Self:
        """The job with no other region's data. Made late, so that few such copies exist at once."""
        job = copy(self)
        job.snapshots = {day: snapshot.narrow(self.regions) for day, snapshot in self.snapshots.items()}
        return job

    def run(self, workers: "Executor", function: Callable[..., T]) -> T:
        """`function(spec, origins, regions, snapshots, *extra)`, in a worker."""
        snapshots = self.narrow().snapshots
        return workers.run(on_unpacked, function, self.spec, self.origins, self.regions, snapshots, *self._extra)

    def lost(self, error: Exception) -> Any:
        """What stands for the task's result if its worker dies."""
        return f"{self.spec.name} failed: {type(error).__name__}: {error}."


def jobs_for(
    spec: ModelSpec,
    wanted: Mapping[date, set[str]],
    snapshots: Snapshots,
    kind: type[Job] = Job,
    most: int = _MOST_TASKS,
) -> Iterator[Job]:
    """A regional model has a job per region, or per batch of them; a pooled model has one per refit."""
    by_day = snapshots.by_day
    if spec.trait("pooled", False):
        refits = {day: spec.trait("refit_days", 1) and training_days(spec, day, by_day[day].period) for day in wanted}
        for refit in dict.fromkeys(refits.values()):
            days = [day for day in wanted if refits[day] == refit]
            yield kind(spec, days, sorted({region for day in days for region in by_day[day].regions}), snapshots)
        return
    regions = sorted(set().union(*wanted.values()))
    size = math.ceil(len(regions) / most) or 1
    batches: Sequence[list[str]] = [regions[start : start + size] for start in range(0, len(regions), size)]
    for batch in batches:
        yield kind(spec, [day for day in wanted if wanted[day].intersection(batch)], batch, snapshots)
