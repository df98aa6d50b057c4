import numpy as np
import pandas as pd
import pytest

from epiflow.core.calendar import DAILY, MONTHLY, WEEKLY
from epiflow.core.hierarchy import Hierarchy
from epiflow.core.levels import LEVELS
from epiflow.evaluation.summary import score_pairs, summarise
from epiflow.evaluation.track_record import differs_clearly, latest_bias, skill_of
from epiflow.reports.outlook import skill_in_words


def cells_of(errors, step="7D"):
    """By model, the (origins, regions) errors of forecasts that have no spread, so that their WIS is their size."""
    tables = []
    for model, own in errors.items():
        origins = pd.date_range("2024-01-31", periods=len(own), freq=step)
        table = pd.DataFrame(own, origins).rename(columns=str).rename_axis(index="origin", columns="region")
        tables.append(table.stack(future_stack=True).rename("error").reset_index().assign(model=model))
    pairs = pd.concat(tables, ignore_index=True).assign(horizon=1, truth=100.0)
    pairs["date"] = pairs["origin"] + pd.Timedelta(days=1)
    return score_pairs(pairs, np.outer(100 + pairs["error"], np.ones(len(LEVELS))), Hierarchy())


@pytest.mark.parametrize(
    ("rivals", "words"),
    [
        ({"naive": 10, "seasonal-naive": 6}, "10% better by WIS than repeating last year's values (the better of two"),
        ({"naive": 5, "seasonal-naive": 6}, "8% worse by WIS than repeating the last value (the better of two"),
        ({"naive": 10}, "46% better by WIS than repeating the last value. "),
        ({"naive": 0, "seasonal-naive": 6}, "was scored. "),
    ],
)
def test_the_ensemble_is_compared_with_the_better_baseline(rivals, words):
    errors = {model: np.full((3, 2), size) for model, size in ({"ensemble": 5.4} | rivals).items()}
    assert words in skill_in_words(skill_of(summarise(cells_of(errors))), MONTHLY)


def test_a_gain_is_clear_only_if_it_stands_out_from_its_noise():
    ours, theirs = np.random.default_rng(0).normal(0, 10, (2, 30, 1))
    assert differs_clearly(cells_of({"ensemble": ours / 3, "naive": theirs}), "naive")
    assert not differs_clearly(cells_of({"ensemble": 0.9 * theirs[::-1], "naive": theirs}), "naive")


MIXED, LOW = [1, -1, 1, -1], [-1] * 4


@pytest.mark.parametrize(
    ("rounds", "calendar", "expected"),
    [
        ([MIXED, LOW, LOW], WEEKLY, (2, True, 1)),
        ([LOW, *[[1] * 4] * 3], WEEKLY, (3, False, 1)),
        ([LOW, LOW, MIXED], WEEKLY, None),
        ([MIXED, MIXED, LOW], WEEKLY, None),
        ([LOW, LOW, [0] * 4], WEEKLY, None),
        ([[1], [-1], [-1]], WEEKLY, None),
        ([MIXED] * 14 + [LOW] * 3, DAILY, None),
        ([MIXED] * 7 + [LOW] * 14, DAILY, (14, True, 1)),
    ],
)
def test_a_bias_is_the_latest_rounds_all_missing_on_one_side(rounds, calendar, expected):
    assert latest_bias(cells_of({"ensemble": rounds}, f"{calendar.days}D"), calendar) == expected
