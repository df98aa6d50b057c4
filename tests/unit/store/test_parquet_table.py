import pyarrow as pa
import pytest

from epiflow.store import parquet_table as parts
from epiflow.store.parquet_table import AppendOnlyTable
from epiflow.store.workspace import Workspace


@pytest.mark.parametrize("killed", [False, True])
def test_compaction_keeps_every_row_and_record_even_if_it_is_cut_short(tmp_path, monkeypatch, killed):
    monkeypatch.setattr(parts, "_SMALL_BYTES", 3000)
    store = AppendOnlyTable(Workspace(tmp_path), "store/numbers", pa.schema({"n": pa.int64()}))
    for number in range(1, 51):
        store.append(pa.table({"n": [number]}), {"n": number})
        originals = {file: file.read_bytes() for file in store.folder.iterdir()}
        store.compact()
        if killed and number == 16:
            for file, content in originals.items():
                file.write_bytes(content)
            store = AppendOnlyTable(Workspace(tmp_path), "store/numbers", store.schema)
        with store.connect() as connection:
            assert connection.sql("FROM stored ORDER BY n").fetchall() == [(n, n) for n in range(1, number + 1)]
    assert store.records == [{"n": n, "batch": n} for n in range(1, 51)]
    assert len(list(store.folder.iterdir())) < 25
