"""What tells apart the rows of one date: regions, strata, or different measures. No such column is left unexplained."""

from collections.abc import Sequence

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.core.structure import Structure, structure_of
from epiflow.errors import listing
from epiflow.meaning.ages import age_range, are_numbered_codes, overlapping
from epiflow.meaning.arithmetic import are_whole, why_apart, why_unlike
from epiflow.meaning.columns import CELL, HEADING, Columns, is_missing, share
from epiflow.meaning.kinds import named_as_rate
from epiflow.meaning.reading import Choice, Doubt, Keys, Reading
from epiflow.meaning.words import INDICATOR, NAME, REGION, STRATUM, are_like_places, names_a_measure, says, slug
from epiflow.project.signals import SHEET
from epiflow.sources.cells import fold
from epiflow.sources.shapes.strata import names_all

_MOST_LEVELS, _MOST_SERIES = 25, 1000  # with more, a stratum is added up: a first forecast should be quick
_EVIDENCE_ROWS = 200
_CODE_LENGTH = 5
_FEW_LEVELS = 3  # so few may be of like size by chance, as cases and recoveries are
_CROSSED = 1.8  # levels of another column for each region, on average
_SHEETS_OVERLAP = 1.2  # times the distinct rows
_NEARLY_ALL = 0.98  # of the rows
_DISTINCT = 0.75  # of the names: some regions may share one
_SEXES = {"m", "f", "w", "h", "male", "female", "men", "women", "männlich", "weiblich", "hombres", "mujeres"}
UNNAMED = "(blank)"  # the region of the rows that have none
_JUDGED_LEVELS = 50  # the first of a column, that show what it is of


def decide_series(reading: Reading, columns: Columns, labels: Sequence[str]) -> None:
    """Sets `region` and `strata`, or the keys that choose or merge rows."""
    if reading.keys.get("wide") != "regions" and "region" not in reading.given:
        _decide_region(reading, columns, labels)
    if (region := reading.keys.get("region")) and not reading.is_frame:
        _decide_within(reading, columns, region, labels)
        if label := names_of(columns, region, labels):
            reading.decide("label", label, "it has a name for each code")
        dates = [name for name in _key(reading, columns) if name in (HEADING, *reading.columns("date"))]
        is_often_blank = 2 * (columns[region] == "").sum() > columns.distinct(dates)
        if is_often_blank and "within" not in reading.keys:
            reading.decide("regions", {UNNAMED: ""}, "most dates have a row with no region")
    explain_other_columns(reading, columns, labels)


def explain_other_columns(reading: Reading, columns: Columns, labels: Sequence[str]) -> None:
    """Each of `labels` that still tells apart the rows of a region and date gets a role, or a question."""
    while "aggregate" not in reading.keys and (name := _next_splitting(reading, columns, labels)):
        columns = _explain(reading, columns, name, labels)


def names_of(columns: Columns, region: str, labels: Sequence[str]) -> str | None:
    """The one of `labels` with a longer name for each code in `region`. A few rows may be mistyped."""
    lengths = {}
    for name in (name for name in labels if name != region and says(name, f"{REGION}|{NAME}")):
        pairs = columns.cells.groupby([region, name], observed=True).size()
        folded = [pairs.index.get_level_values(level).astype(TEXT).map(fold) for level in (0, 1)]
        counts = pairs.groupby(folded).sum().rename_axis(["code", "name"]).sort_values().reset_index(name="rows")
        usual = counts.drop_duplicates("code", keep="last")
        is_steady = usual["rows"].sum() >= _NEARLY_ALL * len(columns)
        are_distinct = usual["name"].nunique() > _DISTINCT * len(usual) > 1
        names_codes = share(columns[name], _has_digits) < 0.5 < share(columns[region], _is_like_code)
        if is_steady and are_distinct and names_codes:
            lengths[name] = usual["name"].str.len().mean() - usual["code"].str.len().mean()
    return max((name for name in lengths if lengths[name] > 0), key=lengths.__getitem__, default=None)


