"""The work that commands do on a workspace, as plain functions without Prefect."""
