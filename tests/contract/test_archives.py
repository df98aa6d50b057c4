"""A DataFrame gives the archive and the warnings that an ingestion of the same table into an empty workspace gives."""

import dataclasses
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from epiflow.dataframes.reading import LABEL, read_table
from epiflow.errors import DataError
from epiflow.project.schema import Paths
from tests import plain
from tests.helpers import as_rows, store_of, waves

DAYS = waves(45, ["north", "South", "\u00c9ire"]).astype(float)
WEEKS = DAYS.set_axis(pd.date_range("2023-01-07", periods=45, freq="7D"))
MONTHS = DAYS.set_axis(pd.date_range("2019-01-01", periods=45, freq="MS"))


def long(table):
    return as_rows(table).set_axis(["date", "region", "value"], axis=1)


def with_cell(table, value, row=20):
    table = table.copy()
    table.iloc[row, 0] = value
    return table


def releases(table, delay=2, ends=(30, 37, 45)):
    """Each has half of its last value."""
    parts = [table[:end].mul([1] * (end - 1) + [0.5], axis=0) for end in ends]
    return pd.concat(long(part).assign(as_of=part.index[-1] + pd.Timedelta(days=delay)) for part in parts)


def increments():
    rows = long(DAYS)
    parts = (rows.assign(value=rows["value"] // 3**n, as_of=rows["date"] + pd.Timedelta(days=n)) for n in range(3))
    return pd.concat(parts)


def triangle():
    rows = long(WEEKS)
    return rows.assign(d0=rows["value"], d1=rows["value"] // 3, d2=rows["value"] // 9).drop(columns="value")


def cases():
    rows = long(DAYS[:20] // 150)
    rows = rows.loc[rows.index.repeat(rows["value"].astype(int)), ["date", "region"]].reset_index(drop=True)
    return rows.assign(as_of=rows["date"] + pd.to_timedelta(rows.index % 3, unit="D"))


ROWS = long(DAYS)
SHAPES = {
    "daily": (ROWS, {"total": "ALL"}),
    "one series": (long(DAYS[["north"]]).drop(columns="region"), {"total": "ALL"}),
    "weekly, published late": (long(WEEKS), {"lag_days": 4}),
    "weeks by their start": (long(WEEKS), {"week_dated": "start"}),
    "monthly": (long(MONTHS), {}),
    "in any order": (ROWS.sample(frac=1, random_state=0), {}),
    "times of day": (ROWS.assign(date=ROWS["date"] + pd.Timedelta(hours=23)), {}),
    "zoned times": (ROWS.assign(date=ROWS["date"].dt.tz_localize("Asia/Tokyo")), {}),
    "text": (ROWS.astype(str), {}),
    "categories": (ROWS.astype("category"), {}),
    "numbered regions": (ROWS.assign(region=ROWS.index % 3), {}),
    "respelt regions": (ROWS.assign(region=ROWS["region"].mask(ROWS.index == 0, " NORTH")), {"total": "south"}),
    "thousandths": (long(DAYS / 1000), {"aggregate": "mean"}),
    "narrow floats": (long(DAYS / 10).astype({"value": "float32"}), {}),
    "nullable": (ROWS.assign(value=ROWS["value"].astype("Int64").mask(ROWS.index == 7)), {}),
    "a gap": (long(with_cell(DAYS, np.nan)), {}),
    "a division by 0": (long(with_cell(DAYS, np.inf)), {}),
    "a spike": (long(with_cell(DAYS, 1e5)), {}),
    "a code": (long(with_cell(DAYS, -9999)), {"recode": {"-9999": ""}}),
    "a blank row and a repeat": (pd.concat([ROWS, ROWS[:1], ROWS.reindex([-1])]), {}),
    "a region with no value": (ROWS.assign(value=ROWS["value"].mask(ROWS["region"] == "north")), {}),
    "running totals": (long(DAYS.cumsum()), {"cumulative": True}),
    "rolling sums": (long(DAYS.rolling(7).sum()), {"frequency": "weekly", "days_summed": 7}),
    "omitted zeros": (long(DAYS // 250).query("value > 0"), {}),
    "strata": (pd.concat([ROWS.assign(age="young"), ROWS.assign(age="old", value=ROWS["value"] + 9)]), {}),
    "added up": (pd.concat([ROWS.assign(lab="a"), ROWS.assign(lab="b"), ROWS.assign(lab="b")]), {"aggregate": "sum"}),
    "chosen rows": (pd.concat([ROWS.assign(kind=1), ROWS.assign(kind=2, value=0.5)]), {"where": {"kind": "1"}}),
    "a column per region": (DAYS.reset_index(names="date"), {"wide": "regions"}),
    "a column per date": (DAYS.T.rename(columns=str).reset_index(names="region"), {"wide": "dates"}),
    "one vintage": (releases(DAYS, ends=[45]), {"lag_days": 1}),
    "vintages": (releases(DAYS), {}),
    "weekly vintages": (releases(WEEKS, delay=0), {"lag_days": 3}),
    "increments": (increments(), {}),
    "a triangle": (triangle(), {"value": ["d0", "d1", "d2"]}),
    "a line list": (cases(), {"value": None}),
}


def in_workspace(project, table, folder):
    """The same project on a file. It is parquet, whose lines are counted as a DataFrame's are."""
    table.to_parquet(folder / LABEL, index=False)
    return project.model_copy(update={"paths": Paths(file=folder / "p.toml", data=folder, workspace=folder / "w")})


def facts_of(archive):
    facts = {field.name: getattr(archive, field.name) for field in dataclasses.fields(archive)}
    changes = pd.DataFrame(archive.changes._asdict())
    assert changes["known"].is_monotonic_increasing
    facts["changes"] = changes.sort_values(["known", "row", "column"]).to_csv(index=False)
    return facts | {name: (facts[name].dtype, list(facts[name])) for name in ("dates", "series")}


@pytest.mark.parametrize("shape", SHAPES)
def test_both_ways_give_the_same_archive_and_warnings(tmp_path, caplog, shape):
    table, keys = SHAPES[shape]
    project, archives, _ = read_table(table, keys)
    warnings = caplog.messages
    caplog.clear()

    plain.ingest(project := in_workspace(project, table, tmp_path))
    assert caplog.messages == warnings
    assert facts_of(archives[project.source]) == facts_of(store_of(project).archives()[project.source])
    assert len(archives[project.source].as_of().dates) >= 20


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (ROWS.assign(date=ROWS["date"].mask(ROWS.index == 5)), "unreadable-date"),
        (ROWS.assign(region=ROWS["region"].mask(ROWS.index == 5)), "empty-region"),
        (ROWS.assign(date=ROWS["date"].mask(ROWS.index == 5, pd.Timestamp("2003-01-01"))), "stray-date"),
        (long(with_cell(DAYS, -9999)), "missing-value-code"),
        (pd.concat([ROWS, ROWS[:1].assign(value=1.234)]), "conflicting-rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_both_ways_find_the_same_faults(tmp_path, table, kind):
    project = read_table(ROWS, {}).project
    with pytest.raises(DataError) as of_table:
        read_table(table, {})
    with pytest.raises(DataError) as of_file:
        plain.ingest(in_workspace(project, table, tmp_path))
    assert [finding.kind for finding in of_table.value.findings] == [kind]
    assert of_table.value.findings == of_file.value.findings


def test_a_table_is_read_without_the_store():
    code = """
import sys, pandas as pd
from epiflow.dataframes.reading import read_table
read_table(pd.DataFrame({"date": pd.date_range("2024-01-01", periods=9), "value": range(9)}), {})
print([name for name in sys.modules if name.startswith(("duckdb", "epiflow.store"))])
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
