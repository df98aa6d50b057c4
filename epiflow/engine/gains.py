"""What each covariate, related history and member has gained the ensemble, in forecasts from the last origins."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.target import Target
from epiflow.engine.chain import run
from epiflow.engine.members import Cache
from epiflow.engine.plan import Lineup, Plan
from epiflow.engine.truth import truth_of
from epiflow.errors import DataError, ProjectError, suggest
from epiflow.evaluation.summary import score
from epiflow.runtime.jobs import Runner

_ORIGINS = {"daily": 56, "weekly": 40, "monthly": 36}  # the periods before the day to explain
_LEAST_HISTORY = 2  # periods that an origin must have


def origins_before(source: Archive, target: Target, day: date) -> list[date]:
    """The origins to try the ensemble from: the last whose first forecast period had ended by `day`."""
    calendar = target.calendar
    days = [calendar.shift(day, -back) for back in range(_ORIGINS[calendar.frequency], 0, -1)]
    published = zip(days, source.as_of_each(days), strict=True)
    least_days = _LEAST_HISTORY * calendar.days
    origins = [each for each, panel in published if len(panel.dates) * source.calendar.days > least_days]
    if not origins:
        raise DataError(f"The history up to {day} is too short to try the ensemble on. Explain a later origin.")
    return origins


def gains(
    archives: Mapping[str, Archive], plan: Plan, runner: Runner, cache: Cache | None, region: str | None = None
) -> pd.DataFrame:
    """A row for each input, the most useful first, from forecasts with all of them and without that one.

    The scores are of one `region`, or else of all but the totals. `gain` is the share of `wis_without` that it saves,
    `log_gain` the same on log(1 + y), and `helped` the share of the origins at which it lowered the WIS.
    """
    truth = truth_of(archives, plan.target)

    def scores_of(own: Plan) -> pd.DataFrame:
        results = run(archives, own, runner, cache, records=False)
        cells = score([made for each in results for made in each.forecasts if made.model == "ensemble"], truth)
        return _by_origin(cells, region)

    with_all = scores_of(plan)
    rows = []
    for name, kind, reduced in _without_each(plan):
        without = scores_of(reduced)
        gain = 1 - with_all.sum() / without.sum()
        helped = (with_all["wis"] < without["wis"].reindex(with_all.index)).mean()
        rows.append((name, kind, with_all["wis"].mean(), without["wis"].mean(), gain["wis"], gain["log_wis"], helped))
    table = pd.DataFrame(rows, columns=["input", "kind", "wis", "wis_without", "gain", "log_gain", "helped"])
    return table.sort_values("gain", ascending=False, kind="stable", ignore_index=True)


def _by_origin(cells: pd.DataFrame, region: str | None) -> pd.DataFrame:
    """The mean WIS at each origin, on both scales, of one `region` or else of all but the totals."""
    if region is not None and region not in set(cells["region"]):
        raise ProjectError(f'"{region}" is not a region that is forecast. {suggest(region, cells["region"].unique())}')
    is_region = cells["scope"] == "regions"
    is_wanted = cells["region"] == region if region is not None else is_region | (not is_region.any())
    scored = cells[is_wanted & cells["scored"]]
    if scored.empty:
        raise DataError("None of the last forecasts' periods has been reported yet. Explain an earlier origin.")
    return scored.groupby("origin")[["wis", "log_wis"]].mean()


def _without_each(plan: Plan) -> Iterator[tuple[str, str, Plan]]:
    """Each input's name and kind, and the plan that lacks it."""
    target, (specs, members, ensembles, _) = plan.target, plan.lineup
    for covariate in target.covariates:
        others = [each for each in target.covariates if each != covariate]
        yield covariate.name, "covariate", Plan(replace(target, covariates=others), plan.lineup, plan.origins)
    for name in target.related:
        related = [each for each in target.related if each != name]
        yield name, "related history", Plan(replace(target, related=related), plan.lineup, plan.origins)
    for name in members if len(members) > 1 else ():
        lineup = Lineup(specs, [each for each in members if each != name], ensembles)
        yield name, "member", Plan(target, lineup, plan.origins)
