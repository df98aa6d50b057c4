"""MLflow: runs, logged models and the UI."""
