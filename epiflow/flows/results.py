"""The commands that only read, as flows."""

from epiflow.commands import pages, results
from epiflow.flows.context import project_flow

evaluate = project_flow(results.evaluate)
export = project_flow(results.export)
report = project_flow(pages.report)
bulletin = project_flow(pages.bulletin)
