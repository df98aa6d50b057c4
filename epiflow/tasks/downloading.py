"""Downloading the signals that have a `url`, with Prefect's retries."""

import logging
from typing import Any

from prefect import State, task
from prefect.cache_policies import NO_CACHE

from epiflow.errors import DownloadError, PassingError
from epiflow.project import Project
from epiflow.sources.download import check_whole, fetch, suffix_of
from epiflow.store.downloads import Download, Downloads
from epiflow.store.workspace import Workspace, drafted

log = logging.getLogger(__name__)

RETRY_SECONDS = [1.0, 4.0, 16.0]


def download_signals(project: Project, allow_shorter: bool) -> dict[str, Download]:
    """The files that the servers sent, by signal. They are kept, but count only once they are validated."""
    retrying = download.with_options(retries=len(RETRY_SECONDS), retry_delay_seconds=RETRY_SECONDS)
    downloads = {}
    for name in (name for name, signal in project.signals.items() if signal.url):
        try:
            if sent := retrying(project, name, allow_shorter):
                downloads[name] = sent
        except DownloadError as error:
            tries = f", in {len(RETRY_SECONDS) + 1} attempts" if isinstance(error, PassingError) else ""
            raise DownloadError(
                f"[signals.{name}]: {project.signals[name].public_url} {error}{tries}.\n"
                "The last good data and forecast are unchanged. Run `epiflow refresh` again."
            ) from None
    return downloads


def _may_pass(_task: Any, _run: Any, state: State) -> bool:
    return isinstance(state.data, PassingError)


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="download {name}", retry_condition_fn=_may_pass)
def download(project: Project, name: str, allow_shorter: bool) -> Download | None:
    signal, kept = project.signals[name], Downloads(Workspace(project.paths.workspace), name)
    last = next((each for each in kept.accepted()[-1:] if each.path.exists()), None)
    with drafted(kept.folder) as draft:
        validators = fetch(signal, draft, last.validators if last else {})
        if validators is None:
            return None
        sent = kept.keep(draft, project.today(), suffix_of(signal), validators)
    if last and last.digest != sent.digest and not allow_shorter:
        check_whole(sent.read(), last.path.read_bytes())
    return sent
