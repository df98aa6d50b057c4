"""Amazon's Chronos-2 (Ansari et al., 2025), a general forecaster of time series, as it is published."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from epiflow.core.levels import LEVELS, MEDIAN
from epiflow.core.snapshot import Snapshot, reported_values, whole_covariate
from epiflow.errors import ProjectError
from epiflow.models.base import Forecast, Untrained
from epiflow.models.pretrained.histories import windows_of

PUBLISHED = "amazon/chronos-2"
RELEASED = date(2025, 10, 20)
_FILES = ("config.json", "model.safetensors")
_CONTEXT = {"daily": 364, "weekly": 208, "monthly": 240}  # the periods that it is given
_BATCH = 100  # series, covariates among them, that learn from each other: as many as in its authors' tests
_ROOT = 4  # it reads the fourth root, between the counts and their logarithms
_MOST_RISE = 30  # times a region's largest value so far: a higher quantile is cut


@dataclass
class Chronos(Untrained):
    """Chronos-2 as a member. `weights` is a folder with its files, or its name on the Hugging Face Hub."""

    weights: str = PUBLISHED
    covariates: list[str] | None = None

    pooled: ClassVar[bool] = True
    min_history: ClassVar[int] = 12  # from a few values, its forecasts explode
    needs: ClassVar[dict[str, tuple[str, ...]]] = {"chronos": ("chronos", "torch")}
    absence: ClassVar[str] = f"it needs {min_history} reported periods"

    def prepare(self) -> None:
        """Fetch the weights if they are not here yet, before any work is done."""
        weights_folder(self.weights)

    def predict(self, snapshots: Sequence[Snapshot]) -> Forecast:
        quantiles = np.stack([self._quantiles(snapshot) for snapshot in snapshots])
        note = f"may have been trained on these dates, as it was released in {RELEASED:%B %Y}"
        notes = [note if snapshot.dates[-1].date() < RELEASED else "" for snapshot in snapshots]
        return Forecast(quantiles[..., MEDIAN], notes, quantiles)

    def _quantiles(self, snapshot: Snapshot) -> np.ndarray:
        """(horizon, regions, levels), NaN for a region with too little history. Regions of like size share a batch."""
        counts = reported_values(snapshot) / snapshot.unit
        names = list(snapshot.covariates) if self.covariates is None else self.covariates
        by_size = np.argsort(np.nansum(counts, axis=0), kind="stable")
        columns = by_size[snapshot.observed.sum(axis=0)[by_size] >= self.min_history]

        roots = np.full((snapshot.horizon, len(snapshot.regions), len(LEVELS)), np.nan)
        batches = min(math.ceil(len(columns) * (1 + len(names)) / _BATCH), len(columns))
        for batch in np.array_split(columns, batches) if batches else ():
            gaps = snapshot.gaps[batch]
            steps = int(gaps.max()) + snapshot.horizon
            made = forecast_roots(self.weights, _tasks(snapshot, counts, names, batch, steps), steps)
            roots[:, batch] = made[gaps + np.arange(snapshot.horizon)[:, None], np.arange(len(batch))]
        ceilings = _MOST_RISE * (np.fmax.reduce(counts) + 1)
        return np.minimum(roots.clip(0) ** _ROOT, ceilings[:, None]) * snapshot.unit


def _tasks(
    snapshot: Snapshot, counts: np.ndarray, names: Sequence[str], columns: np.ndarray, steps: int
) -> list[dict[str, Any]]:
    """Those regions' inputs in Chronos's form. Each ends with its last report, as a gap leads back to the mean.

    A covariate goes on for the `steps` after that, as far as it is known.
    """
    periods = min(len(counts), _CONTEXT[snapshot.calendar.frequency])
    ends = len(counts) - 1 - snapshot.gaps[columns]
    past, future = {}, {}
    for name in names:
        values, first = whole_covariate(snapshot, name)
        values = values if (values < 0).any() else values ** (1 / _ROOT)
        past[name], coming = np.split(windows_of(values, first + ends + steps, periods + steps, columns), [periods])
        if not np.isnan(coming).all():
            future[name] = coming
    return [
        {
            "target": own ** (1 / _ROOT),
            "past_covariates": {name: values[:, place] for name, values in past.items()},
            "future_covariates": {name: values[:, place] for name, values in future.items()},
        }
        for place, own in enumerate(windows_of(counts, ends, periods, columns).T)
    ]


def forecast_roots(weights: str, tasks: Sequence[dict[str, Any]], steps: int) -> np.ndarray:
    """(steps, tasks, levels): quantiles of the fourth root, for tasks that learn from each other."""
    series = len(tasks) * (1 + len(tasks[0]["past_covariates"]))
    quantiles, _ = _pipeline(weights).predict_quantiles(
        tasks, steps, LEVELS.tolist(), cross_learning=True, batch_size=series
    )
    return np.stack([each[0].numpy() for each in quantiles], axis=1)


@cache
def weights_folder(weights: str) -> Path:
    """The folder with the weights: the user's own, or that in Hugging Face's cache.

    The Hub is asked only for files that the cache lacks.
    """
    folder = Path(weights).expanduser()
    if not folder.is_dir():
        folder = _from_hub(weights)
    for name in _FILES:
        if not (folder / name).is_file():
            raise ProjectError(f"{folder} has no {name}. Set `weights` to a folder with the files of {PUBLISHED}.")
    return folder


def _from_hub(name: str) -> Path:
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    try:
        files = [try_to_load_from_cache(name, file) for file in _FILES]
        if not all(isinstance(file, str) for file in files):
            files = [hf_hub_download(name, file) for file in _FILES]
    except Exception as error:
        raise ProjectError(
            f'The weights "{name}" are no folder, and could not be downloaded ({type(error).__name__}). Connect to '
            f"huggingface.co once, or copy the files of {PUBLISHED} to a folder and name it as `weights` in "
            "[models.chronos]."
        ) from None
    return Path(str(files[0])).parent


@cache
def _pipeline(weights: str) -> Any:
    import torch
    from chronos import Chronos2Pipeline
    from transformers.utils.logging import disable_progress_bar

    disable_progress_bar()
    torch.set_num_threads(1)  # each worker has one core, and more would change the last digits
    return Chronos2Pipeline.from_pretrained(weights_folder(weights))
