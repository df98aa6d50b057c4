"""Where a command's calls go. If a team's server fails, at any point, all go to the workspace's store instead."""

import logging
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from epiflow.network import without_proxy
from epiflow.store.workspace import Workspace
from epiflow.tracking.calls import Call, Writer, now_ms
from epiflow.tracking.queued_runs import QueuedRun, open_experiment
from epiflow.tracking.stores import experiment_name, remote_experiment, remote_uri

log = logging.getLogger(__name__)


class Journal:
    """Keeps a command's calls and their files. Outside a flow they wait, unless they go to a team's server."""

    def __init__(self, workspace: Workspace, project: str, flow_run: str | None) -> None:
        self._workspace, self._project, self._calls = workspace, project, list[Call]()
        self._queued = None if flow_run or remote_uri() else QueuedRun(workspace, project)
        self.writer: Writer | None = None
        prefix = _folder_prefix(flow_run or "")
        self.folder = self._queued.folder if self._queued else Path(tempfile.mkdtemp(prefix=prefix))

    def send(self, method: str, **arguments: Any) -> None:
        self._calls.append((method, arguments))
        if self._queued:
            if len(self._calls) == 1:
                if_killed = "end", {"run": arguments["run"], "status": "KILLED", "time": now_ms()}
                self._queued.keep([*self._calls, if_killed])
            return
        if self.writer and not self.writer.experiment.remote:
            self.writer.make(self._calls[-1:])
        elif not (remote_uri() and self._sent_to_team()):
            earlier = self.writer.ids if self.writer else None
            self.writer = Writer(open_experiment(self._workspace, self._project), self.folder, earlier)
            self.writer.make(self._calls)

    def _sent_to_team(self) -> bool:
        """Make the last call on the team's server. If that fails, warn, and try to end the runs that are open there."""
        with without_proxy(remote_uri(), any_port=True):
            try:
                if self.writer is None:
                    if not (experiment := remote_experiment(experiment_name(self._project))):
                        return False
                    self.writer = Writer(experiment, self.folder)
                self.writer.make(self._calls[-1:])
                return True
            except Exception as error:
                # Its message could hold the address's password.
                cause = getattr(error, "error_code", type(error).__name__).replace("INTERNAL_ERROR", "no usable answer")
            log.warning(
                f"MLflow at MLFLOW_TRACKING_URI cannot be used ({cause}), so this run is recorded in the workspace. "
                "To see it, unset that variable and run `epiflow ui`."
            )
            if self.writer:
                with suppress(Exception):  # the server may be gone
                    self.writer.abandon(f"A call failed ({cause}), so this run is recorded in the workspace.", now_ms())
            return False

    def new_path(self, name: str) -> Path:
        (folder := self.folder / str(len(self._calls))).mkdir(exist_ok=True)
        return folder / name

    def close(self) -> None:
        if self._queued:
            self._queued.end(self._calls)
        else:
            shutil.rmtree(self.folder, ignore_errors=True)


def delete_files_of(flow_run: str) -> None:
    """Those that the journal of a killed flow run has left."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_folder_prefix(flow_run)}*"):
        shutil.rmtree(folder, ignore_errors=True)


def _folder_prefix(flow_run: str) -> str:
    return f"epiflow-{flow_run[-12:]}-"
