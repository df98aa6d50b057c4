"""Whether a file is a line list, and which columns to read. Of the others, only a status is ever shown."""

from collections.abc import Sequence

import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.errors import DataError
from epiflow.meaning.columns import Columns, is_missing, share
from epiflow.meaning.measures import is_code
from epiflow.meaning.reading import Choice, Doubt, Reading
from epiflow.meaning.series import names_of
from epiflow.meaning.statuses import doubt_repeated_ids, doubt_statuses
from epiflow.meaning.words import COORDINATE, DATE, REGION, REPORT, STRATUM, says
from epiflow.project.signals import SHEET
from epiflow.sources.dates import is_date, parse_dates
from epiflow.sources.numbers import is_number
from epiflow.sources.table_rows import names_an_id

_COUNT = r"\b(cases|casos|f(ä|ae)lle|casi|counts?|deaths|admissions)\b|^(n|value|total|freq\w*|anzahl\w*|number)$"
_BIRTH = r"birth|\bdob\b|nacim|nascim|geburt|naiss"
_PERSON = rf"{_BIRTH}|(patient|sur|first|last|full) ?name|^(name|nom|nombre|nome|outcome)$|address|phone|mail"
_NO_REGION = f"{_PERSON}|{STRATUM}|street|post ?code|zip|isolat|specimen|work|travel"
_NO_MEASURE = rf"{STRATUM}|{COORDINATE}|\b(et[aà]|zip|post ?code)\b"
_ONSET = "onset|symptom|s[ií]ntoma|erkrank|inicio|d[ée]but"
_EVENT = "event|reference|diagnos|specimen|sampl|swab|test|collect"
_MOSTLY = 0.9
_DATED = 0.6  # share of a column's cells that are dates, if it is one of dates: those typed by hand have slips
_CASES_PER_REGION = 5  # with fewer, a column's places could be homes
_SAMPLE = 200  # rows


def decide_line_list(reading: Reading, columns: Columns) -> bool:
    """Sets the keys of a line list. False if the table is one of counts, unless the user has said that it is not."""
    is_sure = "value" in reading.given
    sample = pd.DataFrame({name: columns[name].head(_SAMPLE).tolist() for name in columns.names if name != SHEET})
    dated = [name for name in sample if share(sample[name], is_date) > _DATED]
    dated = [name for name in dated if says(name, DATE) or share(sample[name], is_number) < 0.5]
    given = reading.columns("date")
    others = sample.drop(columns=[*dated, *given])
    if not is_sure and (not (dated or given) or any(_holds_counts(others[name]) for name in others)):
        return False
    events, reports = _events_and_reports(dated)
    events = given or events
    places = [name for name in others if says(name, REGION) and not says(name, _NO_REGION)]
    is_region_given = "region" in reading.given or reading.is_frame
    region = reading.keys.get("region") if is_region_given else _largest_regions(columns, places)
    if not is_sure and (not events or _is_regular(columns, events, region) or not _lists_cases(sample, others)):
        return False
    if not given and len(events) != 1:
        raise Doubt("which column has the cases' dates", [Choice({"date": name}) for name in events or list(sample)])
    reading.decide("date", events[0], "it dates each case")
    if region:
        reading.decide("region", region, "the largest places, since small ones could point to a person")
    if region and not reading.is_frame and (label := names_of(columns, region, places)):
        reading.decide("label", label, "it has a name for each code")
    if not reading.is_frame and (report := next((name for name in reports if name not in events), None)):
        reading.decide("vintage", report, "it dates each case's report")
    doubt_statuses(reading, columns, list(others))
    doubt_repeated_ids(reading, columns, list(others))
    return True


def _holds_counts(column: pd.Series) -> bool:
    name = str(column.name)
    return says(name, _COUNT) and not names_an_id(name) and not set(column) <= {"", "0", "1"}


def _events_and_reports(dated: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns that may date a case, and those that may date its report, likeliest first."""
    usable = [name for name in dated if not says(name, _BIRTH)]
    reports = [name for name in usable if says(name, REPORT) and not says(name, _ONSET)]
    rest = [name for name in usable if name not in reports] or reports
    named = ([name for name in rest if says(name, words)] for words in (_ONSET, _EVENT))
    return next(filter(None, named), rest), sorted(reports, key=lambda name: not says(name, "report|notif|melde"))


def _largest_regions(columns: Columns, places: Sequence[str]) -> str | None:
    """The one of the columns of `places` whose places are largest.

    Smaller ones could point to a person, and have too few cases to forecast. A name is better than its code.
    """
    counts = {name: columns.distinct([name]) for name in places}
    large = [name for name in places if counts[name] <= max(len(columns) / _CASES_PER_REGION, _CASES_PER_REGION)]

    def rank(name: str) -> tuple[bool, bool, int, float]:
        """A column that is mostly empty, or nearly always the same, places few cases."""
        is_sparse = bool(is_missing(columns[name]).mean() > 0.5)
        hardly_varies = bool(columns[name].value_counts(normalize=True).max() > _MOSTLY)
        return is_sparse, hardly_varies, counts[name], share(columns[name], is_number)

    return min(large, key=rank, default=None)


def _is_regular(columns: Columns, dates: Sequence[str], region: str | None) -> bool:
    """Whether most periods have rows for most regions, and as many for each."""
    sizes = columns.cells.groupby([*dates, *filter(None, [region])], observed=True).size()
    periods = columns.distinct(dates)
    if len(dates) == 1:
        try:
            days = parse_dates(columns[dates[0]], "")
            periods = len((Calendar.of(days) or DAILY).between(days.min(), days.max()))
        except (DataError, ValueError):
            pass  # reading the file will say what is wrong
    filled = len(sizes) / periods / (columns.distinct([region]) if region else 1)
    return bool(sizes.value_counts(normalize=True).max() > _MOSTLY and filled > 0.5)


def _lists_cases(sample: pd.DataFrame, others: pd.DataFrame) -> bool:
    """Whether an irregular file has a row per case, and is no table that omits rows. `others` are no dates."""
    numeric = [name for name in others if share(others[name], is_number) > 0.5]
    unique = [name for name in others if _tells_rows_apart(others[name]) and not says(name, REGION)]
    measures = [name for name in numeric if not (is_code(others[name].astype("category")) or says(name, _NO_MEASURE))]
    measures = [name for name in measures if not names_an_id(name) and set(others[name]) != {"1"}]
    if not measures:
        return bool(unique) or len(numeric) < others.shape[1] or not numeric
    ids = [name for name in unique if name not in measures or _numbers_rows(others[name])]
    keys_repeat = sample.drop(columns=[*unique, *measures]).duplicated().any()
    personal = any(says(name, _PERSON) for name in sample)
    dates_a_case = any(says(name, _ONSET) for name in sample if name not in others)
    if (keys_repeat and (ids or personal)) or (ids and personal):
        return True
    if (ids and ids != measures) or (dates_a_case and (ids or keys_repeat)):
        values = [Choice({"value": name}) for name in measures]
        raise Doubt("whether each row is one case", [Choice({"value": None}, "the rows are counted"), *values])
    return False


def _tells_rows_apart(column: pd.Series) -> bool:
    return column.nunique() > _MOSTLY * len(column) and not column.str.fullmatch(r"-?\d*[.,]\d+").any()


def _numbers_rows(column: pd.Series) -> bool:
    """Whether a column has whole numbers that never repeat, of one length or rising, unlike measurements."""
    return bool(
        column.str.fullmatch(r"\d+").all()
        and column.is_unique
        and (column.str.len().nunique() == 1 or column.astype(float).is_monotonic_increasing)
    )
