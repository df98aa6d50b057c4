"""The last periods of earlier releases, which show how late reports come in, and how far back they reach."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import cache, cached_property, partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from epiflow.core.archive import Archive
from epiflow.core.calendar import WEEKLY, Calendar
from epiflow.core.panel import Panel
from epiflow.core.snapshot import Completeness
from epiflow.core.target import Target
from epiflow.engine.derived import periods_of
from epiflow.treatments.habits import published_by
from epiflow.treatments.late_reports import LEAST_DEPTH, learn_completeness
from epiflow.treatments.periods import events_of

_RELEASES_TO_LEARN_FROM = 28  # four weeks of daily ones, or half a year of weekly ones
_REVISED_PER_DAY, _REVISED = 0.001, 0.02  # a rise by this share for each day between two releases, or in all, counts
_ROUNDING = 1e-9
_USUAL_SHARE, _FEWEST_RELEASES = (
    0.5,
    3,
)  # the share, and the number, of releases that make late reports at a delay a habit

Read = Callable[[Mapping[str, Panel]], Panel]


class Releases(NamedTuple):
    """The `last` periods of some releases, oldest first, and by series the `depths`: the delays at which it grows."""

    last: Sequence[Panel]
    depths: Mapping[str, int]

    def completeness(self, now: Panel, target: Target) -> Completeness | None:
        return learn_completeness(self.last, now, self.depths) if target.treats("late-reports") else None


class EarlierReleases:
    """The latest releases that were known on each of some `days`. Each is read once, however many days know it."""

    def __init__(self, archives: Mapping[str, Archive], target: Target, days: Sequence[date]) -> None:
        self._archives = archives
        self._target = target
        self._source = archives[target.source]
        self._known = {day: [release for release in self._source.releases if release <= day] for day in days}

    @cached_property
    def in_periods(self) -> dict[date, Releases]:
        """By day, those releases in the target's periods."""
        comparable = {day: self._comparable(own) for day, own in self._known.items()}
        return self._read(comparable, partial(periods_of, target=self._target), self._target.calendar)

    @cached_property
    def in_days(self) -> dict[date, Releases]:
        """By day, those releases in days, for a target whose periods are sums of days."""
        if not self._target.treats("late-reports"):
            return dict.fromkeys(self._known, Releases([], {}))
        return self._read(self._known, self._days, self._source.calendar)

    def _comparable(self, known: list[date]) -> list[date]:
        """The releases that can be compared with the latest.

        A period's last days are less complete just after its end than days later. So of daily releases, only those
        count that came as long after a period's end as the latest did.
        """
        calendar = self._target.calendar
        are_daily = len(known) > WEEKLY.days and (known[-1] - known[-WEEKLY.days]).days < 2 * WEEKLY.days
        if not are_daily:
            return known
        phase = known[-1] - calendar.last_ended(known[-1])
        return [release for release in known if release - calendar.last_ended(release) == phase]

    def _read(self, releases: Mapping[date, list[date]], read: Read, calendar: Calendar) -> dict[date, Releases]:
        """By day, the last periods of its latest `releases`, and how far back they are revised.

        Only each release's last periods are kept, so they are read again if revisions reach further back.
        """
        latest = {day: own[-_RELEASES_TO_LEARN_FROM:] if len(own) > 1 else [] for day, own in releases.items()}
        needed = set().union(*latest.values())
        least = LEAST_DEPTH[calendar.frequency]
        window = self._target.derivation.window - 1 if self._target.derivation else 0
        last_periods, revised_up = {}, {}
        before: dict[date, Panel] = {}
        predecessors = {day: earlier for earlier, day in pairwise(self._source.releases)}
        for day, panel in self._each(needed | {predecessors[day] for day in needed & predecessors.keys()}, read):
            last_periods[day] = panel.tail(2 * least + window)
            if predecessors.get(day) in before:
                revised_up[day] = _delays_revised_up(before[predecessors[day]], panel)
            before = {day: panel}
        depths = {}
        for day, own in latest.items():
            depths[day] = _depths([revised_up[release] for release in own if release in revised_up], calendar)
        deepest = max((depth for own in depths.values() for depth in own.values()), default=least)
        if deepest > least:
            last_periods = {day: panel.tail(deepest + least + window) for day, panel in self._each(needed, read)}

        @cache  # neighbouring days share nearly all their releases
        def news(earlier: date | None, release: date) -> Panel:
            return _only_news(last_periods[earlier] if earlier else None, last_periods[release])

        found = {}
        for day, own in latest.items():
            alike = _read_alike([release for release in own if release in last_periods], last_periods)
            last = [news(earlier, release) for earlier, release in zip([None, *alike], alike, strict=False)]
            found[day] = Releases(last, depths[day])
        return found

    def _each(self, releases: set[date], read: Read) -> Iterator[tuple[date, Panel]]:
        """Each of the releases that has a value, with its day, up to its last value."""
        days, sources = sorted(releases), self._target.sources
        histories = zip(*(published_by(self._archives[name], days) for name in sources), strict=True)
        for day, published in zip(days, histories, strict=True):
            panel = read(dict(zip(sources, published, strict=True)))
            last = panel.last_known_date
            if last:
                yield day, panel.until(last)

    def _days(self, published: Mapping[str, Panel]) -> Panel:
        return events_of(published[self._target.source], self._target)[0]


def _read_alike(releases: Sequence[date], panels: Mapping[date, Panel]) -> list[date]:
    """Those that were read as the latest was. One too short to show rolling sums differs from it by no revision."""
    return [each for each in releases if panels[each].days_summed == panels[releases[-1]].days_summed]


def _only_news(before: Panel | None, release: Panel) -> Panel:
    """The release without the series to which it brings no new or changed value."""
    if before is None:
        return release
    is_old = np.isnan(release.values) | (release.values == before.at(release.dates, release.series))
    return release.without(np.broadcast_to(is_old.all(axis=0), is_old.shape))


def _delays_revised_up(before: Panel, after: Panel) -> list[tuple[int, str]]:
    """The delays, in weeks or longer periods, and the series, at which a release added to the one before it.

    It looks at the later half of the history, so that the rest can show a restatement of it all.
    """
    week = before.calendar.per_week
    weeks = len(before.dates) // 2 // week
    dates = before.dates[len(before.dates) - weeks * week :]
    shape = weeks, week, len(before.series)
    old, new = (each.at(dates, before.series)[::-1].reshape(shape).sum(axis=1) for each in (before, after))
    least_change = min(_REVISED_PER_DAY * (after.known_on - before.known_on).days, _REVISED)
    delays, columns = np.nonzero(new - old > (least_change + _ROUNDING) * abs(old))
    return list(zip(delays.tolist(), before.series[columns].tolist(), strict=True))


def _depths(revised_up: Sequence[Sequence[tuple[int, str]]], calendar: Calendar) -> dict[str, int]:
    """By series: the periods up to the longest delay at which most releases add to it."""
    least = max(_USUAL_SHARE * len(revised_up), _FEWEST_RELEASES)
    habits = sorted(cell for cell, count in Counter(chain(*revised_up)).items() if count >= least)
    return {series: (delay + 1) * calendar.per_week for delay, series in habits}
