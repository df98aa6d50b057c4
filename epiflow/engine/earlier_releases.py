"""The last periods of earlier releases, which show how late reports come in, and how far back they reach."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from epiflow.core.archive import Archive
from epiflow.core.calendar import WEEKLY, Calendar
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Completeness
from epiflow.core.target import Target
from epiflow.engine.derived import trailing_ratio, with_denominator
from epiflow.treatments.habits import published_by
from epiflow.treatments.late_reports import LEAST_DEPTH, learn_completeness
from epiflow.treatments.periods import events_of, to_periods

_RELEASES_TO_LEARN_FROM = 28  # four weeks of daily ones, or half a year of weekly ones
_REVISED_PER_DAY, _REVISED = 0.001, 0.02  # a change of this share for each day between two releases, or in all, counts
_ROUNDING = 1e-9
_USUALLY, _FEWEST = 1 / 3, 2  # the share, and the number, of releases that make revisions at a delay a habit

Read = Callable[[Mapping[str, Panel]], Panel]


class Releases(NamedTuple):
    """The `last` periods of some releases, oldest first, and the `depth`: the number of delays at which they change."""

    last: Sequence[Panel]
    depth: int

    def completeness(self, now: Panel, target: Target) -> Completeness | None:
        return learn_completeness(self.last, now, self.depth) if target.treats("late-reports") else None


class EarlierReleases:
    """The latest releases that were known on each of some `days`. Each is read once, however many days know it.

    Attributes:
        in_periods: by day, those releases in the target's periods.
        in_days: likewise in days, where the target's periods are sums of those.
    """

    def __init__(self, archives: Mapping[str, Archive], target: Target, days: Sequence[date]) -> None:
        self._archives = archives
        self._target = target
        self._source = source = archives[target.source]
        learns_days = target.treats("late-reports") and source.calendar.days < target.calendar.days
        known = {day: [release for release in source.releases if release <= day] for day in days}
        comparable = {day: self._comparable(own) for day, own in known.items()}
        self.in_periods = self._read(comparable, self._periods, target.calendar)
        self.in_days = self._read({day: known[day] * learns_days for day in days}, self._days, source.calendar)

    def _comparable(self, known: list[date]) -> list[date]:
        """A period's last days are less complete just after its end than days later.

        So of daily releases, only those count that came as long after a period's end as the latest did.
        """
        calendar = self._target.calendar
        are_daily = len(known) > WEEKLY.days and (known[-1] - known[-WEEKLY.days]).days < 2 * WEEKLY.days
        if not are_daily:
            return known
        phase = known[-1] - calendar.last_ended(known[-1])
        return [release for release in known if release - calendar.last_ended(release) == phase]

    def _read(self, releases: Mapping[date, list[date]], read: Read, calendar: Calendar) -> dict[date, Releases]:
        """Only each release's last periods are kept, so they are read again if revisions reach further back."""
        latest = {day: own[-_RELEASES_TO_LEARN_FROM:] if len(own) > 1 else [] for day, own in releases.items()}
        needed = set().union(*latest.values())
        least = LEAST_DEPTH[calendar.frequency]
        window = self._target.derivation.window - 1 if self._target.derivation else 0
        tails, revised = {}, {}
        before: dict[date, Panel] = {}
        predecessors = {day: earlier for earlier, day in pairwise(self._source.releases)}
        for day, panel in self._each(needed | {predecessors[day] for day in needed & predecessors.keys()}, read):
            tails[day] = panel.tail(2 * least + window)
            if predecessors.get(day) in before:
                revised[day] = _revised(before[predecessors[day]], panel)
            before = {day: panel}
        depths = {
            day: max(_depth([revised[each] for each in own if each in revised], calendar), least)
            for day, own in latest.items()
        }
        if max(depths.values(), default=least) > least:
            tails = {day: panel.tail(2 * max(depths.values()) + window) for day, panel in self._each(needed, read)}
        return {
            day: Releases([tails[each] for each in own if each in tails], depths[day]) for day, own in latest.items()
        }

    def _each(self, releases: set[date], read: Read) -> Iterator[tuple[date, Panel]]:
        """Those that have a value, each up to its last."""
        days, sources = sorted(releases), self._target.sources
        histories = zip(*(published_by(self._archives[name], days) for name in sources), strict=True)
        for day, published in zip(days, histories, strict=True):
            panel = read(dict(zip(sources, published, strict=True)))
            last = panel.last_known_date
            if last:
                yield day, panel.until(last)

    def _days(self, published: Mapping[str, Panel]) -> Panel:
        return events_of(published[self._target.source], self._target)[0]

    def _periods(self, published: Mapping[str, Panel]) -> Panel:
        target = self._target
        periods = to_periods(self._days(published), target)
        if target.kind is not Kind.RATIO or periods.is_empty:
            return periods
        top, bottom = with_denominator(periods, published, target)
        return trailing_ratio(top, bottom, target, counted=~np.isnan(top.values))


def _revised(before: Panel, after: Panel) -> list[tuple[int, str]]:
    """The delays, in weeks or longer periods, and the series, at which a release changed the one before it.

    It looks at the later half of the history, so that the rest can show a restatement of it all.
    """
    week = before.calendar.per_week
    weeks = len(before.dates) // 2 // week
    dates = before.dates[len(before.dates) - weeks * week :]
    shape = weeks, week, len(before.series)
    old, new = (each.at(dates, before.series)[::-1].reshape(shape).sum(axis=1) for each in (before, after))
    least_change = min(_REVISED_PER_DAY * (after.known_on - before.known_on).days, _REVISED)
    delays, columns = np.nonzero(~np.isclose(new, old, least_change + _ROUNDING, 0) & ~np.isnan(new + old))
    return list(zip(delays.tolist(), before.series[columns].tolist(), strict=True))


def _depth(revised: Sequence[Sequence[tuple[int, str]]], calendar: Calendar) -> int:
    """The periods up to the longest delay at which some series is usually revised."""
    counts = Counter(chain(*revised))
    least = max(_USUALLY * len(revised), _FEWEST)
    return max((delay + 1 for (delay, _), count in counts.items() if count >= least), default=0) * calendar.per_week
