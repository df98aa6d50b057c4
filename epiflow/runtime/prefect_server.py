"""A Prefect server of our own, which wants a password.

Prefect can start one itself, but that one writes to our terminal, outlives a killed parent, and answers anyone. This
module, run as a program, serves the same application.
"""

import base64
import gc
import os
import secrets
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Self

from epiflow.errors import WorkspaceError
from epiflow.files import sqlite_url
from epiflow.runtime.guard import own_origin_only
from epiflow.runtime.lifetime import end_with, loading, start_apart, stop
from epiflow.runtime.ports import HOST, require_free

_START_SECONDS = 180  # without compiled bytecode, on a busy machine, it takes a minute


class OwnServer:
    """A server process, which loads in the background. `begin` lets it open its database; `wait` gives its address.

    With `port`, it has a scheduler and a UI.

    Its state and its log are in `home`. It learns the `password` from its environment, which no other account can read.
    """

    def __init__(self, home: Path, port: int | None = None) -> None:
        if port:
            require_free(port)
        self.home, self.password = home, f"epiflow:{secrets.token_urlsafe(24)}"
        self._log = self.home / ("serve.log" if port else "server.log")
        settings = {
            "PREFECT_HOME": str(self.home),
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": sqlite_url(self.home / "prefect.db", "sqlite+aiosqlite"),
            "PREFECT_SERVER_API_AUTH_STRING": self.password,
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "",
            "PREFECT_UI_ENABLED": str(bool(port)),
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_UI_STATIC_DIRECTORY": str(self.home / "ui"),
            "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
            "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(bool(port)),  # these two serve automations and the UI
            "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": str(bool(port)),
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",  # under 1 s, it would never rest
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",  # or each event is a transaction
        }
        command = [sys.executable, "-P", "-m", __name__, str(port or 0), str(os.getpid())]
        with self._log.open("wb") as log:  # it must outlast Ctrl-C, to record it
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            self._process = start_apart(command, env=os.environ | settings, **pipes)

    def begin(self) -> None:
        assert self._process.stdin
        with suppress(OSError):  # if it has ended, `wait` tells
            self._process.stdin.write(b"\n")
            self._process.stdin.close()

    def wait(self) -> str:
        assert self._process.stdout
        timer = threading.Timer(_START_SECONDS, self._process.kill)
        timer.start()
        try:
            port = self._process.stdout.readline().strip()
        finally:
            timer.cancel()
        if port.isdigit():
            return f"http://{HOST}:{int(port)}"
        said = self._log.read_bytes()
        away = f"move {self.home} away: no data or forecast is in it."
        if b"locate revision" in said:
            raise WorkspaceError(f"A newer Prefect has written this workspace's database. Upgrade Prefect, or {away}")
        advice = f" Its database seems damaged, so {away}" if b"DatabaseError" in said else ""
        raise WorkspaceError(f"Prefect's server did not start. {self._log} says why.{advice}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        stop(self._process)


_early: dict[Path, OwnServer] = {}


@contextmanager
def starting_early(home: Path) -> Iterator[None]:
    """Start our server before it is known whether Prefect's settings name one: reading them takes as long."""
    if home in _early:
        yield
        return
    with OwnServer(home) as server:
        _early[home] = server
        try:
            yield
        finally:
            _early.pop(home, None)


def own_server(home: Path, port: int | None) -> OwnServer:
    """The server that was started early for this `home`, or else a new one."""
    return (None if port else _early.pop(home, None)) or OwnServer(home, port)


def _serve(port: int, parent: int) -> None:
    announce, sys.stdout = sys.stdout, sys.stderr
    gc.set_threshold(100_000)
    end_with(parent)

    with loading():
        import uvicorn
        from prefect.server.api.server import create_app

    app = own_origin_only(create_app(ephemeral=not port, final=True))
    if not sys.stdin.readline():
        return
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning"))
    listener = socket.create_server((HOST, port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def tell_parent() -> None:
        while not server.started:
            time.sleep(0.02)
        print(own_port := listener.getsockname()[1], file=announce, flush=True)
        _first_request(own_port)

    threading.Thread(target=tell_parent, daemon=True).start()
    signal.signal(signal.SIGTERM, server.handle_exit)  # Uvicorn raises it again at its end
    server.run([listener])
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db"), 0)) as database,
    ):
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # or its log would stay at 4 MB
    os._exit(0)  # all is on disk, and unloading Prefect takes a second


def _first_request(port: int) -> None:
    """Make the server build its routes, which takes half a second, often while the parent is still loading."""
    password = base64.b64encode(os.environ["PREFECT_SERVER_API_AUTH_STRING"].encode()).decode()
    with suppress(OSError, HTTPException), closing(HTTPConnection(HOST, port)) as connection:
        connection.request("GET", "/api/admin/version", headers={"Authorization": f"Basic {password}"})
        connection.getresponse().read()


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
