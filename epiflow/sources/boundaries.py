"""The regions' boundaries, from a GeoJSON file."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from epiflow.errors import DataError, listing, suggest
from epiflow.sources.cells import fold
from epiflow.sources.files import File
from epiflow.sources.names import STROKED, unpadded

_ID = "id"  # a feature's own, which counts as a property
_ASK = "Name the property with the regions as `region` in [map]."
_NAMES = ("name", "name_en", "name_1", "nombre", "nom", "shapename", "label")


class Area(NamedTuple):
    """One feature: its region, if it is one, what the file calls it, and its (points, 2) rings."""

    region: str | None
    name: str
    rings: list[np.ndarray]


def read_boundaries(file: File, labels: Mapping[str, str], key: str | None) -> list[Area]:
    """A file's areas, each with its region.

    `labels` are the names by region. `key` is the property that has either, by default the one that fits best.
    """
    try:
        features = [(_properties(each), list(_rings(each.get("geometry")))) for each in _features(file)]
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise DataError(f"{file.label} has a feature whose shape is not as GeoJSON defines it.") from None
    if not (features := [(properties, rings) for properties, rings in features if rings]):
        raise DataError(f"{file.label} has no polygon.")
    regions = _matched(file.label, [properties for properties, _ in features], labels, key)
    folded = ({fold(name): text for name, text in properties.items()} for properties, _ in features)
    names = (next((each[name] for name in _NAMES if each.get(name)), "") for each in folded)
    return [Area(region, name, rings) for region, name, (_, rings) in zip(regions, names, features, strict=True)]


def names_in(areas: Sequence[Area]) -> dict[str, str]:
    """The features' names for regions that are codes. None if a region has several: they are then of its parts."""
    pairs = {(area.region, area.name) for area in areas if area.region and area.name}
    names = {region: name for region, name in pairs if re.search(r"\d|^[A-Z_.-]{1,6}$", region)}
    return names if len(dict(pairs)) == len(pairs) else {}


def _features(file: File) -> list[Any]:
    try:
        try:
            content = json.loads(file.content)
        except UnicodeDecodeError:  # as older GIS programs write it
            content = json.loads(file.content.decode("cp1252"))
    except json.JSONDecodeError as error:
        raise DataError(f"{file.label} is not GeoJSON: line {error.lineno} is not valid JSON ({error.msg}).") from None
    except (ValueError, RecursionError):
        content = None
    kind = content.get("type") if isinstance(content, dict) else None
    if kind not in ("FeatureCollection", "Feature"):
        raise DataError(f"{file.label} is {'TopoJSON' if kind == 'Topology' else 'not GeoJSON'}. Save it as GeoJSON.")
    return content["features"] if kind == "FeatureCollection" else [content]


def _properties(feature: Mapping[str, Any]) -> dict[str, str]:
    given = {_ID: feature.get(_ID), **(feature.get("properties") or {})}
    return {
        name: f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value).strip()
        for name, value in given.items()
        if isinstance(value, str | int | float)
    }


def _rings(geometry: Mapping[str, Any] | None) -> Iterator[np.ndarray]:
    if not geometry:
        return
    for part in geometry.get("geometries", ()):
        yield from _rings(part)
    coordinates = geometry.get("coordinates") or []
    shapes = {"Polygon": [coordinates], "MultiPolygon": coordinates}
    for ring in (ring for polygon in shapes.get(geometry["type"], ()) for ring in polygon if ring):
        if not np.isfinite(points := np.array([(point[0], point[1]) for point in ring], float)).all():
            raise ValueError
        yield points


def _matched(file: str, features: list[dict[str, str]], labels: Mapping[str, str], key: str | None) -> list[str | None]:
    """Each feature's region, by the property that names most. Where that is in doubt, the user is asked."""
    keys = list(dict.fromkeys(name for each in features for name in each))
    if key:
        chosen = [key] if key in keys else [name for name in keys if fold(name) == fold(key)]
        if not chosen:
            raise DataError(f'{file} has no property "{key}". {suggest(key, keys)}')
        keys = chosen[:1]
    exact = {fold(text): region for region, label in labels.items() for text in (label, region)}
    loose = {_bare(text): region for text, region in exact.items()}
    texts = {name: [each.get(name, "") for each in features] for name in keys}
    found = {name: [exact.get(fold(text)) or loose.get(_bare(text)) for text in own] for name, own in texts.items()}
    counts = {name: len(set(filter(None, regions))) for name, regions in found.items()}
    if not (most := max(counts.values(), default=0)):
        raise DataError(f"{file} names none of the regions ({listing(labels, 3)}) in {key or 'any property'}.")

    likely = sorted((name for name in found if 2 * counts[name] >= most), key=lambda name: -counts[name])
    real = [name for name in likely if key or not _are_row_numbers(texts[name])]
    if not real:
        raise DataError(f"In {file}, {listing(likely)} may only number the features. {_ASK}")
    for other in real[1:]:
        if any(one and two and one != two for one, two in zip(found[real[0]], found[other], strict=True)):
            raise DataError(f"In {file}, {real[0]} and {other} could each be the regions. {_ASK}")
    return found[real[0]]


def _are_row_numbers(texts: list[str]) -> bool:
    return len(texts) > 1 and texts in ([str(row + first) for row in range(len(texts))] for first in (0, 1))


def _bare(text: str) -> str:
    """The text without Latin accents, punctuation, leading zeros, or the country of an ISO 3166-2 code."""
    letters = unicodedata.normalize("NFKD", re.sub(r"^[a-z]{2}[-.](?=\w{1,3}$)", "", fold(text))).translate(STROKED)
    return unpadded(re.sub(r"[\u0300-\u036f\s'\u2019.,/()_-]", "", letters)) or text