def _key(reading: Reading, columns: Columns) -> list[str]:
    """The columns that are known so far to say which value a row has: its date, vintage, region and strata."""
    names = [HEADING, *reading.columns("date", "vintage", "region", "within", "strata")]
    return [name for name in names if name in columns.names]


def _decide_region(reading: Reading, columns: Columns, labels: Sequence[str]) -> None:
    free = [name for name in labels if name not in (SHEET, *reading.columns("strata"))]
    free = [name for name in free if not (_is_stratum(columns, name) or _names_measures(columns, name))]
    free = [name for name in free if not is_missing(columns[name]).all()]
    named = [name for name in free if says(name, REGION)]
    key, strata = _key(reading, columns), [name for name in labels if _is_stratum(columns, name)]
    splitting = [name for name in free if columns.splits(name, key if name in named else [*key, *strata])]
    if not (candidates := [name for name in splitting if name in named] or named or splitting):
        return
    if reading.is_frame and not splitting:
        return

    def rank(name: str) -> tuple[int, bool, bool, float]:
        """A code and a name are one choice, and so are a province and the country that it lies in."""
        is_whole, is_kind = not is_missing(columns[name]).any(), says(name, r"type|level|\bres\b")
        return columns.distinct([name]), not is_kind, is_whole, -share(columns[name], _has_digits)

    region = max(candidates, key=rank)
    if is_missing(columns[region]).any():  # another column may name all rows
        whole = [name for name in splitting if columns.distinct([name]) > columns.distinct([region])]
        region = next((name for name in whole[::-1] if not columns.splits(region, [name])), region)
        named.append(region)
    crossed = [name for name in candidates if name in splitting and _crosses(reading, columns, name, region)]
    if crossed:
        region = _one_of_crossed(reading, columns, [region, *crossed], region in named)
    if region not in named and (reason := _why_no_regions(reading, columns, region)):
        places = Choice({"region": region}, "they are regions")
        raise Doubt(f'which "{region}" to forecast, as {reason}', [*_each_level(columns, region), places])
    count = columns.distinct([region])
    reading.decide("region", region, f"each date has rows for up to {count:,}" if count > 1 else "by its name")


def _one_of_crossed(reading: Reading, columns: Columns, crossed: Sequence[str], are_named: bool) -> str:
    """Where no header says which column has the regions: the only one that is not of measures, or that has a total."""
    if not are_named:
        crossed = [name for name in crossed if not _why_measures(reading, columns, name)] or crossed
        with_total = [name for name in crossed if _structure(reading, columns, name).total]
        crossed = with_total if len(with_total) == 1 else crossed
    if len(crossed) > 1:
        raise Doubt("which column has the regions", [Choice({"region": name}) for name in crossed])
    return crossed[0]


def _why_no_regions(reading: Reading, columns: Columns, name: str) -> str | None:
    """The evidence that a column's levels are no places. For a DataFrame, only strong evidence counts."""
    if columns.distinct([name]) > _MOST_LEVELS:
        return None
    by_level = _by_level(reading, columns, name)
    reason = why_unlike(by_level)
    if reason or reading.is_frame:
        return reason
    levels = columns.levels(name)
    is_unproven = len(levels) <= _FEW_LEVELS and not (are_like_places(levels) or any(structure_of(by_level)))
    return why_apart(by_level) or ("nothing shows that it names places" if is_unproven else None)


def _crosses(reading: Reading, columns: Columns, name: str, region: str) -> bool:
    """Whether most regions have several of its levels on one date, so that they do not lie within those."""
    key = [*_key(reading, columns), region]
    pairs = columns.distinct([region, name])
    return name != region and columns.splits(name, key) and pairs >= _CROSSED * columns.distinct([region])


