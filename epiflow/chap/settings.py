"""CHAP's model configuration, and the file in which `train` hands its choice of covariates to `predict`."""

import json
from collections.abc import Sequence
from pathlib import Path

import yaml

from epiflow.chap.files import read_text
from epiflow.errors import ProjectError, listing
from epiflow.files import write_text

_COVARIATES, _OPTIONS = "additional_continuous_covariates", "user_option_values"


def configured_covariates(path: Path) -> list[str] | None:
    """The covariates that the configuration names. None if it does not say which to use."""
    try:
        keys = yaml.safe_load(read_text(path)) or {}
    except yaml.YAMLError:
        keys = None
    if not isinstance(keys, dict):
        raise ProjectError(f"{path} is not YAML with keys. Write it as in `{_COVARIATES}: [rainfall]`.")
    if options := keys.get(_OPTIONS):
        given = listing(options) if isinstance(options, dict) else options
        raise ProjectError(f"{path} sets {given} in `{_OPTIONS}`, but this model has no options. Leave that out.")
    names = keys.get(_COVARIATES)
    if not (names is None or _are_names(names)):
        raise ProjectError(f"{path}: `{_COVARIATES}` is {names!r}. Give a list of columns, such as [rainfall].")
    return names


def write_model(path: Path, covariates: Sequence[str]) -> None:
    write_text(path, json.dumps({"covariates": covariates}) + "\n")


def covariates_of_model(path: Path) -> list[str]:
    try:
        names = json.loads(path.read_bytes())["covariates"]
    except (OSError, ValueError, LookupError, TypeError):
        names = None
    if not _are_names(names):
        raise ProjectError(f"{path} is no model file. Make it with `epiflow chap train`.")
    return list(names)


def _are_names(given: object) -> bool:
    return isinstance(given, list) and all(isinstance(name, str) for name in given)
