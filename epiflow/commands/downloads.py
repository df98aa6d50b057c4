"""Downloading what a signal's publisher has changed."""

from collections.abc import Mapping
from pathlib import Path

from epiflow.commands.ingest import arrival_day
from epiflow.project.signals import Signal
from epiflow.sources.download import Fetched, check_whole, fetch, is_current, suffix_of
from epiflow.sources.files import File
from epiflow.sources.shapes.line_lists import only_used_columns
from epiflow.store.downloads import Download
from epiflow.store.store import Store


def download_signal(store: Store, name: str, allow_shorter: bool) -> Download | None:
    """The file that the server sent, if it has a new one. It is kept, but counts only once it is validated."""
    signal = store.project.feeds[name]
    kept = store.downloads(name)
    last = _last_download(store, name)
    if not (fetched := _fetch_once(store, signal, last.validators if last else {})):
        return None
    content, suffix = fetched.content, suffix_of(signal)
    if signal.is_line_list:  # its other columns never reach a disk
        content = only_used_columns(File(Path(), str(signal.public_url), content), signal)
        suffix = ".csv"
    day = arrival_day(store, name, (each.day for each in kept.accepted()))
    sent = kept.keep(content, day, suffix, fetched.validators)
    if last and last.digest != sent.digest and not allow_shorter:
        check_whole(content, last.path.read_bytes())
    return sent


def _fetch_once(store: Store, signal: Signal, known: Mapping[str, str]) -> Fetched | None:
    """Fetch a signal's file. Signals that share an address, as the diseases of one file do, get one answer."""
    if not store.project.shares_url(signal):
        return fetch(signal, known)
    request = repr((signal.url, signal.headers, signal.max_pages, signal.whole, signal.max_megabytes, known))
    if request not in store.answers:
        store.answers[request] = fetch(signal, known)
    return store.answers[request]


def is_downloaded(store: Store, name: str) -> bool:
    """Whether the publisher says that the last download is still current."""
    return bool((last := _last_download(store, name)) and is_current(store.project.feeds[name], last.validators))


def _last_download(store: Store, name: str) -> Download | None:
    accepted = store.downloads(name).accepted()
    return accepted[-1] if accepted and accepted[-1].path.exists() else None
