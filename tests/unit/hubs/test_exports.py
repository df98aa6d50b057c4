"""An export's file."""

import pyarrow as pa

from epiflow.hubs.exports import write_export

ROWS = pa.table({"location": ["north"], "value": [1.5]})


def test_a_csv_file_has_one_header_though_its_first_part_has_no_rows(tmp_path):
    nothing = ROWS.slice(0, 0)
    write_export(pa.concat_tables([nothing, nothing, ROWS]), tmp_path / "some.csv", "csv")
    write_export(pa.concat_tables([nothing, nothing]), tmp_path / "none.csv", "csv")
    assert (tmp_path / "some.csv").read_text() == "location,value\nnorth,1.5\n"
    assert (tmp_path / "none.csv").read_text() == "location,value\n"
