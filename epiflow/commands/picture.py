"""A picture of stored forecasts."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epiflow.provenance import code_version
from epiflow.reports.numbers import DRAWN, largest
from epiflow.runtime.processes import in_background
from epiflow.store.array_cache import ArrayCache
from epiflow.store.forecasts import Selection
from epiflow.store.labels import Labels
from epiflow.store.store import Store

_PANELS = 4


@contextmanager
def drawing_picture(
    store: Store, which: Selection, truth: pd.DataFrame, show: Callable[[bytes], object]
) -> Iterator[None]:
    """Another process draws the ensemble in the largest regions during the block. Then `show` gets the PNG.

    The last is kept, as drawing is slower than a repeated run.
    """
    which, label = Selection(["ensemble"], which.origins, kind=which.kind), store.labels()
    digests = store.forecasts.catalogue(which)[["origin", "digest"]].to_csv(index=False)
    inputs = [code_version(), store.fingerprint(), store.project.model_dump_json(), digests, *map(label, truth)]
    cache = ArrayCache(store.workspace, "picture", inputs)
    if found := cache.find("png"):
        yield
    else:
        with in_background(_drawing(store, which, truth, label)) as png:
            yield
            cache.add("png", found := (np.frombuffer(png(), "u1"),))
    show(found[0].tobytes())


def _drawing(store: Store, which: Selection, truth: pd.DataFrame, label: Labels) -> Callable[[], bytes]:
    project, (keys, levels, values) = store.project, store.forecasts.cells(which)
    fans = keys.select(["region", "origin", "date"]).to_pandas(date_as_object=False)
    fans[DRAWN] = values[:, np.searchsorted(levels, DRAWN)]
    regions, title = largest(fans, _PANELS), f"{project.frequency.capitalize()} {project.target}"
    return partial(_png, fans, truth.filter(regions), project.calendar, title, regions, label)


def _png(*arguments: Any) -> bytes:
    from epiflow.reports.picture import draw  # with Matplotlib

    with warnings.catch_warnings(action="ignore"):  # of each letter that its font lacks
        return draw(*arguments).png()
