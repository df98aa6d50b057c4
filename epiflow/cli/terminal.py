"""A terminal that shows epiflow's messages and no library's."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rich.text import Text

from epiflow.errors import EpiflowError
from epiflow.runtime.lifetime import loading
from epiflow.runtime.progress import stderr


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        stderr.print(Text.assemble((label, "yellow"), record.getMessage()))


def prepare_terminal() -> None:
    """Send epiflow's messages to standard error, and silence the libraries' warnings."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # as under `python -m`, for a user's own models
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    ours = logging.getLogger("epiflow")
    ours.handlers = [_Messages()]
    ours.setLevel(logging.INFO)


@contextmanager
def server_loading(workspace: Path | None) -> Iterator[None]:
    """Start the workspace's Prefect server, so that it loads its libraries while this process does."""
    from epiflow.runtime.prefect_server import starting_early
    from epiflow.store.workspace import Workspace

    with ExitStack() as stack:
        if workspace and not os.environ.get("PREFECT_API_URL"):
            with suppress(EpiflowError, OSError):  # the flow meets the same fault, and tells of it
                stack.enter_context(starting_early(Workspace(workspace).prefect_home))
        yield


@contextmanager
def for_flows(workspace: Path | None = None) -> Iterator[None]:
    """Around calls of flows: load Prefect, and keep its logging off the terminal."""
    with server_loading(workspace):
        with loading():
            import epiflow.flows.context  # noqa: F401 (Prefect sets logging up when it is imported)

        # Prefect would repeat a user's mistake as a traceback. Its server still gets every line.
        logging.getLogger().handlers = [logging.NullHandler()]
        prepare_terminal()
        yield