def _decide_within(reading: Reading, columns: Columns, region: str, labels: Sequence[str]) -> None:
    """Sets `within`, where two larger areas each have a region of one name, or rows of their own with none."""
    larger = [name for name in labels if name not in _key(reading, columns) and says(name, REGION)]
    larger = [name for name in larger if columns.splits(name, _key(reading, columns))]
    has_blanks = "" in columns[region].cat.categories
    nested = [name for name in larger if not _crosses(reading, columns, name, region) or has_blanks]
    if "aggregate" in reading.given:  # which adds up the smaller places within a region
        nested = [name for name in nested if columns.distinct([name]) < columns.distinct([region]) and not has_blanks]
    if nested:
        within = min(nested, key=lambda name: (columns.is_numeric(name), columns.distinct([name])))
        reading.decide("within", within, f"a {region} alone does not tell the rows of a date apart")


def _next_splitting(reading: Reading, columns: Columns, labels: Sequence[str]) -> str | None:
    """The likeliest of the `labels` that still tell rows apart. Sheets may overlap a little, as at New Year."""
    key = _key(reading, columns)
    splitting = [name for name in labels if columns.splits(name, key)]
    gains = {name: columns.distinct([*key, name]) / columns.distinct(key) for name in splitting}

    def rank(name: str) -> tuple[bool, bool, float, bool]:
        is_choice = columns.distinct([name]) <= _MOST_LEVELS or _names_measures(columns, name)
        return _is_stratum(columns, name), is_choice, gains[name], not columns.is_numeric(name)

    return max((name for name in gains if name != SHEET or gains[name] > _SHEETS_OVERLAP), key=rank, default=None)


def _explain(reading: Reading, columns: Columns, name: str, labels: Sequence[str]) -> Columns:
    """Give a role to a column that tells rows apart, or ask. Returns the rows that are still read."""
    structure = _structure(reading, columns, name)
    has_total = structure.total and not _why_measures(reading, columns, name)
    if _is_stratum(columns, name) or has_total:
        return _as_stratum(reading, columns, name, structure, labels)
    region = {"region": reading.keys["region"]} if reading.keys.get("region") else {}
    strata = dict(reading.keys.get("strata", {}))
    if columns.distinct([name]) > _MOST_LEVELS and not _names_measures(columns, name):
        choices = [
            Choice(_merging(reading, "sum"), "they add up"),
            Choice(_merging(reading, "mean"), "their mean"),
        ]
        raise Doubt(f'what to do with the rows that only "{name}" tells apart', choices)
    has_regions = region or reading.keys.get("wide") == "regions"
    parts = region | {"strata": strata | {name: ""}} if has_regions else {"region": name}
    are_measures = says(name, INDICATOR) or _why_measures(reading, columns, name)
    together = [] if are_measures else [Choice(parts, "each is forecast, and they are parts of one whole")]
    splitting = [each for each in labels if columns.splits(each, _key(reading, columns))]
    if region and together and all(_is_addable(reading, columns, each) for each in splitting):
        together.append(Choice(_merging(reading, "sum"), f"rows that differ in {listing(splitting)} add up"))
    raise Doubt(f'which "{name}" to forecast', [*_each_level(columns, name), *together])


def _merging(reading: Reading, aggregate: str) -> Keys:
    """The keys that merge rows, with the series and the rows decided so far: no column is explained after that."""
    series = {key: reading.keys[key] for key in ("region", "strata") if reading.keys.get(key)}
    rows = {key: reading.keys[key] for key in ("within", "where", "exclude") if key in reading.evidence}
    return series | rows | {"aggregate": aggregate}


def _is_addable(reading: Reading, columns: Columns, name: str) -> bool:
    """Whether nothing says that its levels are different measures, or that one holds another."""
    levels = columns.levels(name)
    if _names_measures(columns, name) or named_as_rate(reading) or any(map(names_all, levels)):
        return False
    by_level = _by_level(reading, columns, name)
    return are_whole(by_level) and not (overlapping(levels) or any(structure_of(by_level)))


