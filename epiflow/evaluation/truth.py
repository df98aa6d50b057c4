"""What forecasts are scored against."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date

from epiflow.core.panel import Panel


@dataclass(frozen=True, eq=False)
class Truth(Panel):
    """The target as it is known now. On each date, a total is of the regions that were reporting then.

    Attributes:
        on_coverage: from a forecast's series and origin, the same with the totals of the regions that it covered.
            None if it has no total.
    """

    on_coverage: Callable[[Collection[str], date], Panel] | None = None

    def for_forecast(self, series: Collection[str], origin: date) -> Panel:
        """What a forecast of those series from that origin was for."""
        return self.on_coverage(series, origin) if self.on_coverage else self
