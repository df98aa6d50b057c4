"""What CHAP calls: `train` once, and `predict` for each split, with a longer history each time."""

import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from epiflow import limits
from epiflow.chap.files import CASES, LOCATION, PERIOD, POPULATION, ChapTable, read_chap_table, refuse_lines
from epiflow.chap.settings import configured_covariates, covariates_of_model, write_model
from epiflow.core.calendar import WEEKDAYS
from epiflow.errors import DataError, listing
from epiflow.table_files import format_of, write_csv_text

log = logging.getLogger(__name__)


def train(data: Path, model: Path, config: Path | None = None) -> list[str]:
    """Check the `data`, and write down its covariates, which are returned.

    Nothing is fitted yet: the members learn in `predict`, from a history that includes this one.
    """
    named = configured_covariates(config) if config else None
    table = read_chap_table(data)
    if named is None:
        covariates = [name for name in table.further_columns if table.has_numbers(name)]
    else:
        covariates = [name for name in dict.fromkeys(named) if name not in (CASES, POPULATION)]
    _history(table, covariates)
    write_model(model, covariates)
    return covariates


def predict(model: Path, historic_data: Path, future_data: Path, out: Path) -> int:
    """Write samples for each row of `future_data`, and return the number of rows.

    Its covariates are not read: CHAP's are forecasts, which gain under 1% in docs/benchmarks.md.
    """
    from epiflow.chap.samples import paths_of, with_borrowed  # the engine is slow to load, and `train` needs none

    format_of(out, ["csv"])  # which is all that CHAP reads
    names = covariates_of_model(model)
    past, future = read_chap_table(historic_data), read_chap_table(future_data)
    cases, covariates = _history(past, names)
    horizon = _horizon(past, cases.index.unique("date").max(), future)
    people = pd.concat([_people(past), _people(future)]).groupby(level=0).last()

    paths = paths_of(cases, _varying(covariates), past.calendar, horizon)
    paths = with_borrowed(paths, list(future.cells[LOCATION].unique()), people)
    asked = pd.MultiIndex.from_arrays([future.cells[LOCATION], future.dates])
    samples = paths.loc[asked].add_prefix("sample_").set_axis(future.cells.index)
    rows = pd.concat([_period_texts(future), future.cells[LOCATION], samples], axis=1)
    write_csv_text(rows.to_csv(index=False, lineterminator="\n", float_format="%.10g"), out)
    return len(rows)


def _history(table: ChapTable, covariates: Sequence[str]) -> tuple[pd.Series, pd.DataFrame]:
    """The known cases, and the covariates, by location and date."""
    index = pd.MultiIndex.from_arrays([table.cells[LOCATION], table.dates], names=["location", "date"])
    repeated = table.cells[PERIOD][index.duplicated()]
    refuse_lines(table.path, repeated, "is there twice for one location. Keep one row")
    counts = table.numbers(CASES)
    present = table.calendar.after(date.today(), 1)[0]
    early = table.cells[PERIOD][counts.notna() & (table.dates > present)]
    refuse_lines(table.path, early, f"has not begun, and yet has {CASES}. Correct the period, or leave those empty")
    cases = counts.set_axis(index).dropna()
    if cases.empty:
        raise DataError(f"{table.path} has no value in {CASES}, so there is nothing to forecast from. Add some.")
    return cases, pd.DataFrame({name: table.numbers(name).to_numpy() for name in covariates}, index)


def _varying(covariates: pd.DataFrame) -> pd.DataFrame:
    """The covariates that change within a location. One such as its altitude says nothing of what comes next."""
    varies = (covariates.groupby("location").nunique() > 1).any()
    if not varies.all():
        log.info(f"Not used, as they do not change over time: {listing(varies.index[~varies])}.")
    return covariates.loc[:, varies]


def _horizon(past: ChapTable, last_report: pd.Timestamp, future: ChapTable) -> int:
    """The periods from the last report to the end of the `future`, with any gap between them."""
    texts, calendar = future.cells[PERIOD], past.calendar
    last = past.cells[PERIOD][past.dates == last_report].iloc[0]
    since = f'"{last}", the last period with {CASES} in {past.path}'
    if future.calendar != calendar:
        refuse_lines(future.path, texts, f"is another kind of period than {since}. Keep to one kind")
    refuse_lines(future.path, texts[future.dates <= last_report], f"is not after {since}. Ask for later periods")
    is_too_far = future.dates > calendar.shift(last_report, limits.HORIZON)
    refuse_lines(future.path, texts[is_too_far], f"is over {limits.HORIZON} periods after {since}. Ask for fewer")
    return calendar.periods_until(last_report.date(), future.dates.max().date())


def _period_texts(future: ChapTable) -> pd.Series:
    """The periods to write: the file's own, but for Sunday weeks that CHAP gave as Monday to Sunday.

    CHAP does not take those back, and only the file's name shows them. It holds the day on which the future starts,
    which is then the first span's last.
    """
    texts = future.cells[PERIOD]
    are_spans = texts.str.contains("/").all() and future.calendar.ends == WEEKDAYS.index("sunday")
    if are_spans and future.path.name == f"future_data_{future.dates.min().date()}.csv":
        return future.dates.dt.strftime("%GSunW%V")
    return texts


def _people(table: ChapTable) -> pd.Series:
    """Each row's population, if it has one, by location and in the order of the dates."""
    if POPULATION not in table.cells:
        return pd.Series(dtype=float)
    in_order = table.dates.sort_values().index
    people = table.numbers(POPULATION).loc[in_order].set_axis(table.cells[LOCATION].loc[in_order])
    return people[people > 0]
