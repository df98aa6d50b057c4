"""What is read from a target's sample paths: its outlook, and its chances of passing the thresholds."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from epiflow.core.prediction import Prediction
from epiflow.engine.paths import SamplePaths
from epiflow.engine.population import People
from epiflow.engine.tables import with_strata
from epiflow.errors import ProjectError, listing, suggest
from epiflow.evaluation.drawn_paths import DrawnPaths
from epiflow.evaluation.outlook import Outlook, outlook_of
from epiflow.evaluation.thresholds import Passing, passing
from epiflow.project import Project

log = logging.getLogger(__name__)


class Summaries(NamedTuple):
    """Those of one target. `days_summed` is that of its data, for a forecast whose record does not say."""

    project: Project
    people: People
    days_summed: int = 1

    def check_thresholds(self) -> list[str]:
        """Refuse one for a region that is not forecast, and warn of a rate that lacks its population."""
        project, known, warnings = self.project, self.people.regions, []
        series = [name for name in dict.fromkeys([*known, *project.hierarchy.totals(known)]) if not project.skips(name)]
        for name, threshold in project.thresholds.items():
            unknown = [region for region in threshold.regions if region not in series]
            if unknown:
                raise ProjectError(
                    f'{project.paths.file.name}: [thresholds.{name}] names "{unknown[0]}", which is no region that is '
                    f"forecast. {suggest(unknown[0], series)}"
                )
            lacking = np.isnan(threshold.levels(series, self.people.of())) & ~np.isnan(threshold.given(series))
            if lacking.any():
                left_out = listing(np.compress(lacking, series))
                warnings.append(f"[thresholds.{name}] leaves out {left_out}: no population.")
                log.warning(warnings[-1])
        return warnings

    def draw(self, paths: SamplePaths, horizons: range | None = None, count: int | None = None) -> DrawnPaths:
        """By default, the usual number of paths, over all the horizons that the outlook and the thresholds read."""
        project = self.project
        periods_back = max([project.calendar.per_week, *(each.sum for each in project.thresholds.values())])
        horizons = horizons or range(1 - periods_back, 1 + len(paths.forecast))
        with threadpool_limits(1):  # the paths have threads of their own, which idle ones of BLAS would slow
            values = paths.between(horizons, count or paths.usual_count)
        last_values = paths.record.last_values
        days_summed = (last_values and last_values.days_summed) or self.days_summed
        averaged = project.is_level or (days_summed > 1 and project.calendar.is_daily)
        return DrawnPaths(paths.prediction, horizons, values, paths.is_whole, averaged)

    def outlook(self, paths: SamplePaths) -> Outlook:
        return outlook_of(self.draw(paths), self.project, self.people.behind(paths.regions))

    def outlook_table(self, forecasts: Iterable[SamplePaths]) -> pa.Table:
        """A row for each forecast and series."""
        tables = [_with_keys(self.outlook(paths).table, paths.prediction) for paths in forecasts]
        return with_strata(pa.concat_tables(tables), self.project.hierarchy)

    def chance_table(self, forecasts: Iterable[SamplePaths]) -> pa.Table:
        """A row for each forecast, threshold, series and horizon."""
        tables = []
        for paths in forecasts:
            drawn, people = self.draw(paths), self.people.behind(paths.regions)
            for name, threshold in self.project.thresholds.items():
                tables.append(_with_keys(_chance_rows(name, passing(drawn, threshold, people)), paths.prediction))
        return with_strata(pa.concat_tables(tables), self.project.hierarchy)


def _chance_rows(name: str, chances: Passing) -> pd.DataFrame:
    """Indexed by series, a row for each horizon."""
    dates, series = chances.by_date.axes
    columns = {
        "horizon": np.tile(np.arange(1, len(dates) + 1, dtype="int32"), len(series)),
        "target_end_date": np.tile(dates, len(series)),
        "threshold": name,
        "level": chances.levels.to_numpy().repeat(len(dates)),
        "chance": chances.by_date.to_numpy().T.ravel(),
    }
    return pd.DataFrame(columns, series.repeat(len(dates))).dropna(subset="chance")


def _with_keys(rows: pd.DataFrame, prediction: Prediction) -> pa.Table:
    """Rows that are indexed by series, behind an export's first columns, and with its types for texts and dates."""
    keys = {"model_id": prediction.model, "origin_date": pd.Timestamp(prediction.origin), "target": prediction.target}
    table = pd.concat([pd.DataFrame(keys | {"location": rows.index}, rows.index), rows], axis="columns")
    columns = {}
    for name, column in table.items():
        values = pa.array(column, from_pandas=True)
        columns[name] = values.cast({"M": pa.date32(), "O": pa.string()}.get(column.dtype.kind, values.type))
    return pa.table(columns)
