"""Dry runs of an ingestion: a reading as a project, and the table put through the reader and the checks."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from epiflow.core.archive import Archive
from epiflow.core.finding import Finding
from epiflow.expectations.checks import Verdict
from epiflow.expectations.suites import check_releases
from epiflow.meaning.data import Data
from epiflow.meaning.reading import Reading, Role
from epiflow.meaning.words import slug
from epiflow.project import Project
from epiflow.project.loading import project_from
from epiflow.project.schema import Paths
from epiflow.project.signals import Signal
from epiflow.sources.archives import first_archive
from epiflow.sources.rows import read_table_rows
from epiflow.sources.tidy import ReadingContext

_AFTER_ROWS = {"kind", "cumulative", "days_summed", "omitted_zeros"}  # keys that do not change how rows are read
_OF_THE_RATE = {"range", "cumulative", "recode"}  # keys that do not hold for its numerator and denominator


class _ReadRows(NamedTuple):
    """A signal's rows, with the findings and the log of their reading."""

    table: pd.DataFrame
    findings: list[Finding]
    log: list[logging.LogRecord]


class Outcome(NamedTuple):
    """What an ingestion into an empty workspace gives."""

    project: Project
    archives: dict[str, Archive]
    findings: list[Finding]
    log: list[logging.LogRecord]


class DryRuns:
    """Tries readings of one table. Its rows are read again only for keys that change them."""

    def __init__(self, data: Data, allow_shorter: bool) -> None:
        self.data = data
        self._allow_shorter = allow_shorter
        self._last: tuple[object, _ReadRows] | None = None

    def rows_of(self, reading: Reading) -> pd.DataFrame:
        project = self._project(reading)
        return self._rows(project, project.source).table

    def outcome(self, reading: Reading, earlier: Outcome | None = None) -> Outcome:
        """What an ingestion would give, or its `DataError`. An `earlier` outcome serves if it read the same."""
        project = self._project(reading)
        if earlier and _what_is_read(project, earlier) == _what_is_read(earlier.project, earlier):
            archives = {name: replace(each, hierarchy=project.hierarchy) for name, each in earlier.archives.items()}
            return earlier._replace(project=project, archives=archives)
        outcome = Outcome(project, {}, [], [])
        for name in project.signals:
            outcome.archives[name], findings, log = self.feed(project, name)
            if name == project.source:
                outcome.findings.extend(findings)
                outcome.log.extend(log)
        return outcome

    def feed(self, project: Project, name: str) -> tuple[Archive, list[Finding], list[logging.LogRecord]]:
        """The archive, findings and log of one of the project's signals or related histories, from this table."""
        rows = self._rows(project, name)
        verdict = Verdict(kept=False, findings=list(rows.findings))
        checked = check_releases(verdict, project, name, rows.table, None, self._allow_shorter)
        is_source = name in project.sources
        archive = first_archive(name, project.feeds[name], checked.comparisons, checked.calendar, is_source)
        hierarchy = archive.hierarchy._replace(total=None if name in project.related else project.total)
        return replace(archive, hierarchy=hierarchy), verdict.findings, rows.log

    def _project(self, reading: Reading) -> Project:
        paths = Paths(file=Path.cwd() / self.data.label, data=Path.cwd(), workspace=Path.cwd())
        return project_from(project_keys(reading, self.data.path), paths, self.data.label)

    def _rows(self, project: Project, name: str) -> _ReadRows:
        signal, context = project.feeds[name], ReadingContext.of(project, name)
        unused = _AFTER_ROWS if signal.vintage else {*_AFTER_ROWS, "week_dated"}
        identity = signal.model_dump(exclude=unused), signal.by_region or context.only_region
        if self._last is None or self._last[0] != identity:
            self._last = None  # so that both are not held at once
            with captured_log() as log:
                tables = self.data.tables(signal)
                read = read_table_rows(signal, tables, project.today(), context.only_region, context.spellings)
            self._last = identity, _ReadRows(*read, log)
        return self._last[1]


def _what_is_read(project: Project, earlier: Outcome) -> object:
    """All of a project that decides an outcome. A key that says what was detected `earlier` does not."""
    detected = {str(each.key) for each in earlier.findings if each.kind.startswith("detected")}
    signals = [(each.model_dump(exclude={"kind", *detected}), each.measure) for each in project.signals.values()]
    return signals, project.calendar, project.signal.by_region or project.total


def project_keys(reading: Reading, path: str) -> dict[str, Any]:
    """A reading's keys as a project file has them. A rate that `is_weighted` is derived from its two counts."""
    signal = {"path": path} | {key: value for key, value in reading.keys.items() if key in Signal.model_fields}
    top = {key: value for key, value in reading.keys.items() if key not in signal}
    name = top.pop("target", None) or _target_name(reading)
    if not (reading.is_weighted and reading.ratio):
        return {"target": name, **top, "signals": {name: signal}}
    [above], below, per = reading.ratio
    signal = {key: value for key, value in signal.items() if key not in _OF_THE_RATE}
    kind = "level" if reading.roles.get(below) is Role.POPULATION else "count"
    of, over = (f"{each}_count" if each == name else each for each in map(slug, (above, below)))
    signals = {of: signal | {"value": above, "kind": "count"}, over: signal | {"value": below, "kind": kind}}
    return {"target": name, **top, "signals": signals, "derived": {name: {"of": of, "over": over, "per": per}}}


def _target_name(reading: Reading) -> str:
    values = reading.columns("value")
    if len(values) != 1:
        return "value" if reading.is_frame else "cases"
    return values[0] if reading.is_frame else slug(values[0])


@contextmanager
def captured_log() -> Iterator[list[logging.LogRecord]]:
    """Collect what this block logs, and show none of it: the reading may not be the one that is taken."""
    logger, handler = logging.getLogger("epiflow"), BufferingHandler(sys.maxsize)
    handlers, propagates = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [handler], False
    try:
        yield handler.buffer
    finally:
        logger.handlers, logger.propagate = handlers, propagates
