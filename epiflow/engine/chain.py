"""The one way from archives to predictions. A live run, a backfill, `predict` and a study all take it."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache, partial

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.finding import Finding, Severity
from epiflow.core.prediction import Prediction
from epiflow.core.snapshot import Snapshot
from epiflow.engine.combined import MODELS, OriginForecast, PartForecasts, combine_parts, of_part
from epiflow.engine.ensemble import ByModel, FittedEnsemble, fit_ensemble, mean_widths
from epiflow.engine.fitted import FittedForecaster, keep_forecaster
from epiflow.engine.members import Cache, run_members
from epiflow.engine.nowcasts import nowcast
from epiflow.engine.origins import since_begun
from epiflow.engine.plan import DEFAULT, Plan
from epiflow.engine.records import OriginRecord, record_of
from epiflow.engine.snapshot_set import SnapshotSet
from epiflow.engine.snapshots import take_snapshots
from epiflow.errors import DataError, ProjectError, option
from epiflow.models.training import Trained
from epiflow.runtime.jobs import Runner
from epiflow.runtime.memory import release_memory
from epiflow.runtime.threads import one_thread
from epiflow.wording import describe
from epiflow.wording.models import over_origins

log = logging.getLogger(__name__)


@dataclass(eq=False)
class OriginResult:
    """All that a run has made of one origin.

    Attributes:
        origin: its day.
        data_findings: those of its snapshot.
        model_findings: those of its models and ensembles.
        assumed: the signals whose publication dates are assumed.
        weights: series by members, in `ensemble-wavg`.
        models: those that made a forecast, the ensembles among them.
        is_repeatable: False if a model failed, here or at a past origin, in a way that another run may not.
        forecasts: those models' predictions.
        nowcast: if records were asked for.
        record: likewise.
        forecaster: the fitted ensemble, if it was to be kept and could be.
    """

    origin: date
    data_findings: Sequence[Finding]
    model_findings: Sequence[Finding]
    assumed: Sequence[str]
    weights: pd.DataFrame
    models: Sequence[str]
    is_repeatable: bool = True
    forecasts: Sequence[Prediction] = ()
    nowcast: Prediction | None = None
    record: OriginRecord | None = None
    forecaster: FittedForecaster | None = None


def run(
    archives: Mapping[str, Archive],
    plan: Plan,
    runner: Runner,
    cache: Cache | None = None,
    *,
    records: bool = True,
    keep: bool = False,
    known: Sequence[OriginResult] = (),
    made: PartForecasts | None = None,
) -> list[OriginResult]:
    """Forecast from each of the plan's origins.

    Args:
        archives: the signals by name.
        plan: the target, the models and the origins.
        runner: where the steps and the members' jobs run.
        cache: of the members' predictions.
        records: whether each origin also gets its nowcast and its record, which sample paths need.
        keep: whether the last origin's fitted ensemble is kept.
        known: the results of those origins that need not be forecast again.
        made: what this command has made with the same members, for combined targets to take. This run adds to it.
    """
    results = list(known)
    due = sorted(set(plan.origins).difference(each.origin for each in known))
    if due:
        due_plan = Plan(plan.target, plan.lineup, due)
        if plan.target.parts:
            results += _run_parts(archives, due_plan, runner, cache, {} if made is None else made)
        else:
            snapshots = runner.step(partial(collect_snapshots, archives, due_plan))
            trained = run_members(due_plan, snapshots, runner, cache, keep)
            results += runner.step(partial(combine_members, due_plan, snapshots, trained, records or made is not None))
    if not plan.target.parts:
        _require_a_member(plan.lineup.members, results)
    for result in results:
        if made is not None and result.nowcast and result.record:
            forecasts = {each.model: each for each in result.forecasts if each.model in MODELS}
            key = plan.target.name, plan.target.horizon, result.origin
            made[key] = OriginForecast(forecasts, result.nowcast, result.record)
    return sorted(results, key=lambda each: each.origin)


def _run_parts(
    archives: Mapping[str, Archive], plan: Plan, runner: Runner, cache: Cache | None, made: PartForecasts
) -> list[OriginResult]:
    """Forecast a combined target's parts, from the origins by which each had begun, and combine them."""
    of_parts = list[OriginResult]()
    for part in plan.target.parts:
        lacking = [day for day in plan.origins if (part.name, part.horizon, day) not in made]
        begun = since_begun(archives, part, lacking)
        if begun:
            lineup = plan.lineup.parts[part.name]._replace(ensembles=["ensemble"])
            results = run(archives, Plan(part, lineup, begun), runner, cache, made=made)
            of_parts += [_findings_only(part.name, each) for each in results]
    return runner.step(partial(combine_targets, plan, made, of_parts))


