import pyarrow as pa

from epiflow.store.member_cache import MemberCache
from epiflow.store.parquet_table import AppendOnlyTable
from epiflow.store.workspace import Workspace


def test_a_cache_of_an_earlier_layout_is_begun_again(tmp_path):
    earlier = pa.table({"key": ["a"], "region": ["north"]})
    AppendOnlyTable(workspace := Workspace(tmp_path), "cache/members", earlier.schema).append(earlier, {})
    assert MemberCache(workspace).find(["a"]) == []
