"""From Python, a user's mistake is one exception, as on the command line it is one message."""

import pytest

import epiflow
from epiflow.errors import EpiflowError

GOOD = "day,place,n\n2023-01-02,A,1\n2023-01-03,A,2\n"


@pytest.mark.parametrize(
    ("text", "keys", "named"),
    [
        (GOOD + "2023-02-31,A,3\n", {}, "2023-02-31"),
        (GOOD, {"models": ["naif"]}, "naif"),
        (GOOD, {"origin": "soon"}, "soon"),
    ],
    ids=["bad-file", "unknown-model", "no-date"],
)
def test_a_mistake_raises_an_epiflow_error_and_logs_no_traceback(new_project, caplog, text, keys, named):
    with pytest.raises(EpiflowError, match=named):
        epiflow.forecast(new_project(text), workers=1, **keys)
    assert not [each.name for each in caplog.records if each.exc_info or "Traceback" in each.getMessage()]
