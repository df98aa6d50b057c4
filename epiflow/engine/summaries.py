"""What is read from a target's sample paths: its outlook, and its chances of passing the thresholds."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.engine.history import History
from epiflow.engine.paths import SamplePaths
from epiflow.engine.population import People
from epiflow.engine.tables import with_keys, with_strata
from epiflow.engine.threshold_levels import ThresholdLevels
from epiflow.errors import listing
from epiflow.evaluation.drawn_paths import DrawnPaths
from epiflow.evaluation.outlook import Outlook, outlook_of
from epiflow.evaluation.thresholds import Passing, passing
from epiflow.project import Project
from epiflow.runtime.logs import Warnings
from epiflow.runtime.threads import one_thread


class Summaries:
    """Reads one target's outlook and threshold chances from its forecasts, with all that this needs beside them.

    Attributes:
        project: the target's.
        people: its populations.
        history: its snapshot at any origin.
        days_summed: that of its data, for a forecast whose record does not say.
        thresholds: the levels of the project's thresholds.
        warnings: those that have been logged, by what each is about.
    """

    def __init__(
        self,
        project: Project,
        people: People,
        history: History,
        days_summed: int = 1,
        label: Callable[[str], str] = str,
    ) -> None:
        """`label` gives a series' name for readers."""
        self.project = project
        self.people = people
        self.history = history
        self.days_summed = days_summed
        self.warnings = Warnings()
        self.thresholds = ThresholdLevels(project, people, history, self.warnings)
        self._label = label

    def named(self, series: Iterable[str]) -> str:
        """Some series, as a message lists them."""
        return listing(map(self._label, series))

    def check_thresholds(self) -> None:
        self.thresholds.check()

    def draw(self, paths: SamplePaths, horizons: range | None = None, count: int | None = None) -> DrawnPaths:
        """Draw the paths: by default their usual number, at all horizons that the outlook and thresholds read."""
        project = self.project
        periods_back = max([project.calendar.per_week, *(each.sum for each in project.thresholds.values())])
        horizons = horizons or range(1 - periods_back, 1 + len(paths.forecast))
        with one_thread():  # the paths have threads of their own, which idle ones of BLAS would slow
            values = paths.between(horizons, count or paths.usual_count)
        last_values = paths.record.last_values
        days_summed = (last_values and last_values.days_summed) or self.days_summed
        averaged = project.is_level or (days_summed > 1 and project.calendar.is_daily)
        return DrawnPaths(paths.prediction, horizons, values, paths.is_whole, averaged)

    def outlook(self, paths: SamplePaths) -> Outlook:
        return outlook_of(self.draw(paths), self.project, self.thresholds.levels(paths))

    def outlook_table(self, forecasts: Iterable[SamplePaths]) -> pa.Table:
        """The outlook, as `export --outlook` writes it: a row for each forecast and series."""
        tables = [with_keys(self.outlook(paths).table, paths.prediction) for paths in forecasts]
        return with_strata(pa.concat_tables(tables), self.project.hierarchy)

    def chance_table(self, forecasts: Iterable[SamplePaths]) -> pa.Table:
        """The chances of passing the thresholds: a row for each forecast, threshold, series and horizon."""
        tables = []
        for paths in forecasts:
            drawn = self.draw(paths)
            levels = self.thresholds.levels(paths)
            for name in self.project.levels:
                tables.append(with_keys(_chance_rows(name, passing(drawn, levels[name])), paths.prediction))
        return with_strata(pa.concat_tables(tables), self.project.hierarchy)


def _chance_rows(name: str, chances: Passing) -> pd.DataFrame:
    """One threshold's chances, indexed by series, with a row for each horizon."""
    dates, series = chances.by_date.axes
    columns = {
        "horizon": np.tile(np.arange(1, len(dates) + 1, dtype="int32"), len(series)),
        "target_end_date": np.tile(dates, len(series)),
        "threshold": name,
        "level": chances.levels.to_numpy().T.ravel(),
        "chance": chances.by_date.to_numpy().T.ravel(),
    }
    return pd.DataFrame(columns, series.repeat(len(dates))).dropna(subset="chance")
