import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.errors import ProjectError
from tests import plain
from tests.helpers import START, stored_files

pytestmark = pytest.mark.usefixtures("short_past")


@pytest.fixture(scope="module")
def linked(new_project):
    """Simulated regions: `follower` repeats `leader` six days later, and `apart` goes its own way."""
    rng, logs = np.random.default_rng(0), np.zeros((706, 2))
    for day in range(2, len(logs)):
        logs[day] = 1.2 * logs[day - 1] - 0.25 * logs[day - 2] + rng.normal(0, 0.08, 2)
    means = 2000 * np.exp(np.column_stack([logs[6:, 0], logs[:-6, 0], logs[6:, 1]]))
    table = pd.DataFrame(rng.poisson(means), pd.date_range(START, periods=700), ["leader", "follower", "apart"])
    project = new_project(table, top="horizon = 6\n[models.bilstm]\nunits = 24\nsteps = 250")
    plain.ingest(project)
    return project


def test_a_planted_link_carries_a_change_and_nothing_stored_changes(linked, tmp_path, caplog):
    before, out = stored_files(linked), tmp_path / "page.html"
    table = epiflow.whatif(linked, regions=["leader"], scale=1.5, days=4, models=["bilstm", "knn"], out=out)
    last = table.query("horizon == 6").set_index("region")
    assert last.loc["follower", "ratio"] > 1.25
    assert last.loc["apart", "ratio"] == pytest.approx(1, abs=0.08)
    assert (table["low"] < table["ratio"]).all()
    assert (table["ratio"] < table["high"]).all()
    assert "knn cannot pass a change" in caplog.text
    assert "not a cause" in out.read_text()
    assert stored_files(linked) == before


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grow": 0.1, "models": ["knn"]}, "Choose a model that links regions"),
        ({}, "either --grow or --scale"),
        ({"scale": 2, "covariate": "rain"}, "is no covariate"),
    ],
)
def test_what_cannot_be_asked_is_explained(linked, keys, message):
    with pytest.raises(ProjectError, match=message):
        epiflow.whatif(linked, **keys)
