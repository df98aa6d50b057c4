from epiflow.core.hierarchy import Hierarchy


def test_totals_are_made_along_each_axis_and_a_published_one_is_not_counted_twice():
    totals = Hierarchy("T", ["age", "sex"]).totals(["a | y | f", "a | y | m", "a | o | f", "b"])
    assert totals["a | y"] == ["a | y | f", "a | y | m"]
    assert totals["T | all | f"] == ["a | y | f", "a | o | f"]
    assert sorted(totals["T"]) == ["a | o | f", "a | y | f", "a | y | m", "b"]
    assert "b" not in totals
    assert Hierarchy("T").totals(["a | b", "c"]) == {"T": ["a | b", "c"]}
