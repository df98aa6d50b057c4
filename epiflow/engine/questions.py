"""A season's questions and the trends: each forecast's answers, the baseline's, and what happened."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epiflow.core.prediction import Prediction
from epiflow.core.season import Season
from epiflow.engine.far_paths import paths_through
from epiflow.engine.history import in_earlier_years
from epiflow.engine.paths import SamplePaths
from epiflow.engine.season_levels import mem_levels
from epiflow.engine.summaries import Summaries
from epiflow.engine.tables import with_keys, with_strata
from epiflow.errors import DataError, ProjectError, phrase
from epiflow.evaluation.answers import PAST_SEASONS, Answer, scores_of, summarise_answers
from epiflow.evaluation.peaks import season_answers, season_forecast
from epiflow.evaluation.summary import scopes_of
from epiflow.evaluation.trends import trend_answers, trend_forecast
from epiflow.evaluation.truth import Truth
from epiflow.models.ensembles.combinations import ENSEMBLES
from epiflow.sources.population import is_unassigned

Topic = Literal["season", "trends"]
Teams = Callable[[Prediction, Answer, pd.Timestamp], dict[str, Answer]]  # from ours, and the end of its period
_SEASONS_FOR_ONSET = 2  # where no threshold is named. It is less than is asked of a level that is shown.
_NEARBY = {"daily": (-14, -7, 0, 7, 14), "weekly": (-2, -1, 0, 1, 2), "monthly": (0,)}  # periods, in earlier years


class Question(NamedTuple):
    """What is asked of one forecast.

    Attributes:
        dates: those that the answers rest on.
        answer: from (dates, series, paths).
        forecast: gives the forecast's answers.
        earlier: gives earlier years as paths.
    """

    dates: pd.DatetimeIndex
    answer: Callable[[np.ndarray], list[Answer]]
    forecast: Callable[[], list[Answer]]
    earlier: Callable[[], np.ndarray]


def question_of(topic: Topic, summaries: Summaries, paths: SamplePaths, with_onset: bool = True) -> Question:
    """What a topic asks of one forecast. Unless it is `with_onset`, no series has one, and none is warned of."""
    return _of_season(summaries, paths, with_onset) if topic == "season" else _of_trends(summaries, paths)


def _of_trends(summaries: Summaries, paths: SamplePaths) -> Question:
    project, origin, horizon = summaries.project, paths.prediction.origin, len(paths.forecast)
    calendar = project.calendar
    dates = calendar.ending(paths.prediction.dates[-1], 1 + horizon)
    people = _people_for_trends(summaries, paths.regions)

    def earlier() -> np.ndarray:
        snapshot = summaries.history.snapshot(origin)
        shifted = (calendar.ending(calendar.shift(dates[-1], by), len(dates)) for by in _NEARBY[calendar.frequency])
        years = [in_earlier_years(snapshot, each, paths.regions) for each in shifted]
        return np.moveaxis(np.concatenate(years), 0, -1)

    def forecast() -> list[Answer]:
        values = summaries.draw(paths, range(1 + horizon)).values
        return trend_forecast(values, project.trends, people, calendar, paths.is_whole)

    return Question(
        dates,
        lambda values: trend_answers(values, project.trends, people, calendar, paths.is_whole),
        forecast,
        earlier,
    )


def _people_for_trends(summaries: Summaries, series: Sequence[str]) -> np.ndarray:
    """(series,): the people in each. Warns of those that have no figure, if the trends are per head."""
    project = summaries.project
    people = summaries.people.behind(series).reindex(series)
    lacking = [name for name in people.index[people.isna()] if not is_unassigned(project.hierarchy.region(name))]
    if lacking and project.trends and project.trends.per:
        summaries.warnings.once("trends", f"There is no trend for {summaries.named(lacking)}: a population is lacking.")
    return people.to_numpy()


def _of_season(summaries: Summaries, paths: SamplePaths, with_onset: bool) -> Question:
    project, origin = summaries.project, paths.prediction.origin
    if project.season is None:
        how = phrase("Add a [season] table with", keywords="Give `season` as a dict with")
        raise ProjectError(
            f'{project.target} has no season. {how} a `start` and an `end`, such as "10-01" and "05-31".'
        )
    season = project.season.of(project.calendar)
    snapshot = summaries.history.snapshot(origin)
    dates = season.dates(season.year_at(origin))
    if not with_onset:
        levels = np.full((len(dates), len(paths.regions)), np.nan)
    elif project.season.onset:
        levels = _named_onset_levels(project.season.onset, summaries, paths, dates)
    else:
        levels = np.tile(_epidemic_levels(season, summaries, paths), (len(dates), 1))

    def forecast() -> list[Answer]:
        values = paths_through(paths, summaries.history.with_related(origin), dates)
        lacking = np.compress(np.isnan(values[-1, :, 0]), paths.regions)
        if len(lacking):
            why = "too much of it, or of earlier ones, is unreported"
            summaries.warnings.once("season", f"There is no season for {summaries.named(lacking)}: {why}.")
        return season_forecast(values, dates, levels, project.calendar, origin)

    return Question(
        dates,
        lambda values: season_answers(values, dates, levels, project.calendar),
        forecast,
        lambda: np.moveaxis(in_earlier_years(snapshot, dates, paths.regions), 0, -1),
    )


def _named_onset_levels(name: str, summaries: Summaries, paths: SamplePaths, dates: pd.DatetimeIndex) -> np.ndarray:
    """The (dates, series) levels of the threshold that the project names as the season's `onset`."""
    levels = summaries.thresholds.levels(paths, dates)[name].values
    lacking = np.compress(np.isnan(levels).any(axis=0), paths.regions)
    if len(lacking):
        why = f'"{name}" has no level for some periods of the season'
        summaries.warnings.once("onset", f"There is no onset for {summaries.named(lacking)}: {why}.")
    return levels


