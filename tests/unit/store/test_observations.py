"""A signal's history in a workspace's files."""

import pytest

from epiflow.errors import WorkspaceError
from epiflow.store.workspace import Workspace
from tests.releases import day, ingest, known, observations_in, release


def observations(folder, **keys):
    return observations_in(Workspace(folder), **keys)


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
