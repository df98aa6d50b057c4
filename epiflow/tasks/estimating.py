"""A survey and the daily signals, from the store to a stacker."""

import logging
from collections.abc import Mapping
from datetime import date

import pandas as pd

from epiflow.errors import DataError, ProjectError, listing, suggest
from epiflow.evaluation.metrics import mape
from epiflow.features.rounds import AGGREGATIONS, KEYS, between_rounds, running_sum, since_last_round
from epiflow.models.prevalence import LEAST_ROUNDS, Estimates, estimate_prevalence
from epiflow.models.stackers import STACKERS
from epiflow.outputs.tracking import Run
from epiflow.project import Project
from epiflow.tasks import step
from epiflow.tasks.population import population_of
from epiflow.tasks.snapshots import load_signal, observations_of

log = logging.getLogger(__name__)


def survey_of(project: Project, stacker: str = "linear", aggregation: str = AGGREGATIONS[0]) -> str:
    if aggregation not in AGGREGATIONS:
        raise ProjectError(f'There is no aggregation "{aggregation}". {suggest(aggregation, AGGREGATIONS)}')
    if stacker not in STACKERS:
        raise ProjectError(f'There is no stacker "{stacker}". {suggest(stacker, STACKERS)}')
    surveys = [name for name, signal in project.signals.items() if signal.survey]
    if len(surveys) != 1 or len(project.signals) < 2:
        raise ProjectError(
            f"{project.paths.file.name} needs one signal with survey = true, and a daily signal or more."
        )
    for name in {*KEYS, "reference", "days", "constant"} & project.signals.keys() - {*surveys}:
        raise ProjectError(f'[signals.{name}]: "{name}" is one of a stacker\'s own columns. Rename the signal.')
    return surveys[0]


def latest_day(project: Project) -> date:
    return max(observations_of(project, name).extent()["last_available"] or date.min for name in project.signals)


def load_survey(project: Project, day: date) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The survey as proportions, and the other signals' running sums, for the regions that have them all."""
    name = survey_of(project)
    survey = load_signal(project, name, day) / (project.signals[name].range or (0, 1))[1]
    if (survey > 1).any(axis=None) or (survey < 0).any(axis=None):
        raise DataError(f"{name} is not a proportion from 0 to 1. If it is in percent, set range = [0, 100].")
    sums = {each: _sums(project, each, day, survey.columns) for each in project.signals if each != name}
    whole = [region for region in survey if all(table[region].notna().any() for table in sums.values())]
    if not whole:
        raise DataError(
            f"By {day}, no region has both {name} and every other signal. Match their names with `regions`."
        )
    if lacking := sorted(set(survey) - set(whole)):
        log.warning(f"{listing(lacking)}: left out, for lack of a daily signal or a population.")
    return survey[whole], sums


def _sums(project: Project, name: str, day: date, regions: pd.Index) -> pd.DataFrame:
    """Counts are taken per head where there are populations, so that one stacker fits regions of any size."""
    stored, published = observations_of(project, name), load_signal(project, name, day)
    if published.empty:
        raise DataError(f"{name} has no value by {day}. Choose a later --origin, or remove the signal.")
    if (age := (day - published.index[-1].date()).days) > 14:
        log.warning(f"{name} ends {age} days before {day}, and its trend stands in for it.")
    table, counts = (
        running_sum(published, stored.period, stored.signal.cumulative, pd.Timestamp(day)),
        stored.signal.aggregate != "mean",
    )
    if not stored.signal.by_region:
        return pd.DataFrame(dict.fromkeys(regions, table.iloc[:, 0]))
    if project.total and project.total not in table:
        table = table.assign(**{project.total: table.agg("sum" if counts else "mean", axis=1)})
    table = table.reindex(columns=regions)
    return table / population_of(project, list(regions)).reindex(regions) if counts and project.population else table


@step
def stack_signals(
    run: Run, survey: pd.DataFrame, sums: Mapping[str, pd.DataFrame], stacker: str, aggregation: str, day: date
) -> Estimates:
    rounds = between_rounds(survey, sums, aggregation)
    if len(rounds) < LEAST_ROUNDS:
        raise DataError(
            f"A stacker needs {LEAST_ROUNDS} rounds beyond each region's first, and there are {len(rounds)}."
        )
    later = since_last_round(survey, sums, aggregation, pd.Timestamp(day))
    if later["gap"].max() > rounds["gap"].max():
        log.warning(f"Estimates reach {later['gap'].max()} days past a round, further than any two rounds lie apart.")
    estimates = estimate_prevalence(STACKERS[stacker](), rounds, later)

    previous = between_rounds(survey, {}, "non-cumulative")["reference"]
    scores = {
        "mare": mape(estimates.held_out, rounds["prevalence"]),
        "mare_previous_round": mape(previous, rounds["prevalence"]),
    }
    log.info(
        "On rounds held out, the mean relative error is {:.1%}; the previous round's is {:.1%}.".format(
            *scores.values()
        )
    )
    run.log_metrics(scores)
    firsts = survey.where(survey.notna().cumsum() == 1).rename_axis(index="date", columns="region").stack().dropna()
    table = pd.concat([firsts.rename("survey").reset_index(), estimates.table])[list(estimates.table)]
    return estimates._replace(table=table.sort_values(["region", "date"], ignore_index=True))
