"""Files as their publishers give them, against the figures on the publishers' pages."""

import pytest

from tests.helpers import guess_project

MMWR = {"date_format": "mmwr-week"}
FILES = [  # at most two answers, a series, and its last date and value
    ("ILIARIRates.csv.gz", {"where": {"indicator": "ARIconsultationrate"}}, "Belgium", "2024-07-28", 343.2),
    ("SARIRates.csv.gz", {}, "Austria", "2024-07-28", 11.5),
    ("GrippeWeb.tsv.gz", {"value": "Inzidenz", "where": {"Erkrankung": "ILI"}}, "Bundesweit", "2024-07-28", 1261),
    ("ILINet-national.csv", {"value": "% WEIGHTED ILI", **MMWR}, "National", "2025-04-19", 2.276),
    ("ICL_NREVSS_Clinical_Labs.csv", {"value": "PERCENT POSITIVE", **MMWR}, "National", "2025-04-19", 5.555),
    ("ILINet-states.csv.gz", {"value": "%UNWEIGHTED ILI"}, "Total", "2021-04-10", 0.915),
    ("National_extract_SEARO_V1_3.zip", {"where": {"T_res": "Month"}}, "THAILAND", "2025-03-31", 2447),
]


@pytest.mark.parametrize(("name", "answers", "series", "day", "value"), FILES, ids=[each[0] for each in FILES])
def test_the_last_value_is_the_publishers(shared, name, answers, series, day, value):
    periods = guess_project(shared / "data/published" / name, answers).periods
    assert periods[series].dropna().tail(1).round(3).rename(lambda date: str(date.date())).to_dict() == {day: value}