def _epidemic_levels(season: Season, summaries: Summaries, paths: SamplePaths) -> np.ndarray:
    """(series,): MEM's epidemic level, which marks the onset where the project names no threshold for it."""
    thresholds = summaries.project.thresholds.values()
    left_out = next((each.leave_out for each in thresholds if each.method == "mem"), ())
    snapshot = summaries.history.snapshot(paths.prediction.origin)
    levels, *_ = mem_levels(snapshot, season, paths.regions, left_out, _SEASONS_FOR_ONSET)
    lacking = np.compress(np.isnan(levels), paths.regions)
    if len(lacking):
        summaries.warnings.once(
            "onset",
            f"There is no onset for {summaries.named(lacking)}: its level needs {_SEASONS_FOR_ONSET} well-reported "
            "earlier seasons, with some periods before their epidemics. In [season], start earlier, or name a "
            "threshold as `onset`.",
        )
    return levels


def answering(topic: Topic, forecasts: Iterable[SamplePaths], is_chosen: bool) -> Iterator[SamplePaths]:
    """The forecasts that have an answer. A season's far part is the network's, which is no answer of another model.

    Unless models were chosen, only `ensemble` is asked of the season.
    """
    for paths in forecasts:
        model = paths.prediction.model
        if topic == "season" and is_chosen and model not in (*ENSEMBLES, "pretrained"):
            raise ProjectError(f"{model} does not forecast a season. Choose an ensemble, or pretrained.")
        if topic == "trends" or is_chosen or model == "ensemble":
            yield paths


def answer_table(
    topic: Topic, summaries: Summaries, forecasts: Iterable[SamplePaths], with_onset: bool = True
) -> pa.Table:
    """The forecasts' answers, as `export --season` or `--trends` writes them."""
    tables = []
    for paths in forecasts:
        question = question_of(topic, summaries, paths, with_onset)
        rows = pd.concat(_rows(each, paths.prediction, question.dates) for each in question.forecast())
        tables.append(with_keys(rows.dropna(subset="value").sort_index(kind="stable"), paths.prediction))
    return with_strata(pa.concat_tables(tables), summaries.project.hierarchy)


def _rows(answer: Answer, prediction: Prediction, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """One answer's rows of an export, indexed by series."""
    of_trend = {"horizon": np.int32(answer.horizon), "target_end_date": dates[answer.horizon]}
    columns = of_trend if answer.horizon else {"quantity": answer.quantity}
    columns |= {"output_type": answer.output_type, "output_type_id": np.tile(answer.ids, len(prediction.series))}
    return pd.DataFrame(columns | {"value": answer.values.ravel()}, pd.Index(prediction.series).repeat(len(answer.ids)))


def answer_scores(
    topic: Topic,
    summaries: Summaries,
    forecasts: Iterable[SamplePaths],
    truth: Truth,
    by: Sequence[str] = (),
    teams: Teams | None = None,
) -> pd.DataFrame:
    """Score the forecasts' answers beside past seasons', or a hub's `teams`'. A season must have ended."""
    if topic == "season" and "horizon" in by:
        raise ProjectError("A season's scores have no horizon. Split them by origin.")
    forecasts = list(forecasts)
    tables, origins = [], set()
    for paths in forecasts:
        prediction = paths.prediction
        question = question_of(topic, summaries, paths, with_onset=not teams)  # no hub is asked for one
        if topic == "season" and question.dates[-1] > truth.dates[-1]:
            continue
        is_first = prediction.origin not in origins  # an origin's baseline and teams are scored once
        origins.add(prediction.origin)
        known = truth.for_forecast(paths.regions, prediction.origin).at(question.dates, pd.Index(paths.regions))
        outcomes = question.answer(known[..., None].astype("float32"))
        earlier = question.earlier() if is_first and not teams else np.empty(0)
        past = question.answer(earlier) if earlier.size else []
        ours = question.forecast()
        for answer, happened, usual in zip_longest(ours, outcomes, past):
            others = {PAST_SEASONS: usual} if usual else {}
            if teams and is_first:
                others = teams(prediction, answer, question.dates[answer.horizon])
            for model, own in {prediction.model: answer, **others}.items():
                scores = scores_of(own, happened)
                keys = {"model": model, "origin": pd.Timestamp(prediction.origin), "quantity": answer.quantity}
                regions = np.take(paths.regions, scores.index)
                tables.append(scores.assign(**keys, horizon=answer.horizon, region=regions))
    if not sum(map(len, tables)):
        raise DataError(f"No {'season has ended' if topic == 'season' else 'change is known'} yet for those forecasts.")
    cells = pd.concat(tables, ignore_index=True)
    cells["scope"] = scopes_of(cells["region"], summaries.project.hierarchy)
    if not teams:
        return summarise_answers(cells, by)
    return _ranked_among_teams(cells, {each.prediction.model for each in forecasts}, by)


def _ranked_among_teams(cells: pd.DataFrame, ours: Collection[str], by: Sequence[str]) -> pd.DataFrame:
    """The scores on the questions that some team has answered, each relative to our ensemble's on the same."""
    question = ["quantity", "origin", "region", "horizon"]
    cells = cells.merge(cells.loc[~cells["model"].isin(ours), question].drop_duplicates())
    if cells.empty:
        raise DataError("No team in the hub has answered those questions in the rounds that we forecast.")
    table = summarise_answers(cells, by, baseline="ensemble")
    return table.sort_values(["scope", "quantity", *by, "relative"], ignore_index=True)
