"""The engine in this process, for each target of a DataFrame."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa

from epiflow.core.prediction import Prediction
from epiflow.core.target import Target
from epiflow.dataframes.models import read_models
from epiflow.dataframes.reading import Inputs, read_table
from epiflow.engine.brier import with_brier
from epiflow.engine.chain import OriginResult, log_findings, run
from epiflow.engine.combined import PartForecasts
from epiflow.engine.exports import Content
from epiflow.engine.history import History
from epiflow.engine.origins import backfill_days, publications_of, single_origin
from epiflow.engine.paths import SamplePaths, check_samples, sample_paths, to_table_with_paths
from epiflow.engine.plan import Plan, check_against_data, choose_models
from epiflow.engine.questions import answer_scores, answer_table, answering
from epiflow.engine.records import publication_dates
from epiflow.engine.summaries import Summaries
from epiflow.engine.tables import of_all_targets, to_frame, to_table, with_targets
from epiflow.engine.truth import truth_of
from epiflow.errors import EpiflowError, ProjectError
from epiflow.evaluation.summary import score, summarise, warn_of_unequal_sets
from epiflow.project import Project
from epiflow.runtime.jobs import InProcess
from epiflow.runtime.logs import naming


class Runs:
    """A run for each of a table's targets. After `forecast` or `backfill`, they have `forecasts` and `scores`."""

    def __init__(
        self,
        table: pd.DataFrame,
        keys: Mapping[str, Any],
        models: Any,
        compare: Any,
        content: Content,
        logs_findings: bool = True,
    ) -> None:
        content.check()
        if "members" in keys:
            raise ProjectError('There is no keyword "members". Name them as `models`.')
        chosen = read_models(models, compare)
        inputs = read_table(table, {**keys, "members": chosen.members, "models": chosen.tables}, logs_findings)
        projects = inputs.project.each_target()
        if chosen.compared and all(each.parts for each in projects):
            raise ProjectError("A sum or beds has no models of its own to `compare`. Add its parts to `targets`.")
        if content.season:
            projects = [each for each in projects if each.season]
        if not projects:
            raise ProjectError("None of the `targets` has a season.")
        self._project, self._runs = inputs.project, list[_Run]()
        for each in projects:
            with _about(each):
                self._runs.append(_Run(inputs, each, chosen.compared, content))

    def forecast(self, origin: date | None) -> None:
        """Forecast from one origin; by default each target from its latest data."""

        def origins_of(own: _Run) -> list[date]:
            return single_origin(own.project, publications_of(own.project, own.archives), origin)

        self._run_all(origins_of)

    def backfill(self, start: date, end: date, every: int | str | None) -> None:
        self._run_all(lambda own: backfill_days(own.project, own.archives, own.target, start, end, every))

    def forecasts(self) -> pd.DataFrame:
        tables = [table for own in self._runs for table in own.tables()]
        return to_frame(of_all_targets(tables, [own.project.hierarchy for own in self._runs]))

    def scores(self, by: Sequence[str]) -> pd.DataFrame:
        tables = {}
        for own in self._runs:
            with _about(own.project):
                tables[own.project.target] = own.scores(by)
        return with_targets(tables, self._project)

    def _run_all(self, origins_of: Callable[["_Run"], list[date]]) -> None:
        made: PartForecasts | None = {} if any(own.project.parts for own in self._runs) else None
        for own in sorted(self._runs, key=lambda each: each.project.depth):
            with _about(own.project):
                own.run(origins_of(own), made)


@contextmanager
def _about(project: Project) -> Iterator[None]:
    """In this block, the warnings and the error of one of several targets start with its name."""
    try:
        with naming(project.target if project.is_one_of_several else ""):
            yield
    except EpiflowError as error:
        if project.is_one_of_several:
            error.args = (f"{project.target}: {error}",)
        raise


class _Run:
    """The run of one target."""

    def __init__(self, inputs: Inputs, project: Project, compared: Sequence[str], content: Content) -> None:
        self.project, self.archives, self._content = project, inputs.archives_of(project), content
        self._lineup = choose_models(project, None, compared)
        for part in project.forecast_parts:
            check_against_data(part, self.archives[part.source])
        self.target: Target = inputs.target_of(project)
        self._summaries = Summaries(project, inputs.people_of(project), History(lambda: (self.archives, self.target)))
        self._summaries.check_thresholds()
        self._results = list[OriginResult]()

    def run(self, origins: Sequence[date], made: PartForecasts | None) -> None:
        forecasts = len(origins) * (len(self._lineup.specs) + len(self._lineup.ensembles))
        values = forecasts * len(self._summaries.people.regions) * self.target.horizon
        check_samples(self._content.samples, values)
        needs_paths = any(self._content) or bool(self.project.thresholds)
        plan = Plan(self.target, self._lineup, origins)
        self._results = run(self.archives, plan, InProcess(), records=needs_paths, made=made)
        log_findings(self._results)

    def tables(self) -> Iterator[pa.Table]:
        content = self._content
        if content.topic:
            yield answer_table(content.topic, self._summaries, answering(content.topic, self._paths(), False))
            return
        if content.outlook:
            yield self._summaries.outlook_table(self._paths())
            return
        if content.samples or content.nowcasts:
            yield to_table_with_paths(self._paths(), content.samples, content.nowcasts)
        else:
            yield to_table(self._predictions(), self.target.hierarchy)
        if self.project.thresholds:
            chances = self._summaries.chance_table(self._paths())
            chances = chances.rename_columns({"level": "output_type_id", "chance": "value"})
            yield chances.append_column("output_type", pa.repeat("threshold", len(chances)))

    def scores(self, by: Sequence[str]) -> pd.DataFrame:
        publication_dates(self.project.source, [(each.origin, each.assumed) for each in self._results])
        truth = truth_of(self.archives, self.target)
        if topic := self._content.topic:
            return answer_scores(topic, self._summaries, answering(topic, self._paths(), False), truth, by)
        cells = score(self._predictions(), truth)
        warn_of_unequal_sets(cells)
        scores = summarise(cells, by)
        if not self.project.thresholds:
            return scores
        return with_brier(self._summaries, lambda _: self._paths(), truth, cells, scores)

    def _predictions(self) -> list[Prediction]:
        """The forecasts, in order of model and origin."""
        return sorted((forecast for each in self._results for forecast in each.forecasts), key=lambda each: each.model)

    def _paths(self) -> Iterator[SamplePaths]:
        by_origin = {each.origin: (each.nowcast, each.record) for each in self._results if each.record}
        return (sample_paths(self.target, each, *by_origin[each.origin]) for each in self._predictions())
