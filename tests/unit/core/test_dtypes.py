"""Text means the same on pandas 2.3 as on 3."""

import re

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.provenance import PACKAGE

BY_NAME = re.compile(r"""(astype\(|dtype=)(str\b|"str")|(astype|select_dtypes)\(.*"str\"""")


def test_a_missing_cell_stays_missing_as_text():
    texts = pd.Series([1.5, None]).astype(TEXT)
    assert texts.fillna("missing").tolist() == ["1.5", "missing"]
    assert (texts == "1.5").dtype == bool


def test_no_module_names_the_type_as_only_pandas_3_understands_it():
    """`make test-oldest` would notice only where a test has a missing cell."""
    assert [file.name for file in PACKAGE.rglob("*.py") if BY_NAME.search(file.read_text("utf-8"))] == []
