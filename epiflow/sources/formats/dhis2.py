"""DHIS2's analytics answers, whose rows have ids, and whose `metaData` has the names of those."""

import re
import unicodedata
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from epiflow.errors import DataError
from epiflow.sources.formats.envelope import Envelope

MOST_ROWS = 50_000  # of an answer, unless its address has ignoreLimit=true
UID = re.compile(r"[A-Za-z][A-Za-z0-9]{10}")
NAMED = {"dx": "dxname", "ou": "ouname", "co": "coname", "ao": "aoname"}  # after `ouname` of its event queries

_HEADER_BYTES = 1000
_CSV_HEADER = re.compile(rb'[^\n]*\b(Period|pe)\b[^\n]*,"?[Vv]alue\b')
_CSV_DIMENSION = re.compile(rb'"?(Data|dx)"?,|[^\n]*\b(Organisation unit|ou)\b')


def is_analytics(envelope: Envelope) -> bool:
    return envelope.place == ("rows",) and envelope.columns is not None and "headers" in envelope.document


def names_in(envelope: Envelope) -> dict[str, str]:
    """The names in an answer's `metaData`, by id. Older versions have `names`, and newer ones `items`."""
    older, items = (envelope.at(("metaData", key)) for key in ("names", "items"))
    names = dict(older) if isinstance(older, dict) else {}
    if isinstance(items, dict):
        names |= {key: item.get("name") for key, item in items.items() if isinstance(item, dict)}
    return {key: name for key, name in names.items() if name and isinstance(name, str)}


def name_columns(envelope: Envelope, columns: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Beside the `columns` of ids, their names: as `ouname`, or under the label of a dimension such as "Sex"."""
    names = names_in(envelope)
    named: dict[str, list[str]] = {}
    for key, header in zip(envelope.names, envelope.columns or (), strict=True):
        if not (title := NAMED.get(key) or _label_of(key, header)):
            continue
        if title in {*columns, *named} and key not in NAMED:
            title = f"{title} ({key})"
        ids = columns[key]
        own = dict(zip(ids, columns[title], strict=True)) if title in columns else names
        if key in NAMED and own.keys().isdisjoint(ids):  # they are names or codes already, or have no `metaData`
            continue
        asked = envelope.at(("metaData", "dimensions", key))
        all_ids = {*ids, *(each for each in asked if isinstance(each, str))} if isinstance(asked, list) else set(ids)
        distinct = _told_apart({each: own.get(each) or names.get(each) or each for each in all_ids})
        named[title] = [distinct[each] for each in ids]
    return named


def is_aggregate_csv(content: bytes) -> bool:
    head = content[:_HEADER_BYTES].removeprefix(BOM_UTF8)
    return bool(_CSV_HEADER.match(head) and _CSV_DIMENSION.match(head))


def refuse_cut_csv(label: str, content: bytes) -> None:
    if is_aggregate_csv(content) and content.rstrip().count(b"\n") == MOST_ROWS:
        raise at_the_limit(label)


def at_the_limit(label: str) -> DataError:
    return DataError(
        f"{label} has exactly {MOST_ROWS:,} rows, where DHIS2 cuts an answer. Fetch it again with ignoreLimit=true "
        "in its address. If it is whole, set whole = true."
    )


def is_id_column(name: str) -> bool:
    """Whether it is named by an id, as a category or a program stage's data element is. `lastupdated` is a word."""
    last = name.rpartition(".")[2]
    return bool(UID.fullmatch(last)) and not re.fullmatch(r"[A-Z]?[a-z]+([A-Z][a-z]+)?", last)


def _label_of(key: str, header: Any) -> str | None:
    label = header.get("column") if isinstance(header, dict) and is_id_column(key) else None
    return label if isinstance(label, str) and label != key else None


def _told_apart(names: Mapping[str, str]) -> dict[str, str]:
    """The names by id. One that two ids share, in any spelling that passes for it, is followed by the id."""
    plain = {key: re.sub(r"[\W_]", "", unicodedata.normalize("NFD", name).casefold()) for key, name in names.items()}
    counts = Counter(plain.values())
    return {key: f"{name} ({key})" if counts[plain[key]] > 1 and name != key else name for key, name in names.items()}
