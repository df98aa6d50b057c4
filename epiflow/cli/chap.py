"""The two commands that CHAP calls, as examples/chap/MLproject tells it to."""

from pathlib import Path
from typing import Annotated

import typer

from epiflow.errors import listing, plural

commands = typer.Typer()
_chap = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
commands.add_typer(_chap, name="chap", help="Be a model of DHIS2's CHAP, which calls `train` and `predict`.")


@_chap.command()
def train(
    data: Annotated[Path, typer.Argument(help="A CSV with time_period, location, disease_cases and covariates.")],
    model: Annotated[Path, typer.Argument(help="The file to write, for `predict`.")],
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="CHAP's model configuration.")] = None,
) -> None:
    """Check CHAP's training data, and choose its covariates."""
    from epiflow.chap import entry_points

    covariates = entry_points.train(data, model, config)
    print(f"Wrote {model}. Covariates: {listing(covariates, len(covariates)) or 'none'}.")


@_chap.command()
def predict(
    model: Annotated[Path, typer.Argument(help="The file that `train` wrote.")],
    history: Annotated[Path, typer.Argument(help="A CSV like the training data.")],
    future: Annotated[Path, typer.Argument(help="A CSV with the time_period and location of each forecast.")],
    out: Annotated[Path, typer.Argument(help="The CSV to write.")],
) -> None:
    """Write joint samples for each row of CHAP's future data."""
    from epiflow.chap import entry_points
    from epiflow.cli.terminal import prepare_terminal

    prepare_terminal()
    rows = entry_points.predict(model, history, future, out)
    print(f"Wrote {out}, with {plural(rows, 'row')}.")