def _findings_only(part: str, result: OriginResult) -> OriginResult:
    """A part's result as its combined target passes it on: the findings under its name, and no forecasts."""
    findings = of_part(part, result.data_findings)
    return replace(result, data_findings=findings, forecasts=(), nowcast=None, record=None)


def combine_targets(plan: Plan, made: PartForecasts, of_parts: Sequence[OriginResult]) -> list[OriginResult]:
    """A combined target's result for each origin, from the forecasts that have been `made` of its parts.

    `of_parts` are the results of the parts that were run for it alone, whose findings nobody has been told of.
    """
    results = []
    for origin in plan.origins:
        keys = {part.name: (part.name, part.horizon, origin) for part in plan.target.parts}
        parts = {name: made[key] for name, key in keys.items() if key in made}
        if not parts:
            raise DataError(f"No part of {plan.target.name} had been published by {origin}. Start later.")
        with one_thread():
            forecasts, nowcast, record = combine_parts(plan.target, parts)
        part_results = [each for each in of_parts if each.origin == origin]
        own = [finding for finding in record.findings or () if "part" not in finding.details]
        result = OriginResult(
            origin=origin,
            data_findings=[*own, *(finding for each in part_results for finding in each.data_findings)],
            model_findings=[finding for each in part_results for finding in each.model_findings],
            assumed=record.assumed or (),
            weights=pd.DataFrame(),
            models=list(forecasts),
            is_repeatable=not any(map(_is_transient, record.findings or ())),
            forecasts=list(forecasts.values()),
            nowcast=nowcast,
            record=record,
        )
        results.append(result)
    return results


def collect_snapshots(archives: Mapping[str, Archive], plan: Plan) -> SnapshotSet:
    """The snapshots of all the days that the plan needs. Refuses an origin that has none."""
    snapshots = SnapshotSet(take_snapshots(archives, plan.target, plan.snapshot_days(), plan.origins))
    release_memory(snapshots.size)
    empty = [origin for origin in plan.origins if origin not in snapshots]
    if empty:
        raise DataError(f"No whole period of a region to forecast had been published by {empty[-1]}. Start later.")
    _warn_of_later_releases(archives, plan)
    return snapshots


def _warn_of_later_releases(archives: Mapping[str, Archive], plan: Plan) -> None:
    """Warn if a covariate that is known ahead has changed since the default origin.

    That is the target's last change, which a weather forecast or a corrected calendar may follow.
    """
    origin = plan.origins[-1]
    for name in (each.name for each in plan.target.covariates if each.known_ahead):
        changed = archives[name].last_change
        if origin == archives[plan.target.source].last_change and changed and changed > origin:
            log.warning(f"{name} changed on {changed}, after the origin {origin}. To use that, set {option('origin')}.")


def fit_ensembles(
    plan: Plan, snapshots: SnapshotSet, trained: Trained
) -> Iterator[tuple[Snapshot, ByModel, FittedEnsemble]]:
    """For each of the plan's origins: its snapshot, its models' predictions, and the ensemble that its past gives."""
    predictions = defaultdict[date, dict[str, Prediction]](dict)
    for prediction in trained.predictions:
        predictions[prediction.origin][prediction.model] = prediction
    needed_at_once = len(plan.past(plan.origins[-1])) * (len(plan.lineup.specs) + 1)
    widths = lru_cache(needed_at_once)(mean_widths)  # neighbouring origins share nearly all their past
    for origin in plan.origins:
        snapshot = snapshots[origin]
        yield snapshot, predictions[origin], fit_ensemble(plan, snapshot, predictions, snapshots, widths)


