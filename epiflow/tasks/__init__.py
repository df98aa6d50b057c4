"""Prefect tasks: names, retries and fan-out around the pipeline's functions."""
