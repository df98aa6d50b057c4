"""Files of a workspace that are damaged or missing."""

import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from epiflow.commands import results
from epiflow.errors import WorkspaceError
from tests import plain
from tests.helpers import flip_a_byte, waves, write_rows

FIRST, LAST = date(2023, 2, 1), date(2023, 2, 3)
TABLE = waves(40, ("east", "north", "south"))


def cached(project):
    return list(project.paths.workspace.glob("cache/members/*.parquet"))


def test_damage_is_named_in_the_store_and_mended_in_the_cache(new_project, caplog):
    project = new_project(TABLE[:30], top='members = ["naive"]')
    plain.ingest(project)
    write_rows(project, TABLE)
    scores = plain.backfill(project, FIRST, LAST)
    flip_a_byte(cached(project)[0])
    shutil.rmtree(project.paths.workspace / "cache/backfills")  # so that the members' forecasts are needed again
    pd.testing.assert_frame_equal(plain.backfill(project, FIRST, LAST), scores)
    assert "only a cache" in caplog.text

    first = min(project.paths.workspace.glob("store/observations/*/*"))
    backup = first.read_bytes()
    for damage, message in ((flip_a_byte, f"{first.name} is damaged"), (Path.unlink, f"{first.name} is missing")):
        damage(first)
        with pytest.raises(WorkspaceError, match=message):
            results.evaluate(project)
    first.write_bytes(backup)
    pd.testing.assert_frame_equal(results.evaluate(project), scores)
