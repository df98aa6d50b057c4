"""A picture of stored forecasts."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from epiflow.core.levels import LEVELS
from epiflow.core.panel import Panel
from epiflow.evaluation.summary import pairs_of
from epiflow.provenance import code_version
from epiflow.reports.numbers import DRAWN, largest
from epiflow.runtime.processes import in_background
from epiflow.store.array_cache import ArrayCache
from epiflow.store.forecasts import Selection
from epiflow.store.labels import Labels
from epiflow.store.store import Store

_PANELS = 4


@contextmanager
def drawing_picture(store: Store, which: Selection, truth: Panel, show: Callable[[bytes], object]) -> Iterator[None]:
    """Another process draws the ensemble in the largest regions during the block. Then `show` gets the PNG.

    The last is kept, as drawing is slower than a repeated run.
    """
    which, label = Selection(["ensemble"], which.origins, kind=which.kind), store.labels()
    digests = store.forecasts.catalogue(which)[["origin", "digest"]].to_csv(index=False)
    inputs = [code_version(), store.fingerprint(), store.project.model_dump_json(), digests, *map(label, truth.series)]
    cache = ArrayCache(store.workspace, "picture", inputs)
    if found := cache.find("png"):
        yield
    else:
        with in_background(_drawing(store, which, truth, label)) as png:
            yield
            cache.add("png", found := (np.frombuffer(png(), "u1"),))
    show(found[0].tobytes())


def _drawing(store: Store, which: Selection, truth: Panel, label: Labels) -> Callable[[], bytes]:
    project = store.project
    pairs, quantiles = pairs_of(store.forecasts.predictions(which), truth)
    fans = pairs[["region", "origin", "date"]].copy()
    fans[DRAWN] = quantiles[:, np.searchsorted(LEVELS, DRAWN)]
    regions, title = largest(fans, _PANELS), f"{project.frequency.capitalize()} {project.target}"
    return partial(_png, fans, truth.to_frame().filter(regions), project.calendar, title, regions, label)


def _png(*arguments: Any) -> bytes:
    from epiflow.reports.picture import draw  # with Matplotlib

    with warnings.catch_warnings(action="ignore"):  # of each letter that its font lacks
        return draw(*arguments).png()
