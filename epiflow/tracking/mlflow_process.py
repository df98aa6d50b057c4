"""A process that opens MLflow beside a short command, which so need not. This module loads no large library."""

import json
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from epiflow.runtime.lifetime import start_apart, stop

log = logging.getLogger(__name__)


@contextmanager
def recording_at_the_end() -> Iterator[Callable[[Path], None]]:
    """Yields a function that names the workspace. When the block has ended, so have its waiting runs."""
    if os.environ.get("MLFLOW_TRACKING_URI"):  # then no run waits
        yield lambda _: None
        return
    command = [sys.executable, "-P", "-m", "epiflow.tracking.queued_runs", str(os.getpid())]
    process = start_apart(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0)
    named: list[Path] = []

    def name(workspace: Path) -> None:
        assert process.stdin
        named.append(workspace)
        with suppress(OSError):
            process.stdin.write(json.dumps(str(workspace)).encode() + b"\n")

    try:
        yield name
        sys.stdout.flush()
        if named and (warning := json.loads(process.communicate()[0] or '"This run is not in MLflow yet."')):
            log.warning(warning)
    finally:
        stop(process)
