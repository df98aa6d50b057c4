"""The command that starts a project from a file."""

import sys
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from epiflow.cli import options
from epiflow.cli.next_steps import as_typed, show_next
from epiflow.errors import AmbiguityError, ProjectError

commands = typer.Typer()

_COUNT_ROWS = "none"  # as --value


@commands.command()
def init(
    file: Annotated[
        str | None,
        typer.Argument(metavar="FILE|URL|HUB", help="A table of values by date, its address, or a hub's folder."),
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The regions' column; region+age adds strata.")
    ] = None,
    day: Annotated[
        str | None, typer.Option("--date", metavar="COLUMN", help="The dates' column, or year+week.")
    ] = None,
    value: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column to forecast; none counts the rows.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="count, running-total, level or rate.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=TEXT", help="Read only such rows. It may be repeated.")
    ] = None,
    date_format: Annotated[str | None, typer.Option(metavar="FORMAT", help="Such as %d/%m/%Y, or iso-week.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="In which timestamps become days.")] = None,
    inside: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, or the file in a zip.")] = None,
    increments: Annotated[str | None, typer.Option(metavar="true|false", help="Whether later reports add up.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any other key of a signal or a project.")
    ] = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="A,B|all", help="Several columns, diseases or targets of a hub.")
    ] = None,
    token: Annotated[
        str | None, typer.Option(metavar="NAME", help="The environment variable with an address's token.")
    ] = None,
    hub_target: Annotated[str | None, typer.Option(metavar="NAME", help="One of a hub's targets.")] = None,
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="In place of a file: a ready project, such as us-flu.")
    ] = None,
    project: options.ProjectFile = options.DEFAULT_PROJECT,
) -> None:
    """Write a project file for a data file, an address or a hubverse hub, and show what was understood."""
    from epiflow.cli.terminal import prepare_terminal
    from epiflow.onboarding.account import account_of
    from epiflow.onboarding.address import guess_from_address, is_address
    from epiflow.onboarding.guess import guess_targets
    from epiflow.onboarding.hub_project import guess_hub_targets
    from epiflow.onboarding.project_file import require_new, write_project

    prepare_terminal()
    named = {"kind": kind, "date_format": date_format, "decimal": decimal, "timezone": timezone, "inside": inside}
    given = {key: text for key, text in named.items() if text} | _column_keys(region, day, value, where or ())
    given |= _settings(settings or ())
    if increments:
        given |= _settings([f"increments={increments.lower()}"])
    if example is not None:
        if file or given or target or token or hub_target:
            raise ProjectError("--example writes a ready project. Give no file, and no other option but --project.")
        _start_from_example(example, project)
        return
    if file is None:
        raise ProjectError("Name a data file, its address or a hub's folder. Or for public data, add --example us-flu.")
    is_hub = not is_address(file) and Path(file).is_dir()
    if token and not is_address(file):
        raise ProjectError("--token goes with an address that starts with https:// or http://.")
    if is_hub and given:
        raise ProjectError(f"{file} is read as a hub, which names its own columns. Give no option but --target.")
    if hub_target and not is_hub:
        raise ProjectError(
            f"--hub-target goes with a hub's folder, and {'an address' if is_address(file) else file} is none."
        )
    require_new(project)
    ask = _ask if _is_terminal() else None
    targets = [name for names in target or () for name in options.split(names) or ()]
    given |= {"targets": targets} if targets else {}
    if is_hub:
        guesses = guess_hub_targets(Path(file), [*targets, *filter(None, [hub_target])], ask)
    elif is_address(file):
        guesses = guess_from_address(file, token, given, ask)
    else:
        guesses = guess_targets(Path(file), given, ask)
    write_project(guesses, project)
    print(*account_of(guesses), sep="\n")
    place = _place(project)
    print(f"Wrote {project}. Correct there what is wrong above.")
    if is_address(file):
        show_next(None, (f"refresh{place}", "a forecast and a report"))
    elif any(guess.is_shortened for guess in guesses):
        show_next(None, (f"ingest --allow-shorter{place}", "the releases that are cut short"))
    else:
        show_next(None, (f"forecast{place}", "a forecast"))


def _start_from_example(name: str, project: Path) -> None:
    from epiflow.onboarding.example_projects import write_example

    print(f"{write_example(name, project)}.")
    print(f"Wrote {project}. Nothing has been downloaded, and the publisher's address in it is untested.")
    show_next(None, (f"refresh{_place(project)}", "the data, a forecast and a report"))


def _place(project: Path) -> str:
    return "" if project == options.DEFAULT_PROJECT else f" --project {as_typed([str(project)])}"


def _column_keys(region: str | None, day: str | None, value: str | None, where: Sequence[str]) -> dict[str, Any]:
    """The signal's keys that --region, --date, --value and --where stand for."""
    keys: dict[str, Any] = {}
    if region:
        keys["region"], *strata = region.split("+")
        keys |= {"strata": dict.fromkeys(strata, "")} if strata else {}
    if day:
        keys["date"] = day.split("+") if "+" in day else day
    if value:
        keys["value"] = None if value == _COUNT_ROWS else value
    for column, text in _pairs(where, "--where", "age=all"):
        keys.setdefault("where", {}).setdefault(column, []).append(text)
    return keys


def _settings(texts: Sequence[str]) -> dict[str, Any]:
    """The keys of --set. A value is TOML, or else a text."""
    keys = {}
    for key, text in _pairs(texts, "--set", "aggregate=sum"):
        try:
            keys[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            keys[key] = text
    return keys


def _pairs(texts: Sequence[str], option: str, example: str) -> list[tuple[str, str]]:
    for text in texts:
        if "=" not in text:
            raise ProjectError(f'{option} is "{text}", and should be like {example}.')
    return [(name.strip(), text.strip()) for name, _, text in (each.partition("=") for each in texts)]


def _is_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty())


def _ask(error: AmbiguityError) -> Mapping[str, Any]:
    """Ask at the terminal which reading of a file is right, and return its keys."""
    from epiflow.meaning.questions import listed
    from epiflow.wording import describe

    details = error.findings[-1].details
    choices = [each | {"option": f"{number}) {each['option']}"} for number, each in enumerate(details["choices"], 1)]
    print(describe(error.findings[-1]), *listed(choices, len(choices)), sep="\n")
    numbers = {str(number): each for number, each in enumerate(choices, 1)}
    try:
        while (answer := input(f"Which one (1 to {len(choices)})? ").strip()) not in numbers:
            pass
    except EOFError:
        raise error from None
    print()
    return dict(numbers[answer]["keys"])
