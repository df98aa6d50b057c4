"""MLflow, exports and progress."""
