"""Scores of our forecasts beside those of a hub's teams."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.commands.scoring import with_kinds
from epiflow.commands.stored_paths import stored_paths
from epiflow.core.levels import LEVELS
from epiflow.core.prediction import Prediction
from epiflow.errors import DataError, ProjectError, listing, plural, suggest
from epiflow.evaluation.answers import Answer
from epiflow.evaluation.summary import pairs_of, score_pairs, warn_of_unequal_sets
from epiflow.evaluation.truth import Truth
from epiflow.hubs.answer_tasks import TeamAnswers, require_same_question, tasks_by_quantity
from epiflow.hubs.hub_folder import Hub
from epiflow.hubs.hub_tasks import find_tasks, require_forecast_target, round_of, task_of, warn_of_two_rounds
from epiflow.hubs.metadata import abbreviation
from epiflow.hubs.teams import read_team
from epiflow.models.registry import BASELINE
from epiflow.store.catalogue import Selection
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_CELL = ["round", "region", "date"]  # what two models must share to be compared
_MOST_PLACES = 10  # that a message names
_LEAST_TEAM_SHARE = 0.5  # a level is scored if at least this share of the teams' forecasts have it


class HubComparison:
    """Scores our forecasts and those of a hub's teams, for its `target`.

    The `baseline` is the hub's own once its scores are known.
    """

    def __init__(self, store: Store, folder: Path, target: str | None) -> None:
        self.store, self.project, self.hub = store, store.project, Hub(folder)
        tasks = self.hub.tasks()
        self._config, self._metadata_schema = map(self.hub.config, ("tasks", "model-metadata-schema"))
        require_forecast_target(self._config, target)
        self.tasks = find_tasks(tasks, self.project, target)
        self.ours = set(store.forecasts.catalogue()["model"])
        self.teams = self.hub.models()
        self.baseline = BASELINE
        self._last_read: dict[tuple[date, str], TeamAnswers] = {}  # a trend's horizons are asked for one by one

    def own_part(self, selection: Selection) -> Selection:
        """The selection without the teams that it names. Refuses a name that is neither ours nor a team's."""
        known = [*sorted(self.ours), *self.teams]
        for name in selection.models or ():
            if self.ours and name not in known:
                raise ProjectError(f'Neither the workspace nor the hub has a model "{name}". {suggest(name, known)}')
        return replace(selection, models=[name for name in selection.models or () if name not in self.teams] or None)

    def shown(self, models: Sequence[str] | None) -> Sequence[str] | None:
        """The models to show. Naming only models of ours keeps all the teams."""
        return models if not models or set(models) & set(self.teams) else [*models, *self.teams]

    def score(self, selection: Selection, truth: Truth) -> pd.DataFrame:
        """The scores of the forecasts that both we and a team made. A team's take the origin of ours in that round.

        The selection's models, ours and the teams', are scored beside the baseline.
        """
        wanted = selection.models
        ours = self._our_forecasts(replace(selection, models=None), truth)
        facts = ours.index.to_frame(index=False).sort_values("origin").drop_duplicates(_CELL, keep="last")
        facts = facts.drop(columns="model").set_index(_CELL)
        ours = ours.droplevel([name for name in ours.index.names if name in facts])
        teams = self._team_forecasts(facts.index, wanted)
        teams = {name: table for name, table in teams.items() if not self._is_ours(name, table, ours)}
        if not teams:
            raise DataError(
                f'No team in {self.hub.output} has quantiles of "{self.tasks[0].target}" for the places and dates that '
                f"we forecast in the rounds {listing(sorted(facts.index.unique('round')))}. Backfill its rounds."
            )
        self.baseline = next((name for name in self.hub.baselines() if name in teams), BASELINE)
        theirs = _complete(pd.concat(teams, names=["model"]))

        shared = ours.index.droplevel("model").isin(theirs.index.droplevel("model"))
        ours = ours.loc[shared, theirs.columns].drop(list(teams), level="model", errors="ignore")
        both = pd.concat([ours, theirs])
        both = both[both.index.isin([*wanted, self.baseline], level="model")] if wanted else both
        pairs = both.index.to_frame(index=False).join(facts, on=_CELL)
        cells = score_pairs(pairs, both.to_numpy(), self.project.hierarchy, both.columns.to_numpy(float))
        self._describe(cells, len(both.columns))
        return cells.drop(columns="round")

    def in_rounds(self, selection: Selection) -> Selection:
        """The selection, kept to `ensemble` and our other models among it, at one origin in each round."""
        own = self.own_part(selection)
        own = replace(own, models=sorted({"ensemble", *(own.models or ())}))
        made = self.store.forecasts.catalogue(own)[["model", "origin"]].astype({"origin": "datetime64[us]"})
        return replace(own, origins=sorted(set(self._one_per_round(made)["origin"].dt.date)))

    def answers(self, prediction: Prediction, ours: Answer, end: pd.Timestamp) -> dict[str, Answer]:
        """The teams' answers to the question that `ours` answers. A trend's period ends on `end`."""
        day = round_of(prediction.origin, self.tasks)
        task = tasks_by_quantity(self._config, self.tasks[0].target, day).get(ours.quantity) if day else None
        if not (day and task):
            return {}
        first = pd.Timestamp(self.project.calendar.after(prediction.origin, 1)[0])
        require_same_question(task, ours.ids, first, self.project, day)
        question = day, ours.quantity
        if question not in self._last_read:
            self._last_read = {question: TeamAnswers(self.hub, task, self.project, day, ours.output_type)}
        teams = self._last_read[question].like(ours, prediction.series, end)
        return {
            name: theirs
            for name, theirs in teams.items()
            if not self._is_submission_of(prediction.model, name, ours.values, theirs.values)
        }

    def _our_forecasts(self, selection: Selection, truth: Truth) -> pd.DataFrame:
        """Our quantiles, a column per level. The index has the round, and the columns of the store's pairs."""
        forecasts = [each.with_recent(each.unpublished) for each in stored_paths(self.store, selection)]
        pairs, quantiles = pairs_of(forecasts, truth)
        pairs = with_kinds(pairs, self.store.forecasts.catalogue(selection)).astype({"date": "datetime64[s]"})
        made = pairs[["model", "origin"]].drop_duplicates()
        chosen = pairs.merge(self._one_per_round(made), how="left")
        kept = chosen["round"].notna().to_numpy()
        index = chosen.loc[kept, ["model", *_CELL, "origin", "horizon", "kind", "truth"]]
        return pd.DataFrame(quantiles[kept], pd.MultiIndex.from_frame(index), LEVELS)

    def _one_per_round(self, made: pd.DataFrame) -> pd.DataFrame:
        """Each model's last origin up to the deadline, or else its first after that."""
        rounds = {origin: round_of(origin.date(), self.tasks) for origin in made["origin"].unique()}
        made = made.assign(round=made["origin"].map(rounds)).dropna()
        if made.empty:
            span = f"{min(task.rounds[0] for task in self.tasks)} to {max(task.rounds[-1] for task in self.tasks)}"
            raise DataError(f"No stored forecast falls in a round of the hub. They run from {span}. Backfill some.")
        deadlines = {day: (task_of(day, self.tasks) or self.tasks[0]).deadline(day) for day in made["round"].unique()}
        days = (made["origin"] - pd.to_datetime(made["round"].map(deadlines))).dt.days
        made = made.assign(late=days > 0, distance=days.abs()).sort_values(["late", "distance"])
        made = made.drop_duplicates(["model", "round"])
        if late := sorted(set(made.loc[made["late"], "origin"].dt.date)):
            log.warning(
                f"Our forecasts from {listing(late)} were made after their round's deadline, and may have seen data "
                "that the teams had not. Backfill from the days of the deadlines."
            )
        warn_of_two_rounds(set(made["origin"].dt.date), self.tasks)
        return made[["model", "origin", "round"]]

    def _team_forecasts(self, cells: pd.MultiIndex, wanted: Collection[str] | None) -> dict[str, pd.DataFrame]:
        """Each team's quantiles, for those of the `cells` that it forecast."""
        teams, rounds = {}, set[date](cells.unique("round"))
        for name in self.teams:
            is_wanted = not wanted or name in wanted or name in self.hub.baselines()
            if is_wanted and (tables := read_team(self.hub, name, self.tasks, self.project, rounds)):
                table = pd.concat(tables, names=["round"])
                teams[name] = table[table.index.isin(cells)]
        return {name: table for name, table in teams.items() if len(table)}

    def _is_ours(self, name: str, table: pd.DataFrame, ours: pd.DataFrame) -> bool:
        """Whether a team is our own submission of the stored forecasts, which would then count twice."""
        for model in ours.index.unique("model"):
            if self._is_submission_of(model, name, ours.loc[model].reindex_like(table).to_numpy(), table.to_numpy()):
                log.info(f"{name} in the hub is our {model}, and counts once, under that name.")
                return True
        return False

    def _is_submission_of(self, model: str, team: str, stored: np.ndarray, given: np.ndarray) -> bool:
        """Whether a `team` has our `model`'s name, and has `given` the `stored` values, perhaps rounded."""
        has_its_name = team.partition("-")[2] == abbreviation(model, self._metadata_schema)
        if not has_its_name or "hub" in self.project.models.get(model, {}):
            return False
        both = ~np.isnan(stored + given)
        return bool(both.any() and (np.isclose(stored, given) | (stored.round() == given))[both].all())

    def _describe(self, cells: pd.DataFrame, levels: int) -> None:
        models = set(cells["model"])
        days = sorted(set(cells["round"]))
        places = cells.loc[cells["scored"], "region"].nunique()
        log.info(
            f'Compared on "{self.tasks[0].target}": {len(models - {*self.teams})} of our models and '
            f"{len(models & {*self.teams})} of the hub's, in {plural(len(days), 'round')} ({days[0]} to {days[-1]}) "
            f"and {plural(places, 'place')}, at {levels} levels. Only periods that were unpublished "
            f"at the origin count, where both we and a team forecast them. The baseline is {self.baseline}."
        )
        if (cells["horizon"] < 1).any():
            log.info("Some of them had ended by the origin. All our models give the same for those: the nowcast.")
        self._name_unscored(cells)
        warn_of_unequal_sets(cells)

    def _name_unscored(self, cells: pd.DataFrame) -> None:
        """Log the places that have no truth in a period in which others have one."""
        is_due = cells["date"].isin(cells.loc[cells["scored"], "date"])
        dates = cells[is_due & ~cells["scored"]].groupby("region")["date"].unique()
        label = self.store.labels()
        places = [f"{label(region)} ({listing(sorted(day.date() for day in own), 3)})" for region, own in dates.items()]
        if places:
            log.info(
                f"Not scored for any model: {listing(places, _MOST_PLACES, '; ')}. Those values are missing, rejected, "
                "or judged to be still incomplete, even if published. See docs/hubs.md."
            )


def _complete(theirs: pd.DataFrame) -> pd.DataFrame:
    """The levels that are scored, and the forecasts that have them all: scores on other levels do not compare."""
    usual = np.isin(LEVELS, theirs.columns[theirs.notna().mean() >= _LEAST_TEAM_SHARE])
    levels = LEVELS[usual & usual[::-1]]  # an interval needs both of its ends
    if 0.5 not in levels:
        raise DataError("Most of the hub's forecasts have no median, which the weighted interval score needs.")
    whole = theirs[levels].notna().all(axis=1)
    if not whole.all():
        short = theirs.index[~whole].get_level_values("model").value_counts()
        counts = listing(f"{count:,} of {model}" for model, count in short.items())
        log.warning(f"Forecasts that lack one of the {len(levels)} levels are left out: {counts}.")
    return theirs.loc[whole, levels]
