"""The command line: parse, call one flow, print. Heavy imports wait inside the commands."""

import sys

from epiflow.cli.commands import app
from epiflow.errors import EpiflowError


def main() -> None:
    try:
        app(prog_name="epiflow")
    except EpiflowError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
