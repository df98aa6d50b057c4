"""Boundaries from GeoJSON, and their outlines."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from epiflow.errors import DataError
from epiflow.reports.morning.outlines import outlines_of
from epiflow.sources.boundaries import Area, names_in, read_boundaries
from epiflow.sources.files import File
from tests.helpers import feature, square

LABELS = {"01": "León", "02": "South"}


def read(features, key=None, encoding="utf-8"):
    content = {"type": "FeatureCollection", "features": features} if isinstance(features, list) else features
    return read_boundaries(
        File(Path(), "map.json", json.dumps(content, ensure_ascii=False).encode(encoding)), LABELS, key
    )


def points_of(path):
    return np.reshape([int(number) for number in re.findall(r"-?\d+", path)], (-1, 2)).cumsum(axis=0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("names", [("01", "02"), (1, 2.0), ("LEON", "south"), ("León", "South"), ("XX-01", "XX-02")])
def test_features_are_matched_by_code_or_name(names, encoding):
    features = [
        feature(0, 0, which=names[1], name="B"),
        feature(1, 0, which=names[0], name="Á"),
        feature(2, 0, which="x"),
    ]
    assert [area[:2] for area in read(features, None, encoding)] == [("02", "B"), ("01", "Á"), (None, "")]


def test_a_row_number_is_never_taken_for_the_code():
    assert [area.region for area in read([feature(0, 0, FID=1, code=2), feature(1, 0, FID=2, code=1)])] == ["02", "01"]
    misspelt = [feature(0, 0, FID=1, name="South"), feature(1, 0, FID=2, name="Lion")]
    assert [area.region for area in read(misspelt)] == ["02", None]
    with pytest.raises(DataError, match="FID may only number the features"):
        read([feature(0, 0, FID=1), feature(1, 0, FID=2)])
    assert [area.region for area in read(misspelt, "fid")] == ["01", "02"]


def test_two_properties_that_disagree_are_not_guessed_between():
    with pytest.raises(DataError, match="old and new could each be the regions"):
        read([feature(0, 0, old="01", new="02"), feature(1, 0, old="02", new="01")])


@pytest.mark.parametrize(("ours", "theirs", "same"), [("Dak Lak", "Đắk Lắk", True), ("पुरी", "पारा", False)])
def test_only_accents_are_overlooked(monkeypatch, ours, theirs, same):
    monkeypatch.setitem(LABELS, "02", ours)
    assert read([feature(0, 0, name=theirs), feature(1, 0, name="León")])[0].region == ("02" if same else None)


def test_only_a_code_with_one_feature_name_takes_it():
    assert names_in([Area("01", "North", []), Area("Essex", "Harlow", [])]) == {"01": "North"}
    assert names_in([Area("01", "Dover", []), Area("01", "Ashford", []), Area("02", "Harlow", [])]) == {}


@pytest.mark.parametrize(
    ("content", "key", "message"),
    [
        ({"type": "Topology"}, None, "is TopoJSON"),
        ("a,b", None, "is not GeoJSON"),
        ([{"geometry": {"type": "Point", "coordinates": [1, 2]}}, {"geometry": None}], None, "has no polygon"),
        ([{"geometry": {"type": "Polygon", "coordinates": [[1, 2]]}}], None, "not as GeoJSON defines"),
        ([feature(0, 0, code="zz")], None, r"names none of the regions \(01, 02\)"),
        ([feature(0, 0, code="01")], "cod", 'Did you mean "code"'),
    ],
)
def test_a_faulty_file_is_explained(content, key, message):
    with pytest.raises(DataError, match=message):
        read(content, key)


@pytest.mark.parametrize(("west", "east", "south", "side"), [(10, 11, 0, 1), (179, -180, 0, 1), (4e5, 5e5, 4e6, 1e5)])
def test_east_is_to_the_right_and_north_is_up(west, east, south, side):
    corners = {"west": (west, south), "east": (east, south), "north": (west, south + side)}
    drawn = outlines_of([Area(name, "", [np.array(square(*at, side))]) for name, at in corners.items()])
    middles = {name: points_of(path)[1:].mean(axis=0) / drawn["size"] for name, path, _ in drawn["areas"]}
    expected = {"west": (0.26, 0.74), "east": (0.74, 0.74), "north": (0.26, 0.26)}
    assert middles == {name: pytest.approx(place, abs=0.01) for name, place in expected.items()}


def test_detailed_boundaries_are_thinned_until_they_can_be_mailed():
    turns, rng = np.linspace(0, 2 * np.pi, 20_000), np.random.default_rng(0)
    rings = [
        np.c_[np.cos(turns), np.sin(turns)] * (1 + rng.normal(0, 0.002, (len(turns), 1))) + (n % 7, n // 7)
        for n in range(50)
    ]
    drawn = outlines_of([Area(str(n), "", [ring]) for n, ring in enumerate(rings)])
    assert len(drawn["areas"]) == 50
    assert len(json.dumps(drawn)) < 500_000
