"""Prevalence between a survey's rounds, estimated from the stored daily signals."""

import logging
import math
from datetime import date

import pandas as pd

from epiflow.core.totals import with_totals
from epiflow.errors import DataError, ProjectError, listing, suggest
from epiflow.evaluation.metrics import mape
from epiflow.models.prevalence.estimates import LEAST_ROUNDS, fit_estimates
from epiflow.models.prevalence.rounds import AGGREGATIONS, KEYS, between_rounds, running_sum, since_last_round
from epiflow.models.prevalence.stackers import STACKERS
from epiflow.project import Project
from epiflow.store.store import Store

log = logging.getLogger(__name__)

_PERCENT = 100
_STALE_DAYS = 14  # a signal that ends earlier gets a warning


def survey_of(project: Project, stacker: str = "linear", aggregation: str = AGGREGATIONS[0]) -> str:
    """The name of the project's survey signal. Refuses a project or options that no estimate can use."""
    if aggregation not in AGGREGATIONS:
        raise ProjectError(f'There is no aggregation "{aggregation}". {suggest(aggregation, AGGREGATIONS)}')
    if stacker not in STACKERS:
        raise ProjectError(f'There is no stacker "{stacker}". {suggest(stacker, STACKERS)}')
    surveys = [name for name, signal in project.signals.items() if signal.survey]
    if len(surveys) != 1 or len(project.signals) < 2:
        raise ProjectError(
            f"{project.paths.file.name} needs one signal with survey = true, and a daily signal or more."
        )
    if reserved := {*KEYS, "reference", "days", "constant"} & (project.signals.keys() - {*surveys}):
        name = min(reserved)
        raise ProjectError(f'[signals.{name}]: "{name}" is one of a stacker\'s own columns. Rename the signal.')
    return surveys[0]


def latest_day(store: Store) -> date:
    return max(store.signals[name].extent()["last_available"] or date.min for name in store.project.signals)


def _load_survey(store: Store, day: date) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The survey as proportions, and the other signals' running sums, for the regions that have them all."""
    project, name = store.project, survey_of(store.project)
    survey = store.signals[name].on(day) / _whole_of(project.signals[name].range)
    if (survey > 1).any(axis=None) or (survey < 0).any(axis=None):
        raise DataError(f"{name} is not a proportion from 0 to 1. If it is in percent, set range = [0, 100].")
    sums = {each: _sums(store, each, day, survey.columns) for each in project.signals if each != name}
    whole = [region for region in survey if all(table[region].notna().any() for table in sums.values())]
    if not whole:
        raise DataError(
            f"By {day}, no region has both {name} and every other signal. Match their names with `regions`."
        )
    if lacking := sorted(set(survey) - set(whole)):
        log.warning(f"{listing(lacking)}: left out, for lack of a daily signal or a population.")
    return survey[whole], sums


def _whole_of(limits: tuple[float, float] | None) -> float:
    """The value that stands for everybody: 1, 100 or 1,000, and so on. A `range` may end below it, as a check."""
    top = limits[1] if limits else 1
    return 1 if top <= 1 else max(10 ** math.ceil(math.log10(top)), _PERCENT)


def _sums(store: Store, name: str, day: date, regions: pd.Index) -> pd.DataFrame:
    """A signal's running sums: per head where there are populations, so that one stacker fits regions of any size."""
    project, stored = store.project, store.signals[name]
    published = stored.archive().as_of(day)
    if published.is_empty:
        raise DataError(f"{name} has no value by {day}. Choose a later --origin, or remove the signal.")
    if (age := (day - published.dates[-1].date()).days) > _STALE_DAYS:
        log.warning(f"{name} ends {age} days before {day}, and its trend stands in for it.")
    table = running_sum(published, pd.Timestamp(day))
    if not stored.signal.by_region:
        return pd.DataFrame(dict.fromkeys(regions, table.iloc[:, 0]))
    table = with_totals(table, project.hierarchy, not stored.signal.measure.adds_up).reindex(columns=regions)
    per_head = project.population and stored.signal.measure.adds_up
    return table / store.people().of(list(regions)).reindex(regions) if per_head else table


def estimate_prevalence(
    store: Store, stacker: str, aggregation: str, day: date
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The estimates, with the stacker's formula in their `attrs`, and the errors on rounds held out."""
    survey, sums = _load_survey(store, day)
    rounds = between_rounds(survey, sums, aggregation)
    if len(rounds) < LEAST_ROUNDS:
        raise DataError(
            f"A stacker needs {LEAST_ROUNDS} rounds beyond each region's first, and there are {len(rounds)}."
        )
    later = since_last_round(survey, sums, aggregation, pd.Timestamp(day))
    if later["gap"].max() > rounds["gap"].max():
        log.warning(f"Estimates reach {later['gap'].max()} days past a round, further than any two rounds lie apart.")
    estimates = fit_estimates(STACKERS[stacker](), rounds, later)

    previous = between_rounds(survey, {}, "non-cumulative")["reference"]
    ours = mape(estimates.held_out, rounds["prevalence"])
    theirs = mape(previous, rounds["prevalence"])
    log.info(f"On rounds held out, the mean relative error is {ours:.1%}; the previous round's is {theirs:.1%}.")
    first_rounds = survey.where(survey.notna().cumsum() == 1).rename_axis(index="date", columns="region")
    firsts = first_rounds.stack(future_stack=True).dropna()
    table = pd.concat([firsts.rename("survey").reset_index(), estimates.table])[list(estimates.table)]
    table.attrs["formula"] = estimates.formula
    return table.sort_values(["region", "date"], ignore_index=True), {"mare": ours, "mare_previous_round": theirs}
