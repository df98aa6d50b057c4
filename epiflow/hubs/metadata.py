"""A model's name in a hub and its metadata, as the hub's model-metadata-schema.json wants them."""

import json
import logging
import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from epiflow.errors import ProjectError
from epiflow.hubs.methods import long_methods, members_of, short_methods
from epiflow.models.ensembles.combinations import ENSEMBLES
from epiflow.project import Project
from epiflow.provenance import code_version

log = logging.getLogger(__name__)

_USUAL_LENGTH = 16  # of a team's and of a model's abbreviation, as in FluSight, where a hub has no schema
_USUAL_METHODS_LENGTH = 200  # likewise
_USUALLY_REQUIRED = ("model_contributors", "license")


def model_ids(team: str, models: Iterable[str], schema: Mapping[str, Any]) -> dict[str, str]:
    """The hub's TEAM-MODEL for each model. A model's name is shortened to fit, but a team's is refused."""
    if not re.fullmatch(r"[A-Za-z0-9_+]+", team):
        raise ProjectError(f'--team is "{team}", but a hub takes only letters, digits and _ there.')
    if rule := _broken_rule(team, "team_abbr", schema):
        raise ProjectError(f'--team is "{team}", but the hub takes {rule} there. Choose another.')
    ids: dict[str, str] = {}
    for model in models:
        short = abbreviation(model, schema)
        if rule := _broken_rule(short, "model_abbr", schema):
            raise ProjectError(f'The hub takes {rule} as a model\'s name, and not "{short}". Rename it in [models].')
        if twin := next((other for other in ids if ids[other] == f"{team}-{short}"), None):
            raise ProjectError(f'"{twin}" and "{model}" would both be "{short}" in the hub. Rename one in [models].')
        if len(short) < len(model):
            log.warning(f'The hub takes only {len(short)} characters in a model\'s name, so {model} is "{short}".')
        ids[model] = f"{team}-{short}"
    return ids


def abbreviation(model: str, schema: Mapping[str, Any]) -> str:
    """A model's name within the hub's length. The longest word loses letters first, so that names stay distinct."""
    words = re.split(r"[^A-Za-z0-9+]", model)
    most = _rules("model_abbr", schema).get("maxLength")
    while most and len("_".join(words)) > most and max(map(len, words)) > 1:
        longest = max(words, key=len)
        words[words.index(longest)] = longest[:-1]
    return "_".join(words)[:most]


def metadata_text(model_id: str, model: str, project: Project, schema: Mapping[str, Any]) -> tuple[str, list[str]]:
    """A model's metadata as YAML, and the fields that the hub requires and only the user can add."""
    team, _, short = model_id.partition("-")
    members = members_of(model, project)
    known = schema.get("properties", {})
    most = known.get("methods", {}).get("maxLength", _USUAL_METHODS_LENGTH)
    fields = {
        "team_name": team,
        "team_abbr": team,
        "model_name": f"epiflow {model}",
        "model_abbr": short,
        "model_version": code_version(),
        "data_inputs": ", ".join(project.feeds),
        "methods": textwrap.shorten(short_methods(model, project), most, placeholder=" ..."),
        "methods_long": long_methods(model, project),
        "ensemble_of_models": model in ENSEMBLES,
        "ensemble_of_hub_models": any("hub" in project.models.get(name, {}) for name in members),
    }
    if "model_id" in known:
        fields["model_id"] = model_id
    if schema.get("additionalProperties") is False:
        fields = {key: value for key, value in fields.items() if key in known}
    text = "".join(f"{key}: {json.dumps(value)}\n" for key, value in fields.items())  # JSON values are YAML
    required = schema.get("required", ()) if schema else _USUALLY_REQUIRED
    return text, [key for key in required if key not in fields]


def _rules(field: str, schema: Mapping[str, Any]) -> Mapping[str, Any]:
    return schema.get("properties", {}).get(field, {"maxLength": _USUAL_LENGTH})


def _broken_rule(name: str, field: str, schema: Mapping[str, Any]) -> str | None:
    rules = _rules(field, schema)
    if len(name) > rules.get("maxLength", len(name)):
        return f"at most {rules['maxLength']} characters"
    return None if re.search(rules.get("pattern", ""), name) else f"only what matches {rules['pattern']}"
