import pytest

from epiflow.errors import WorkspaceError
from epiflow.store import disks
from epiflow.store.workspace import Workspace


def test_a_workspace_that_is_too_deep_for_windows_is_refused_before_it_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(disks, "_longest_path", lambda: 259)
    with pytest.raises(WorkspaceError, match="at most 128"):
        Workspace(tmp_path / ("deep" * 35))
    assert not list(tmp_path.iterdir())
