"""The rows and columns of `export --outlook`."""

from datetime import date

import pandas as pd
import pyarrow.parquet as pq
import pytest

import epiflow
from epiflow.commands.exports import Content, export_forecasts
from epiflow.hubs.hub_files import HubOptions
from epiflow.store.catalogue import Selection
from tests import pages, plain
from tests.helpers import ROOT, as_rows, store_of, waves

pytestmark = pytest.mark.usefixtures("short_past")

OUTLOOK = Content(outlook=True)


def test_it_has_a_row_for_each_model_origin_and_series_and_every_column_is_documented(new_project, tmp_path):
    rows = pd.concat(as_rows(waves(30, seed=seed)).assign(age=age) for seed, age in enumerate(["old", "young"]))
    keys = 'strata = ["age"]\n[thresholds.NAME]\nregions = { "north | old" = 400 }'
    project = new_project(rows.to_csv(index=False), top='horizon = 2\nmembers = ["naive"]', signal=keys)
    plain.backfill(project, date(2023, 1, 29), date(2023, 1, 31))
    selection = Selection(["ensemble", "naive"], start=date(2023, 1, 30))
    for format in ("csv", "parquet"):
        count = export_forecasts([(store_of(project), selection)], tmp_path / format, format, HubOptions(), OUTLOOK)
    table, keys = pd.read_csv(tmp_path / "csv"), ["model_id", "origin_date", "target", "location", "age"]
    assert list(table) == pq.read_schema(tmp_path / "parquet").names
    assert list(table)[:5] == keys
    assert count == len(table.drop_duplicates(keys)) == 2 * 2 * 6
    assert table["chance_NAME"].notna().sum() == 4
    documented = (ROOT / "docs/decisions.md").read_text("utf-8")
    assert [name for name in table.columns[5:] if f"`{name}`" not in documented] == []


def test_with_under_a_week_of_data_last_week_is_unknown(new_project, tmp_path):
    project = new_project(waves(5), top='members = ["naive"]')
    plain.forecast(project)
    export_forecasts([(store_of(project), Selection(["ensemble"]))], tmp_path / "o.csv", "csv", HubOptions(), OUTLOOK)
    table = pd.read_csv(tmp_path / "o.csv")
    assert table[["last", "change", "rise_chance"]].isna().all(axis=None)
    assert set(table["direction"]) == {"unknown"}
    assert "the probability of a rise is unknown" in pages.headline(pages.report_of(project))


@pytest.mark.parametrize(
    ("content", "format", "others"),
    [
        (Content(samples=5, nowcasts=True, outlook=True), "csv", "--samples, --nowcasts"),
        (Content(thresholds=True, outlook=True), "csv", "--thresholds"),
        (OUTLOOK, "hubverse", "--format hubverse"),
    ],
)
def test_it_goes_with_no_other_content(content, format, others):
    with pytest.raises(epiflow.EpiflowError, match=f"^--outlook writes a table of its own. Leave out {others}.$"):
        content.check(format)
