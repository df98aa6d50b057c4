import tempfile
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from epiflow.errors import WorkspaceError
from epiflow.files import atomic
from epiflow.project.signals import Signal
from epiflow.store.observations import Observations
from epiflow.store.workspace import Workspace

RECORD = {"period": 1, "digests": {}}


def day(number):
    return date(2023, 1, 1) + timedelta(number - 1)


def observations(folder, **keys):
    return Observations(Workspace(Path(folder)), "cases", Signal(path="x", region="r", date="d", value="v", **keys))


def release(values):
    """{(region, day number): value} as the store takes it."""
    index = [[region for region, _ in values], pd.to_datetime([day(n) for _, n in values]).as_unit("s")]
    return pd.Series(list(values.values()), pd.MultiIndex.from_arrays(index, names=["region", "date"]), dtype=float)


def ingest(stored, releases):
    return stored.add(stored.compare(releases), RECORD)


def known(stored, number):
    [table] = stored.as_of([day(number)])
    return {(region, when.day): value for (when, region), value in table.stack().dropna().items()}


def test_an_unversioned_file_is_assumed_punctual_once_and_then_dated_by_ingestion(tmp_path):
    stored = observations(tmp_path, lag_days=2)
    ingest(stored, {day(20): release({("a", 1): 1, ("a", 2): 2})})
    assert ingest(stored, {day(25): release({("a", 1): 1, ("a", 2): 7, ("a", 3): 3})}) == 2
    assert known(stored, 2) == {}
    assert known(stored, 3) == {("a", 1): 1}
    assert known(stored, 24) == {("a", 1): 1, ("a", 2): 2}
    assert known(stored, 25) == {("a", 1): 1, ("a", 2): 7, ("a", 3): 3}


def test_origins_before_the_earliest_vintage_see_its_history_as_if_punctual(tmp_path):
    stored = observations(tmp_path, vintage="filename", lag_days=1)
    ingest(stored, {day(10): release({("a", 1): 1, ("a", 5): 5}), day(12): release({("a", 1): 9, ("a", 5): 5})})
    assert known(stored, 5) == {("a", 1): 1}
    assert known(stored, 11) == {("a", 1): 1, ("a", 5): 5}


def test_a_withdrawn_value_is_a_change(tmp_path):
    stored = observations(tmp_path, vintage="filename")
    ingest(stored, {day(10): release({("a", 1): 1, ("a", 2): 2}), day(11): release({("a", 1): 1})})
    assert known(stored, 10) == {("a", 1): 1, ("a", 2): 2}
    assert known(stored, 11) == {("a", 1): 1}


cells = st.dictionaries(st.tuples(st.sampled_from("ab"), st.integers(1, 3)), st.integers(0, 2), min_size=1)


@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(10, 14), cells), min_size=1, max_size=5), st.sampled_from(["filename", "column"]))
def test_as_of_does_not_depend_on_the_order_of_ingestion(arrivals, vintage):
    """Releases come late, come again with other contents, and lack regions."""
    with tempfile.TemporaryDirectory() as folder:
        stored = observations(folder, vintage=vintage)
        for count in range(1, len(arrivals) + 1):
            # A file with a vintage column is read whole each time.
            read = dict(arrivals[count - 1 if vintage == "filename" else 0 : count])
            ingest(stored, {day(number): release(values) for number, values in read.items()})
        expected = {}
        for number, values in sorted(dict(arrivals).items()):
            regions = {region for region, _ in values} if vintage == "filename" else set()
            expected = {key: value for key, value in expected.items() if key[0] not in regions} | values
            assert known(stored, number) == expected


def test_a_redefined_signal_has_its_own_history(tmp_path):
    ingest(observations(tmp_path), {day(9): release({("a", 1): 1})})
    assert observations(tmp_path, lag_days=1).redefined
    assert observations(tmp_path, cumulative=True).records


def test_the_name_of_a_signals_folder_is_part_of_the_format(tmp_path):
    assert observations(tmp_path).slug == "cases-5e7c6feda447"


def test_a_workspace_may_have_any_name(tmp_path):
    stored = observations(tmp_path / "año=2023 [it's *]")
    ingest(stored, {day(9): release({("a'b", 1): 1})})
    assert known(stored, 9) == {("a'b", 1): 1}


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(RuntimeError), atomic(tmp_path / "file") as draft:
        draft.write_text("half")
        raise RuntimeError
    assert not list(tmp_path.iterdir())


def test_a_damaged_file_and_a_newer_format_are_refused(tmp_path):
    ingest(observations(tmp_path), {day(9): release({("a", 1): 1})})
    [file] = tmp_path.rglob("*.parquet")
    file.write_bytes(file.read_bytes()[:50])
    with pytest.raises(WorkspaceError, match=f"{file.name} is damaged"):
        observations(tmp_path)
    (tmp_path / "workspace.json").write_text('{"format": 99}')
    with pytest.raises(WorkspaceError, match="Upgrade epiflow"):
        Workspace(tmp_path)


def test_a_lost_folder_is_named_and_a_file_that_is_given_up_takes_its_successors_with_it(tmp_path):
    for number in (9, 10, 11):
        ingest(observations(tmp_path), {day(number): release({("a", n): 1 for n in range(8, number)})})
    first, second, third = sorted(tmp_path.rglob("*.parquet"))
    moved = first.parent.rename(tmp_path / "elsewhere")
    with pytest.raises(WorkspaceError, match=rf"{first.name} is missing(?s:.*){first.name}\.lost"):
        observations(tmp_path)
    moved.rename(first.parent)
    second.rename(f"{second}.lost")
    assert known(observations(tmp_path), 11) == {("a", 8): 1}
    ingest(observations(tmp_path), {day(12): release(whole := {("a", n): 1 for n in range(8, 12)})})
    assert known(observations(tmp_path), 12) == whole
    assert max(tmp_path.rglob("*.parquet")).name[:8] > third.name[:8]
