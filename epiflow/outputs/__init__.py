"""MLflow, exports, HTML pages and progress."""