def combine_members(plan: Plan, snapshots: SnapshotSet, trained: Trained, records: bool) -> list[OriginResult]:
    """Each origin's result, from its members' predictions. With `records`, it has its nowcast and record.

    It runs on one thread: more would change the last digits, and small matrices take longer on them.
    """
    release_memory(snapshots.size)
    may_differ = {each.origin for each in trained.predictions if any(map(_is_transient, each.findings))}
    results = []
    with one_thread():
        for snapshot, models, ensemble in fit_ensembles(plan, snapshots, trained):
            predictions = ensemble.combine(snapshot, models)
            forecasts = [each for each in predictions if not each.is_left_out.all()]
            result = OriginResult(
                origin=snapshot.origin,
                data_findings=snapshot.findings,
                model_findings=[finding for each in predictions for finding in each.findings],
                assumed=snapshot.revisions.assumed,
                weights=ensemble.weights(snapshot),
                models=[each.model for each in forecasts],
                is_repeatable=may_differ.isdisjoint([snapshot.origin, *plan.past(snapshot.origin)]),
                forecasts=forecasts,
            )
            if records:
                result.nowcast = nowcast(plan, snapshot, snapshots)
                members = [models[name] for name in plan.lineup.members]
                dependence = ensemble.dependence(snapshot, models)
                result.record = record_of(plan.target, snapshot, members, result.weights, dependence, result.nowcast)
            if trained.fitted and snapshot.origin == plan.origins[-1]:
                result.forecaster = keep_forecaster(snapshot, models, trained.fitted, ensemble)
            results.append(result)
    return results


def log_findings(results: Sequence[OriginResult], label: Callable[[str], str] = str) -> None:
    """Log the findings on the last origin's data and on the models at all origins, with series under `label`."""
    log_data_findings(results[-1].origin, results[-1].data_findings, label)
    log_model_findings([finding for each in results for finding in each.model_findings], label)


def log_data_findings(origin: date, findings: Sequence[Finding], label: Callable[[str], str] = str) -> None:
    for finding in findings:
        level = logging.INFO if finding.severity is Severity.ROUTINE else logging.WARNING
        when = "" if finding.kind == "unconfirmed-jump" else f"At {origin}: "  # a jump has its own date
        log.log(level, when + describe(finding, label), extra={"finding": finding})


def log_model_findings(findings: Sequence[Finding], label: Callable[[str], str] = str) -> None:
    """Log one warning for each model and cause."""
    for sentence, first in over_origins(findings, label) if findings else ():
        log.warning(sentence, extra={"finding": first, "trace": first.details.get("trace", "")})


def _require_a_member(members: Sequence[str], results: Sequence[OriginResult]) -> None:
    """Refuse to give the baseline under the name `ensemble` for every series and origin."""
    if any(name in each.models for each in results for name in members):
        return
    findings = (finding for each in results for finding in each.model_findings)
    errors = [each for each in findings if each.severity is Severity.ERROR and each.details["model"] in members]
    causes = "\n".join(sentence for sentence, _ in over_origins(errors))
    advice = "Mend the model" if any(map(_is_transient, errors)) else "Forecast from a longer history"
    error = ProjectError(
        f"No member made a forecast, so there is no ensemble.\n{causes}\n"
        f'{advice}, or choose other members: "{DEFAULT}" among them stands for the default ones.',
        findings=errors,
    )
    traces = [finding.details["trace"] for finding in errors if "trace" in finding.details]
    if traces:  # for the model's author, in Python and in the run's log
        error.add_note(f"The model's own error:\n{traces[0]}")
    raise error


def _is_transient(finding: Finding) -> bool:
    """Whether it is a failure that another try may not meet."""
    return finding.severity is Severity.ERROR and finding.kind != "too-short"
