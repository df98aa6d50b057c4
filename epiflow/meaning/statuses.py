"""Which rows of a line list are cases: not those that were discarded, nor perhaps those that come again."""

from collections.abc import Sequence

from epiflow.meaning.columns import Columns, is_missing, share
from epiflow.meaning.reading import Choice, Doubt, Reading, Role
from epiflow.meaning.words import DISEASE, says
from epiflow.sources.table_rows import names_an_id

_STATUS = (
    r"^(case |final |lab )?(stat(us|ut|o)|estado del? caso)|classi|[ck]lass?[iy]f|result|confirm|diagnosis$|"
    r"disease|pathogen|agravo|enfermedad|erreger|(fall|case) ?def"
)
_OF_THE_PERSON = "vaccin|hiv|marital|smok|pregnan|vital|employ|hospital|outcome"
_NO_CASE = r"discard|descart|not a case|ruled out|n[eé]gati|\bexclu|non.?case|kein fall|scartat"
_UNSURE = r"suspect|sospech|suspeit|verdacht|probable"
_ID = r"epid|\b(number|no|nr|num|nu)\b|notific"
_MOST_STATUSES = 12
_ROWS_PER_ID = 2.5  # a column that repeats more often numbers something else, such as households


def doubt_statuses(reading: Reading, columns: Columns, names: Sequence[str]) -> None:
    """Ask which rows are cases, if a column says that some were discarded or are of another disease."""
    for name in names:
        is_settled = name in reading.columns("where", "exclude", "strata", "region")
        if is_settled or says(name, _OF_THE_PERSON) or not 1 < columns.distinct([name]) <= _MOST_STATUSES:
            continue
        counts = columns[name].value_counts().to_dict()
        cases = [level for level in counts if not says(level, _NO_CASE)]
        are_unlike = len(cases) < len(counts) or sum(says(level, DISEASE) for level in counts) > 1
        if not (are_unlike or says(name, _STATUS) or any(says(level, _UNSURE) for level in counts)):
            continue
        doubt = Doubt(f'which "{name}" counts as a case', _choices(name, counts, cases))
        if are_unlike:
            raise doubt
        reading.ask_or_warn(doubt, f'Every row counts as a case, whatever its "{name}". Choose some with `where`.')


def doubt_repeated_ids(reading: Reading, columns: Columns, names: Sequence[str]) -> None:
    """Ask whether rows that repeat a case's id are more cases."""
    ids = [name for name in names if names_an_id(name) or says(name, _ID)]
    ids = [name for name in ids if _ROWS_PER_ID * columns.distinct([name]) > len(columns)]
    ids = [name for name in ids if share(columns[name], lambda text: any(map(str.isdigit, text))) > 0.5]
    if "case_id" in reading.given or not ids:
        return
    name = max(ids, key=lambda name: (says(name, "case|caso|fall|epid"), columns.distinct([name])))
    reading.roles[name] = Role.CASE_ID
    is_unique = columns.distinct([name]) == len(columns)
    if not is_unique and (repeats := int(columns[name][~is_missing(columns[name])].duplicated().sum())):
        choices = [Choice({"case_id": name}, "a case's last row counts"), Choice({"case_id": ""}, "every row counts")]
        doubt = Doubt(f'whether the {repeats:,} rows that repeat a "{name}" are more cases', choices)
        reading.ask_or_warn(
            doubt, f'{repeats:,} rows repeat a "{name}", and count. With `case_id`, a case counts once.'
        )


def _choices(name: str, counts: dict[str, int], cases: list[str]) -> list[Choice]:
    """Each level, then all that may be cases, and then every row."""
    sets: list[tuple[str, ...]] = [(level,) for level in sorted(counts, key=lambda level: level not in cases)]
    sets += [tuple(levels) for levels in (cases, counts) if len(levels) > 1]
    rows = sum(counts.values())
    return [
        Choice({"where": {name: list(levels)}}, f"{sum(counts[level] for level in levels):,} of {rows:,} rows")
        for levels in dict.fromkeys(sets)
    ]
