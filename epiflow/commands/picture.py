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
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store

_PANELS = 4


@contextmanager
def drawing_picture(
    store: Store, which: Selection, truth: Truth, show: Callable[[bytes, bytes], object]
) -> Iterator[None]:
    """Another process draws the ensemble in the largest regions during the block. Then `show` gets its PNG and SVG."""
    project = store.project
    pairs, quantiles = pairs_of(store.forecasts.predictions(replace(which, models=["ensemble"])), truth)
    fans = pairs[["region", "origin", "date"]].copy()
    fans[DRAWN] = quantiles[:, np.searchsorted(LEVELS, DRAWN)]
    regions = largest(fans, _PANELS)
    title = f"{project.frequency.capitalize()} {project.target}"
    history = truth.to_frame().filter(regions)
    with in_background(partial(_files, fans, history, project.calendar, title, regions, store.labels())) as files:
        yield
        show(*files())


def _files(*arguments: Any) -> tuple[bytes, bytes]:
    from epiflow.reports.picture import draw  # with Matplotlib

    with warnings.catch_warnings(action="ignore"):  # of each letter that its font lacks
        picture = draw(*arguments)
        png = picture.png()
        picture.set_layout_engine("none")  # the layout stands, and takes as long as the drawing
        return png, picture.svg()
