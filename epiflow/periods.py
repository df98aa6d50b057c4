"""Days and weeks. A period is known by its last day."""

from dataclasses import dataclass
from datetime import date, timedelta

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True)
class Calendar:
    """Periods of `days` days, of which one ends on the weekday `ends` (Monday is 0)."""

    days: int = 1
    ends: int = 0

    def last_ended(self, day: date) -> date:
        """The end of the latest period that is over by the end of `day`."""
        return day - timedelta((day.toordinal() - 1 - self.ends) % self.days)
