"""The regions' boundaries, from a GeoJSON file."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from epiflow.errors import DataError, listing, suggest
from epiflow.sources.cells import fold
from epiflow.sources.files import File

_ID = "id"  # a feature's own, which counts as a property
_NAMES = ("name", "name_en", "name_1", "nombre", "nom", "shapename", "label")


class Area(NamedTuple):
    """One feature: its region, if it is one, what the file calls it, and its (points, 2) rings."""

    region: str | None
    name: str
    rings: list[np.ndarray]


def read_boundaries(file: File, labels: Mapping[str, str], key: str | None) -> list[Area]:
    """`labels` are the names by region. `key` is the property that has either, by default the one that fits best."""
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


def _features(file: File) -> list[Any]:
    try:
        try:
            content = json.loads(file.content)
        except UnicodeDecodeError:  # as older GIS programs write it
            content = json.loads(file.content.decode("cp1252"))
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
    """Each feature's region. Two properties that fit as well, and disagree, are never guessed between."""
    keys = list(dict.fromkeys(name for each in features for name in each))
    if key and key not in keys:
        raise DataError(f'{file} has no property "{key}". {suggest(key, keys)}')
    exact = {fold(text): region for region, label in labels.items() for text in (label, region)}
    loose = {_bare(text): region for text, region in exact.items()}

    def regions_by(name: str) -> list[str | None]:
        texts = (each.get(name, "") for each in features)
        return [exact.get(fold(text)) or loose.get(_bare(text)) if text else None for text in texts]

    def fit(name: str) -> tuple[int, int]:
        return len(set(filter(None, found[name]))), sum(fold(each.get(name, "")) in exact for each in features)

    found = {name: regions_by(name) for name in ([key] if key else keys)}
    fits = {name: fit(name) for name in found}
    best = [name for name in found if fits[name] == max(fits.values()) and fits[name][0]]
    if not best:
        raise DataError(f"{file} names none of the regions ({listing(labels, 3)}) in {key or 'any property'}.")
    if any(found[name] != found[best[0]] for name in best):
        raise DataError(f"In {file}, {listing(best)} could each be the regions. Name one as `region` in [map].")
    return found[best[0]]


def _bare(text: str) -> str:
    """Without accents, punctuation, leading zeros, or the country of an ISO 3166-2 code."""
    letters = unicodedata.normalize("NFKD", re.sub(r"^[a-z]{2}[-.](?=\w{1,3}$)", "", fold(text)))
    return re.sub(r"^0+(?=\d)", "", re.sub(r"[\W_]", "", letters)) or text
