"""Processes: Prefect's server, local workers, a Dask cluster, ports, memory and progress."""
