"""The pipeline's steps as tasks."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from epiflow.commands import downloads, estimate, ingest, inputs, notifications, pages, report, scoring
from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.sources.download import transfer
from epiflow.store.downloads import Download
from epiflow.store.store import Store

# The workspace is the cache and the record, so Prefect need not hash arguments or keep results.
step = task(cache_policy=NO_CACHE, persist_result=False)

validate_signal = step(ingest.validate_signal)
validate_population = step(ingest.validate_population)
store_signal = step(ingest.store_signal)
load_truth = step(inputs.load_truth)
score_forecasts = step(scoring.score_forecasts)
score_recent = step(scoring.score_recent)
gather_facts = step(report.gather_facts)
write_report = step(pages.write_report)
write_bulletin = step(pages.write_bulletin)
send_notifications = step(notifications.send_notifications)
send_due_bulletin = step(notifications.send_due_bulletin)
estimate_prevalence = step(estimate.estimate_prevalence)


def download_signal(store: Store, name: str, allow_shorter: bool) -> Download | None:
    """Download a signal, with retries after a failure that may pass."""
    retrying = step(downloads.download_signal).with_options(
        task_run_name="download {name}",
        retries=len(transfer.RETRY_SECONDS),
        retry_delay_seconds=transfer.RETRY_SECONDS,
        retry_condition_fn=lambda _task, _run, state: isinstance(state.data, TransientDownloadError),
    )
    try:
        return retrying(store, name, allow_shorter)
    except DownloadError as error:
        tries = f", in {len(transfer.RETRY_SECONDS) + 1} attempts" if isinstance(error, TransientDownloadError) else ""
        raise DownloadError(
            f"{store.project.table_of(name)}: {store.project.feeds[name].public_url} {error}{tries}.\n"
            "The last good data and forecast are unchanged. Run `epiflow refresh` again."
        ) from None
