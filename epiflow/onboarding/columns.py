"""What a data file seems to hold, as the keys of a project file. Where the file cannot tell, it asks."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from epiflow.errors import AmbiguityError, listing
from epiflow.project.signals import Source
from epiflow.sources.cells import fold, holds, used
from epiflow.sources.dates import is_date
from epiflow.sources.files import File
from epiflow.sources.numbers import MISSING, is_number
from epiflow.sources.tables import Table, open_table

# Words in a column's name, in the languages whose months are read.
_DATE = "date|day|week|time|period|fecha|dia|semana|datum|tag|woche|data|jour|semaine|giorno"
_RELEASE = "issue|release|vintage|version|as ?of|publi|updat"
_REGION = (
    "region|location|state|count(?:r|)y|provinc|district|area|place|site|geo|iso|fips|nuts|ccaa|comunidad|"
    "land|kreis|canton|dep(?:$|art)|municip|city|jurisdiction|territor"
)
_STRATUM = r"age\b|agegr|sex|gender|group|edad|grupo|alter|geschlecht|race|ethnic|variant|vaccine"
_VALUES = (
    "case|caso|cas$|f(?:ä|ae?)lle$|casi|confirm|value|valor|wert",
    r"count\b|number|^n$|incid|positiv|admis|hosp|death",
)
_DERIVED = r"\b(rate|per|mean)\b|smooth|average|percent|100"
_ALL = re.compile(r"(grand )?total\w*|all( ages| regions)?|overall|both( sexes)?|todos|ambos.*|(ins)?gesamt|tous|alle")


def guess_columns(
    file: File, source: Source, region: str | None, date: str | None, value: str | None
) -> dict[str, Any]:
    """The keys of a signal that say which column is what. The arguments settle theirs."""
    given = [name for name in (region, *(date or "").split("+"), value) if name]
    found = open_table(file, source, given)
    for name in given:
        found.place(name)
    if not date and len(header := [name for name in found.names if is_date(name)]) > 2:
        places = range(found.names.index(header[0]))
        table = _named(found, found.read([*places, found.place(header[-1])], [], [found.place(header[-1])]))
        labels = [name for name in table if name != header[-1]]
        return _regions(found, table, [], labels, region) | {"wide": "dates"}

    sample = pd.DataFrame([row for row in found.sample if len(row) >= len(found.names) - 1], dtype="str")
    sample = _named(found, sample.iloc[:, : len(found.names)].fillna("").apply(lambda cells: cells.str.strip()))
    keys = _dates(found, sample, date)
    dates = keys["date"] if isinstance(keys["date"], list) else [keys["date"]]
    counts = [found.place(name) for name in sample if name not in dates and _share(sample[name], is_number) > 0.8]
    table = _named(found, found.read(range(len(found.names)), list(map(found.place, dates)), counts))
    others = [name for name in table if name not in dates and _share(table[name], is_date) < 0.9]
    others += [name for name in table if name not in (*dates, *others) and _share(table[name], is_number) > 0.9]
    numeric = [name for name in others if name != region and _share(table[name], is_number) > 0.8]
    numeric = [name for name in numeric if not _is_running_number(table[name])] or numeric
    if repeats := table.drop_duplicates().duplicated(dates).mean() > 0.2:
        numeric = [name for name in numeric if not _is_label(table[name])]

    measures = [name for name in numeric if _says(name, "|".join([*_VALUES, _DERIVED]))]
    varying = all(table[name].nunique() > 1 or table[name].iloc[0] == "0" for name in numeric)
    if not (value or region or repeats) and len(numeric) > max(1, 4 * len(measures)) and varying:
        ignored = [name for name in table if name not in (*dates, *numeric)]
        return keys | {"wide": "regions"} | ({"ignore": ignored} if ignored else {})
    value = found.names[found.place(value)] if value else _value(found, numeric)
    labels = [name for name in others if name not in numeric and name != value]
    if releases := [name for name in table if name not in (*dates, *others) and _says(name, _RELEASE)]:
        keys |= {"vintage": releases[0]} if table.duplicated([*dates, *labels]).any() else {}
    return (
        _regions(found, table, [*dates, *filter(None, [keys.get("vintage")])], labels, region) | keys | {"value": value}
    )


def _named(found: Table, table: pd.DataFrame) -> pd.DataFrame:
    """The columns that a project file could name."""
    places = [at for at in table if found.names[at] and found.names.count(found.names[at]) == 1]
    return pd.DataFrame({found.names[at]: used(table[at]) for at in places})


def _dates(found: Table, sample: pd.DataFrame, date: str | None) -> dict[str, Any]:
    if date:
        names = [found.names[found.place(name)] for name in date.split("+")]
        return {"date": names if len(names) > 1 else names[0]}
    dated = [name for name in sample if _share(sample[name], is_date) > 0.6]
    spelt = [name for name in dated if _share(sample[name], is_number) < 0.5]  # a count can pass for Excel's serial
    dated = [name for name in dated if name in spelt or _says(name, _DATE)] or dated[:1]
    for narrower in (
        lambda name: not _says(name, _RELEASE),
        lambda name: sample[name].nunique() > 1,
        lambda name: fold(name) in _DATE.split("|"),
    ):
        dated = list(filter(narrower, dated)) or dated
    if len(dated) == 1:
        return {"date": dated[0]}
    parts = [
        next((name for name in sample if _says(name, words)), None)
        for words in ("year|a[ñn]o|jahr", "month|^mes$|monat", "^day|^d[ií]a$|^tag$", "week|semana|woche")
    ]
    if not dated and all(parts[:3]):
        return {"date": parts[:3]}
    if not dated and parts[3]:
        parts[0] = parts[0] or next((name for name in sample if _says(name, "season|temporada|saison|stagione")), None)
        return {"date": parts[3] if parts[0] in (None, parts[3]) else [parts[0], parts[3]], "weeks": True}
    raise _ask(found, "the dates", dated or list(sample), "--date")


def _value(found: Table, numeric: Sequence[str]) -> str:
    plain = [name for name in numeric if not _says(name, _DERIVED)] or list(numeric)
    likely = next(filter(None, ([name for name in plain if _says(name, words)] for words in _VALUES)), plain)
    likely = [name for name in likely if _says(name, "new|nuev|neu|daily")] or likely
    likely = [name for name in likely if all(name in other for other in likely)] or likely  # the rest are its parts
    if len(likely) != 1:
        raise _ask(found, "the values to forecast", likely or found.names, "--value")
    return likely[0]


def _regions(
    found: Table, table: pd.DataFrame, dates: list[str], labels: Sequence[str], region: str | None
) -> dict[str, Any]:
    """The region's column, and what to do with any other that tells the rows of one date apart."""
    table = table.drop_duplicates()
    distinct = len(table.drop_duplicates(dates)) if dates else 1
    splitting = [name for name in labels if len(table.drop_duplicates([*dates, name])) > distinct]
    if region:
        region = found.names[found.place(region)]
    elif candidates := [name for name in splitting if not _says(name, _STRATUM)]:
        candidates = [name for name in candidates if _says(name, _REGION)] or candidates
        # A code and a name are one choice, and so are a province and the country that it lies in.
        region = max(candidates, key=lambda name: (table[name].nunique(), _share(table[name], is_number) < 0.5))
        if (table[region] == "").any() or len(table.drop_duplicates(candidates)) > table[region].nunique():
            raise _ask(found, "the regions", candidates, "--region")
    elif not splitting:
        region = next(
            (name for name in labels if _says(name, _REGION) and table[name].nunique() == 1 and table[name].iloc[0]),
            None,
        )

    keys: dict[str, Any] = {"region": region} if region else {}
    key = [*dates, *filter(None, [region])]
    for name in splitting:
        if len(table.drop_duplicates([*key, name])) > (len(table.drop_duplicates(key)) if key else 1):
            if whole := [level for level in table[name].unique() if not level or _ALL.fullmatch(fold(level))]:
                keys.setdefault("where", {})[name] = max(whole)
                table = table[table[name] == max(whole)]
            elif _says(name, f"{_STRATUM}|{_REGION}"):
                keys["aggregate"] = "sum"
    return keys


