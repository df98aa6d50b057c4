"""From a table to its one reading, or to the question that stands in the way."""

import logging
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiflow import limits
from epiflow.core.calendar import CALENDARS
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.panel import Panel
from epiflow.core.structure import Structure, by_axis, structure_of
from epiflow.engine.truth import as_published
from epiflow.errors import AmbiguityError, DataError, EpiflowError, option
from epiflow.meaning.calendars import decide_date_format, decide_periods, in_weeks
from epiflow.meaning.columns import share
from epiflow.meaning.data import Data
from epiflow.meaning.dry_run import DryRuns, Outcome, captured_log, project_keys
from epiflow.meaning.kinds import Axis, Values, decide_kind, doubt_absent_rows
from epiflow.meaning.layout import decide_columns
from epiflow.meaning.named_targets import named_targets
from epiflow.meaning.questions import Preview, doubt_in, question
from epiflow.meaning.reading import Choice, Doubt, Keys, Reading, SeveralTargets, merged
from epiflow.meaning.totals import decide_totals
from epiflow.project.signals import as_list
from epiflow.project.targets import ALL_TARGETS
from epiflow.sources.cells import is_text
from epiflow.sources.shapes.running import Running, how_running
from epiflow.treatments.habits import as_meant
from epiflow.wording.files import clause

_MOST_PREVIEWS, _PREVIEW_ROWS = 15, 3_000_000  # choices that are tried, and rows that they may read in all
_SAID = "as you said"

Ask = Callable[[AmbiguityError], Keys]  # gives the keys of one of the choices in the error's finding


class Understanding:
    """A reading that an ingestion accepts.

    Attributes:
        reading: its keys, their evidence and the columns' roles.
        outcome: the project, and what that ingestion gives.
        keys: as in the project's file.
        columns: the names of those that have a role.
    """

    def __init__(self, reading: Reading, outcome: Outcome, keys: dict[str, Any], columns: list[str]) -> None:
        self.reading, self.outcome, self.keys, self.columns = reading, outcome, keys, columns

    @cached_property
    def periods(self) -> Panel:
        """The target, as the table gives it. A line list's ends with its last case."""
        periods = as_published(self.outcome.archives, self.outcome.project.to_target())
        with_cases = periods.dates[(periods.values > 0).any(axis=1)]
        return periods.until(with_cases[-1]) if self.reading.is_line_list and len(with_cases) else periods


def understand(
    data: Data, given: Keys, allow_shorter: bool = False, ask: Ask | None = None, name: str = ""
) -> Understanding:
    """Decide all that the `given` keys leave open, and log what the reading assumes.

    One of several targets has its `name`. The keys and the answers that are for it alone start with that.

    Raises:
        AmbiguityError: if two readings give different numbers, and there is no way to `ask`.
        DataError: if an ingestion would refuse the table.
        SeveralTargets: if the `targets` that are given or chosen are not yet told apart.
    """
    search, settled = _Search(DryRuns(data, allow_shorter)), dict[str, str]()
    while True:
        own, wanted = _for_target(given, name), as_list(given.get("targets") or [])
        try:
            if named := named_targets(data, own, [each for each in wanted if each != ALL_TARGETS]):
                raise SeveralTargets({**given, "targets": [ALL_TARGETS] if ALL_TARGETS in wanted else []}, named)
            with captured_log() as log:
                understanding = search.follow(own)
            break
        except Doubt as doubt:
            targets = [each for each in doubt.choices if each.target]
            if targets and ALL_TARGETS in wanted:
                raise SeveralTargets(given, targets) from None
            previews = search.previews(own, doubt)
            keys, evidence = _only_reading(doubt, previews)
            if keys is None:
                error = question(data.label, doubt, previews, "" if doubt.is_of_form or targets else name)
                if ask is None:
                    raise error from None
                keys = ask(error)
            given = merged(given, keys)
            settled |= dict.fromkeys(_for_target(keys, name), evidence)
    evidence_of = understanding.reading.evidence
    evidence_of |= {key: settled.get(key, _SAID) for key in own if key not in evidence_of and key != "target"}
    for record in [*understanding.outcome.log, *log]:
        logging.getLogger(record.name).handle(record)
    return understanding


def _for_target(given: Keys, name: str) -> Keys:
    """The keys for all targets, and those such as `flu.kind` for the one of that `name`."""
    shared = {key: value for key, value in given.items() if "." not in key and key != "targets"}
    own = {key.rpartition(".")[2]: value for key, value in given.items() if name and key.rpartition(".")[0] == name}
    return merged(shared, own | ({"target": name} if name else {}))


def _only_reading(doubt: Doubt, previews: list[Preview]) -> tuple[Keys | None, str]:
    """The keys, if there is no real choice, and their evidence."""
    sound = [each for each in previews if each.error is None]
    if not sound and previews[0].error:
        raise previews[0].error
    is_all_tried = all(each.periods is not None for each in sound)
    if is_all_tried and (doubt.is_of_form or len(sound) == len(previews)) and all(map(sound[0].agrees_with, sound)):
        return sound[0].choice.keys, "the only reading that fits" if len(sound) == 1 else "the others give the same"
    return None, _SAID


