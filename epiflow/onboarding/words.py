"""What a column's name and cells suggest. The words are of the languages whose months are read."""

import re
from collections.abc import Callable, Sequence

import pandas as pd

from epiflow.errors import AmbiguityError, listing
from epiflow.sources.cells import fold, holds, used
from epiflow.sources.headers import FileTable
from epiflow.sources.numbers import MISSING, is_number

DATE = "date|day|week|time|period|fecha|dia|semana|datum|tag|woche|data|jour|semaine|giorno"
MONTH = r"month|\bm[eê]s\b|monat|mois|mese"
RELEASE = "issue|release|vintage|version|as ?of|publi|updat"
REPORT = f"{RELEASE}|report|notif|melde|regist|receiv|enter|declar|déclar"
REGION = (
    "region|location|state|count(?:r|)y|provinc|district|area|place|site|geo|iso|fips|nuts|ccaa|comunidad|"
    r"land|kreis|canton|dep(?:$|art)|municip|(?<!ethni)city|jurisdiction|territor|org ?unit|zone|\bward|\blga\b|"
    "borough|commune|village|town|prefect|distrito|bezirk"
)
_NAME = r"name|label|\bnom|denomina"
STRATUM = (
    r"(?<![a-z])ages?\b|age ?(gr|band|cat|class|range)|sex|gender|"
    "group|edad|grupo|alter|geschlecht|race|ethnic|variant|vaccine|strat"
)
VALUES = (
    "case|caso|cas$|f(?:ä|ae?)lle$|casi|confirm|value|valor|wert",
    r"count\b|number|^n$|incid|positiv|admis|hosp|death",
)
DERIVED = r"\b(rate|per|mean)\b|smooth|average|percent|100"
_NEARLY_ALL = 0.98  # of the rows
_DISTINCT = 0.75  # of the names: some regions may share one


def is_label(column: pd.Series) -> bool:
    """Digits that name something and do not count it."""
    name = str(column.name)
    coded = says(name, f"{REGION}|{STRATUM}|^(id|code|year|month|week|day)$|_id$") and not says(name, "|".join(VALUES))
    whole = share(column, str.isdigit) > 0.9 and not any(
        re.search(r"\d[.,]\d", text) for text in column.cat.categories[:500]
    )
    return whole and (coded or any(re.fullmatch(r"0\d+", text) for text in column.cat.categories[:500]))


def is_running_number(column: pd.Series) -> bool:
    return list(column[:20]) in ([str(n) for n in range(first, first + len(column[:20]))] for first in (0, 1))


def names_of(table: pd.DataFrame, region: str, columns: Sequence[str]) -> str | None:
    """The one of `columns` with a longer name for each code in `region`. A few rows may be mistyped."""
    lengths = {}
    for name in (name for name in columns if name != region and says(name, f"{REGION}|{_NAME}")):
        rows = table.groupby([region, name], observed=True).size().rename_axis(["code", "name"]).reset_index(name="n")
        counts = rows.groupby([rows[key].astype("str").map(fold) for key in ("code", "name")])["n"].sum().sort_values()
        usual = counts.reset_index().drop_duplicates("code", keep="last")
        is_twin = usual["n"].sum() >= _NEARLY_ALL * len(table) and usual["name"].nunique() > _DISTINCT * len(usual) > 1
        if is_twin and share(table[name], is_number) < 0.5:
            lengths[name] = usual["name"].str.len().mean() - usual["code"].str.len().mean()
    return max((name for name in lengths if lengths[name] > 0), key=lengths.__getitem__, default=None)


def says(name: str, words: str) -> bool:
    return bool(re.search(words, fold(name).replace("_", " ")))


def share(column: pd.Series, test: Callable[[str], bool]) -> float:
    """Of the cells that are not missing, in a sample."""
    column = used(column.iloc[:: max(len(column) // 300, 1)])
    known = ~holds(column, lambda text: text.lower() in MISSING)
    return float(holds(column, test)[known].mean()) if known.any() else 0


def ask(found: FileTable, what: str, names: Sequence[str], option: str) -> AmbiguityError:
    choices = listing((f'"{name}"' for name in names if name), 15)
    return AmbiguityError(f"{found.label}: it is not clear which column has {what}. Name it with {option}: {choices}.")
