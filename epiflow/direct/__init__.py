"""Commands that need no Prefect server. The command line calls them directly, and `flows` wraps those that read."""
