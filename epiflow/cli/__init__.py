"""The command line: parse, call one flow, print. Heavy imports wait inside the commands."""

import io
import sys

from epiflow.cli.commands import app
from epiflow.errors import EpiflowError


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a region's name may not fit the terminal
    try:
        app(prog_name="epiflow")
    except EpiflowError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
