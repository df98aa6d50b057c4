"""Columns of text.

The columns are categorical, so that work on one is done once for each distinct text.
"""

import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiflow.core.dtypes import TEXT
from epiflow.core.finding import Finding, Severity
from epiflow.errors import AmbiguityError
from epiflow.wording.files import ambiguity

_LONGEST = 200  # characters of a cell that are kept
# Control characters could drive a terminal. The others are invisible, and would make two regions of one.
_UNSEEN = "[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]|\x1b\\[[0-9;]*m"
_BLANKS = r"[\p{Z}\p{Cc}]+"


def cleaned(texts: pa.Array) -> pa.Array:
    """Texts without invisible characters or runs of blanks, in Unicode's NFC, and no longer than is kept."""
    texts = pc.replace_substring_regex(texts, _UNSEEN, "")
    texts = pc.utf8_trim(pc.replace_substring_regex(texts, _BLANKS, " "), " ")
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pa.array([unicodedata.normalize("NFC", text) for text in texts.to_pylist()], pa.string())
    return pc.utf8_slice_codeunits(texts, 0, _LONGEST)


def clean(cells: Sequence[str]) -> list[str]:
    """As `cleaned`, for a list."""
    whole = "".join(cells).replace("\t", " ")
    if whole.isascii() and whole.isprintable():  # most rows, for which Arrow is slow to start
        return [" ".join(cell.split())[:_LONGEST] for cell in cells]
    return cleaned(pa.array(cells, pa.string())).to_pylist()


def fold(name: str) -> str:
    """A name in the form in which it is compared: those that differ only in spaces and letter case are one."""
    return unicodedata.normalize("NFC", " ".join(name.split())).casefold()


def is_text(column: pd.Series) -> bool:
    """Whether a column is of text, as all of a file's are. A DataFrame's own dates and numbers are not."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_empty(column: pd.Series) -> pd.Series:
    return column == "" if is_text(column) else column.isna()


def from_arrow(column: pa.ChunkedArray) -> pd.Categorical:
    """A column of cleaned text, from one of Arrow's that is encoded by dictionary."""
    whole = column.unify_dictionaries().combine_chunks() if column.num_chunks > 1 else column.chunk(0)
    is_plain = pc.all(pc.ascii_is_alnum(whole.dictionary)).as_py()
    if is_plain and pc.max(pc.binary_length(whole.dictionary)).as_py() <= _LONGEST:
        return _categorical(whole.indices.to_numpy(), whole.dictionary)  # such as millions of ids, which are clean
    distinct = cleaned(whole.dictionary).dictionary_encode()
    return _categorical(distinct.indices.to_numpy()[whole.indices.to_numpy()], distinct.dictionary)


def constant(text: str, length: int) -> pd.Categorical:
    """A column with the same text in every row."""
    return _categorical(np.zeros(length, "int8"), [text])


def relabel(column: pd.Series, labels: Sequence[str | None] | pd.Index) -> pd.Series:
    """Each category replaced by its label, in sorted order. Several may get the same, and None is missing."""
    codes, distinct = pd.factorize(pd.Index(labels, dtype=TEXT), sort=True)
    return pd.Series(_categorical(codes.astype("int32")[column.array.codes], distinct), column.index, name=column.name)


def spread(column: pd.Series, values: object) -> np.ndarray:
    """From a value for each category to one for each row."""
    return np.asarray(values)[column.array.codes]


def holds(column: pd.Series, test: Callable[[str], object]) -> np.ndarray:
    """For each row, whether its text passes the `test`."""
    return spread(column, np.array([bool(test(text)) for text in column.cat.categories.tolist()], bool))


def used(column: pd.Series) -> pd.Series:
    """A categorical column with no category that a row does not have."""
    column = column if is_text(column) else column.astype("category")
    kept = np.bincount(column.array.codes, minlength=len(column.array.categories)) > 0
    return column if kept.all() else relabel(column, column.cat.categories.where(kept))


def joined(columns: Sequence[pd.Series], between: str) -> pd.Series:
    """Each row's texts in those `columns`, with something `between` them."""
    first, *rest = columns
    for other in rest:
        width = len(other.cat.categories)
        codes, pairs = pd.factorize(first.cat.codes.astype("int64") * width + other.cat.codes)
        labels = first.cat.categories[pairs // width] + between + other.cat.categories[pairs % width]
        numbered = pd.Series(pd.Categorical(codes), first.index, name=f"{first.name}{between}{other.name}")
        first = relabel(numbered, labels)
    return first


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """As `concat`, which would turn categorical columns of unlike categories into text."""
    if len(tables) == 1:
        return tables[0].reset_index(drop=True)
    columns = {}
    for name, kind in tables[0].dtypes.items():
        parts = [table[name] for table in tables]
        union = isinstance(kind, pd.CategoricalDtype)
        columns[name] = pd.api.types.union_categoricals(parts) if union else np.concatenate(parts)
    return pd.DataFrame(columns, copy=False)


def ambiguous_cell(kind: str, key: str, file: str, column: pd.Series, row: int, **details: object) -> AmbiguityError:
    """The error for a cell that `key` has to settle. `column` has the file's name for it, and is indexed by line."""
    details |= {"column": column.name, "text": column.iloc[row]}
    return ambiguity(Finding(kind, Severity.ERROR, file=file, line=int(column.index[row]), key=key, details=details))


def _categorical(codes: np.ndarray, labels: object) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(labels, dtype=TEXT), validate=False)
