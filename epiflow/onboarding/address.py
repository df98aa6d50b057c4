"""A first project from a publisher's address. What is downloaded for that reaches no disk."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import httpx
from pydantic import ValidationError

from epiflow import network
from epiflow.errors import DownloadError, ProjectError
from epiflow.meaning.reading import Keys
from epiflow.meaning.understand import Ask
from epiflow.onboarding.guess import Guess, guess_targets
from epiflow.project.signals import Signal
from epiflow.project.variables import expanded_address
from epiflow.sources.download import fetch
from epiflow.sources.download.addresses import is_dhis2
from epiflow.sources.files import File

_DOWNLOAD_KEYS = ("url", "headers", "max_megabytes", "max_pages", "whole")
_TOKEN_START = "d2p"  # of DHIS2's tokens, which could pass for a variable's name
_HOW_TO_LOG_IN = "DHIS2 wants a personal access token: put it in an environment variable, and give --token NAME."


def is_address(text: str) -> bool:
    return bool(re.match(r"https?://|\$\{\w+\}", text))


def guess_from_address(url: str, token: str | None, given: Keys, ask: Ask | None = None) -> list[Guess]:
    """Download a table, and guess its targets. `token` names the environment variable that holds one."""
    keys = {**given, "url": url}
    if token:
        keys["headers"] = {**_signal_of(keys).headers, "Authorization": _authorization(url, token)}
    signal = _signal_of(keys)
    network.check_settings()
    try:
        fetched = fetch(signal, {})
    except DownloadError as error:
        hint = f" {_HOW_TO_LOG_IN}" if _is_dhis2(url) and not signal.headers else ""
        raise DownloadError(f"{signal.public_url} {error}.{hint}") from None
    assert fetched
    label = Path(str(signal.public_url)).name
    return [_without_paths(guess) for guess in guess_targets(File(Path(label), label, fetched.content), keys, ask)]


def _signal_of(keys: Keys) -> Signal:
    """A signal that only downloads. No message quotes a value, which may be a secret."""
    try:
        signal = Signal(date="any", value="any", **{key: keys[key] for key in _DOWNLOAD_KEYS if key in keys})
    except ValidationError as error:
        first = error.errors()[0]
        place = f"`{first['loc'][0]}`: " if first["loc"] else ""
        raise ProjectError(place + first["msg"].removeprefix("Value error, ")) from None
    if any(name.lower() == "authorization" and "${" not in text for name, text in signal.headers.items()):
        raise ProjectError("`headers` holds a credential. Put it in an environment variable, and give --token NAME.")
    return signal


def _authorization(url: str, token: str) -> str:
    is_name = re.fullmatch(r"[A-Za-z_]\w*", token) and not token.startswith(_TOKEN_START)
    if not (is_name and os.environ.get(token, "").strip()):
        raise ProjectError("--token takes the name of an environment variable that is set, with no $ before it.")
    return f"{'ApiToken' if _is_dhis2(url) else 'Bearer'} ${{{token}}}"


def _is_dhis2(url: str) -> bool:
    try:
        return is_dhis2(httpx.URL(expanded_address(url)))
    except httpx.InvalidURL:
        return False


def _without_paths(guess: Guess) -> Guess:
    """The guess with only the `url` to its data. A population has no such key, so none is offered."""

    def remote(keys: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in keys.items() if key != "path"}

    signals = {name: remote(keys) for name, keys in guess.project["signals"].items()}
    offers = {title: remote(keys) for title, keys in guess.offers.items() if "url" in keys}
    evidence = {key: text for key, text in guess.evidence.items() if key not in ("url", "headers")}
    return guess._replace(project=guess.project | {"signals": signals}, offers=offers, evidence=evidence)
