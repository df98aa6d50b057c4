"""Text to numbers. The decimal mark is decided once per column, from all of its values."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.sources.cells import ambiguous_cell, spread, used

UNDEFINED = ("inf", "+inf", "-inf", "infinity", "-infinity", "\u221e", "#div/0!", "#num!")  # as from a zero denominator
MISSING = (
    *UNDEFINED,
    *("", "-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "\u2026", ":", "?", "*", "**", "\\n"),
    *("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "(null)", "none", "nd", "n/d", "n.d.", "s/d", "k.a."),
    *("x", "xx", "nr", "missing", "unknown", "suppressed", "not available", "not reported", "no data"),
)

_SUPPRESSED = re.compile(r"(<=?|\u2264|less than) ?(\d+(?:[.,]\d\d?)?)|([01]) ?(?:-|\u2013|to) ?([2-9]|1\d|20)")
# After a number: a sign, a superscript, a note in brackets, or one of Eurostat's flags.
_FOOTNOTE = (
    "(\\d%?) ?(?:[*\u2020\u2021\u00a7#\u00b9\u00b2\u00b3\u2074-\u2079]+|\\([a-z]\\)|\\[\\w\\]| [bdepru]{1,2}|[abc])$"
)
_SHORTENED = re.compile(r"^(\d{1,3})\.(\d{1,3})0?$")  # 1.200, which a spreadsheet took for a decimal and saved as 1.2
_GROUPED = {",": r"\d{1,3}(\.\d{3}){2,}", ".": r"\d{1,3}(,\d{3}){2,}"}  # by the decimal mark that it proves


class Numbers(NamedTuple):
    """A column's numbers, and for each cell why it has none or what else it has.

    `values` is NaN where a cell is `blank` or no number, and the middle of its range where it is `suppressed`. A cell
    that is `marked` has a footnote after its number.
    """

    values: np.ndarray
    blank: np.ndarray
    suppressed: np.ndarray
    marked: np.ndarray


def parse_numbers(
    texts: pd.Series,
    label: str,
    decimal: str | None = None,
    recode: Mapping[str, str] | None = None,
    elsewhere: Iterable[str] = (),
) -> Numbers:
    """A column's numbers.

    `texts` is indexed by line. `elsewhere` are other cells of the file, which may show its thousands separator.
    """
    texts = used(texts)
    distinct = pd.Series(texts.cat.categories, dtype=TEXT).str.lower()
    if not recode and _are_plain(distinct, decimal):
        values = spread(texts, _as_floats(distinct.mask(distinct == "")))
        return Numbers(values, np.isnan(values), *np.zeros((2, len(texts)), bool))
    codes = {code.lower(): meaning for code, meaning in (recode or {}).items()}
    meant = distinct.str.replace(r"^(-?\d+)[.,]00?$", r"\1", regex=True).map(codes).astype(TEXT) if codes else None
    coded = np.zeros(len(distinct), bool) if meant is None else meant.notna().to_numpy()
    given = distinct.mask(coded, "")
    unmarked = given.str.replace(_FOOTNOTE, r"\1", regex=True)
    plain = unmarked.str.replace("\u2212", "-").str.replace(r"^'(.)|(\d) ?%$", r"\1\2", regex=True)
    if decimal == "," and not plain.str.contains(",", regex=False).any():
        plain = plain.str.replace(_SHORTENED, lambda found: found[1] + found[2].ljust(3, "0"), regex=True)

    readings = {mark: _read(plain, mark) for mark in decimal or ".,"}
    most = max(values.count() for values in readings.values())
    tied = [mark for mark in readings if readings[mark].count() == most]
    values = readings[tied[0]]
    disputed = values.notna() & readings[tied[-1]].notna() & (values != readings[tied[-1]])
    if disputed.any():
        if not (mark := _proven_mark(plain[values.notna()], disputed, elsewhere)):
            raise ambiguous_cell("ambiguous-number", "decimal", label, texts, int(spread(texts, disputed).argmax()))
        values = readings[mark]

    middles = plain[values.isna()].map(_middle).astype(float).dropna()
    values = values.fillna(middles)
    if meant is not None:
        values, distinct = values.mask(coded, _read(meant.fillna(""), ".")), distinct.mask(coded, meant.str.lower())
    per_text = values.to_numpy(), distinct.isin(MISSING), distinct.index.isin(middles.index), unmarked != given
    return Numbers(*(spread(texts, each) for each in per_text))


def _are_plain(texts: pd.Series, decimal: str | None) -> bool:
    """Whether nothing is to be decided: all are blank, whole, or have a point that cannot be for thousands."""
    fraction = "" if decimal == "," else r"(\.([0-9]{1,2}|[0-9]{4,}))?"
    return bool(texts.str.fullmatch(f"([0-9]+{fraction})?").all())


@lru_cache(1 << 12)
def is_number(text: str) -> bool:
    text = re.sub(_FOOTNOTE, r"\1", text.lower())
    return any(re.fullmatch(_pattern(mark) + " ?%?", text) for mark in ".,") or _middle(text) is not None


def _pattern(decimal: str) -> str:
    """The regular expression of a number with that decimal mark, whose digits may be grouped, as in India too."""
    between = "[{} '\u2019]".format("," if decimal == "." else ".")
    whole = (
        rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+|[1-9][0-9]?(?:{between}[0-9]{{2}})+{between}[0-9]{{3}})"
    )
    number = rf"(?:(?:{{}})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return rf"[-+]?(?:{number.format(whole)}|{number.format('[0-9]+')}e[-+]?[0-9]+)"  # an exponent has no thousands


def _read(texts: pd.Series, decimal: str) -> pd.Series:
    numbers = texts.where(texts.str.fullmatch(_pattern(decimal)))
    bare = numbers.str.replace(rf"[^-+0-9e{decimal}]|^\+", "", regex=True).str.replace(",", ".")
    return _as_floats(bare)


def _as_floats(texts: pd.Series) -> pd.Series:
    return texts.astype("float64[pyarrow]").astype("float64")


def _proven_mark(numbers: pd.Series, disputed: pd.Series, elsewhere: Iterable[str]) -> str | None:
    """The decimal mark, where every mark in the column has three digits after it. None if nothing shows it.

    No program writes 1.230 beside 987 for decimals: it either pads both or trims both. Nor does one file write
    8.464.411 in one column and a decimal point in another.
    """
    marked = numbers[disputed]
    for mark, other in ((".", ","), (",", ".")):
        if marked.str.contains(other, regex=False).all():
            is_unmarked = ~numbers.str.contains(other, regex=False) & (numbers != "0")
            padded = marked.str.endswith("0").any() and is_unmarked.any()
            if padded or any(re.fullmatch(_GROUPED[mark], cell) for cell in elsewhere):
                return mark
    return None


def _middle(text: str) -> float | None:
    """The middle of a suppressed count's range. A count is hidden because it is small and not 0, so "<5" is 1 to 4."""
    if not (found := _SUPPRESSED.fullmatch(text)):
        return None
    if found[3]:
        return (int(found[3]) + int(found[4])) / 2
    bound = float(found[2].replace(",", "."))
    includes_count = found[1] in ("<=", "\u2264") and found[2].isdigit()
    return (bound + 1) / 2 if includes_count else bound / 2
