"""The work as plain functions, each given the run's one `Store`. No Prefect and no MLflow."""
