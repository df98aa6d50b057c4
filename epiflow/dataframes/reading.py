"""A DataFrame and keywords, read as a file and its project are."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.target import Target
from epiflow.dataframes import population
from epiflow.dataframes.columns import with_plain_columns
from epiflow.dataframes.covariates import signal_beside, without_others
from epiflow.dataframes.keywords import LABEL, Keywords
from epiflow.dataframes.related import related_tables
from epiflow.engine.population import People
from epiflow.meaning.data import FrameData
from epiflow.meaning.dry_run import DryRuns
from epiflow.meaning.targets import understand_each
from epiflow.meaning.understand import Understanding, understand
from epiflow.project import Project
from epiflow.project.loading import project_from
from epiflow.project.targets import ALL_TARGETS, merge_projects
from epiflow.runtime.logs import naming
from epiflow.wording import describe

log = logging.getLogger(__name__)

_OF_VALUES = ("undefined-value", "suppressed-value")  # findings that are not the target's too, nor about mere blanks


class Inputs(NamedTuple):
    """A project, its signals' and related histories' `archives`, and its table of `populations`."""

    project: Project
    archives: dict[str, Archive]
    populations: pd.DataFrame

    def archives_of(self, project: Project) -> dict[str, Archive]:
        """The archives for one target's `project`, in which its signals have its total."""
        signals = {name: self.archives[name] for name in project.signals}
        return self.archives | {
            name: replace(each, hierarchy=each.hierarchy._replace(total=project.total))
            for name, each in signals.items()
        }

    def people_of(self, project: Project) -> People:
        archives = self.archives_of(project)
        regions = sorted({name for part in project.forecast_parts for name in archives[part.source].series})
        return People(self.populations, project, regions, lambda: archives[project.source])

    def target_of(self, project: Project) -> Target:
        target = self.people_of(project).added_to(project.to_target())
        return target.made_of([self.target_of(part) for part in project.parts])


def read_table(table: pd.DataFrame, keys: Mapping[str, Any], logs_findings: bool = True) -> Inputs:
    """The project that the keywords describe, and the table's checked values as its signals.

    They are the values that an ingestion of the same table into an empty workspace gives. What the checks find is
    logged, unless `logs_findings` is off because the caller made the table, and its lines mean nothing to the user.

    Raises:
        ProjectError: if a keyword is wrong.
        DataError: if the table is.
    """
    table = with_plain_columns(table, by_start=keys.get("week_dated") == "start")
    keywords = Keywords(table, keys)
    found = _understand_sources(table, keywords)
    if logs_findings:
        _log_findings(found)
    related = related_tables(keys)
    whole = _project_keys(found, keywords)
    whole["related"] |= {name: signal for name, (_, signal) in related.items()}
    paths = found[0].outcome.project.paths
    without_covariates = project_from(whole, paths, LABEL)
    project = project_from(_with_covariates(whole, without_covariates, found, keywords), paths, LABEL)

    archives = {name: archive for each in found for name, archive in each.outcome.archives.items()}
    flags = {name: "Float64" for name, kind in table.dtypes.items() if kind.kind == "b"}
    for name in [name for name in project.feeds if name not in archives]:
        data = related[name][0] if name in related else FrameData(LABEL, table.astype(flags))
        archives[name], findings, _ = DryRuns(data, keywords.allow_shorter).feed(project.reader_of(name), name)
        for finding in findings:
            if logs_findings and (finding.kind in _OF_VALUES or name in related):
                log.warning(describe(finding))
    return Inputs(project, archives, population.population_of(keywords.population, table, project))


def _understand_sources(table: pd.DataFrame, keywords: Keywords) -> list[Understanding]:
    """A reading of the table for each signal that the targets are, or are derived from."""
    others, given, found = keywords.other_series, keywords.reading, list[Understanding]()
    table = table.drop(columns=keywords.population) if isinstance(keywords.population, str) else table
    for name, column in keywords.values.items():
        own = given | {"value": column}
        data = FrameData(LABEL, without_others(table, [each for each in others if each != column], own))
        with naming(name if len(keywords.values) > 1 else ""):
            found.append(understand(data, own, keywords.allow_shorter, name=name))
    if not keywords.values:
        data = FrameData(LABEL, without_others(table, others, given))
        found = understand_each(data, given | {"targets": keywords.sources}, keywords.allow_shorter)
    return found


def _log_findings(found: Sequence[Understanding]) -> None:
    for each in found:
        with naming(each.keys["target"] if len(found) > 1 else ""):
            for finding in each.outcome.findings:
                log.warning(describe(finding))


def _project_keys(found: Sequence[Understanding], keywords: Keywords) -> dict[str, Any]:
    """The project's keys, but for those of covariates and of related histories with tables of their own."""
    whole = merge_projects([each.keys for each in found]) | keywords.tables
    if keywords.sources:
        read = whole.pop("targets", None) or [whole.pop("target")]
        targets = read if keywords.sources == [ALL_TARGETS] else keywords.targets
        whole |= {"targets": targets} if targets else {"target": keywords.derived_target}
    per_target = dict(whole.get("per_target", {}))
    for name, own in keywords.per_target.items():
        per_target[name] = per_target.get(name, {}) | {key: own[key] for key in own if key != "covariates"}
    return whole | {
        "per_target": per_target,
        "derived": whole.get("derived", {}) | keywords.derived,
        "related": {name: signal_beside(found[0], name) for name in keywords.related},
        "population": None if keywords.population is None else population.KEYS,
    }


def _with_covariates(
    whole: dict[str, Any], project: Project, found: Sequence[Understanding], keywords: Keywords
) -> dict[str, Any]:
    """`whole`, the keys of the `project`, with the covariates. Where targets have rows of their own, so do those."""
    signals, per_target = dict(whole["signals"]), dict(whole["per_target"])
    has_own_rows = len(found) > 1 and not keywords.values
    for part in (part for each in project.each_target() for part in each.forecast_parts):
        beside = next(each for each in found if part.source in each.keys["signals"])
        own = []
        for column in keywords.per_target.get(part.target, {}).get("covariates", keywords.covariates):
            name = f"{part.source}_{column}" if has_own_rows and column not in keywords.sources else column
            signals.setdefault(name, signal_beside(beside, column) | {"known_ahead": column in keywords.known_ahead})
            if name != part.source:
                own.append(name)
        if project.targets or project.parts:
            per_target[part.target] = per_target.get(part.target, {}) | {"covariates": own}
    return whole | {"signals": signals, "per_target": per_target}
