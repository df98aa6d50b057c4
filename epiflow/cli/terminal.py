"""A terminal that shows epiflow's messages and no library's."""

import logging
import sys
import warnings
from pathlib import Path

from rich.text import Text

from epiflow.runtime.progress import stderr


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        stderr.print(Text.assemble((label, "yellow"), record.getMessage()))


def prepare_terminal() -> None:
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # as under `python -m`, for a user's own models
    if not sys.warnoptions:
        warnings.simplefilter("ignore")

    import epiflow.flows.context  # noqa: F401 (Prefect sets logging up when it is imported)

    # Prefect would repeat a user's mistake as a traceback. Its server still gets every line.
    logging.getLogger().handlers = [logging.NullHandler()]
    show_messages()


def show_messages() -> None:
    ours = logging.getLogger("epiflow")
    ours.handlers = [_Messages()]
    ours.setLevel(logging.INFO)
