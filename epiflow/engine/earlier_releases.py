"""The last periods of earlier releases, which show how late reports come in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date

from epiflow.core.archive import Archive
from epiflow.core.calendar import WEEKLY
from epiflow.core.kind import Kind
from epiflow.core.panel import Panel
from epiflow.core.target import Target
from epiflow.engine.derived import ratio_of
from epiflow.treatments.late_reports import DELAYS
from epiflow.treatments.periods import new_events, to_periods

_RELEASES_TO_LEARN_FROM = 28  # four weeks of daily ones, or half a year of weekly ones


class EarlierReleases:
    """The latest releases that were known on each of some `days`. Each is read once, however many days know it."""

    def __init__(self, archives: Mapping[str, Archive], target: Target, days: Sequence[date]) -> None:
        self._archives = archives
        self._target = target
        self._source = archives[target.source]
        self._in_periods = self._read({day: self._comparable(day) for day in days}, self._last_periods)
        learns_days = target.treats("late-reports") and is_summed_from_days(self._source, target)
        self._in_days = self._read({day: self._known(day) if learns_days else [] for day in days}, self._last_days)

    def in_periods(self, day: date) -> list[Panel]:
        """Each one's last periods, oldest release first."""
        return self._in_periods[day]

    def in_days(self, day: date) -> list[Panel]:
        """Each one's last days, where the target's periods are sums of those."""
        return self._in_days[day]

    def _known(self, day: date) -> list[date]:
        return [release for release in self._source.releases if release <= day]

    def _comparable(self, day: date) -> list[date]:
        """A period's last days are less complete just after its end than days later.

        So of daily releases, only those count that came as long after a period's end as the latest did.
        """
        known, calendar = self._known(day), self._target.calendar
        are_daily = len(known) > WEEKLY.days and (known[-1] - known[-WEEKLY.days]).days < 2 * WEEKLY.days
        if not are_daily:
            return known
        phase = known[-1] - calendar.last_ended(known[-1])
        return [release for release in known if release - calendar.last_ended(release) == phase]

    def _read(
        self, releases: Mapping[date, list[date]], last_of: Callable[[Mapping[str, Panel]], Panel | None]
    ) -> dict[date, list[Panel]]:
        latest = {day: own[-_RELEASES_TO_LEARN_FROM:] for day, own in releases.items()}
        needed, sources = sorted(set().union(*latest.values())), self._target.sources
        published = zip(*(self._archives[name].as_of_each(needed) for name in sources), strict=True)
        read = {
            day: last_of(dict(zip(sources, each, strict=True))) for day, each in zip(needed, published, strict=True)
        }
        return {day: [panel for release in own if (panel := read[release])] for day, own in latest.items()}

    def _last_periods(self, published: Mapping[str, Panel]) -> Panel | None:
        target = self._target
        if target.kind is Kind.RATIO:
            periods = ratio_of(self._archives, published, target)
        else:
            periods, _ = to_periods(published[target.source], target, self._source.days_summed)
        window = target.derivation.window if target.derivation else 1
        last = periods.last_known_date
        return periods.until(last).tail(2 * DELAYS[target.calendar.frequency] + window - 1) if last else None

    def _last_days(self, published: Mapping[str, Panel]) -> Panel | None:
        days = published[self._target.source].tail(2 * DELAYS["daily"] + 1)
        return None if days.is_empty else new_events(replace(days, known_on=days.dates[-1].date()))


def is_summed_from_days(source: Archive, target: Target) -> bool:
    """Whether the target's weeks or months are sums or means of the source's days."""
    has_days = source.calendar.is_daily and source.days_summed == 1
    return has_days and not target.calendar.is_daily and target.kind is not Kind.RATIO
