"""A picture of stored forecasts."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from epiflow.core.levels import LEVELS
from epiflow.evaluation.summary import pairs_of
from epiflow.evaluation.truth import Truth
from epiflow.reports.numbers import DRAWN, largest
from epiflow.runtime.processes import in_background
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store

_PANELS = 4


@contextmanager
def drawing_picture(store: Store, which: Selection, truth: Truth, show: Callable[[bytes], object]) -> Iterator[None]:
    """Another process draws the ensemble in the largest regions during the block. Then `show` gets the PNG."""
    project = store.project
    pairs, quantiles = pairs_of(store.forecasts.predictions(replace(which, models=["ensemble"])), truth)
    fans = pairs[["region", "origin", "date"]].copy()
    fans[DRAWN] = quantiles[:, np.searchsorted(LEVELS, DRAWN)]
    regions = largest(fans, _PANELS)
    title = f"{project.frequency.capitalize()} {project.target}"
    history = truth.to_frame().filter(regions)
    with in_background(partial(_png, fans, history, project.calendar, title, regions, store.labels())) as png:
        yield
        show(png())


def _png(*arguments: Any) -> bytes:
    from epiflow.reports.picture import draw  # with Matplotlib

    with warnings.catch_warnings(action="ignore"):  # of each letter that its font lacks
        return draw(*arguments).png()
