"""Simulated tables, and what `init` makes of them."""

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.errors import AmbiguityError
from epiflow.onboarding.project_file import write_project
from tests import plain
from tests.helpers import guess_project

SATURDAYS = pd.date_range(end="2024-03-30", periods=40, freq="7D", unit="s")
DAYS = pd.date_range(end="2024-03-30", periods=70, unit="s")


def counts(dates=SATURDAYS, seed=0, **means):
    """Dates by series, on one wave."""
    means = means or {"Ash": 300, "Elm": 120, "Oak": 500}
    wave = np.exp(0.5 * np.sin(np.arange(len(dates)) / 5))
    return pd.DataFrame(np.random.default_rng(seed).poisson(np.outer(wave, list(means.values()))), dates, list(means))


def rows_of(table, region="region", value="cases"):
    return table.rename_axis(index="date", columns=region).stack().rename(value).reset_index()


def saved(folder, content):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    (folder / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "data"


def read(folder, content, **given):
    """Its project is written and validated, so one that is refused fails the test."""
    guess = guess_project(saved(folder, content), given)
    (folder / "p.toml").unlink(missing_ok=True)
    write_project([guess], folder / "p.toml")
    plain.validate(epiflow.load_project(folder / "p.toml"))
    return guess


def asked(folder, content, **given):
    """What each option would give."""
    with pytest.raises(AmbiguityError) as caught:
        guess_project(saved(folder, content), given)
    return {each["option"]: each["result"] for each in caught.value.findings[-1].details["choices"]}


def assert_has(guess, table, total=True):
    expected = table.assign(Total=table.sum(axis=1)) if total else table
    assert list(guess.periods.index) == list(expected.index)
    assert sorted(name for name in guess.periods if "|" not in name) == sorted(expected)
    np.testing.assert_allclose(guess.periods[list(expected)], expected)