class _Search:
    """Follows the readings of one table, and tries the choices of a doubt."""

    def __init__(self, dry_runs: DryRuns) -> None:
        self._dry_runs = dry_runs
        self._size = 0  # the table's rows

    def follow(self, given: Keys) -> Understanding:
        """The reading that the `given` keys lead to. Raises a `Doubt` at the first thing that is not clear."""
        reading = Reading(given, self._dry_runs.data.is_frame)
        try:
            return self._follow(reading)
        except DataError as error:
            raise doubt_in(error.findings) or error from None

    def previews(self, given: Keys, doubt: Doubt) -> list[Preview]:
        """What each choice gives. Only the first are tried, unless one that fails would be ruled out."""
        most = len(doubt.choices) if doubt.is_of_form else min(_MOST_PREVIEWS, _PREVIEW_ROWS // max(self._size, 1))
        return [self._preview(given, each) if at < most else Preview(each) for at, each in enumerate(doubt.choices)]

    def _preview(self, given: Keys, choice: Choice) -> Preview:
        """What one choice gives. Any later doubt is settled by its likeliest reading that can be read."""
        keys = merged(given, choice.keys)
        try:
            with captured_log():
                return Preview(choice, self.follow(keys).periods)
        except Doubt as doubt:
            failed = []
            for later in (each for each in doubt.choices if merged(keys, each.keys) != keys):
                preview = self._preview(keys, later)._replace(choice=choice)
                if preview.error is None:
                    return preview
                failed.append(preview)
            return next(iter(failed), Preview(choice))
        except EpiflowError as error:
            return Preview(choice, error=error)

    def _follow(self, reading: Reading) -> Understanding:
        """Decide the columns, the calendar, the kind and the totals. Each step reads with the keys so far."""
        dry_runs = self._dry_runs
        columns = dry_runs.data.columns(reading)
        if columns is not None:
            self._size = len(columns)
            decide_columns(reading, columns, dry_runs.data.header)
        decide_date_format(reading, dry_runs.rows_of(reading))
        rows = dry_runs.rows_of(reading)
        self._size = len(rows)
        decide_periods(reading, rows)
        is_revised = reading.keys.get("vintage") and not reading.is_line_list
        table = None if is_revised else _by_date(rows, reading)
        outcome = None
        if table is None:
            outcome = dry_runs.outcome(reading)
            table = outcome.archives[outcome.project.source].as_of().to_frame()
        _decide_from_values(reading, table, rows)
        outcome = dry_runs.outcome(reading, outcome)
        if not reading.is_frame:
            _write_down_habits(reading, outcome)
            if not (is_revised or "omitted_zeros" in {*reading.keys, *(each.key for each in outcome.findings)}):
                doubt_absent_rows(reading, table, len(rows))
            outcome = dry_runs.outcome(reading, outcome)
        names = [] if columns is None else [name for name in dry_runs.data.header if name in columns.names]
        return Understanding(reading, outcome, project_keys(reading, dry_runs.data.path), names)


def _by_date(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame | None:
    """Dates by series, without the cost of the checks. None if it takes those to say what the rows of one cell are."""
    places, dates = pd.factorize(rows["date"], sort=True)
    series, values = rows["region"].cat, rows["value"].to_numpy()
    is_sound = (places >= 0) & (series.codes.to_numpy() >= 0) & np.isfinite(values)
    shape = len(dates), len(series.categories)
    if shape[0] * shape[1] > limits.CELLS or not is_sound.any():
        return None
    cells = (places * shape[1] + series.codes.to_numpy())[is_sound]
    sums = np.bincount(cells, values[is_sound], minlength=shape[0] * shape[1])
    counts = np.bincount(cells, minlength=len(sums))
    if counts.max() > 1 and not (reading.is_line_list or reading.keys.get("aggregate") == "sum"):
        return None
    table = pd.DataFrame(np.where(counts > 0, sums, np.nan).reshape(shape), dates, series.categories)
    return table.dropna(axis=1, how="all")


def _decide_from_values(reading: Reading, table: pd.DataFrame, rows: pd.DataFrame) -> None:
    """Decide the kind and the totals. A table with no value is left for the checks to refuse."""
    if table.empty:
        return
    table = table[[name for name in rows["region"].unique() if name in table]]
    hierarchy = Hierarchy(None, sorted(reading.columns("strata")))
    if reading.is_line_list:  # a case is in one row, so nothing is a total
        decide_totals(reading, [Axis(each, Structure()) for each in by_axis(table, hierarchy)])
        return
    running = how_running(table)
    new = table.ffill().diff().where(table.notna()) if running >= Running.LIKELY else table
    has_totals = not reading.is_frame or reading.keys.get("total") or hierarchy.strata
    axes = [Axis(each, structure_of(each) if has_totals else Structure()) for each in by_axis(new, hierarchy)]
    is_percent = is_text(rows["value_text"]) and share(rows["value_text"], lambda text: text.endswith("%")) > 0.5
    decide_kind(reading, Values(table, axes, running, is_percent))
    decide_totals(reading, axes)


def _write_down_habits(reading: Reading, outcome: Outcome) -> None:
    """Set the keys for what the checks detected, which each origin would otherwise have to detect anew."""
    published = outcome.archives[outcome.project.source]
    if not len(published.dates):
        raise DataError(f"{outcome.project.paths.file.name} has no value. Check {option('value')}.")
    for finding in outcome.findings:
        if not finding.kind.startswith("detected"):
            continue
        if finding.key == "omitted_zeros" and reading.omits_unknown:
            continue  # `true` would take for 0 any report that is late in future
        if finding.key == "omitted_zeros" and np.isnan(as_meant(published.as_of(), published.habits).values).any():
            continue  # `true` would also take for 0 the gaps beside large counts
        reading.decide(str(finding.key), finding.details["value"], clause(finding))
        if finding.key == "days_summed":
            in_weeks(reading, published.dates[-1], "the values are rolling sums")
    reading.decide("horizon", CALENDARS[reading.keys["frequency"]].horizon, "")
