"""The second suite: is the target regular, and what does it hold that needs treatment?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiflow.core.calendar import Calendar
from epiflow.core.hierarchy import ALL
from epiflow.core.kind import Kind, case_sizes
from epiflow.core.structure import by_axis, structure_of
from epiflow.expectations.checks import (
    Check,
    Column,
    Verdict,
    at_most,
    between,
    columns_of,
    never,
    quoted,
    shown,
    warnings,
)
from epiflow.project import Project
from epiflow.sources.archives import releases_in, weeks_summed
from epiflow.sources.releases import Comparison
from epiflow.sources.shapes.running import Running, how_running
from epiflow.treatments.running_totals import restarts
from epiflow.treatments.spikes import find_spikes

_MARKS = ("spike", "unnamed_total", "restart", "closing_zero", "never_falls", "no_total", "no_value", "one_row")
_SOUND = {"skipped": 0, "empty": False, "change": 0, "spike": False, "restart": False}  # a row that gets no warning
_DAY = np.timedelta64(1, "D")
_USUAL_ROWS = 20  # beside regions with so many, one with a single row is likely a slip
_CLOSING_WEEKS = 3  # so long a run of 0 at the end is suspect,
_SIZEABLE = 20  # after a week with so many cases


def check_series(
    verdict: Verdict,
    project: Project,
    rows: pd.DataFrame,
    native: Calendar,
    omits_zeros: bool,
    with_stored: Sequence[Comparison],
) -> None:
    """Check tidy `rows`, whose own calendar is `native`.

    A gap is no news where a file `omits_zeros`, or before a series' first value. Nor is an old row that the
    comparisons `with_stored` releases show to be as it was.
    """
    signal, calendar = project.signal, project.calendar
    is_whole = not signal.lists_changes  # changes alone are no series
    values, dates = rows["value"].to_numpy(), rows["date"].to_numpy()
    follows = _is_as_before(rows["region"].array.codes) & _is_as_before(rows["vintage"].to_numpy())
    has_begun = _has_begun(values, follows)
    may_skip = follows & np.roll(has_begun, 1) & (is_whole and not omits_zeros)
    steps = np.where(may_skip, (dates - np.roll(dates, 1)) // _DAY, native.days)
    weeks = weeks_summed(signal, native)
    days_apart = native.days if omits_zeros else usual_days_apart(rows["date"]) / weeks
    is_count = signal.measure is Kind.COUNT and not signal.days_summed
    changes = np.where(follows, values - np.roll(values, 1), np.nan) if signal.cumulative else values

    marks = _across_regions(rows, changes, native, project)
    marks |= {
        "irregular": np.full(len(rows), native.is_too_sparse(days_apart)),
        "too_sparse": np.full(len(rows), not calendar.is_made_of(native)),
        "other_weekday": _are_on_another_weekday(rows["date"], native, calendar),
        "skipped": np.round(steps / native.days / weeks).astype("int32") - 1,
        "fortnightly": np.full(len(rows), is_count and native.noun == "week" and days_apart == 2 * native.days),
        "empty": np.isnan(values) & (has_begun | (not is_whole)),
        "change": np.where(marks["restart"], values, changes),
        "restart": marks["restart"] & (project.restarts_on is None),  # one that the project states is no news
    }
    is_old = _are_old_news(rows, follows, with_stored, native)
    marks |= {column: np.where(is_old, sound, marks[column]) for column, sound in _SOUND.items()}
    verdict.check("series", _checks(project, native, days_apart), _without_repeats(columns_of(rows) | marks))


def _is_as_before(column: np.ndarray) -> np.ndarray:
    return np.concatenate([[False], column[1:] == column[:-1]])


def _has_begun(values: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """Which rows are at or after the first value of their series. One that `follows` no row starts a series."""
    places = np.arange(len(values))
    last_value = np.maximum.accumulate(np.where(np.isnan(values), -1, places))
    start = np.maximum.accumulate(np.where(follows, 0, places))
    return last_value >= start


def _are_on_another_weekday(dates: pd.Series, native: Calendar, calendar: Calendar) -> np.ndarray:
    if not native.noun == calendar.noun == "week":
        return np.zeros(len(dates), bool)
    return dates.array.day_of_week != calendar.ends


def _without_repeats(table: dict[str, Column]) -> dict[str, Column]:
    """The table without the rows of which a later release says the same."""
    if table["vintage"][0] == table["vintage"][-1]:
        return table
    said = pd.DataFrame({name: table[name] for name in ("region", "date", "change", "skipped", *_MARKS)}, copy=False)
    is_last = ~said.duplicated(keep="last").to_numpy()
    return {name: column[is_last] for name, column in table.items()}


def usual_days_apart(dates: pd.Series) -> float:
    days_apart = np.diff(np.sort(dates.unique().to_numpy())) // _DAY
    return float(np.median(days_apart)) if len(days_apart) else np.nan


def _are_old_news(
    rows: pd.DataFrame, follows: np.ndarray, with_stored: Sequence[Comparison], native: Calendar
) -> np.ndarray:
    """Which rows were checked when they were stored, have not changed since, and are no longer recent."""
    if not with_stored or with_stored[0].by_region is None:
        return np.zeros(len(rows), bool)
    regions = rows["region"].cat
    ended = with_stored[0].by_region["ended"].reindex(regions.categories).to_numpy()[regions.codes]
    changes = pd.concat([each.rows for each in with_stored])
    cells, changed = (pd.MultiIndex.from_frame(each[["region", "date"]]) for each in (rows, changes))
    is_changed = cells.isin(changed)
    follows_change = follows & np.roll(is_changed, 1)  # a running total's rise depends on the row before
    return (rows["date"] + native.recent < ended).to_numpy() & ~is_changed & ~follows_change


def _checks(project: Project, native: Calendar, days_apart: float) -> list[Check]:
    frequencies = shown(period=native.noun, frequency=native.frequency, project_frequency=project.frequency)
    gap = shown("skipped", cumulative=project.signal.cumulative)
    return [
        Check("irregular-dates", never("irregular"), shown(days_apart=days_apart), "date"),
        Check("sparser-than-project", never("too_sparse"), frequencies, "frequency"),
        Check("other-weekday", never("other_weekday"), quoted("date_text", project.signal.date_label), "week_ends"),
        *warnings(
            Check("total-among-regions", never("unnamed_total"), key="total"),
            Check("running-total-as-counts", never("never_falls"), key="kind"),
            Check("rate-without-total", never("no_total"), shown(total=project.total), "total"),
            Check("fortnightly", never("fortnightly"), key="days_summed"),
            Check("region-without-values", never("no_value")),
            Check("region-of-one-row", never("one_row"), key="regions"),
            Check("skipped-dates", at_most("skipped", 0), gap),
            Check("empty-value", never("empty")),
            Check("published-negative", between("change", 0, None), shown("change")),
            Check("published-spike", never("spike"), shown("change"), "confirm"),
            Check("published-restart", never("restart"), shown("value"), "treatments_off"),
            Check("closing-zeros", never("closing_zero"), key="vintage"),
        ),
    ]


def _across_regions(
    rows: pd.DataFrame, changes: np.ndarray, native: Calendar, project: Project
) -> dict[str, np.ndarray]:
    """The `_MARKS`, by row. Those that are of a series, or of all, mark one row of the latest release."""
    marks = {name: np.zeros(len(rows), bool) for name in _MARKS}
    if project.signal.lists_changes:
        return marks
    regions = rows["region"].array.categories
    for release in releases_in(rows.reset_index(drop=True), project.signal).values():
        date_codes, dates = pd.factorize(release["date"], sort=True)
        region_codes = release["region"].array.codes
        cells = date_codes, region_codes
        wide = np.full((len(dates), len(regions)), np.nan)
        if project.signal.cumulative and project.treats("restarts"):
            wide[cells] = release["value"]
            marks["restart"][release.index] = restarts(pd.DataFrame(wide, dates), project.restarts_on).to_numpy()[cells]
        wide[cells] = changes[release.index]
        in_cases = wide / case_sizes(wide, project.signal.measure.of_increments)
        marks["spike"][release.index] = find_spikes(in_cases, native)[cells]

    last_rows = pd.Series(release.index).groupby(region_codes, sort=False).last()
    last_rows.index = regions[last_rows.index]
    latest = pd.DataFrame(wide, dates, regions)[last_rows.index]
    for name, series in _odd_series(latest, project).items():
        marks[name][[last_rows[each] for each in series]] = True
    first_zero = _start_of_closing_zeros(wide, native)
    if first_zero is not None:
        marks["closing_zero"][release.index[np.argmax(date_codes == first_zero)]] = True
    return marks


def _odd_series(changes: pd.DataFrame, project: Project) -> dict[str, list[str]]:
    """By mark: the series of a release that contradict the project file, or that are hardly there."""
    signal, counts = project.signal, changes.count()
    is_dense = counts.median() >= _USUAL_ROWS and not (signal.is_line_list or signal.omitted_zeros)
    is_past = changes.iloc[-1].isna()  # a region that has just joined has one row too
    is_running = signal.measure is Kind.COUNT and counts.any() and how_running(changes) is Running.SURE
    lacks_total = not signal.measure.makes_totals and project.total and project.total not in changes
    first = list(changes.columns[:1])  # which carries a mark that is of all series
    return {
        "unnamed_total": _counted_twice(changes, project) if signal.measure.adds_up else [],
        "never_falls": first if is_running else [],
        "no_total": first if lacks_total and not project.derivation else [],
        "no_value": list(counts.index[counts == 0]),
        "one_row": list(counts.index[(counts == 1) & is_past & is_dense]),
    }


def _counted_twice(changes: pd.DataFrame, project: Project) -> list[str]:
    """A series of each region or level that is a sum of others, and that a total would add to them."""
    hierarchy, found = project.hierarchy, []
    for axis, table in enumerate(by_axis(changes, hierarchy)):
        whole = ALL if axis else project.total
        if whole is None:
            continue
        structure = structure_of(table)
        for word in {structure.total, structure.possible_total, *structure.subtotals} - {whole, None}:
            found.append(next(name for name in changes if hierarchy.split(name)[axis] == word))
    return found


def _start_of_closing_zeros(wide: np.ndarray, native: Calendar) -> int | None:
    """The row of (dates, regions) from which all is 0, if that is suspect."""
    sums = np.nansum(abs(wide), axis=1)
    start = len(np.trim_zeros(sums, "b"))
    is_long = len(sums) - start >= _CLOSING_WEEKS * native.per_week
    is_sudden = sums[:start][-native.per_week :].sum() >= _SIZEABLE
    return start if is_long and is_sudden and not np.isnan(wide[start:]).all() else None
