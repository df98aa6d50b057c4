"""Errors carry findings, and messages are worded for whoever is addressed."""

import doctest
import pickle

import pytest

from epiflow import errors
from epiflow.core.finding import Finding
from epiflow.errors import DataError, addressing, option, phrase, set_key


def test_the_example_runs():
    result = doctest.testmod(errors)
    assert result.attempted and not result.failed


def test_an_error_is_pickled_with_its_findings_or_from_a_message_alone():
    finding = Finding("spike", file="cases.csv", line=3)
    assert pickle.loads(pickle.dumps(DataError("wrong", findings=[finding]))).findings == (finding,)
    old = pickle.loads(b"cepiflow.errors\nDataError\n(Vwrong\ntR.")
    assert (str(old), old.findings) == ("wrong", ())


@pytest.mark.parametrize(
    ("audience", "words"),
    [
        ("command", ["--to", "Set date_format =", "you"]),
        ("download", ["--to", "Set date_format =", "the publisher"]),
        ("init", ["--to", "Add --date-format", "you"]),
        ("keywords", ["`end`", "Set date_format =", ""]),
    ],
)
def test_each_audience_has_its_words(audience, words):
    with addressing(audience):
        assert [option("to"), set_key("date_format"), phrase("you", download="the publisher", keywords="")] == words


def test_an_error_ends_the_address():
    with pytest.raises(DataError), addressing("keywords"):
        raise DataError
    assert option("every") == "--every"
