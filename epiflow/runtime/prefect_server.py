"""A Prefect server of our own, with its state and its log in the workspace.

Prefect can start one itself, but that one writes to our terminal and outlives a killed parent. This
module, run as a program, serves the same application until its standard input closes.
"""

import gc
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Self

from epiflow.errors import WorkspaceError
from epiflow.runtime.ports import require_free

_START_SECONDS = 180  # without compiled bytecode, on a busy machine, it takes a minute


class OwnServer:
    """Starts at once and in the background; `wait` returns its address. With `port`, it has a scheduler and a UI."""

    def __init__(self, home: Path, port: int | None = None) -> None:
        if port:
            require_free(port)
        self.home = home
        self._log = self.home / ("serve.log" if port else "server.log")
        settings = {
            "PREFECT_HOME": str(self.home),
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{self.home / 'prefect.db'}",
            "PREFECT_UI_ENABLED": str(bool(port)),
            "PREFECT_UI_API_URL": f"http://127.0.0.1:{port}/api",
            "PREFECT_UI_STATIC_DIRECTORY": str(self.home / "ui"),
            "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
            "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(bool(port)),  # these two serve automations and the UI
            "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": str(bool(port)),
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        }
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(port or 0)],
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
            raise WorkspaceError(
                f"Prefect's server did not start. {self._log} says why. If it names a damaged database, "
                f"move {self.home} away: no data or forecast is in it."
            )
        return f"http://127.0.0.1:{port}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        try:
            self._process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _serve(port: int) -> None:
    announce, sys.stdout = sys.stdout, sys.stderr
    server = None
    gc.set_threshold(100_000)

    def follow_parent() -> None:
        os.read(0, 1)
        if server and server.started:
            server.should_exit = True
            time.sleep(8)
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()

    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=not port, final=True), log_level="warning"))
    listener = socket.create_server(("127.0.0.1", port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def tell_parent() -> None:
        while not server.started:
            time.sleep(0.02)
        print(listener.getsockname()[1], file=announce, flush=True)

    threading.Thread(target=tell_parent, daemon=True).start()
    server.run([listener])
    os._exit(0)  # all is on disk, and unloading Prefect takes a second


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
