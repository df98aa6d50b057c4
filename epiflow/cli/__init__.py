"""The command line: parse, call one flow, print. Heavy imports wait inside the commands."""

import gc
import io
import sys
from typing import Annotated

import typer

import epiflow
from epiflow.cli import analysis, chap, results, running, starting
from epiflow.errors import EpiflowError
from epiflow.network import trust_the_system

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _group in (starting, running, results, analysis, chap):
    app.add_typer(_group.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"epiflow {epiflow.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Forecast an epidemic by region. Start with `epiflow demo`."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a region's name may not fit the terminal
    gc.set_threshold(100_000)  # the libraries make millions of lasting objects, which are not worth scanning
    trust_the_system()
    try:
        app(prog_name="epiflow")
    except EpiflowError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()
