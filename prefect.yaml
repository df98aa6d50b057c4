# Deployments for a process work pool named "epiflow". docs/operations.md has the steps.
# EPIFLOW_PROJECT is the project file's absolute path on the worker's machine.
name: epiflow

pull: []  # the worker has epiflow installed, so there is no code to fetch

deployments:
  - name: daily
    entrypoint: epiflow.flows.deployed.refresh
    parameters:
      project: "{{ $EPIFLOW_PROJECT }}"
    schedules:
      - cron: "0 7 * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: epiflow

  - name: backfill
    entrypoint: epiflow.flows.deployed.backfill
    parameters:
      project: "{{ $EPIFLOW_PROJECT }}"
    work_pool:
      name: epiflow
