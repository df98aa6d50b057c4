"""A picture of stored forecasts."""

import numpy as np
import pandas as pd

from epiflow.provenance import code_version
from epiflow.reports.numbers import DRAWN
from epiflow.store.forecasts import Selection
from epiflow.store.store import Store
from epiflow.store.works import WorkCache

_PANELS = 4


def picture_of(store: Store, which: Selection, truth: pd.DataFrame) -> bytes:
    """A PNG of the ensemble in the largest regions. The last is kept, as drawing is slower than a repeated run."""
    which = Selection(["ensemble"], which.origins, kind=which.kind)
    digests = store.forecasts.catalogue(which)[["origin", "digest"]].to_csv(index=False)
    cache = WorkCache(store.workspace, "picture", [code_version(), store.fingerprint(), digests])
    if not (found := cache.find("png")):
        cache.add("png", found := (np.frombuffer(_drawn(store, which, truth), "u1"),))
    return found[0].tobytes()


def _drawn(store: Store, which: Selection, truth: pd.DataFrame) -> bytes:
    from epiflow.reports.picture import draw, largest  # with Matplotlib

    project, (keys, levels, values) = store.project, store.forecasts.cells(which)
    fans = keys.select(["region", "origin", "date"]).to_pandas(date_as_object=False)
    fans[DRAWN] = values[:, np.searchsorted(levels, DRAWN)]
    title = f"{project.frequency.capitalize()} {project.target}"
    return draw(fans, truth, project.calendar, title, largest(fans, _PANELS), store.labels()).png()
