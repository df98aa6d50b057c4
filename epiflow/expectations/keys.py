"""After a change of keys: is what was stored with the earlier ones still right?

The files are read with both sets of keys. Where they differ and the history has what the earlier keys give, it was
misread. Where it does not, the keys only follow a change in the files, and the history can go on.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from epiflow.core.archive import Archive
from epiflow.core.panel import Panel
from epiflow.errors import DataError
from epiflow.expectations.cells import check_cells
from epiflow.expectations.checks import Verdict
from epiflow.project.signals import Signal
from epiflow.sources.archives import compare_with_nothing, first_archive, releases_in
from epiflow.sources.files import Release
from epiflow.sources.releases import differs
from epiflow.sources.rows import read_rows
from epiflow.sources.tidy import ReadingContext, calendar_of, tidy
from epiflow.treatments.habits import published_by


class ReadingKeys(NamedTuple):
    """All that decides how a signal's files are read."""

    signal: Signal
    context: ReadingContext


def was_misread(
    stored: Archive, releases: Sequence[Release], today: date, earlier: ReadingKeys, present: ReadingKeys
) -> bool:
    """Whether the `stored` history, read with the `earlier` keys, contradicts the `present` ones.

    To set a key to what had been detected contradicts nothing. Nor do keys with which the `releases` cannot be read:
    if those are the present ones, the ingestion says why.
    """
    if not (reading := _read_alone(releases, today, earlier)):
        return False
    old, detected = reading
    confirmed = {key: value for key, value in detected.items() if getattr(present.signal, key) == value}
    if confirmed:
        earlier = earlier._replace(signal=earlier.signal.model_copy(update=confirmed))
        return earlier != present and was_misread(stored, releases, today, earlier, present)
    if not (reading := _read_alone(releases, today, present)):
        return False
    new, _ = reading
    if stored.calendar == old.calendar != new.calendar:
        return True
    stored = replace(stored, habits=old.habits)
    days = [day for day in stored.releases if day in old.releases] if present.signal.vintage else [date.max]
    return any(map(_sides_with_old, *(published_by(archive, days) for archive in (stored, old, new))))


def _read_alone(releases: Sequence[Release], today: date, keys: ReadingKeys) -> tuple[Archive, dict[str, Any]] | None:
    """What an empty workspace would hold, and the keys that it would detect. None if the releases would be refused."""
    signal, context = keys
    verdict = Verdict(kept=False)
    try:
        rows, _ = read_rows(signal, releases, today, context.only_region, context.spellings)
        check_cells(verdict, signal, rows, today)
        if verdict.faults:
            return None
        calendar = calendar_of(rows["date"], signal, context, context.calendar)
        tidied = tidy(rows, signal, calendar, context.is_source)
    except DataError:
        return None
    comparisons = compare_with_nothing(signal, releases_in(tidied.rows, signal), context.successions)
    return first_archive("", signal, comparisons, calendar, context.is_source), tidied.detected_keys


def _sides_with_old(stored: Panel, old: Panel, new: Panel) -> bool:
    """Whether the history agrees with `old` against `new` anywhere, up to its last date."""
    if stored.days_summed == old.days_summed != new.days_summed:
        return True
    dates = old.dates.union(new.dates)
    dates = dates[dates <= stored.dates.max()]
    series = old.series.union(new.series)

    def values(panel: Panel) -> np.ndarray:
        return panel.to_frame().reindex(index=dates, columns=series).to_numpy(float)

    return bool((differs(values(old), values(new)) & ~differs(values(old), values(stored))).any())
