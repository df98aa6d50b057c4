"""Whether a file is a line list, and which of its columns to read. No cell of another column is shown or kept."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from epiflow.core.calendar import DAILY, Calendar
from epiflow.errors import AmbiguityError, listing
from epiflow.onboarding.words import DATE, REGION, REPORT, STRATUM, ask, is_label, names_of, says, share
from epiflow.sources.dates import is_date, parse_dates
from epiflow.sources.headers import FileTable
from epiflow.sources.numbers import is_number
from epiflow.sources.rows import names_an_id

NO_VALUE = "none"  # as --value: count the rows

_COUNT = r"\b(cases|casos|f(ä|ae)lle|casi|counts?|deaths|admissions)\b|^(n|value|total|freq\w*|anzahl\w*|number)$"
_BIRTH = r"birth|\bdob\b|nacim|nascim|geburt|naiss"
_PERSON = rf"{_BIRTH}|(patient|sur|first|last|full) ?name|^(name|nom|nombre|nome|outcome)$|address|phone|mail"
_NO_REGION = f"{_PERSON}|{STRATUM}|street|post ?code|zip|isolat|specimen|work|travel"
_NO_MEASURE = rf"{STRATUM}|\b(idade|âge|et[aà]|lat\w*|lon\w*|lng|zip|post ?code)\b"
_ONSET = "onset|symptom|s[ií]ntoma|erkrank|inicio|d[ée]but"
_EVENT = "event|reference|diagnos|specimen|sampl|swab|test|collect"
_MOSTLY = 0.9
_CASES_PER_REGION = 5  # with fewer, a column's places could be homes


def line_list_keys(
    found: FileTable, sample: pd.DataFrame, region: str | None, date: str | None, sure: bool
) -> dict[str, Any] | None:
    """None if the file is a table of counts, unless the user is `sure` that it is not."""
    dated = [name for name in sample if share(sample[name], is_date) > 0.6]
    dated = [name for name in dated if says(name, DATE) or share(sample[name], is_number) < 0.5]
    given = [found.names[found.place(name)] for name in date.split("+")] if date else []
    others = sample.drop(columns=[*dated, *given])
    if not sure and (not (dated or given) or any(_holds_counts(others[name]) for name in others)):
        return None
    events, reports = _events_and_reports(dated)
    events = given or events
    places = [region] if region else [name for name in others if says(name, REGION) and not says(name, _NO_REGION)]
    table = found.read(list(map(found.place, [*events, *places])), [], []).rename(columns=found.names.__getitem__)
    region = region or _largest_regions(table[places])
    if not sure and (not events or _is_regular(table, events, region) or not _lists_cases(found, sample, others)):
        return None
    if not given and len(events) != 1:
        raise ask(found, "the cases' dates", events or list(sample), "--date")
    label = region and names_of(table, region, places)
    keys = {"region": region, "label": label, "date": events if len(events) > 1 else events[0]}
    keys["vintage"] = next((name for name in reports if name not in events), None)
    return {key: names for key, names in keys.items() if names}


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


def _largest_regions(places: pd.DataFrame) -> str | None:
    """Smaller ones could point to a person, and have too few cases to forecast. A name is better than its code."""
    counts = places.nunique()
    large = [name for name in places if counts[name] <= max(len(places) / _CASES_PER_REGION, _CASES_PER_REGION)]
    return min(large, key=lambda name: (counts[name] == 1, counts[name], share(places[name], is_number)), default=None)


def _is_regular(table: pd.DataFrame, dates: Sequence[str], region: str | None) -> bool:
    """Whether most periods have rows for most regions, and as many for each."""
    sizes = table.groupby([*dates, *filter(None, [region])], observed=True).size()
    periods = len(table[list(dates)].drop_duplicates())
    if len(dates) == 1:
        try:
            days = parse_dates(table[dates[0]], "")
            periods = len((Calendar.of(days) or DAILY).between(days.min(), days.max()))
        except (AmbiguityError, ValueError):
            pass  # reading the file will say what is wrong
    filled = len(sizes) / periods / (table[region].nunique() if region else 1)
    return bool(sizes.value_counts(normalize=True).max() > _MOSTLY and filled > 0.5)


def _lists_cases(found: FileTable, sample: pd.DataFrame, others: pd.DataFrame) -> bool:
    """For a file that is not regular, and so may also be a table that omits rows. `others` are no dates."""
    numeric = [name for name in others if share(others[name], is_number) > 0.5]
    unique = [name for name in others if _tells_rows_apart(others[name]) and not says(name, REGION)]
    measures = [name for name in numeric if not (is_label(others[name]) or says(name, _NO_MEASURE))]
    measures = [name for name in measures if not names_an_id(name) and set(others[name]) != {"1"}]
    if not measures:
        return bool(unique) or len(numeric) < others.shape[1] or not numeric
    ids = [name for name in unique if name not in measures or others[name].str.fullmatch(r"\d+").all()]
    keys_repeat = sample.drop(columns=[*unique, *measures]).duplicated().any()
    personal = any(says(name, _PERSON) for name in sample)
    dates_a_case = any(says(name, _ONSET) for name in sample if name not in others)
    if (keys_repeat and (ids or personal)) or (ids and personal):
        return True
    if (ids and ids != measures) or (dates_a_case and (ids or keys_repeat)):
        choices = listing(f'"{name}"' for name in measures)
        raise AmbiguityError(
            f"{found.label}: it is not clear whether each row is one case. If so, add --value {NO_VALUE}. If not, name "
            f"the column to forecast with --value: {choices}."
        )
    return False


def _tells_rows_apart(column: pd.Series) -> bool:
    return column.nunique() > _MOSTLY * len(column) and not column.str.fullmatch(r"-?\d*[.,]\d+").any()
