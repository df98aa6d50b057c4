"""From a project's file or keys to a checked project, or to a message that names the key at fault."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from epiflow.errors import ProjectError, phrase, suggest
from epiflow.files import workspace_of
from epiflow.project.schema import Paths, Project
from epiflow.project.signals import Derived, Keys, as_list
from epiflow.project.targets import ALL_TARGETS, sources_of

_TABLES = ("population", "map", "generation_time", "season", "trends", "bulletin", "keep", "notify")  # with no NAME


def load_project(
    file: str | Path = "epiflow.toml",
    *,
    data: str | Path | None = None,
    workspace: str | Path | None = None,
    target: str | Sequence[str] | None = None,
) -> Project:
    """Read and check a project file.

    Args:
        file: its path.
        data: the base of the file's relative paths; by default its own folder.
        workspace: the folder that epiflow writes to; by default `NAME.workspace` beside `NAME.toml`.
        target: some of its `targets`, to which commands then keep; by default all.

    Returns:
        The project.

    Raises:
        EpiflowError: if the file cannot be read, or a key is unknown, missing or wrong.

    Examples:
        >>> import epiflow
        >>> epiflow.load_project("epiflow.toml", workspace="elsewhere").paths.workspace.name
        'elsewhere'
    """
    file = Path(file)
    try:
        table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise ProjectError(
            f"There is no project file {file}. Name yours with --project, or run `epiflow demo` to get an example."
        ) from None
    except OSError as error:
        raise ProjectError(f"{file} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise ProjectError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        escape = re.search("Unescaped|hex value|Unicode scalar", str(error))
        hint = r" Write a Windows path in single quotes, as 'C:\data\cases.csv'." if escape else ""
        raise ProjectError(f"{file} is not valid TOML: {error}.{hint}") from None
    if "paths" in table:
        raise ProjectError(f'{file}: unknown key "paths". Use --data and --workspace.')
    paths = Paths(
        file=file.resolve(),
        data=Path(data or file.parent).expanduser().resolve(),
        workspace=workspace_of(file, workspace),
    )
    project = project_from(table, paths, str(file))
    return project if target is None else _with_chosen(project, as_list(target))


def _with_chosen(project: Project, names: Sequence[str]) -> Project:
    """The project, kept to the targets of those `names`."""
    known = project.targets or [project.target]
    if list(names) == [ALL_TARGETS] and ALL_TARGETS not in known:
        return project
    for name in names:
        if name not in known:
            raise ProjectError(f'{project.paths.file.name} has no target "{name}". {suggest(name, known)}')
    chosen = [name for name in known if name in names]
    paths = project.paths.model_copy(update={"chosen": [] if chosen == known else chosen})
    return project.model_copy(update={"paths": paths})


def project_from(keys: dict[str, Any], paths: Paths, label: str) -> Project:
    """Check a project's keys. `label` says in a message where they came from."""
    try:
        return Project.model_validate(keys | {"paths": paths})
    except ValidationError as error:
        raise ProjectError(f"{label}: {_in_words(error.errors()[0])}") from None


class _DerivedTables(Keys):
    derived: dict[str, Derived]


def sources_among(names: Sequence[str], derived: Mapping[str, Any], label: str) -> list[str]:
    """The signals that the targets rest on, before there is a project. `derived` are its unchecked tables."""
    try:
        return sources_of(names, _DerivedTables.model_validate({"derived": derived}).derived)
    except ValidationError as error:
        raise ProjectError(f"{label}: {_in_words(error.errors()[0])}") from None
    except ValueError as error:
        raise ProjectError(f"{label}: {error}") from None


def _in_words(fault: Any) -> str:
    """One of pydantic's errors, as a sentence that names the key."""
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "missing":
        return f'the key "{place}" is missing. Add it.'
    if fault["type"] == "value_error":
        is_a_table = "." in place or place in _TABLES
        return phrase(f"in [{place}], " if is_a_table else "", keywords="") + str(fault["ctx"]["error"])
    if place == "notify":  # its value may be the address, which is a secret
        return '"notify" should be a table: [notify], with the key `url`.'
    if place.startswith("keep."):
        return f'"keep.{fault["loc"][1]}" is {fault["input"]!r}, but it should be a whole number from 1, or "all".'
    if ".headers" in place:
        return f'"{place}" should be a table of texts, such as {{ Authorization = "Bearer ${{TOKEN}}" }}.'
    return f'"{place}" is {fault["input"]!r}, but {fault["msg"].replace("Input", "it", 1)}.'
