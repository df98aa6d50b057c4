from epiflow.models.members.baselines import Naive, SeasonalNaive


def test_a_subclass_of_a_baseline_is_given_one_region_at_a_time_unless_it_says_otherwise():
    own = type("Own", (SeasonalNaive,), {})
    pooled = type("Pooled", (Naive,), {"pooled": True})
    heir = type("Heir", (pooled,), {})
    assert [each.pooled for each in (SeasonalNaive, own, pooled, heir)] == [True, False, True, True]
