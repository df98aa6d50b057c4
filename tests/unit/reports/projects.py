"""Small weekly projects, and the steps of a refresh that make and send their bulletins."""

import numpy as np
import pandas as pd

import epiflow
from epiflow.commands.notifications import queue_bulletin, send_due_bulletin
from epiflow.commands.pages import write_bulletin
from tests import pages, plain
from tests.helpers import write_project

WEEKS = pd.date_range(end="2023-06-24", periods=30, freq="7D")
WEEKLY = 'frequency = "weekly"\nhorizon = 2\n'
TWO = ["flu", "rsv"]


def counts(dates=WEEKS, **means):
    rng = np.random.default_rng(0)
    return pd.DataFrame({name: rng.poisson(mean, len(dates)) for name, mean in means.items()}, dates, dtype=float)


def project_in(folder, table=None, top=WEEKLY, tables="", **keys):
    return epiflow.load_project(write_project(folder, table, top=f'members = ["naive"]\n{top}', signal=tables, **keys))


def refresh(project):
    """Issue each target's forecast, and send the bulletin if it is due. Returns its text."""
    for target in project.each_target():
        plain.issue(target)
    stores, facts = pages.facts_of(project)
    queue_bulletin(stores[0], facts, bulletin := write_bulletin(stores, facts, project.paths.bulletin))
    send_due_bulletin(stores[0])
    return bulletin.text
