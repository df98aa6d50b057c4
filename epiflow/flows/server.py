"""Prefect's temporary server, with its state and its log in the workspace.

Prefect can start one itself, but that one writes to our terminal and outlives a killed parent. This
module, run as a program, serves the same application until its standard input closes.
"""

import os
import socket
import subprocess
import sys
import threading
import time
from typing import Self

from epiflow.errors import WorkspaceError
from epiflow.store.workspace import Workspace

_START_SECONDS = 180  # without compiled bytecode, on a busy machine, it takes a minute


class TemporaryServer:
    """Starts at once and in the background; `wait` returns its address."""

    def __init__(self, workspace: Workspace) -> None:
        self.home = workspace.folder("prefect")
        self._log = self.home / "server.log"
        settings = {
            "PREFECT_HOME": str(self.home),
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{self.home / 'prefect.db'}",
            "PREFECT_UI_ENABLED": "false",
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        }
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | settings,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,  # it must outlast Ctrl-C, to record it
            )

    def wait(self) -> str:
        assert self._process.stdout
        timer = threading.Timer(_START_SECONDS, self._process.kill)
        timer.start()
        try:
            port = self._process.stdout.readline().strip()
        finally:
            timer.cancel()
        if not port.isdigit():
            raise WorkspaceError(f"Prefect's temporary server did not start. {self._log} says why.")
        return f"http://127.0.0.1:{port}/api"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        try:
            self._process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _serve() -> None:
    announce, sys.stdout = sys.stdout, sys.stderr

    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=True, final=True), log_level="warning"))
    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def follow_parent() -> None:
        while not server.started:
            time.sleep(0.02)
        try:
            print(listener.getsockname()[1], file=announce, flush=True)
            sys.stdin.read()
        finally:
            server.should_exit = True

    threading.Thread(target=follow_parent, daemon=True).start()
    server.run([listener])
    os._exit(0)  # all is on disk, and unloading Prefect takes a second


if __name__ == "__main__":
    _serve()
