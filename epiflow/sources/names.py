"""The names of regions, which publishers and spreadsheets spell in more than one way."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from epiflow.errors import listing
from epiflow.sources.cells import fold, joined, relabel, used

log = logging.getLogger(__name__)

# Markup, or a footnote's mark.
_DECORATION = re.compile(r"</?[a-z]+ ?/?>|&nbsp;|\[\w\]$|\(\d\)$|[*\u2020\u2021\u00b9\u00b2\u00b3]+$")
_UNSAID = re.compile(r"[\u0300-\u036f\s'\u2019_]|(?<=[^\W\d])[-.]")  # accents, and what parts or shortens words
STROKED = str.maketrans("\u0111\u0142\u00f8\u0131", "dloi")  # letters whose mark Unicode does not take apart
_WITHIN = ", "

T = TypeVar("T")


def unpadded(code: str) -> str:
    """A code without the leading zeros that a spreadsheet drops from a number."""
    return (code.lstrip("0") or "0") if code.isdecimal() else code


def by_any_spelling(values: Mapping[str, T]) -> Callable[[str], T | None]:
    """Finds a region's value by its folded name, or else by that without accents or leading zeros."""
    exact = {fold(name): value for name, value in values.items()}
    loose = {_bare(name): value for name, value in exact.items()}
    return lambda name: exact.get(fold(name), loose.get(_bare(name)))


def paired_spellings(names: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """For each of the `names` that can be only one of the `others`, and alone can be that one: the other's spelling.

    They differ in no more than the spellings that `with_one_spelling` merges.
    """
    ours, theirs = _by_bare_name(names), _by_bare_name(others)
    groups = ([*own, *theirs[bare]] for bare, own in ours.items() if len(own) == 1)
    return {group[0]: group[1] for group in groups if len(group) == 2 and not all(map(_DECORATION.search, group))}


def region_names(column: pd.Series, groups: Mapping[str, Sequence[str]], known: Iterable[str]) -> pd.Series:
    """Each row's region. Spellings that differ in spaces or letter case become the `known` one, or the commonest.

    `groups` lists the file's names by region. An empty name is missing. Leading dots are a table's indentation.
    """
    column = used(column)
    texts = [re.sub(r"^\.+ ?(?=[^\W\d])", "", text) for text in column.cat.categories]
    counts = np.bincount(column.cat.codes, minlength=len(texts))
    spelling = {fold(texts[at]): texts[at] for at in sorted(range(len(texts)), key=lambda at: (counts[at], texts[at]))}
    spelling |= {fold(name): name for name in [*groups, *known]}
    grouped = {fold(name): region for region, names in groups.items() for name in names}
    exact = set(known)
    names = [grouped.get(fold(text)) or (text if text in exact else spelling[fold(text)]) for text in texts]
    respelt = [f'"{a}" as "{b}"' for a, b in zip(texts, names, strict=True) if a != b and fold(a) not in grouped]
    if respelt:
        log.info(f"Regions that differ only in letter case are one: reading {listing(respelt, 3)}.")
    return relabel(column, [name or None for name in names])


def with_one_spelling(column: pd.Series, others: pd.DataFrame | None, known: Iterable[str]) -> pd.Series:
    """The column with one name for those that differ only in accents, markup, a footnote mark or leading zeros.

    They stay apart if two of them are `known`, or if they have rows that are alike in the `others`, such as the date.
    """
    column = used(column)
    counts = dict(zip(column.cat.categories, np.bincount(column.cat.codes), strict=True))
    known = set(known)
    variants = _by_bare_name(sorted({*counts, *known}))
    respelt: dict[str, str] = {}
    for names in variants.values():
        if len(names) == 1 or len(set(map(fold, names))) == 1 or len(known.intersection(names)) > 1:
            continue
        if all(map(_DECORATION.search, names)):  # such as "Ward (1)" and "Ward (2)"
            continue
        if others is not None and _occur_together(column, names, others):
            continue
        best = max(names, key=lambda name: (name in known, _fullness(name), counts.get(name, 0)))
        respelt |= {name: best for name in names if name != best and name in counts}
    if not respelt:
        return column
    pairs = listing((f'"{name}" as "{best}"' for name, best in respelt.items()), 3)
    log.warning(f"Some regions are spelt in more than one way: reading {pairs}.")
    return relabel(column, [respelt.get(name, name) for name in column.cat.categories])


def placed_within(regions: pd.Series, larger: pd.Series) -> pd.Series:
    """Names such as `Lake, Avia`. A row with no region is the larger one's own."""
    names = joined([regions, larger], _WITHIN)
    return relabel(names, [name.removeprefix(_WITHIN).removesuffix(_WITHIN) for name in names.cat.categories])


def _by_bare_name(names: Iterable[str]) -> defaultdict[str, list[str]]:
    variants = defaultdict[str, list[str]](list)
    for name in names:
        variants[_bare(name)].append(name)
    return variants


def _bare(name: str) -> str:
    plain = unicodedata.normalize("NFD", _DECORATION.sub("", fold(name))).translate(STROKED)
    return unpadded(_UNSAID.sub("", plain.removesuffix(".0"))) or name


def _fullness(name: str) -> tuple[bool, int]:
    """How good a spelling is. A name is best without decoration, and a code with its zeros."""
    return not _DECORATION.search(name.lower()), len(name) * name.isdecimal()


def _occur_together(column: pd.Series, names: Sequence[str], others: pd.DataFrame) -> bool:
    rows = column.isin(names)
    cells = others[rows].assign(region=column[rows].map(fold)).drop_duplicates()
    return bool(cells.duplicated(list(others)).any())
