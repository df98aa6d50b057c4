"""What a table of forecasts is asked to hold."""

from typing import NamedTuple

from epiflow.engine.paths import check_samples
from epiflow.errors import ProjectError, listing, option


class Content(NamedTuple):
    """What an export has beside the forecasts' quantiles; or, with `thresholds` or `outlook`, instead."""

    samples: int | None = None
    nowcasts: bool = False
    thresholds: bool = False
    outlook: bool = False

    def check(self, format: str = "") -> None:
        check_samples(self.samples)
        asked = [option(name) for name in ("outlook", "thresholds", "samples", "nowcasts") if getattr(self, name)]
        if format == "hubverse":
            asked.append(f"{option('format')} hubverse")
        if (self.outlook or self.thresholds) and len(asked) > 1:
            raise ProjectError(f"{asked[0]} writes a table of its own. Leave out {listing(asked[1:])}.")
