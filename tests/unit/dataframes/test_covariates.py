import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.dataframes.reading import read_table
from epiflow.engine.snapshots import take_snapshot

pytestmark = pytest.mark.usefixtures("short_past")

WEEKS = pd.date_range("2022-01-08", periods=104, freq="7D")
PUSHES = np.random.default_rng(0).normal(0, 0.3, 104)
TABLE = pd.DataFrame({"date": WEEKS, "value": (800 * np.exp(np.roll(PUSHES, 1))).round(), "push": PUSHES})


def snapshot(table, origin, **keys):
    project, archives, _ = read_table(table, keys)
    return take_snapshot(archives, project.to_target(), origin.date())


def test_a_column_that_leads_lowers_the_error_of_a_backtest():
    scores = [
        epiflow.backtest(table, WEEKS[90], WEEKS[100], 1, **keys).scores.query("model == 'ensemble'")["wis"].item()
        for table, keys in ((TABLE, {"covariates": ["push"]}), (TABLE.drop(columns="push"), {}))
    ]
    assert scores[0] < 0.75 * scores[1]


def test_a_covariate_may_start_before_the_values_and_is_not_read_past_the_origin():
    table = TABLE.assign(value=TABLE["value"].where(TABLE.index >= 50))
    made = snapshot(table, WEEKS[60], covariates="push")
    np.testing.assert_array_equal(made.covariates["push"][:, 0], PUSHES[50:61])
    np.testing.assert_array_equal(made.margins["push"].before[:, 0], PUSHES[:50])
    assert not len(made.margins["push"].after)


def test_what_is_known_ahead_may_be_for_dates_that_are_still_to_come():
    weeks = pd.date_range(pd.Timestamp.today().normalize() - pd.Timedelta(weeks=20), periods=30, freq="7D")
    table = pd.DataFrame(
        {"date": weeks, "value": np.r_[np.arange(20) % 3 + 50, [np.nan] * 10], "holiday": np.arange(30) // 22}
    )
    assert (
        snapshot(table, weeks[19], known_ahead=["holiday"]).margins["holiday"].after.ravel().tolist()
        == [0, 0] + [1] * 8
    )
    assert set(epiflow.predict(table, known_ahead=["holiday"], models=["naive"])["origin_date"]) == {weeks[19]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"covariates": ["pusj"]}, 'Did you mean "push"'),
        ({"covariates": ["value"]}, "a column of the target"),
        ({"covariates": ["push"], "target": "push"}, "or its name"),
        ({"known_ahead": True}, "should be a list"),
        ({"covariates": ["push"], "wide": "regions"}, "one column of values"),
    ],
)
def test_a_wrong_covariate_is_explained(keys, message):
    with pytest.raises(epiflow.EpiflowError, match=message):
        epiflow.predict(TABLE, **keys)


def medians(table, **keys):
    made = epiflow.predict(table, models=["pretrained"], **keys)
    return made.query("model_id == 'ensemble' and output_type_id == 0.5")["value"].to_numpy()


@pytest.mark.parametrize("coming", [0, 2])
def test_a_last_holiday_is_neither_repeated_nor_a_decline_when_its_calendar_runs_out(coming, caplog):
    holidays = np.random.default_rng(0).random(104) < 0.15
    holidays[99] = True
    table = pd.DataFrame({"date": WEEKS, "value": np.random.default_rng(1).poisson(800 - 400 * holidays)})
    table = table.assign(value=table["value"][:100], holiday=pd.array(holidays, "boolean"))[: 100 + coming]
    table.loc[100:, "holiday"] = None
    np.testing.assert_allclose(medians(table, known_ahead=["holiday"]), 800, rtol=0.1)
    assert "lacks some of the coming periods" in caplog.text


def test_a_wild_last_value_of_a_covariate_is_told_and_not_used(caplog):
    def ending_in(last):
        return medians(TABLE.assign(push=np.append(100 * np.exp(PUSHES[:-1] / 3), last)), covariates=["push"])

    unreported = ending_in(np.nan)
    for told, wrong in enumerate([0, 1e4, -999], 1):
        np.testing.assert_array_equal(ending_in(wrong), unreported)
        assert caplog.text.count("far off") == told


def test_a_code_for_a_missing_value_can_be_recoded_in_a_covariate():
    table = TABLE.assign(push=TABLE["push"].mask(TABLE.index == 3, -9999))
    assert snapshot(table, WEEKS[9], covariates="push", recode={"-9999": ""}).covariates["push"].min() > -2


@pytest.mark.parametrize("level", [50, 0])
def test_a_deep_dip_on_a_known_holiday_is_learnt_and_not_evened_out(level):
    weeks = pd.date_range(end="2024-01-06", periods=167, freq="7D")
    is_holiday = (weeks.month == 12) & (weeks.day >= 25)
    counts = np.random.default_rng(0).poisson(np.where(is_holiday, level, 500)).astype(float)
    table = pd.DataFrame({"date": weeks, "value": np.append(counts[:-2], [np.nan] * 2), "holiday": is_holiday})
    assert medians(table, horizon=2, known_ahead=["holiday"]) == pytest.approx([level, 500], abs=50)


def test_a_stray_negative_value_hardly_changes_what_a_covariate_says():
    visits = (800 * np.exp(PUSHES)).round()
    clean = medians(TABLE.assign(push=visits), covariates=["push"])
    stray = medians(TABLE.assign(push=np.where(TABLE.index == 5, -999, visits)), covariates=["push"])
    assert stray == pytest.approx(clean, rel=0.03)


def test_a_covariate_that_has_stayed_far_off_is_warned_of():
    visits = np.append(np.random.default_rng(0).poisson(800, 102), [0, 0])
    findings = snapshot(TABLE.assign(push=visits), WEEKS[-1], covariates="push").findings
    assert "covariate-jumped" in {finding.kind for finding in findings}


def test_an_outage_is_evened_out_on_a_holiday_that_has_never_mattered():
    counts = np.random.default_rng(0).poisson(800, 104)
    counts[-2] = 8
    table = pd.DataFrame({"date": WEEKS, "value": counts, "holiday": WEEKS.month.isin([7, 8, 12])})
    assert snapshot(table, WEEKS[-1], known_ahead="holiday").values[-2, 0] == pytest.approx(800, rel=0.1)
