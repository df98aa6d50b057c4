"""Prefect tasks: one unit of work each, thin over the packages below."""

from prefect import task
from prefect.cache_policies import NO_CACHE

# The workspace is the cache and the record, so Prefect need not hash arguments or keep results.
step = task(cache_policy=NO_CACHE, persist_result=False)
job_step = task(cache_policy=NO_CACHE, persist_result=False, task_run_name="{job.label}")
