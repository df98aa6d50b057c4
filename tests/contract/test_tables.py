"""Every append-only table, in the store or in the cache, gives back what it was given."""

import pyarrow as pa
import pytest

from epiflow.store.parquet_table import AppendOnlyTable
from epiflow.store.workspace import Workspace

SCHEMA = pa.schema({"name": pa.string(), "value": pa.float64()})
PLACES = {
    "in the store": ("store/numbers", {"unordered": True}),
    "with computed values": ("store/numbers", {"unordered": True, "computed": "value"}),
    "in the cache": ("cache/numbers", {}),
}


@pytest.fixture(params=PLACES)
def opened(request, tmp_path):
    """Gives the table as the next run would find it."""
    folder, options = PLACES[request.param]
    return lambda: AppendOnlyTable(Workspace(tmp_path), folder, SCHEMA, **options)


def rows_in(table):
    with table.connect() as connection:
        return connection.sql("FROM stored ORDER BY batch, name").fetchall()


def test_a_new_table_has_its_columns_and_nothing_else(opened):
    table = opened()
    assert (table.last, table.records, list(table.read())) == (0, [], [])
    with table.connect() as connection:
        rows = connection.sql("FROM stored").df()
    assert (list(rows), len(rows)) == (["name", "value", "batch"], 0)


def test_each_write_has_the_next_number_and_its_record_even_without_rows(opened):
    opened().append(pa.table({"name": ["a", "ñ"], "value": [0.1, None]}), {"run": "first"})
    opened().append(SCHEMA.empty_table(), {"run": "second"})
    opened().append(pa.table({"value": [3], "other": [True], "name": ["a"]}), {"files": ["a.csv"]})
    assert rows_in(opened()) == [("a", 0.1, 1), ("ñ", None, 1), ("a", 3, 3)]
    assert opened().records == [
        {"run": "first", "batch": 1},
        {"run": "second", "batch": 2},
        {"files": ["a.csv"], "batch": 3},
    ]


def test_compaction_changes_no_row_or_record_and_batches_are_still_found(opened, monkeypatch):
    monkeypatch.setattr("epiflow.store.parquet_table._SMALL_FILES", 2)
    for number in range(1, 6):
        opened().append(pa.table({"name": ["a"], "value": [number / 3]}), {"n": number})
    opened().compact()
    table = opened()
    assert rows_in(table) == [("a", number / 3, number) for number in range(1, 6)]
    assert table.records == [{"n": number, "batch": number} for number in range(1, 6)]
    read = pa.concat_tables(table.read({2, 4})).to_pandas()
    assert list(read.query("batch in [2, 4]")["value"]) == [2 / 3, 4 / 3]