def _as_stratum(reading: Reading, columns: Columns, name: str, structure: Structure, labels: Sequence[str]) -> Columns:
    """Forecast a column's levels if they are few; or else keep their total, or add them up. Returns the rows left."""
    levels = columns.levels(name)
    series = [each for each in _key(reading, columns) if each not in (HEADING, *reading.columns("date", "vintage"))]
    is_few = len(levels) <= _MOST_LEVELS and columns.distinct([*series, name]) <= _MOST_SERIES
    whole = next((level for level in levels if names_all(level)), structure.total or structure.mean)
    is_rate = named_as_rate(reading)
    if reading.is_frame or (is_few and "strata" not in reading.given) or (whole is None and is_rate):
        reading.decide("strata", {name: ""}, f"{name} has {listing(levels, 3)}")
        return columns
    if whole is not None:
        reading.decide("where", {name: whole}, f"{name} is not forecast by level, and this is its total")
        return columns.rows((columns[name] == whole).to_numpy())
    if twice := [*structure.subtotals, *overlapping([level for level in levels if level not in structure.subtotals])]:
        reading.decide("exclude", {name: twice}, f"the other levels of {name} hold these already")
    for other in labels:  # which would be added up along with it
        is_addable = _is_stratum(columns, other) and not any(map(names_all, columns.levels(other)))
        if columns.splits(other, [*_key(reading, columns), name]) and not is_addable:
            return _explain(reading, columns, other, labels)
    reading.decide("aggregate", "sum", f"{name} is not forecast by level, so its {len(levels)} levels are added up")
    return columns


def _has_digits(text: str) -> bool:
    return any(map(str.isdigit, text))


def _is_like_code(text: str) -> bool:
    return _has_digits(text) or len(text) <= _CODE_LENGTH or (text.isupper() and " " not in text)


def _each_level(columns: Columns, name: str) -> list[Choice]:
    return [Choice({"where": {name: level}}, target=slug(level)) for level in columns.levels(name)]


def _is_stratum(columns: Columns, name: str) -> bool:
    """Whether a column is a stratum: by its name, or by levels that are ranges of ages or sexes."""
    levels = [level for level in columns[name].cat.categories[:_JUDGED_LEVELS] if level and not names_all(level)]
    are_ages = sum(bool(age_range(level)) and not level.isdigit() for level in levels) > max(len(levels) / 2, 1)
    are_ages &= not are_numbered_codes(levels)
    are_sexes = len(_SEXES.intersection(map(fold, levels))) == 2 and len(levels) <= 4
    return are_ages or are_sexes or (says(name, STRATUM) and not (says(name, REGION) or _names_measures(columns, name)))


def _names_measures(columns: Columns, name: str) -> bool:
    levels = columns[name].cat.categories[:_JUDGED_LEVELS]
    is_named = says(name, INDICATOR) and not says(name, REGION)
    return is_named or (not says(name, REGION) and sum(map(names_a_measure, levels)) > len(levels) / 2)


def _by_level(reading: Reading, columns: Columns, name: str) -> pd.DataFrame:
    """The last values, with a column for each of its levels. It is empty where there is a column for each region."""
    values = [each for each in (CELL, *reading.columns("value")) if each in columns.names]
    others = [each for each in _key(reading, columns) if each != name]
    return columns.by_level(name, others, values[0], _EVIDENCE_ROWS) if values else pd.DataFrame()


def _structure(reading: Reading, columns: Columns, name: str) -> Structure:
    return structure_of(_by_level(reading, columns, name))


def _why_measures(reading: Reading, columns: Columns, name: str) -> str | None:
    """The evidence that a column's levels are different measures, if there is any."""
    return why_unlike(_by_level(reading, columns, name)) if columns.distinct([name]) <= _MOST_LEVELS else None
