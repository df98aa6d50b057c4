"""How a child process starts, and ends with its parent. It imports this module first, which loads no large library."""

import atexit
import gc
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

_POLL_SECONDS = 0.2
_STOP_SECONDS = 10  # for a server to close its database


def end_with(parent: int) -> None:
    """Exit this process when its parent ends, even if that is killed.

    It polls: on Windows an orphan keeps its parent's id, and a read of a pipe blocks imports.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def start_worker(parent: int) -> None:
    """Set up a worker process. Ctrl-C is left to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # the libraries' imports make many lasting objects
    atexit.register(gc.freeze)  # nor are those worth a scan at the end, for which the parent waits
    end_with(parent)


@contextmanager
def loading() -> Iterator[None]:
    """Around a program's imports of large libraries, whose many lasting objects are not worth a scan for garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def start_apart(command: list[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process that Ctrl-C in our terminal does not reach."""
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(command, start_new_session=True, **{"stdin": subprocess.DEVNULL, **options})


def stop(process: subprocess.Popen[bytes]) -> None:
    """Stop a process and its children. Each is asked first, where the system has a way to ask."""
    if process.poll() is None:
        children = []
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(process.pid).children(recursive=True)
        for end in ("terminate", "kill"):
            for each in (*children, process):
                with suppress(psutil.NoSuchProcess):
                    getattr(each, end)()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
    for pipe in filter(None, [process.stdin, process.stdout]):
        with suppress(OSError):
            pipe.close()
