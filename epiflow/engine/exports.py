"""What a table of forecasts is asked to hold."""

from typing import NamedTuple

from epiflow.engine.paths import check_samples
from epiflow.engine.questions import Topic
from epiflow.errors import ProjectError, listing, option

_OPTIONS = ("season", "trends", "outlook", "thresholds", "samples", "nowcasts")  # those with a table of their own first


class Content(NamedTuple):
    """What an export has beside the forecasts' quantiles; or, with any of the last four, instead."""

    samples: int | None = None
    nowcasts: bool = False
    thresholds: bool = False
    outlook: bool = False
    season: bool = False
    trends: bool = False

    @property
    def is_summary(self) -> bool:
        return self.thresholds or self.outlook or self.season or self.trends

    @property
    def topic(self) -> Topic | None:
        return "season" if self.season else "trends" if self.trends else None

    def check(self, format: str = "") -> None:
        """Refuse options that do not go together. A hub's file can hold the season and the trends too."""
        check_samples(self.samples)
        if format == "hubverse" and self.topic:
            return self._replace(season=False, trends=False).check(format)
        asked = [option(name) for name in _OPTIONS if getattr(self, name)]
        if format == "hubverse":
            asked.append(f"{option('format')} hubverse")
        if self.is_summary and len(asked) > 1:
            raise ProjectError(f"{asked[0]} writes a table of its own. Leave out {listing(asked[1:])}.")