def names_a_total(name: str) -> bool:
    return bool(_ALL.fullmatch(fold(name)))


def _is_label(column: pd.Series) -> bool:
    """Digits that name something and do not count it."""
    name = str(column.name)
    coded = _says(name, f"{_REGION}|{_STRATUM}|^(id|code|year|month|week|day)$|_id$") and not _says(
        name, "|".join(_VALUES)
    )
    whole = all(re.fullmatch(r"\d*", text) for text in column.cat.categories[:500])
    return whole and (coded or any(re.fullmatch(r"0\d+", text) for text in column.cat.categories[:500]))


def _is_running_number(column: pd.Series) -> bool:
    return list(column[:20]) in ([str(n) for n in range(first, first + len(column[:20]))] for first in (0, 1))


def _says(name: str, words: str) -> bool:
    return bool(re.search(words, fold(name).replace("_", " ")))


def _share(column: pd.Series, test: Callable[[str], bool]) -> float:
    """Of the cells that are not missing, in a sample."""
    column = used(column.iloc[:: max(len(column) // 300, 1)])
    known = ~holds(column, lambda text: text.lower() in MISSING)
    return float(holds(column, test)[known].mean()) if known.any() else 0


def _ask(found: Table, what: str, names: Sequence[str], option: str) -> AmbiguityError:
    choices = listing((f'"{name}"' for name in names if name), 15)
    return AmbiguityError(f"{found.label}: it is not clear which column has {what}. Name it with {option}: {choices}.")
