"""The line with which a command ends: what to run next."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from epiflow.cli.options import DEFAULT_PROJECT
from epiflow.files import workspace_of

if TYPE_CHECKING:
    from epiflow.project import Project

as_typed = subprocess.list2cmdline if os.name == "nt" else shlex.join


def show_next(project: "Project | None", *steps: tuple[str, str]) -> None:
    """Each step is a command's words, and what it is for. They are shown with the options that find the `project`."""
    place = as_typed(_options(project)) if project else ""
    for at, (words, purpose) in enumerate(steps):
        print(f"{'Or' if at else 'Next,'} for {purpose}: epiflow {words} {place}".strip())


def _options(project: "Project") -> Sequence[str]:
    paths = project.paths
    given = {
        "--project": (paths.file, DEFAULT_PROJECT.resolve()),
        "--data": (paths.data, paths.file.parent),
        "--workspace": (paths.workspace, workspace_of(paths.file, None)),
    }
    words = [word for name, (path, usual) in given.items() if path != usual for word in (name, _short(path))]
    return [*words, "--target", ",".join(paths.chosen)] if paths.chosen else words


def _short(path: Path) -> str:
    here = Path.cwd().resolve()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)
