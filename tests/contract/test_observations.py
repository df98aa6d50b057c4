"""A signal's history says the same of each day."""

import pytest
from hypothesis import given, settings, strategies as st

from epiflow.store.workspace import Workspace
from tests.releases import day, ingest, known, observations_in, release

cells = st.dictionaries(st.tuples(st.sampled_from("ab"), st.integers(1, 3)), st.integers(0, 2), min_size=1)


@pytest.fixture(scope="module")
def observations(tmp_path_factory):
    """Makes an empty history from a signal's keys."""

    def make(**keys):
        return observations_in(Workspace(tmp_path_factory.mktemp("store")), **keys)

    return make


def test_an_unversioned_file_is_assumed_punctual_once_and_then_dated_by_ingestion(observations):
    stored = observations(lag_days=2)
    ingest(stored, {day(20): release({("a", 1): 1, ("a", 2): 2})})
    assert ingest(stored, {day(25): release({("a", 1): 1, ("a", 2): 7, ("a", 3): 3})}) == 2
    assert known(stored, 2) == {}
    assert known(stored, 3) == {("a", 1): 1}
    assert known(stored, 24) == {("a", 1): 1, ("a", 2): 2}
    assert known(stored, 25) == {("a", 1): 1, ("a", 2): 7, ("a", 3): 3}


def test_origins_before_the_earliest_vintage_see_its_history_as_if_punctual(observations):
    stored = observations(vintage="filename", lag_days=1)
    ingest(stored, {day(10): release({("a", 1): 1, ("a", 5): 5}), day(12): release({("a", 1): 9, ("a", 5): 5})})
    assert known(stored, 5) == {("a", 1): 1}
    assert known(stored, 11) == {("a", 1): 1, ("a", 5): 5}


def test_a_withdrawn_value_is_a_change(observations):
    stored = observations(vintage="filename")
    ingest(stored, {day(10): release({("a", 1): 1, ("a", 2): 2}), day(11): release({("a", 1): 1})})
    assert known(stored, 10) == {("a", 1): 1, ("a", 2): 2}
    assert known(stored, 11) == {("a", 1): 1}


@settings(max_examples=12)
@given(
    arrivals=st.lists(st.tuples(st.integers(10, 14), cells), min_size=1, max_size=5),
    vintage=st.sampled_from(["filename", "column"]),
)
def test_as_of_does_not_depend_on_the_order_of_ingestion(observations, arrivals, vintage):
    """Releases come late, come again with other contents, and lack regions."""
    stored = observations(vintage=vintage)
    for count in range(1, len(arrivals) + 1):
        # A file with a vintage column is read whole each time.
        read = dict(arrivals[count - 1 if vintage == "filename" else 0 : count])
        ingest(stored, {day(number): release(values) for number, values in read.items()})
    expected = {}
    for number, values in sorted(dict(arrivals).items()):
        regions = {region for region, _ in values} if vintage == "filename" else set()
        expected = {key: value for key, value in expected.items() if key[0] not in regions} | values
        assert known(stored, number) == expected
