"""The second suite: is the target regular, and what does it hold that needs treatment?"""

import numpy as np
import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.core.kind import case_sizes
from epiflow.core.totals import unnamed_totals
from epiflow.errors import DataError, option
from epiflow.expectations.checks import Check, Verdict, at_most, between, never, present, quoted, shown, warnings
from epiflow.project import Project
from epiflow.sources.archives import releases_in
from epiflow.treatments.running_totals import restarts
from epiflow.treatments.spikes import find_spikes

_MARKS = ("spike", "unnamed_total", "restart", "closing_zero")
_CLOSING_WEEKS = 3  # so long a run of 0 at the end is suspect,
_SIZEABLE = 20  # after a week with so many cases


def check_series(verdict: Verdict, project: Project, rows: pd.DataFrame, native: Calendar, omits_zeros: bool) -> None:
    """Check tidy `rows`, whose own calendar is `native`. Where a file `omits_zeros`, a gap is no news."""
    signal, calendar = project.signal, project.calendar
    is_whole = not signal.lists_changes  # changes alone are no series
    follows = (rows["region"] == rows["region"].shift()) & (rows["vintage"] == rows["vintage"].shift())
    steps = rows["date"].diff().dt.days.where(follows & (is_whole and not omits_zeros), native.days)
    days_apart = native.days if omits_zeros else _days_apart(rows["date"])
    table = rows.assign(
        irregular=native.is_too_sparse(days_apart),
        too_sparse=not calendar.is_made_of(native),
        other_weekday=native.noun == calendar.noun == "week" and rows["date"].dt.day_of_week != calendar.ends,
        skipped=(steps / native.days).round().astype("int32") - 1,
        change=rows["value"].diff().where(follows) if signal.cumulative else rows["value"],
    )
    marks = _across_regions(table, native, project) if is_whole else dict.fromkeys(_MARKS, False)
    table = table.assign(**marks)
    table["change"] = table["change"].mask(table["restart"], table["value"])
    table["restart"] &= project.restarts_on is None  # one that the project states is no news
    if rows["vintage"].iloc[0] != rows["vintage"].iloc[-1]:
        table = table.drop_duplicates(["region", "date", "change", "skipped", *_MARKS], keep="last")
    verdict.check("series", _checks(project, native, days_apart), table)


def require_periods(dates: pd.Series) -> None:
    """Refuse dates from which no project's frequency can be taken."""
    days_apart = _days_apart(dates)
    if (Calendar.of(dates) or DAILY).is_too_sparse(days_apart):
        raise DataError(
            f"The dates are about {days_apart:.0f} days apart, and epiflow forecasts by day, week or month. "
            f"Check {option('date')}."
        )


def _days_apart(dates: pd.Series) -> float:
    return float(pd.Series(dates.unique()).sort_values().diff().dt.days.median())


def _checks(project: Project, native: Calendar, days_apart: float) -> list[Check]:
    frequencies = shown(period=native.noun, frequency=native.frequency, project_frequency=project.frequency)
    gap = shown("skipped", cumulative=project.signal.cumulative)
    return [
        Check("irregular-dates", never("irregular"), shown(days_apart=days_apart), "date"),
        Check("sparser-than-project", never("too_sparse"), frequencies, "frequency"),
        Check("other-weekday", never("other_weekday"), quoted("date_text", project.signal.date_label), "week_ends"),
        *warnings(
            Check("total-among-regions", never("unnamed_total"), key="total"),
            Check("skipped-dates", at_most("skipped", 0), gap),
            Check("empty-value", present("value")),
            Check("published-negative", between("change", 0, None), shown("change")),
            Check("published-spike", never("spike"), shown("change"), "confirm"),
            Check("published-restart", never("restart"), shown("value"), "treatments_off"),
            Check("closing-zeros", never("closing_zero"), key="vintage"),
        ),
    ]


def _across_regions(table: pd.DataFrame, native: Calendar, project: Project) -> dict[str, np.ndarray]:
    """The `_MARKS`, by row. A total that would count twice, and closing zeros, mark one row of the latest release."""
    marks = {name: np.zeros(len(table), bool) for name in _MARKS}
    regions = table["region"].cat.categories
    for release in releases_in(table.reset_index(drop=True), project.signal).values():
        date_codes, dates = pd.factorize(release["date"], sort=True)
        region_codes = release["region"].cat.codes.to_numpy()
        cells = date_codes, region_codes
        wide = np.full((len(dates), len(regions)), np.nan)
        if project.signal.cumulative and project.treats("restarts"):
            wide[cells] = release["value"]
            marks["restart"][release.index] = restarts(pd.DataFrame(wide, dates), project.restarts_on).to_numpy()[cells]
        wide[cells] = release["change"]
        marks["spike"][release.index] = find_spikes(wide / case_sizes(wide, project.signal.kind.of_increments), native)[
            cells
        ]

    for axis, word in unnamed_totals(pd.DataFrame(wide, columns=regions), project.hierarchy).items():
        columns = [column for column, name in enumerate(regions) if project.hierarchy.split(name)[axis] == word]
        last_row = release.index[np.isin(region_codes, columns)][-1]
        marks["unnamed_total"][last_row] = bool(axis or project.total)
    first_zero = _start_of_closing_zeros(wide, native)
    if first_zero is not None:
        marks["closing_zero"][release.index[np.argmax(date_codes == first_zero)]] = True
    return marks


def _start_of_closing_zeros(wide: np.ndarray, native: Calendar) -> int | None:
    """The row of (dates, regions) from which all is 0, if that is suspect."""
    sums = np.nansum(abs(wide), axis=1)
    start = len(np.trim_zeros(sums, "b"))
    is_long = len(sums) - start >= _CLOSING_WEEKS * native.per_week
    is_sudden = sums[:start][-native.per_week :].sum() >= _SIZEABLE
    return start if is_long and is_sudden and not np.isnan(wide[start:]).all() else None
