"""A hubverse hub's folder: its configuration, and where its teams' files lie."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from epiflow.errors import ProjectError
from epiflow.hubs.hub_tasks import Task, all_tasks

FILE_FORMATS = ("csv", "parquet", "arrow")


class Hub:
    """The hub in the folder `root`. Each file of its configuration is read once."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._configs: dict[str, dict[str, Any]] = {}

    def config_file(self, name: str) -> Path:
        return self.root / "hub-config" / f"{name}.json"

    def config(self, name: str) -> dict[str, Any]:
        """A file of hub-config, empty if the hub has none of that name."""
        if name not in self._configs:
            file = self.config_file(name)
            self._configs[name] = read_json(file) if file.is_file() else {}
        return self._configs[name]

    def tasks(self) -> list[Task]:
        file = self.config_file("tasks")
        if not file.is_file():
            raise ProjectError(f"{self.root} has no hub-config/tasks.json. Name the top folder of a hubverse hub.")
        with naming_malformed(file):
            return all_tasks(self.config("tasks"))

    @cached_property
    def output(self) -> Path:
        return self.root / self.config("admin").get("model_output_dir", "model-output")

    def models(self) -> list[str]:
        """The ids of the teams' models."""
        return sorted(folder.name for folder in self.output.glob("[!.]*") if folder.is_dir())

    def baselines(self) -> list[str]:
        """The models named "baseline". First comes the likeliest to be the hub's own: its team has the ensemble too."""
        models = self.models()
        organisers = {model.partition("-")[0] for model in models if "ensemble" in model.lower()}
        named = (model for model in models if "baseline" in model.lower())
        return sorted(named, key=lambda model: (model.partition("-")[0] not in organisers, len(model)))

    def submissions(self, model: str) -> dict[date, Path]:
        """A model's file in each round."""
        files = {}
        for file in sorted((self.output / model).glob(f"????-??-??-{model}.*")):
            if file.suffix[1:] in FILE_FORMATS:
                with suppress(ValueError):
                    files[date.fromisoformat(file.name.removesuffix(f"-{model}{file.suffix}"))] = file
        return files


def read_json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except OSError as error:
        raise ProjectError(f"{file} cannot be read: {error.strerror}.") from None
    except (ValueError, TypeError) as error:
        raise ProjectError(f"{file} is not a JSON object: {error}.") from None


def read_submission(file: Path, columns: list[str]) -> pa.Table:
    """A team's file. In a CSV the task's `columns` and the standard ones are text, so that location 01 stays 01."""
    if file.suffix == ".parquet":
        return pq.read_table(file)
    if file.suffix == ".arrow":
        return pa.ipc.open_file(pa.BufferReader(file.read_bytes())).read_all()
    texts = dict.fromkeys([*columns, "output_type", "output_type_id", "value"], pa.string())
    return pyarrow.csv.read_csv(file, convert_options=pyarrow.csv.ConvertOptions(column_types=texts))


@contextmanager
def naming_malformed(tasks_file: Path) -> Iterator[None]:
    """Turn errors from a malformed tasks.json into one message that names it."""
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ProjectError(f"{tasks_file} is not a hubverse tasks.json that epiflow can follow: {error!r}.") from None
