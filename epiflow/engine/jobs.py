"""Cutting a model's work into jobs, each of which carries all that a worker needs."""

import math
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any, TypeVar

from epiflow.engine.packing import Narrowed
from epiflow.engine.snapshots import Snapshots
from epiflow.errors import listing
from epiflow.models.registry import ModelSpec
from epiflow.models.training import on_unpacked, training_days
from epiflow.runtime.jobs import Job

T = TypeVar("T")

_MOST_JOBS = 64  # for one model: beyond that, regions share a job
_MOST_POOLED_JOBS = 16  # beyond that, refits do: each costs Prefect as much as a tenth of a fit
_MOST_SERIES = 15_000  # origins times regions, whose forecasts one job of a model without refits may hold in memory


class ModelJob(Job):
    """`function(spec, origins, regions, snapshots)`, where `snapshots` are those of the origins and training days."""

    def __init__(
        self, function: Callable[..., Any], spec: ModelSpec, origins: list[date], regions: list[str], known: Snapshots
    ) -> None:
        super().__init__(
            f"{spec.name}: {listing(regions, 2)}", partial(on_unpacked, function, spec, origins, regions), [spec]
        )
        self.spec, self.origins, self.regions = spec, origins, regions
        days = {*origins, *(other for day in origins for other in training_days(spec, day, known.by_day[day].calendar))}
        self.snapshots = {day: known.by_day[day] for day in sorted(days) if day in known.by_day}

    def with_data(self) -> Callable[[], Any]:
        """The job with its regions' snapshots. A pooled model gets all that a day had, whichever origins share it."""
        pooled, shared = self.spec.trait("pooled", False), Narrowed()
        sent = {
            day: each.narrow(sorted(each.regions) if pooled else self.regions, shared)
            for day, each in self.snapshots.items()
        }
        return partial(self.function, sent)  # type: ignore[call-arg]


def split_work(
    spec: ModelSpec, wanted: Mapping[date, set[str]], snapshots: Snapshots
) -> Iterator[tuple[list[date], list[str]]]:
    """The origins and regions of each job: a batch of regions, or for a pooled model of refits."""
    by_day = snapshots.by_day
    if spec.trait("pooled", False):
        refits = {day: spec.trait("refit_days", 1) and training_days(spec, day, by_day[day].calendar) for day in wanted}
        fits = list(dict.fromkeys(refits.values()))
        for shared in _batches(fits, math.ceil(len(fits) / _MOST_POOLED_JOBS)):
            days = [day for day in wanted if refits[day] in shared]
            regions = sorted({region for day in days for region in by_day[day].regions})
            size = len(days) if shared[0] else math.ceil(_MOST_SERIES / len(regions))
            yield from ((batch, regions) for batch in _batches(days, size))
        return
    regions = sorted(set().union(*wanted.values()))
    for batch in _batches(regions, math.ceil(len(regions) / _MOST_JOBS)):
        yield [day for day in wanted if wanted[day].intersection(batch)], batch


def _batches(items: list[T], size: int) -> list[list[T]]:
    return [items[start : start + size] for start in range(0, len(items), size or 1)]
