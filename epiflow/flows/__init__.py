"""Prefect flows: the order of work."""

from epiflow.network import check_settings

check_settings()  # before Prefect is imported
