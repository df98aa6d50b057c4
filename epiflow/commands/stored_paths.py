"""Stored forecasts as sample paths."""

from collections.abc import Iterator
from dataclasses import replace

from epiflow.engine.paths import SamplePaths, sample_paths
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store


def stored_paths(store: Store, selection: Selection) -> Iterator[SamplePaths]:
    """The selected forecasts, by model and origin. An origin's nowcast and dependence are its ensemble's."""
    stored, target = store.forecasts, store.project.to_target()
    entries = stored.catalogue(selection).set_index(["model", "origin"], drop=False)
    ensembles = stored.catalogue(replace(selection, models=["ensemble"])).set_index("origin", drop=False)
    for forecast in stored.predictions(selection):
        entry = entries.loc[forecast.model, forecast.origin]
        record = stored.record(ensembles.loc[forecast.origin] if forecast.origin in ensembles.index else entry)
        if record.last_values and not record.last_values.seen.keys() >= set(forecast.series):
            record = stored.record(entry)
        yield sample_paths(target, forecast, store.nowcasts.find(record, target.name), record)
